"""How the wearer walks: a stride clock, reflexes that excite the muscles, and a servo at each hip."""

import math
from typing import NamedTuple

from myoloop._arrays import Array, Record, Records, fields
from myoloop._intrinsics.vectors import WIDTH, larger, load, smaller, store, within
from myoloop._jit import inline, part
from myoloop.gait.events import CONTACT
from myoloop.simulation.leg import FOOT, SHANK, THIGH, Leg
from myoloop.simulation.walking.pattern import POINTS
from myoloop.simulation.walking.skeleton import FORWARD, HIPS, LEG_LINKS, TRUNK
from myoloop.simulation.wearer import impaired

MAX_HIP_NM_KG, _MAX_REFLEX_NM_KG = 1.5, 1.2
#: `strides` is the calibrated leg's phase, counted on. `slip` is what a heel strike has yet to take off it.
BALANCE = fields(
    "strides slip pace_hz too_fast_m_s gained_m mass_kg weight_n stride_hz", integers="delay_steps"
)
#: Errors are the mean stride's angle less the leg's. `stance` runs from 0 to 1 with the load. `late` is the
#: clock's phase at the last heel strike, less the `strike_phase` at which that is expected. `stumble` is 1
#: while a swinging foot is caught, and then fades.
SIDE = fields(
    "phase ground_n stance thigh_rad knee_rad ankle_rad lift_m knee_nm_kg ankle_nm_kg servo_nm"
    " strike_phase late stumble",
    "row armed",
)

#: The load at which a leg is wholly in stance, in body weights.
_STANDING = 0.25
_STANCE_S, _SPEED_S, _FORGETTING_S, _RESET_S = 0.015, 0.05, 4.0, 0.04
#: The force on a swinging foot that is a full stumble, in body weights, and how long the answer lasts.
_CAUGHT, _STUMBLE_S = 0.15, 0.06
#: A heel strike counts from this phase on, and moves the clock by no more than the rest of the stride.
STRIKE_FROM = 0.88
#: The clock waits for a heel strike that is overdue by this share of the stride.
_OVERDUE = 0.02
#: The trunk's swaying moves the body's centre as a point this far above the hip.
CENTRE_M = 0.15


class Control(NamedTuple):
    learned: Records
    balance: Records
    sides: Records
    #: Each leg's pattern: what the wearer aims at, (sides, phases); then (sides, phases, muscles) and
    #: (sides, phases, channels). Both legs' other angles are (phases, coordinates).
    aim: Records
    drive: Array
    emg: Array
    pose_rad: Array
    #: Each muscle's tonic excitation.
    tonic: Array
    #: (joints, muscles) and (joints, channels): what a reflex of 1 N m/kg adds.
    reflex_drive: Array
    reflex_emg: Array
    #: (ring, sides, joints): reflexes on their way.
    reflexes: Array


@inline
def link_of(k: int, segment: int) -> int:
    """The body's link for a segment of leg `k`."""
    return HIPS + LEG_LINKS * k + segment


@part
def keep_time(control: Control, links: Records, frames: Records, step_s: float) -> None:
    """Advance the clock, which a heel strike resets, and which runs faster when the body does."""
    balance, gains = control.balance[0], control.learned[0]
    behind_rad = overdue = 0.0
    for k in range(2):
        side, foot = control.sides[k], frames[link_of(k, FOOT)]
        ground_n = foot.contact_y
        if 0.5 < side.phase < STRIKE_FROM:
            side.armed = 1
        elif side.armed and ground_n > CONTACT * balance.weight_n:
            # The instant within the step, so that learning meets no staircase.
            since = min((ground_n - CONTACT * balance.weight_n) / max(ground_n - side.ground_n, 1e-9), 1.0)
            late = (side.phase - side.strike_phase - since * step_s * balance.pace_hz + 0.5) % 1.0 - 0.5
            side.late, side.armed = min(late, 1.0 - STRIKE_FROM), 0
            balance.slip = gains.reset * side.late
        elif side.armed and side.phase < 0.25:
            overdue = min(max(side.phase - side.strike_phase, 0.0) / _OVERDUE, 1.0)
        side.ground_n = ground_n
        # A foot that scuffs in mid-swing does not stand.
        borne = min(max(ground_n / (_STANDING * balance.weight_n), 0.0), 1.0) * (
            1.0 - control.aim[k, side.row].aloft
        )
        side.stance += step_s / _STANCE_S * (borne - side.stance)
        caught = math.sqrt(foot.contact_x**2 + ground_n**2) / (_CAUGHT * balance.weight_n)
        swinging = control.aim[k, side.row].aloft * control.aim[k, side.row].reach
        side.stumble = max(min(caught, 1.0) * swinging, side.stumble * (1.0 - step_s / _STUMBLE_S))
        behind_rad += side.stance * (1.0 - control.aim[k, side.row].reach) * side.thigh_rad
    speed_m_s = links[FORWARD].speed_rad_s - CENTRE_M * links[TRUNK].speed_rad_s
    balance.too_fast_m_s += (
        step_s
        / _SPEED_S
        * (speed_m_s - control.aim[0, control.sides[0].row].speed_m_s - balance.too_fast_m_s)
    )
    balance.gained_m += step_s * (balance.too_fast_m_s - balance.gained_m / _FORGETTING_S)
    pace = gains.pace + gains.pace_by_speed * balance.too_fast_m_s + gains.pace_by_stance * behind_rad
    balance.pace_hz = balance.stride_hz * min(max(pace, 0.3), 2.0) * (1.0 - gains.wait * overdue)
    balance.strides += step_s * (balance.pace_hz - balance.slip / _RESET_S)
    balance.slip -= step_s * balance.slip / _RESET_S
    for k in range(2):
        side = control.sides[k]
        side.phase = balance.strides + 0.5 * k - math.floor(balance.strides + 0.5 * k)
        side.row = int(side.phase * POINTS + 0.5)


@inline
def _now(gains: Array, aim: Record) -> float:
    """Of the gains for early, mid and late stance, the blend for this phase."""
    return gains[1] + aim.early * (gains[0] - gains[1]) + aim.late * (gains[2] - gains[1])


@part
def respond(control: Control, k: int, links: Records, frames: Records, step: int) -> None:
    """Compare one leg with the mean stride, send its reflexes off, and work out its hip's servo."""
    balance, gains = control.balance[0], control.learned[0]
    side, other = control.sides[k], control.sides[1 - k]
    aim, trunk = control.aim[k, side.row], links[TRUNK]
    thigh, knee, ankle = links[link_of(k, THIGH)], links[link_of(k, SHANK)], links[link_of(k, FOOT)]
    stance, swing = side.stance, 1.0 - side.stance
    ahead_s = (side.phase - side.row / POINTS) / balance.stride_hz
    pace = balance.pace_hz / balance.stride_hz
    side.thigh_rad = aim.thigh_rad + ahead_s * aim.thigh_rad_s - thigh.angle_rad - trunk.angle_rad
    side.knee_rad = aim.knee_rad + ahead_s * aim.knee_rad_s - knee.angle_rad
    side.ankle_rad = aim.ankle_rad + ahead_s * aim.ankle_rad_s - ankle.angle_rad
    thigh_rad_s = pace * aim.thigh_rad_s - thigh.speed_rad_s - trunk.speed_rad_s
    knee_rad_s = pace * aim.knee_rad_s - knee.speed_rad_s
    ankle_rad_s = pace * aim.ankle_rad_s - ankle.speed_rad_s
    # The ankle's height and not the toe's, so that nothing here makes up for a dropped foot.
    side.lift_m = frames[link_of(k, FOOT)].y - frames[link_of(1 - k, FOOT)].y
    low_m = aim.aloft * max(aim.lift_m + gains.low_margin - side.lift_m, 0.0)

    knee_stands = _now(gains.knee_stance, aim) * side.knee_rad + gains.knee_stance_rate * knee_rad_s
    knee_stands += (
        _now(gains.knee_by_ankle, aim) * side.ankle_rad + _now(gains.knee_by_thigh, aim) * side.thigh_rad
    )
    knee_stands += _now(gains.knee_by_speed, aim) * balance.too_fast_m_s
    knee_swings = gains.knee_swing * side.knee_rad + gains.knee_swing_rate * knee_rad_s
    knee_swings += gains.knee_swing_by_speed * balance.too_fast_m_s
    knee_swings += gains.knee_by_stumble * side.stumble
    ankle_stands = _now(gains.ankle_stance, aim) * side.ankle_rad + gains.ankle_stance_rate * ankle_rad_s
    ankle_stands += (
        _now(gains.ankle_by_knee, aim) * side.knee_rad + _now(gains.ankle_by_thigh, aim) * side.thigh_rad
    )
    ankle_stands += (
        _now(gains.ankle_by_speed, aim) * balance.too_fast_m_s
        + gains.ankle_by_distance * aim.late * balance.gained_m
    )
    mask = len(control.reflexes) - 1
    ankle_swings = gains.ankle_swing * side.ankle_rad
    knee_nm_kg = stance * knee_stands + swing * knee_swings
    ankle_nm_kg = stance * ankle_stands + swing * ankle_swings
    control.reflexes[step & mask, k, 0] = within(knee_nm_kg, -_MAX_REFLEX_NM_KG, _MAX_REFLEX_NM_KG)
    control.reflexes[step & mask, k, 1] = within(ankle_nm_kg, -_MAX_REFLEX_NM_KG, _MAX_REFLEX_NM_KG)
    side.knee_nm_kg = control.reflexes[(step - balance.delay_steps) & mask, k, 0]
    side.ankle_nm_kg = control.reflexes[(step - balance.delay_steps) & mask, k, 1]

    lean_rad = (
        gains.lean + gains.lean_by_speed * balance.too_fast_m_s + gains.lean_by_distance * balance.gained_m
    )
    holds = gains.trunk * (trunk.angle_rad - lean_rad - aim.trunk_rad)
    holds += gains.trunk_rate * (trunk.speed_rad_s - pace * aim.trunk_rad_s)
    holds /= max(stance + other.stance, 1.0)
    holds += _now(gains.thigh_stance, aim) * side.thigh_rad + gains.thigh_stance_rate * thigh_rad_s
    holds += _now(gains.hip_by_speed, aim) * balance.too_fast_m_s
    reach_rad = gains.reach_by_speed * balance.too_fast_m_s + gains.reach_by_distance * balance.gained_m
    reach_rad += gains.reach_by_stance * other.thigh_rad - gains.reach_by_knee * other.knee_rad
    reach_rad += gains.reach_by_ankle * other.ankle_rad
    places = (
        gains.thigh_swing * (side.thigh_rad + aim.reach * reach_rad) + gains.thigh_swing_rate * thigh_rad_s
    )
    places += gains.hip_by_low * low_m + gains.hip_by_stumble * side.stumble
    side.servo_nm = balance.mass_kg * (stance * holds + swing * places)
    most_nm = MAX_HIP_NM_KG * balance.mass_kg
    thigh.moment_nm = within(aim.hip_nm + side.servo_nm, -most_nm, most_nm)


@part
def recruit(control: Control, k: int, leg: Leg, step: int, noise: Array, onset: float) -> None:
    """Excite one leg's muscles. `onset` is how far any impairment has set in."""
    wearer, side, count = leg.wearer, control.sides[k], len(control.tonic)
    share = side.phase * POINTS - side.row
    near = min(max(side.row + (1 if share > 0.0 else -1), 0), POINTS)
    at_row, at_near = control.drive[k, side.row], control.drive[k, near]
    knee_nm_kg, ankle_nm_kg = side.knee_nm_kg, side.ankle_nm_kg
    for first in range(0, count, WIDTH):
        m = min(first, count - WIDTH)  # the last vector may overlap the one before
        drive = load(at_row, m) + abs(share) * (load(at_near, m) - load(at_row, m))
        by_knee, by_ankle = load(control.reflex_drive, m), load(control.reflex_drive, count + m)
        drive += knee_nm_kg * by_knee + ankle_nm_kg * by_ankle
        noisy = (load(control.tonic, m) + drive) * load(noise, m)
        store(wearer.excitation, m, smaller(larger(noisy, 0.0), 1.0))
    spastic = wearer.habits[0].spastic
    for m in range(count):
        if spastic or wearer.muscles[m].share < 1.0 or wearer.muscles[m].tiring:
            sound = wearer.excitation[m]
            weakened = impaired(wearer, leg.muscles, step, m, sound - control.tonic[m])
            wearer.excitation[m] = sound + onset * (weakened - sound)


@part
def show_emg(control: Control, k: int, leg: Leg, step: int, onset: float) -> None:
    """The envelopes that go with `recruit`. They lead the excitation by `DELAY_S`."""
    wearer, pattern = leg.wearer, control.emg[k, control.sides[k].row]
    sent = control.reflexes[step & (len(control.reflexes) - 1), k]
    knee_nm_kg, ankle_nm_kg = sent[0], sent[1]
    for channel in range(len(pattern)):
        level = pattern[channel] + knee_nm_kg * control.reflex_emg[0, channel]
        level = larger(level + ankle_nm_kg * control.reflex_emg[1, channel], 0.0)
        wearer.emg[channel] = level + onset * (wearer.channels[channel].share - 1.0) * level
    for m in range(len(wearer.muscles) if wearer.habits[0].spastic else 0):
        for channel in range(len(pattern)):
            wearer.emg[channel] += onset * wearer.reflex_emg[m, channel] * wearer.muscles[m].reflex
