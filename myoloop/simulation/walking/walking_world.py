"""Set a walking body up, and put it in mid-stride."""

import copy
import math
import mmap
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from myoloop._arrays import Array
from myoloop._recent import recent
from myoloop.controllers import LiveController
from myoloop.models import Subject
from myoloop.physics.body import Sphere, link_records, sphere_records
from myoloop.physics.constants import GRAVITY_M_S2
from myoloop.physics.dynamics import make_state
from myoloop.recordings import JOINTS, Trial
from myoloop.signals import lowpass
from myoloop.simulation.device import worn
from myoloop.simulation.leg import FOOT, MUSCLE_LOG_S, leg_coordinates, make_leg
from myoloop.simulation.settings import Settings
from myoloop.simulation.step import Stage, World, make_clock
from myoloop.simulation.timing import ring_length
from myoloop.simulation.walking import motor_control
from myoloop.simulation.walking.course import BODY_LOG, EVENTS, SIDE_LOG, TERMS, WalkingCourse
from myoloop.simulation.walking.parameters import LEARNED, by_name
from myoloop.simulation.walking.pattern import DELAY_S, POINTS, pattern_of, ramp
from myoloop.simulation.walking.practised_gait import PractisedGait
from myoloop.simulation.walking.recorded_gait import RecordedGait
from myoloop.simulation.walking.skeleton import (
    FORWARD,
    HIPS,
    LEG_LINKS,
    TRUNK,
    UP,
    foot_spheres,
    sole_points,
    walking_body,
)

#: A walk starts with the calibrated leg in mid-stance, and is left to itself for this long.
_START_PHASE, SETTLING_S = 0.3, 1.0
#: The knee's stop: straight, or this far beyond the straightest of the stride. Models' knee flexors lose
#: their leverage in hyperextension, so a knee that reached the bench's stop would stay there.
_STRAIGHT_RAD, _SPARE_RAD = 0.0, math.radians(2.0)
#: A practised wearer has walked for this long when the run begins, and was guided for the first of it.
WARM_UP_S, _GUIDED_S, _STARTING_HAND = 8.0, 7.0, 0.6
_NOISE_HZ, _POST_RADIUS_M = 8.0, 0.04
#: How long a push lasts, where we choose it.
PUSH_S = 0.1


def still_trial(subject: Subject, gait: RecordedGait) -> Trial:
    """Stands in where the bench replays a recording. Here the wearer's pattern does that."""
    return Trial(
        name="walking",
        use="test",
        side=subject.side,
        time_s=np.array([0.0, 1.0]),
        emg=np.zeros((2, len(subject.channels))),
        emg_lead=np.zeros((0, len(subject.channels))),
        channels=tuple(subject.channels),
        channel_muscles=subject.channels,
        angles_rad={name: np.zeros(2) for name in gait.angles_rad},
        moments_nm={},
        columns={},
        valid=np.ones(2, dtype=bool),
    )


@recent
def with_delay(subject: Subject, delay_s: float) -> Subject:
    return subject.model_copy(update={"muscles": tuple(replace(m, delay_s=delay_s) for m in subject.muscles)})


def _blank(log: np.ndarray, rows: int) -> np.ndarray:
    """Mapped, so that only the rows that are written take memory, and the system gets it back afterwards."""
    memory = mmap.mmap(-1, max(rows * log[:1].nbytes, 1))
    return np.ndarray((rows, *log.shape[1:]), log.dtype, memory)


class WalkingWorld(Stage):
    """`controllers` and `settings` are the calibrated leg's, then the other's. Call `start` before a walk."""

    def __init__(
        self,
        subject: Subject,
        gait: RecordedGait,
        controllers: Sequence[LiveController],
        settings: Sequence[Settings],
        steps: int,
        warm_up_s: float = 0.0,
    ) -> None:
        self.subject, self.gait, step_s = subject, gait, settings[0].simulation.step_s
        lead = round(warm_up_s / step_s)
        self.time_s: Array = np.append(np.arange(steps), np.arange(-lead, 0.0)) * np.float64(step_s)
        #: What each leg wears. It may be changed between walks.
        self.devices = [leg_settings.device for leg_settings in settings]
        prompt, trial = with_delay(subject, 0.0), still_trial(subject, gait)
        legs = tuple(
            make_leg(
                prompt, trial, controllers[k], settings[k], lead, steps, HIPS + LEG_LINKS * k, replays=False
            )
            for k in range(2)
        )
        straightest_rad = min(min(gait.angles_rad["knee"]) - _SPARE_RAD, _STRAIGHT_RAD)
        for leg in legs:
            leg.joints[JOINTS.index("knee")]["low_rad"] = straightest_rad
            leg.state["sensed"] = False
        coordinates = leg_coordinates(subject, controllers[0].setup)
        self.pattern = pattern = pattern_of(subject, gait, coordinates)

        balance = np.zeros(1, motor_control.BALANCE)
        balance["mass_kg"], balance["weight_n"] = subject.mass_kg, subject.mass_kg * GRAVITY_M_S2
        balance["stride_hz"] = 1 / gait.duration_s
        balance["delay_steps"] = delay = round(DELAY_S / step_s)
        control = motor_control.Control(
            learned=np.zeros(1, LEARNED),
            balance=balance,
            sides=np.zeros(2, motor_control.SIDE),
            aim=np.array([pattern.aim, pattern.aim]),
            drive=np.zeros((2, *pattern.drive.shape)),
            emg=np.zeros((2, *pattern.emg.shape)),
            pose_rad=pattern.pose_rad,
            tonic=legs[0].wearer.muscles["tonic"].copy(),
            reflex_drive=pattern.reflex_drive,
            reflex_emg=pattern.reflex_drive @ pattern.seen,
            reflexes=np.zeros((ring_length(delay), 2, len(JOINTS))),
        )
        terms = np.zeros(1, TERMS)
        terms["trip_step"], terms["tilt_rad"] = steps, np.mean(gait.angles_rad.get("pelvis_tilt", 0.0))
        self.course = WalkingCourse(
            terms,
            control,
            events=np.zeros(steps + lead, EVENTS),
            load_nm=np.zeros((steps + lead, len(JOINTS))),
            noise=np.ones((len(legs[0].emg_log), 2, len(subject.muscles))),
            body_log=np.zeros(steps + lead, BODY_LOG),
            side_log=np.zeros((steps + lead, 2), SIDE_LOG),
        )
        body = walking_body(subject, [subject.segments] * 2, foot_spheres(subject, 0.0))
        state = make_state(body)
        state.obstacle["radius_m"] = _POST_RADIUS_M
        clock = make_clock(step_s, steps, lead)
        clock["released"] = -lead
        super().__init__(World(clock, state, legs, self.course), body)

    def scene(self) -> list[np.ndarray]:
        """The large tables that no step changes, and that twins have in common."""
        tables = [self.course.events, self.course.load_nm, self.course.noise, self.course.control.pose_rad]
        for leg in self.world.legs:
            tables += [leg.muscles.tables, leg.muscles.paths.terms]
            tables += [leg.sensors.gain, leg.sensors.offset, leg.sensors.delay]
        return tables

    def patterns(self) -> list[np.ndarray]:
        """Nor does a step change these, but they are each wearer's own."""
        return [self.course.control.aim, self.course.control.drive, self.course.control.emg]

    def logs(self) -> list[np.ndarray]:
        logs: list[np.ndarray] = [self.course.body_log, self.course.side_log]
        for leg in self.world.legs:
            logs += [leg.log, leg.muscle_log, leg.emg_log, leg.sensors.log, leg.device.motor_log]
        return logs

    def twin(self, controllers: Sequence[LiveController] = ()) -> Self:
        """A copy in the same scene, with empty logs that leave out any warm-up.

        It needs `controllers` of its own if any is asked.
        """
        common = [self.subject, self.gait, self.pattern, self.body, self.time_s, *self.devices, *self.scene()]
        copies = {id(item): item for item in common}
        steps, lead = self.world.clock[["steps", "lead"]].item()
        for log in self.logs():
            copies[id(log)] = _blank(log, math.ceil(len(log) * steps / (steps + lead)))
        for leg in self.world.legs:
            copies[id(leg.program)] = leg.program
        for leg, live in zip(self.world.legs, controllers, strict=False):
            copies |= {id(leg.program): live.program, id(leg.guard): live.guard}
            copies |= {id(leg.read_emg): live.emg, id(leg.read_rad): live.angles_rad}
        return copy.deepcopy(self, copies)

    def start(self, vector: Array, gait: PractisedGait | None = None) -> None:
        """Give the wearer what they have learned and practised, and set them down on a foot that is still."""
        learned, control = by_name(vector), self.course.control
        control.learned[0] = learned
        control.aim["hip_nm"], control.drive[:], control.emg[:] = self.pattern.corrected(vector)
        if gait:
            gait.apply(control)
        shifts_m = learned["sole_forward"] + 1j * np.array([0, 0, learned["toe_up"]])
        pitch_rad = self.gait.sole_pitch_rad + learned["sole_pitch"]
        self._dress(foot_spheres(self.subject, pitch_rad, shifts_m, learned["sole_stiffness"]))
        self.set_down()

    def _dress(self, spheres: tuple[Sphere, ...]) -> None:
        """Give the body its soles and its devices."""
        segments = [worn(self.subject.segments, device) for device in self.devices]
        self.body, state = walking_body(self.subject, segments, spheres), self.world.body
        state.links[:], state.spheres[:] = link_records(self.body), sphere_records(self.body)
        for leg, device in zip(self.world.legs, self.devices, strict=True):
            for j in map(JOINTS.index, device.joints):
                state.links[leg.joints[j]["link"]]["rotor_kg_m2"] = device.rotor_kg_m2(JOINTS[j])
                leg.joints[j]["friction_nm_s_rad"] = device.friction_nm_s_rad[j]

    def set_down(self) -> None:
        """In the pose that they aim at."""
        control, links, spheres = self.course.control, self.world.body.links, self.body[HIPS + FOOT].spheres
        weight_n = float(control.balance["weight_n"][0])
        control.balance["strides"] = _START_PHASE
        control.sides["phase"], control.sides["stance"] = (_START_PHASE, _START_PHASE + 0.5), (1, 0)
        control.sides["row"] = np.rint(control.sides["phase"] * POINTS)
        aim = control.aim[[0, 1], control.sides["row"]]
        angles_rad = np.column_stack([aim[f"{name}_rad"] for name in ("thigh", *JOINTS)])
        speeds_rad_s = np.column_stack([aim[f"{name}_rad_s"] for name in ("thigh", *JOINTS)])
        lean_rad = control.learned["lean"][0] + aim["trunk_rad"][0]
        links["angle_rad"][TRUNK:] = lean_rad, *(angles_rad - [lean_rad, 0, 0]).flat
        links["speed_rad_s"][HIPS:] = speeds_rad_s.ravel()
        soon_rad = angles_rad[0] + np.outer([0, 1e-3], speeds_rad_s[0])
        now_m, soon_m = sole_points(self.subject.segments, spheres, soon_rad).T
        # The weight rests mostly on the lowest two spheres.
        sunk_m = (0.42 * weight_n / spheres[0].stiffness) ** (2 / 3)
        self.course.terms["hip_m"] = links["angle_rad"][UP] = -np.sort(now_m.imag)[:2].mean() - sunk_m
        links["speed_rad_s"][[FORWARD, UP]] = aim["speed_m_s"][0], -1e3 * (soon_m - now_m).imag.mean()
        self.world.body.frames["contact_y"][HIPS + FOOT] = weight_n

    def set_onset(self, onset_s: float) -> None:
        self.course.events["onset"] = ramp(self.time_s, SETTLING_S, SETTLING_S + max(onset_s, 1e-9))

    def set_warm_up(self) -> None:
        """The device and impairments are there throughout. A hand starts the wearer off, in a harness."""
        events, first_s = self.course.events, self.time_s.min()
        events["onset"], events["harness"] = 1.0, self.time_s < 0
        events["hand"] = _STARTING_HAND * (1 - ramp(self.time_s, first_s, first_s + _GUIDED_S))
        events["pit"] = 1 - ramp(self.time_s, -0.1, -0.01)

    def set_noise(self, size: float, seed: int) -> None:
        """Multiply each excitation by its own smooth noise, whose standard deviation is `size`."""
        noise, spare = self.course.noise, round(1 / MUSCLE_LOG_S)
        if not size:
            noise[:] = 1.0
            return
        white = np.random.default_rng([seed, 2]).standard_normal((len(noise) + 2 * spare, *noise.shape[1:]))
        smooth = lowpass(white, 1 / MUSCLE_LOG_S, _NOISE_HZ)[spare:-spare]
        noise[:] = 1 + size * smooth / math.sqrt(1.8 * _NOISE_HZ * MUSCLE_LOG_S)

    def add_push(self, force_n: float, start_s: float, duration_s: float) -> None:
        since_s = self.time_s + 1e-9 - start_s
        self.course.events["push_n"][(since_s >= 0) & (since_s < duration_s)] += force_n
