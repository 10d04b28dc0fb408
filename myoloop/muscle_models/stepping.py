"""Advance a leg's muscles by one sample, without allocating. Streaming and simulation both use this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array, Records
from myoloop._intrinsics.vectors import common, every, span, where
from myoloop._jit import inline, kernel
from myoloop.muscle_models.activation import drive, first_order, lag, lag_gains, opensim_first_order, shape
from myoloop.muscle_models.contraction import past_rate
from myoloop.muscle_models.elastic import step_elastic
from myoloop.muscle_models.fibres import ACTIVATION, FORCE_N, LENGTH_M, N_ROWS, fibre_table, get, put
from myoloop.muscle_models.muscle import OPENSIM, SECOND_ORDER, Muscle, pack
from myoloop.muscle_models.paths import PackedPaths
from myoloop.muscle_models.poses import PosePaths, evaluate_pose, pose_paths
from myoloop.muscle_models.rigid import step_rigid

# Activation's rows of the fibre table. Each lag has three gains, and a ring of excitations ends the table.
_RISE, _FALL = N_ROWS, N_ROWS + 3
_FORM, _TONIC, _NONLINEARITY, _WHOLE_DELAY, _PART_DELAY = range(_FALL + 3, _FALL + 8)
_DRIVE, _INNER, _OUTPUT, _OLD_DRIVE, _RING = range(_PART_DELAY + 1, _PART_DELAY + 6)
_PASSIVE = ("offset_nm", "stiffness_nm_rad", "damping_nm_s_rad")
_JOINT = np.dtype([(name, "f8") for name in (*_PASSIVE, "last_rad", "before_rad", "muscle_nm", "passive_nm")])
_CLOCK = np.dtype([("step_s", "f8"), ("elastic", "i8"), ("samples", "i8"), ("samples_outside", "i8")])


class Stepper(NamedTuple):
    """A leg's muscles and their state. `advance` changes it in place.

    After a step, `fibres[row, m]` holds the rows that the `fibres` module names, such as `FORCE_N`;
    `joints[j]` has `muscle_nm` and `passive_nm`; and `geometry[1 + j, m]` is a moment arm. Both tables
    may end in spare columns, which repeat the last muscle.
    """

    muscles: Records
    tables: Array
    paths: PosePaths
    clock: Records
    fibres: Array
    joints: Records
    geometry: Array


def make_stepper(
    muscles: Sequence[Muscle], paths: PackedPaths, passive: Array, *, elastic: bool, step_s: float
) -> Stepper:
    """`passive` is (joints, 3): the offset, stiffness and damping of what is not muscle."""
    records, tables = pack(muscles, elastic=elastic)
    joints = np.zeros(paths.n_joints, _JOINT)
    joints["offset_nm"], joints["stiffness_nm_rad"], joints["damping_nm_s_rad"] = passive.T
    # A power of two, so that a mask wraps the ring of past excitations.
    depth = 1 << math.ceil(math.log2(records["delay_s"].max() / step_s + 2))
    fibres = fibre_table(records, _RING + depth)
    for m, column in enumerate(fibres.T):
        p = records[min(m, len(records) - 1)]
        column[_RISE : _RISE + 3] = lag_gains(p["activation_s"], step_s)
        column[_FALL : _FALL + 3] = lag_gains(p["deactivation_s"], step_s)
        column[[_FORM, _TONIC, _NONLINEARITY]] = p["form"], p["tonic_excitation"], p["nonlinearity"]
        column[[_WHOLE_DELAY, _PART_DELAY]] = divmod(p["delay_s"] / step_s, 1.0)
    clock = np.array([(step_s, elastic, 0, 0)], _CLOCK)
    geometry = np.zeros((1 + len(joints), fibres.shape[1]))
    return Stepper(records, tables, pose_paths(paths), clock, fibres, joints, geometry)


@inline
def _activate(muscles: Records, table: Array, excitation: Array, sample: int, step_s: float) -> None:
    """`activation.activate` for one sample. The ring files an excitation under the step when it is due."""
    mask, columns = len(table) - _RING - 1, table.shape[1]
    for m in range(columns):
        level = excitation[min(m, len(muscles) - 1)]
        if sample == 0:
            for slot in range(_RING, len(table)):
                table[slot, m] = level
            table[_DRIVE, m] = table[_INNER, m] = table[_OUTPUT, m] = drive(table[_TONIC, m], level)
        table[np.uint64(_RING + ((sample + int(common(table[_WHOLE_DELAY, m]))) & mask)), m] = level
    for m in range(0, columns, span(table)):
        newer, older = get(table, _RING + (sample & mask), m), get(table, _RING + ((sample - 1) & mask), m)
        new = drive(get(table, _TONIC, m), newer + get(table, _PART_DELAY, m) * (older - newer))
        old, inner, output = get(table, _DRIVE, m), get(table, _INNER, m), get(table, _OUTPUT, m)
        rise = get(table, _RISE, m), get(table, _RISE + 1, m), get(table, _RISE + 2, m)
        fall = get(table, _FALL, m), get(table, _FALL + 1, m), get(table, _FALL + 2, m)
        between, form = lag(rise, inner, old, new), get(table, _FORM, m)
        lagged = first_order(rise, fall, output, old, new)
        lagged = where(form < SECOND_ORDER, lagged, lag(fall, output, inner, between))
        put(table, _OLD_DRIVE, m, old)
        put(table, _DRIVE, m, new)
        put(table, _INNER, m, between)
        put(table, _OUTPUT, m, where(form < OPENSIM, lagged, output))
        if not every(form < OPENSIM):  # that form has a loop of its own, so it goes muscle by muscle
            for k in range(m, m + span(table)):
                p, drives = muscles[min(k, len(muscles) - 1)], (table[_OLD_DRIVE, k], table[_DRIVE, k])
                if p.form == OPENSIM:
                    table[_OUTPUT, k] = opensim_first_order(p, step_s, table[_OUTPUT, k], *drives)
        put(table, ACTIVATION, m, shape(get(table, _NONLINEARITY, m), get(table, _OUTPUT, m)))


@kernel
def advance(s: Stepper, excitation: Array, angles_rad: Array) -> int:
    """Take one excitation a muscle and one angle a coordinate. The first step starts from rest.

    Returns -1, or the index of a muscle whose equilibrium was not found. Inputs must be finite.
    """
    clock = s.clock[0]
    rate_hz = 1.0 / clock.step_s if clock.samples else 0.0
    _activate(s.muscles, s.fibres, excitation, clock.samples, clock.step_s)
    clock.samples_outside += not evaluate_pose(s.paths, angles_rad, s.geometry)
    for m in range(0, s.fibres.shape[1], span(s.fibres)):
        put(s.fibres, LENGTH_M, m, get(s.geometry, 0, m))
    failed = -1
    if clock.elastic:
        failed = step_elastic(s.fibres, s.tables, rate_hz)
    else:
        step_rigid(s.fibres, s.tables, rate_hz)
    for j in range(len(s.joints)):
        joint, angle_rad = s.joints[j], angles_rad[j]
        moment_nm = 0.0
        for m in range(len(s.muscles)):
            moment_nm += s.geometry[j + 1, m] * s.fibres[FORCE_N, m]
        joint.muscle_nm = moment_nm
        speed_rad_s = 1.5 * rate_hz * angle_rad + past_rate(joint.last_rad, joint.before_rad, rate_hz)
        spring_nm = joint.offset_nm - joint.stiffness_nm_rad * angle_rad
        joint.passive_nm = spring_nm - joint.damping_nm_s_rad * speed_rad_s
        joint.before_rad = joint.last_rad if clock.samples else angle_rad
        joint.last_rad = angle_rad
    clock.samples += 1
    return failed
