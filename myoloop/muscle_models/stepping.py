"""Advance a leg's muscles by one sample, without allocating. Streaming and simulation both use this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myoloop._jit import inline, kernel
from myoloop.muscle_models.activation import advance_lags, drive, lag_gains, shape, split_delay
from myoloop.muscle_models.contraction import past_rate
from myoloop.muscle_models.curves import Array
from myoloop.muscle_models.elastic import step_elastic
from myoloop.muscle_models.fibres import ACTIVATION, FORCE_N, LENGTH_M, fibre_table, fill_spare
from myoloop.muscle_models.muscle import Muscle, Records, pack
from myoloop.muscle_models.paths import N_JOINTS, PackedPaths, evaluate_pose
from myoloop.muscle_models.rigid import step_rigid

_LAG = np.dtype([("rise", "f8", 3), ("fall", "f8", 3), ("inner", "f8"), ("output", "f8"), ("drive", "f8")])
_JOINT = np.dtype(
    [
        (name, "f8")
        for name in ("offset_nm", "stiffness_nm_rad", "damping_nm_s_rad", "last_rad", "before_rad")
        + ("muscle_nm", "passive_nm")
    ]
)
_CLOCK = np.dtype([("step_s", "f8"), ("elastic", "i8"), ("samples", "i8"), ("samples_outside", "i8")])


class Stepper(NamedTuple):
    """A leg's muscles and their state. `advance` changes it in place.

    After a step, `fibres[row, m]` holds the rows that the `fibres` module names, such as `FORCE_N`;
    `joints[j]` has `muscle_nm` and `passive_nm`; and `geometry[1 + j, m]` is a moment arm.
    """

    muscles: Records
    tables: Array
    paths: PackedPaths
    clock: Records
    lags: Records
    fibres: Array
    joints: Records
    geometry: Array
    history: Array
    scratch: Array


def make_stepper(
    muscles: Sequence[Muscle], paths: PackedPaths, passive: Array, *, elastic: bool, step_s: float
) -> Stepper:
    """`passive` is (joints, 3): the offset, stiffness and damping of what is not muscle."""
    records, tables = pack(muscles, elastic=elastic)
    joints = np.zeros(N_JOINTS, _JOINT)
    joints["offset_nm"], joints["stiffness_nm_rad"], joints["damping_nm_s_rad"] = passive.T
    # A power of two, so that a mask wraps the ring of past excitations.
    depth = 1 << math.ceil(math.log2(records["delay_s"].max() / step_s + 2))
    return Stepper(
        muscles=records,
        tables=tables,
        paths=paths,
        clock=np.array([(step_s, elastic, 0, 0)], _CLOCK),
        lags=np.zeros(len(muscles), _LAG),
        fibres=fibre_table(records),
        joints=joints,
        geometry=np.zeros((N_JOINTS + 1, len(muscles))),
        history=np.zeros((len(muscles), depth)),
        scratch=np.zeros(len(paths.recipe) + len(paths.ranges)),
    )


@inline
def _activate(s: Stepper, excitation: Array, sample: int, step_s: float) -> None:
    mask = s.history.shape[1] - 1
    for m in range(len(s.muscles)):
        p, state, past = s.muscles[m], s.lags[m], s.history[m]
        if sample == 0:
            past[:] = excitation[m]
            state.inner = state.output = state.drive = drive(p.tonic_excitation, excitation[m])
            state.rise[0], state.rise[1], state.rise[2] = lag_gains(p.activation_s, step_s)
            state.fall[0], state.fall[1], state.fall[2] = lag_gains(p.deactivation_s, step_s)
        past[sample & mask] = excitation[m]
        whole, part = split_delay(p.delay_s, step_s)
        newer, older = past[(sample - whole) & mask], past[(sample - whole - 1) & mask]
        new = drive(p.tonic_excitation, newer + part * (older - newer))
        rise, fall = (
            (state.rise[0], state.rise[1], state.rise[2]),
            (state.fall[0], state.fall[1], state.fall[2]),
        )
        state.inner, state.output = advance_lags(
            p, rise, fall, step_s, state.inner, state.output, state.drive, new
        )
        state.drive = new
        s.fibres[ACTIVATION, m] = shape(p.nonlinearity, state.output)


@kernel
def advance(s: Stepper, excitation: Array, angles_rad: Array) -> int:
    """Take one excitation a muscle and one angle a coordinate. The first step starts from rest.

    Returns -1, or the index of a muscle whose equilibrium was not found. Inputs must be finite.
    """
    clock = s.clock[0]
    rate_hz = 1.0 / clock.step_s if clock.samples else 0.0
    _activate(s, excitation, clock.samples, clock.step_s)
    clock.samples_outside += not evaluate_pose(s.paths, angles_rad, s.scratch, s.geometry)
    for m in range(len(s.muscles)):
        s.fibres[LENGTH_M, m] = s.geometry[0, m]
    fill_spare(s.fibres, len(s.muscles))
    failed = -1
    if clock.elastic:
        failed = step_elastic(s.fibres, s.tables, rate_hz)
    else:
        step_rigid(s.fibres, s.tables, rate_hz)
    for j in range(N_JOINTS):
        joint, angle_rad = s.joints[j], angles_rad[j]
        joint.muscle_nm = 0.0
        for m in range(len(s.muscles)):
            joint.muscle_nm += s.geometry[j + 1, m] * s.fibres[FORCE_N, m]
        speed_rad_s = 1.5 * rate_hz * angle_rad + past_rate(joint.last_rad, joint.before_rad, rate_hz)
        joint.passive_nm = (
            joint.offset_nm - joint.stiffness_nm_rad * angle_rad - joint.damping_nm_s_rad * speed_rad_s
        )
        joint.before_rad = joint.last_rad if clock.samples else angle_rad
        joint.last_rad = angle_rad
    clock.samples += 1
    return failed
