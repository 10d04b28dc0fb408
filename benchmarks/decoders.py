"""Speed of the decoders, on synthetic recordings: a live window, training, and choosing electrodes."""

import runpy
import time
from pathlib import Path

import numpy as np

from myoloop.decoders import METHODS, DecoderSettings, fit_decoder
from myoloop.decoders.electrodes import pick_distances

SYNTHETIC = Path(__file__).parents[1] / "tests" / "decoders" / "synthetic.py"


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def report(name, decoder, training_s, samples):
    """Time each push of one step's samples, which filters them and gives one estimate."""
    stream, step = decoder.stream(), decoder.front.step
    stream.push(samples[: 10 * step])
    blocks = [samples[start : start + step] for start in range(0, len(samples) - step, step)][:2000]
    median, slow = 1000 * np.percentile([timed(stream.push, block)[1] for block in blocks], [50, 99])
    print(f"{name:24} window {median:.3f} ms (99%: {slow:.3f})   training {training_s:.1f} s", flush=True)


def main():
    synthetic = runpy.run_path(str(SYNTHETIC))
    trials = [
        synthetic["movement"](activity, 20, seed) for seed, activity in enumerate(synthetic["ACTIVITIES"])
    ]
    live = synthetic["movement"]("gait", 30, 9).signals
    print("60 s of training data: 4 raw channels at 1 kHz, 3 activities")
    for method in METHODS:
        fit_decoder(
            [synthetic["movement"](name, 4, 0) for name in synthetic["ACTIVITIES"]], method
        )  # compiles
        report(method, *timed(fit_decoder, trials, method), live)
    grid, shapes, planted = synthetic["grid_recording"]()
    settings = DecoderSettings(grids=[{"shape": shape} for shape in shapes])
    decoder, training_s = timed(fit_decoder, [grid], "lasso", settings)
    selection = decoder.selections[0]
    moves = pick_distances(
        selection.picks, [selection.places.tolist().index([*p]) for p in planted], selection.places
    )
    print(f"60 s of grids: picks to planted sources: {np.round([0] * (4 - len(moves)) + moves, 1)}")
    report(f"lasso, {len(selection.signals)} signals", decoder, training_s, grid.signals)


if __name__ == "__main__":
    main()
