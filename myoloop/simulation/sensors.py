"""The sensors' noise and faults. They run on a millisecond clock, whatever the physics step."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array, Records
from myoloop._jit import inline, part
from myoloop.controllers import Setup
from myoloop.controllers._guard import NO_SWITCH
from myoloop.controllers.declared import BODY_SENSORS
from myoloop.controllers.recorded_sensors import held_angles_rad
from myoloop.errors import InputError
from myoloop.gait.events import CONTACT
from myoloop.models import Subject
from myoloop.models.drives import select
from myoloop.physics.constants import GRAVITY_M_S2
from myoloop.recordings.validation import suggestion
from myoloop.signals._iir import cascade, section_of, through
from myoloop.simulation.body_sensors import ANGLE, GYRO, SWITCH, mounts
from myoloop.simulation.hardware_settings import Fault, SensorSettings
from myoloop.simulation.settings import Settings
from myoloop.simulation.timing import lag_s, low_pass, ring_length
from myoloop.simulation.wearer import electrodes

_BUTTERWORTH = math.sqrt(0.5)
#: A lifted electrode picks up mains until its amplifier is at the rail.
_RAIL = 10.0
#: The changes to a run's settings that take out all random noise and rounding, and keep lags and biases.
NOISELESS = {
    f"sensors.{key}": 0
    for key in (
        "emg_noise", "emg_floor", "angle_resolution_deg",
        "force.noise", "foot_contact.noise", "gyro.noise", "accel.noise",
    )
}  # fmt: skip


class Sensors(NamedTuple):
    """Columns are the EMG channels, the angles, the declared body-worn sensors, and the foot switch."""

    #: The envelopes' filter, and its state for each channel.
    section: Array
    filters: Array
    #: For each body-worn sensor: where it is, its true value, and the state of the IMUs' filter.
    mounts: Records
    true_body: Array
    imu_section: Array
    imu_filters: Array
    #: For each column: the size of an encoder's step, or the force that closes a switch.
    steps: Array
    #: (milliseconds, columns). The delay is in steps, and negative for a lost sample.
    gain: np.ndarray
    offset: np.ndarray
    delay: np.ndarray
    #: (ring, columns).
    history: Array
    #: (readings, columns): what reached the safety layer. It has no rows without declared body-worn sensors.
    log: Array


def emg_lag_s(settings: SensorSettings) -> float:
    return lag_s(settings.emg_lowpass_hz, _BUTTERWORTH) + settings.delay_s


def _electrodes(name: str, setup: Setup, where: str, purpose: str, others: Sequence[str] = ()) -> list[int]:
    """The channels that a channel's, a muscle's or a group's name stands for."""
    channels, muscles = setup.channels, setup.subject.muscle_names
    if name in channels:
        return [channels.index(name)]
    over = electrodes(setup.subject)[[muscles.index(muscle) for muscle in select(name, muscles)]].any(axis=0)
    if not over.any():
        remedy = suggestion(name, (*channels, *others))
        raise InputError(f"{where}: there is no sensor {name!r} for {purpose}. {remedy}")
    return np.flatnonzero(over).tolist()


def electrode_gains(setup: Setup, settings: Settings) -> Array:
    """What each electrode reads, over what it read in calibration. Of two keys, the narrower holds."""
    sensors, where = settings.sensors, f"{settings.where}, [sensors] emg_gain"
    stated = [(_electrodes(name, setup, where, "a gain"), gain) for name, gain in sensors.emg_gain.items()]
    gains = np.ones(len(setup.channels))
    for columns, gain in sorted(stated, key=lambda pair: -len(pair[0])):
        gains[columns] = gain
    random = np.random.default_rng([settings.simulation.seed, 2])
    return gains * np.exp(sensors.emg_gain_error * random.standard_normal(len(gains)))


@lru_cache(maxsize=16)
def _noise(seed: int, stream: int, count: int, width: int) -> np.ndarray:
    """A stream for each use, so that adding a fault changes no other noise. Compared runs share it."""
    return np.random.default_rng([seed, stream]).standard_normal((count, width), np.float32)


class _Flaws:
    """Each column's gain, offset and delay, at every millisecond."""

    def __init__(
        self, setup: Setup, settings: Settings, body: Sequence[str], lead_s: float, duration_s: float
    ) -> None:
        self._setup, self._settings, self._duration_s = setup, settings, duration_s
        self._step_s, self._seed = settings.simulation.step_s, settings.simulation.seed
        self._time_s = np.arange(math.ceil(1000 * (lead_s + duration_s)) + 2) / 1000 - lead_s
        self._names = (*setup.channels, *setup.coordinates, *body)
        self._first_angle, self._first_body = len(setup.channels), len(self._names) - len(body)
        shape = len(self._time_s), len(self._names)
        self.gain, self.offset = np.ones(shape, np.float32), np.zeros(shape, np.float32)
        self.late = np.full(shape, round(settings.sensors.delay_s / self._step_s), np.float32)
        self._add_emg_noise()
        for k, angle_rad in enumerate(held_angles_rad(setup), self._first_angle):
            if self._names[k] not in setup.sensed:
                self.gain[:, k], self.offset[:, k] = 0.0, angle_rad
        for k in range(self._first_body, len(self._names)):
            self._add_body_noise(k)
        for number, fault in enumerate(settings.sensors.fault, 1):
            self._add_fault(number, fault)

    def _noise(self, stream: int, width: int = 1) -> np.ndarray:
        return _noise(self._seed, stream, len(self._time_s), width)

    def _number(self, k: int) -> int:
        """A body-worn sensor's noise goes by its name, whatever else is declared."""
        return k if k < self._first_body else 10_000 * (1 + list(BODY_SENSORS).index(self._names[k]))

    def _add_emg_noise(self) -> None:
        sensors, channels = self._settings.sensors, self._first_angle
        if sensors.emg_noise:
            self.gain[:, :channels] += sensors.emg_noise * self._noise(0, channels)
        if sensors.emg_gain or sensors.emg_gain_error:
            self.gain[:, :channels] *= electrode_gains(self._setup, self._settings)
        if sensors.emg_floor:
            self.offset[:, :channels] = sensors.emg_floor * self._noise(1, channels)

    def _add_body_noise(self, k: int) -> None:
        if (kind := BODY_SENSORS[self._names[k]].kind) == "angle":
            return
        flaws = getattr(self._settings.sensors, kind)
        self.offset[:, k] = flaws.bias
        self.late[:, k] += round(flaws.delay_s / self._step_s)
        if flaws.noise:
            self.offset[:, k] += flaws.noise * self._noise(self._number(k))[:, 0]
        if flaws.bias_sd:
            self.offset[:, k] += flaws.bias_sd * _noise(self._seed, self._number(k) + 1, 1, 1)[0, 0]

    def _columns(self, fault: Fault, where: str) -> list[int]:
        """A sensor that this controller does not read has none, and is no error."""
        setup, columns = self._setup, set()
        angles = setup.coordinates[: None if self._settings.sensors.angles == "all" else 3]
        others = () if fault.kind == "lifted" else (*angles, *BODY_SENSORS)
        for name in fault.sensors or setup.channels:
            if name in setup.channels or name not in others:
                columns.update(_electrodes(name, setup, where, f"a {fault.kind} fault", others))
            elif name in setup.sensed or name in BODY_SENSORS:
                columns.update(k for k, column in enumerate(self._names) if column == name)
        return sorted(columns)

    def _add_fault(self, number: int, fault: Fault) -> None:
        where = f"{self._settings.where}, [sensors] fault[{number}]"
        if fault.start_s >= self._duration_s:
            raise InputError(
                f"{where}: start_s is {fault.start_s:g}, and the run lasts {self._duration_s:.3g} s. "
                "Count it from the start of the run."
            )
        span_s = np.array([fault.start_s, fault.start_s + (fault.duration_s or math.inf)]) - 1e-9
        rows, size = (
            slice(*np.searchsorted(self._time_s, span_s)),
            _RAIL if fault.size is None else fault.size,
        )
        for k in self._columns(fault, where):
            kind = BODY_SENSORS[self._names[k]].kind if k >= self._first_body else None
            is_angle = kind == "angle" or self._first_angle <= k < self._first_body
            amount = math.radians(size) if is_angle else size
            if fault.kind == "noise":
                self.offset[rows, k] += amount * self._noise(100 * number + self._number(k))[rows, 0]
            elif fault.kind == "bias":
                self.offset[rows, k] += amount
            elif fault.kind == "delay":
                self.late[rows, k] += round(size / self._step_s)
            elif fault.kind == "dropout":
                self.late[rows, k] = -1e9
            elif fault.kind in ("lifted", "stuck"):
                weight_n = self._setup.subject.mass_kg * GRAVITY_M_S2
                self.gain[rows, k] = 0.0
                self.offset[rows, k] = amount * weight_n if kind == "foot_contact" else amount
            else:
                # The gain stays where it has drifted to.
                drifted_s = (self._time_s - fault.start_s).clip(0, fault.duration_s)
                self.gain[:, k] *= (1 + size * drifted_s).clip(0)


def make_sensors(
    setup: Setup,
    settings: Settings,
    wearer: Subject,
    declared: Sequence[str],
    lead_s: float,
    duration_s: float,
) -> Sensors:
    """`declared` are the body-worn sensors that the controller reads."""
    sensors, step_s, where = settings.sensors, settings.simulation.step_s, f"{settings.where}, [sensors]"
    body = (*declared, "foot_contact")
    flaws, mounted = _Flaws(setup, settings, body, lead_s, duration_s), mounts(body, wearer)
    resolution_rad = math.radians(sensors.angle_resolution_deg)
    body_steps = np.where(mounted["measures"] == ANGLE, resolution_rad, 0.0)
    body_steps[mounted["measures"] == SWITCH] = CONTACT * wearer.mass_kg * GRAVITY_M_S2
    imu_hz = sensors.imu_lowpass_hz if (mounted["measures"] >= GYRO).any() else 0.0
    columns = flaws.gain.shape[1]
    return Sensors(
        section=low_pass(sensors.emg_lowpass_hz, _BUTTERWORTH, step_s, f"{where} emg_lowpass_hz"),
        filters=np.zeros((len(setup.channels), 2)),
        mounts=mounted,
        true_body=np.zeros(len(body)),
        imu_section=low_pass(imu_hz, _BUTTERWORTH, step_s, f"{where} imu_lowpass_hz"),
        imu_filters=np.zeros((len(body), 2)),
        steps=np.append(np.full(columns - len(body), resolution_rad), body_steps),
        gain=flaws.gain,
        offset=flaws.offset,
        delay=flaws.late,
        history=np.zeros((ring_length(max(float(flaws.late.max()), 0)), columns)),
        log=np.zeros((math.ceil(duration_s * setup.rate_hz) + 1 if declared else 0, columns)),
    )


@inline
def _settle(section: Array, state: Array, value: float) -> None:
    """As if `value` had always been there."""
    state[0], state[1] = (1.0 - section[0, 0]) * value, (section[0, 2] - section[0, 5]) * value


@part
def sense(sensors: Sensors, step: int, millisecond: int, emg: Array, angles_rad: Array) -> None:
    """Filter the true signals and add their noise. Signals beyond the sensors' own are ignored."""
    row = sensors.history[step & (len(sensors.history) - 1)]
    gain, offset = sensors.gain[millisecond], sensors.offset[millisecond]
    first_angle, first_body = len(sensors.filters), len(row) - len(sensors.mounts)
    for c in range(first_angle if step == 0 else 0):
        _settle(sensors.section, sensors.filters[c], emg[c])
    section = section_of(sensors.section, 0)
    for c in range(first_angle):
        row[c] = through(section, sensors.filters[c], 0, emg[c] * gain[c] + offset[c])
    for k in range(first_body - first_angle):
        column = np.uint64(first_angle + k)
        row[column] = angles_rad[k] * gain[column] + offset[column]
    for k in range(len(sensors.mounts)):
        value, c = sensors.true_body[k], first_body + k
        if sensors.mounts[k].measures >= GYRO:
            if step == 0:
                _settle(sensors.imu_section, sensors.imu_filters[k], value)
            value = cascade(sensors.imu_section, sensors.imu_filters[k], value)
        row[c] = value * gain[c] + offset[c]


@part
def read(sensors: Sensors, step: int, millisecond: int, emg: Array, angles_rad: Array, body: Array) -> None:
    """Write what reaches the controller now."""
    first_body = len(emg) + len(angles_rad)
    for c in range(sensors.history.shape[1]):
        late, size = int(sensors.delay[millisecond, c]), sensors.steps[c]
        value = sensors.history[max(step - late, 0) & (len(sensors.history) - 1), c] if late >= 0 else np.nan
        if c < len(emg):
            emg[c] = 0.0 if value < 0.0 else value
        elif c < first_body:
            angles_rad[c - len(emg)] = size * np.rint(value / size) if size else value
        elif sensors.mounts[c - first_body].measures != SWITCH:
            body[c - first_body] = size * np.rint(value / size) if size else value
        elif value == -np.inf:
            body[c - first_body] = NO_SWITCH
        else:
            body[c - first_body] = 1.0 if value > size else 0.0 if value <= size else np.nan
