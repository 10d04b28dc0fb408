"""Force from a real 64-electrode grid: 4 bipolar signals against all, on the last 40% of the recording.

    pip download --no-deps openhdemg==0.1.2
    python benchmarks/accuracy/electrode_grid.py openhdemg-0.1.2-py3-none-any.whl

The recording (vastus lateralis, one trapezoidal contraction) is the sample file of openhdemg.
"""

import io
import sys
import zipfile

import numpy as np
from scipy.io import loadmat

from myoloop.decoders import DecoderSettings, LabelledSignals, fit_decoder
from myoloop.decoders.evaluation import evaluate
from myoloop.signals import lowpass

MEMBER = "openhdemg/library/decomposed_test_files/otb_testfile.mat"


def layout():
    """The 13×5 grid GR08MM1305: one corner is empty, and the wiring snakes down and up the columns."""
    columns = np.arange(65).reshape(5, 13)
    columns[1::2] = columns[1::2, ::-1]
    return columns.T.tolist()


def main(wheel):
    with zipfile.ZipFile(wheel) as archive:
        contents = loadmat(io.BytesIO(archive.read(MEMBER)), simplify_cells=True)
    data, rate_hz = contents["Data"].astype(float), float(contents["SamplingFrequency"])
    force, names = lowpass(data[:, -1], rate_hz), tuple(f"e{n}" for n in range(1, 65))
    split, gap = round(0.6 * len(data)), round(0.25 * rate_hz)
    train, test = (
        LabelledSignals(data[rows, :64], rate_hz, names, {"force": force[rows]})
        for rows in (slice(split), slice(split + gap, None))
    )
    settings = {"grids": [{"layout": layout()}]}
    count = len(fit_decoder([train], "lasso", DecoderSettings(**settings)).selections[0].signals)
    for electrodes in (4, count):
        decoder = fit_decoder([train], "lasso", DecoderSettings(electrodes=electrodes, **settings))
        fit = evaluate(decoder, test, data[split : split + gap, :64]).scores("force")["r_squared"]
        print(f"{electrodes} signals: R² {fit:.3f}", *(note.text for note in decoder.notes))


if __name__ == "__main__":
    main(sys.argv[1])
