"""Synthetic recordings with known answers. No person was recorded for any of them."""

import numpy as np
from scipy import signal

from myoloop.decoders import GaitStrides, LabelledSignals
from myoloop.signals.grids import Grid

CHANNELS = ("rect_fem", "bifemlh", "vas_med", "soleus")
#: Each activity's period in seconds, knee range in degrees, and each muscle's gain.
ACTIVITIES = {
    "gait": (1.2, 60, (1.0, 1.0, 0.3, 1.0)),
    "stairs up": (1.6, 90, (3.0, 0.3, 3.0, 1.0)),
    "stairs down": (1.4, 75, (0.3, 3.0, 1.0, 0.3)),
}


def emg_noise(rng, shape, rate_hz):
    noise = signal.sosfilt(
        signal.butter(2, (30, 250), "band", fs=rate_hz, output="sos"), rng.normal(size=shape), 0
    )
    return noise / noise.std()


def movement(activity, seconds, seed, rate_hz=1000.0):
    """Each muscle bursts at its own phase of a knee bend whose pace wanders."""
    period_s, range_deg, gains = ACTIVITIES[activity]
    rng, time_s = np.random.default_rng(seed), np.arange(round(seconds * rate_hz)) / rate_hz
    phase = 2 * np.pi * time_s / period_s + 0.4 * np.sin(time_s + seed)
    bursts = 0.1 + (0.5 + 0.5 * np.cos(phase[:, None] - [np.pi, 0.5 * np.pi, 0, 1.5 * np.pi])) ** 2
    emg = 0.1 * bursts * gains * emg_noise(rng, bursts.shape, rate_hz)
    knee_rad = np.radians(5 + range_deg * (0.5 - 0.5 * np.cos(phase)))
    cuts = np.flatnonzero(np.diff(phase // (2 * np.pi))) + 1
    return LabelledSignals(
        emg, rate_hz, CHANNELS, {"knee_angle": knee_rad}, activity, name=activity, cuts=cuts
    )


def grid_recording(seconds=60.0, seed=0, rate_hz=2048.0):
    """Two 8×8 and three 8×4 grids: 224 electrodes, or 196 bipolar signals.

    Four planted sources set the target and twelve do not. Each is a dipole between two electrodes, and
    reaches the others less with distance. Returns the recording, the shapes and the planted places.
    """
    rng, count = np.random.default_rng(seed), round(seconds * rate_hz)
    shapes = [(8, 8), (8, 8), (8, 4), (8, 4), (8, 4)]
    planted = [(0, 2, 2), (1, 4, 5), (2, 3, 1), (4, 5, 2)]
    decoys = [(0, 6, 6), (0, 1, 6), (0, 6, 1), (1, 0, 1), (1, 6, 1), (1, 0, 6)]
    decoys += [(2, 6, 3), (2, 0, 3), (3, 1, 1), (3, 5, 2), (4, 1, 0), (4, 1, 3)]
    knots = np.arange(0, seconds + 2, 1.0)
    effort = np.column_stack(
        [
            np.interp(np.arange(count) / rate_hz, knots, rng.uniform(-1, 1, len(knots)))
            for _ in planted + decoys
        ]
    )
    sources = np.exp(effort) * emg_noise(rng, effort.shape, rate_hz)
    reach, first = np.zeros((len(sources.T), 224)), np.cumsum([0, *np.prod(shapes, axis=1)])
    for source, (grid, row, column) in enumerate(planted + decoys):
        for (r, c), channel in np.ndenumerate(Grid.regular(*shapes[grid], first[grid]).layout):
            along = r - row - 0.5
            reach[source, channel] = along * np.exp(-(along**2 + (c - column) ** 2))
    common = 3 * emg_noise(rng, (count, 1), rate_hz)  # what every monopolar electrode shares
    emg = sources @ reach + common + 0.15 * rng.normal(size=(count, 224))
    angle = 0.6 + 0.15 * effort[:, :4] @ [1, -1, 1, 1]
    names, cuts = tuple(f"e{n}" for n in range(1, 225)), np.linspace(0, count, 7).astype(int)
    return LabelledSignals(emg, rate_hz, names, {"knee_angle": angle}, cuts=cuts), shapes, planted


def gait_strides(joint="ankle", people=8, seed=0):
    """Push-off grows with speed, and the moment with height and with the angle's peak."""
    rng, phase = np.random.default_rng(seed), np.linspace(0, 1, 101)
    person = np.repeat(np.arange(people), 4)
    speed = np.tile([0.6, 1.0, 1.4, 1.8], people) + rng.uniform(-0.05, 0.05, len(person))
    height, own = np.linspace(1.55, 1.9, people)[person], rng.normal(size=people)[person, None]

    def bump(centre, width):
        return np.exp(-(((phase - centre) / width) ** 2))

    angle = -6 * bump(0.07, 0.04) + (12 + own) * bump(0.45, 0.15) - 10 * speed[:, None] * bump(0.64, 0.06)
    angle = angle + 5 * bump(0.84, 0.06)
    moment = -(0.8 * height[:, None] + 0.15 * own) * bump(0.46, 0.12)
    angle = np.radians(angle if joint == "ankle" else 20 - 2 * angle)
    mass = rng.uniform(20, 28, people)[person] * height**2
    return GaitStrides(speed, height, mass, person.astype(str), angle, moment, joint)
