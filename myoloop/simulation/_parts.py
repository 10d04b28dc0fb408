"""One step of the wearer, the sensors and the device, and the records that they work on."""

import math
from typing import NamedTuple

import numpy as np

from myoloop._jit import part
from myoloop.muscle_models.curves import Array
from myoloop.muscle_models.fibres import ACTIVATION, FIBRE_M_S, FORCE_N
from myoloop.muscle_models.muscle import Record, Records
from myoloop.muscle_models.stepping import Stepper


def floats(names: str) -> np.dtype:
    return np.dtype([(name, "f8") for name in names.split()])


#: A second-order section, in transposed direct form II.
_FILTER = "b0 b1 b2 a1 a2 z1 z2"
MUSCLE = floats("share tonic reflex_gain reflex tiring capacity per_optimal_m damping_n_s_m idle_share")
CHANNEL = floats("effort share scale pull_knee pull_ankle")
HABITS = floats("adapting spastic reflex_threshold reflex_steps recovering learning")
SENSOR = floats(f"{_FILTER} resolution")
ACTUATOR = floats(f"{_FILTER} max_nm max_step_nm delay_steps moment_nm saturated")


class Wearer(NamedTuple):
    habits: Records
    muscles: Records
    channels: Records
    #: (3, muscles, channels): excitation from envelopes; envelopes from reflexes; who follows which channel.
    maps: Array
    #: (steps, channels): the envelopes at full strength, unassisted.
    intended: Array
    #: (ring, muscles).
    reflexes: Array
    #: (2, muscles): the excitations, and what they would be at full strength and unassisted.
    excitations: Array
    #: What an ideal electrode would see now.
    emg: Array


class Sensors(NamedTuple):
    """Columns are the EMG channels, then the angles."""

    each: Records
    #: (milliseconds, 3, columns): gain, offset, and delay in steps, which is negative for a lost sample.
    errors: np.ndarray
    #: (ring, columns).
    history: Array


@part
def _filtered(f: Record, value: float) -> float:
    out = f.b0 * value + f.z1
    f.z1 = f.b1 * value - f.a1 * out + f.z2
    f.z2 = f.b2 * value - f.a2 * out
    if abs(f.z1) + abs(f.z2) < 1e-100:  # denormal numbers are slow
        f.z1 = f.z2 = 0.0
    return out


@part
def excite(w: Wearer, muscles: Stepper, step: int) -> None:
    """Set this step's excitations and the EMG that goes with them."""
    habits, mask = w.habits[0], len(w.reflexes) - 1
    for c in range(len(w.emg)):
        w.emg[c] = w.channels[c].effort * w.intended[step, c]
    for m in range(len(w.muscles)):
        p, drive = w.muscles[m], 0.0
        for c in range(len(w.emg)):
            drive += w.maps[0, m, c] * w.emg[c]
        if habits.spastic:
            stretch = muscles.fibres[FIBRE_M_S, m] * p.per_optimal_m - habits.reflex_threshold
            w.reflexes[step & mask, m] = min(p.reflex_gain * max(stretch, 0.0), 1.0)
            p.reflex = w.reflexes[(step - int(habits.reflex_steps)) & mask, m]
        lost = p.tiring * muscles.fibres[ACTIVATION, m]
        p.capacity += habits.recovering * (1.0 - p.capacity) - lost
        w.excitations[0, m] = p.capacity * min(p.share * min(p.tonic + drive, 1.0) + p.reflex, 1.0)
    for c in range(len(w.emg)):
        w.emg[c] *= w.channels[c].share
        for m in range(len(w.muscles) if habits.spastic else 0):
            w.emg[c] += w.maps[1, m, c] * w.muscles[m].reflex
    for m in range(len(w.muscles) if habits.adapting else 0):
        w.excitations[1, m] = w.muscles[m].tonic
        for c in range(len(w.emg)):
            w.excitations[1, m] += w.maps[0, m, c] * w.intended[step, c]


@part
def adapt(w: Wearer, unassisted: Stepper, excess_knee_nm: float, excess_ankle_nm: float) -> None:
    """Normalised gradient descent on the squared excess of total moment, in each channel's effort."""
    rate, knee_nm, ankle_nm = w.habits[0].learning, 0.0, 0.0
    for c in range(len(w.channels)):
        channel = w.channels[c]
        channel.pull_knee = channel.pull_ankle = 0.0
        for m in range(len(w.muscles)):
            force_n = w.maps[2, m, c] * unassisted.fibres[FORCE_N, m]
            channel.pull_knee += force_n * unassisted.geometry[1, m]
            channel.pull_ankle += force_n * unassisted.geometry[2, m]
        knee_nm, ankle_nm = knee_nm + abs(channel.pull_knee), ankle_nm + abs(channel.pull_ankle)
    for c in range(len(w.channels)):
        channel = w.channels[c]
        size = abs(channel.pull_knee) * knee_nm + abs(channel.pull_ankle) * ankle_nm
        # The floor keeps one step from overshooting when a quiet muscle wakes.
        channel.scale = max(channel.scale + 0.5 * rate * (size - channel.scale), 0.15 * size, 1e-6)
        slope = excess_knee_nm * channel.pull_knee + excess_ankle_nm * channel.pull_ankle
        channel.effort = min(max(channel.effort - rate * slope / channel.scale, 0.0), 1.0)


@part
def sense(s: Sensors, step: int, millisecond: int, emg: Array, angles_rad: Array) -> None:
    """Add noise to the true signals, and filter the EMG."""
    row = s.history[step & (len(s.history) - 1)]
    for c in range(len(emg)):
        f = s.each[c]
        if step == 0:
            f.z1, f.z2 = (1.0 - f.b0) * emg[c], (f.b2 - f.a2) * emg[c]
        row[c] = _filtered(f, emg[c] * s.errors[millisecond, 0, c] + s.errors[millisecond, 1, c])
    for c in range(len(emg), len(row)):
        row[c] = angles_rad[c - len(emg)] * s.errors[millisecond, 0, c] + s.errors[millisecond, 1, c]


@part
def read(s: Sensors, step: int, millisecond: int, emg: Array, angles_rad: Array) -> None:
    """Write what reaches the controller now."""
    for c in range(len(s.each)):
        late = int(s.errors[millisecond, 2, c])
        value = s.history[max(step - late, 0) & (len(s.history) - 1), c] if late >= 0 else np.nan
        if c < len(emg):
            emg[c] = 0.0 if value < 0.0 else value
        else:
            size = s.each[c].resolution
            angles_rad[c - len(emg)] = size * np.rint(value / size) if size else value


@part
def actuate(a: Record, commands_nm: Array, step: int, command_nm: float) -> float:
    """Delay, limit and lag one joint's command. `commands_nm` is its ring of past commands."""
    mask = len(commands_nm) - 1
    commands_nm[step & mask] = command_nm
    wanted_nm = commands_nm[(step - int(a.delay_steps)) & mask]
    lagged_nm = _filtered(a, min(max(wanted_nm, -a.max_nm), a.max_nm))
    change_nm = min(max(lagged_nm, -a.max_nm), a.max_nm) - a.moment_nm
    a.saturated = 1.0 if abs(wanted_nm) > a.max_nm or abs(change_nm) > a.max_step_nm else 0.0
    a.moment_nm += math.copysign(min(abs(change_nm), a.max_step_nm), change_nm)
    return a.moment_nm
