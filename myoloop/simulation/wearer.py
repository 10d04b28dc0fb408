"""The wearer: where excitation comes from, and what weakens it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from myoloop._arrays import Array, Records, fields
from myoloop._jit import part
from myoloop.errors import InputError
from myoloop.models import Subject
from myoloop.models.drives import GROUPS, select
from myoloop.models.inputs import channel_order
from myoloop.models.subject import mixing_matrix, stepper
from myoloop.muscle_models.fibres import ACTIVATION, FIBRE_M_S, FORCE_N
from myoloop.muscle_models.stepping import Stepper
from myoloop.recordings import Trial
from myoloop.recordings.validation import suggestion
from myoloop.simulation.empirical import Yielding, make_yielding
from myoloop.simulation.settings import Settings
from myoloop.simulation.timing import ring_length

_MUSCLE = fields("share tonic reflex_gain reflex tiring capacity per_optimal_m damping_n_s_m idle_share")
_CHANNEL = fields("effort share scale pull_nm size slope")
_HABITS = fields("adapting empirical spastic reflex_threshold reflex_steps recovering learning")


class Wearer(NamedTuple):
    habits: Records
    muscles: Records
    channels: Records
    yielding: Yielding
    #: (muscles, channels): excitation from envelopes; envelopes from reflexes; who follows which channel;
    #: and `electrodes`.
    mixing: Array
    reflex_emg: Array
    follows: Array
    under: Array
    #: (steps, channels): the envelopes at full strength, unassisted.
    intended: Array
    #: (ring, muscles).
    reflexes: Array
    #: Now, and as it would be at full strength and unassisted.
    excitation: Array
    full_excitation: Array
    #: What an ideal electrode would see now.
    emg: Array


def by_muscle(subject: Subject, values: Mapping[str, float], where: str) -> Array:
    """Zero where nothing is said. Of two keys that cover a muscle, the narrower holds."""
    names, result = subject.muscle_names, np.zeros(len(subject.muscles))
    for label in sorted(values, key=lambda label: -len(select(label, names))):
        if not (chosen := select(label, names)):
            groups = [group for group in GROUPS if select(group, names)]
            raise InputError(
                f"{where}: the subject has no muscle or group {label!r}. "
                f"{suggestion(label, [*groups, *names])}"
            )
        result[[names.index(name) for name in chosen]] = values[label]
    return result


def electrodes(subject: Subject) -> Array:
    """(muscles, channels): how much of each channel comes from each muscle. Columns sum to one."""
    names, driven = subject.muscle_names, mixing_matrix(subject) > 0
    measured = np.array([subject.drives[name].source == "measured" for name in names])[:, None] & driven
    under = np.where(measured.any(axis=0), measured, driven)
    return under / np.maximum(under.sum(axis=0), 1)


def per_excitation(shares: Array, mixing: Array) -> Array:
    """(muscles, channels): each muscle's `shares`, over the excitation that unit envelopes give it."""
    return np.ascontiguousarray(shares / np.maximum(mixing.sum(axis=1, keepdims=True), 1e-9))


def drive_kept(subject: Subject, settings: Settings) -> Array:
    """The share of each muscle's excitation that paresis leaves."""
    traits = settings.wearer
    return (1 - traits.weakness) * (1 - by_muscle(subject, traits.weak, f"{settings.where}, [wearer] weak"))


def force_kept(subject: Subject, settings: Settings) -> Array:
    """The share of each muscle's strength that atrophy leaves."""
    return 1 - by_muscle(subject, settings.wearer.atrophy, f"{settings.where}, [wearer] atrophy")


def atrophied(subject: Subject, settings: Settings) -> Subject:
    """The subject with the strength that atrophy leaves. Active and passive force fall alike."""
    if not settings.wearer.atrophy:
        return subject
    kept = zip(subject.muscles, force_kept(subject, settings).tolist(), strict=True)
    return subject.model_copy(update={"muscles": tuple(replace(m, strength=m.strength * k) for m, k in kept)})


def make_wearer(
    subject: Subject, trial: Trial, settings: Settings, at_s: Array
) -> tuple[Wearer, Stepper, Stepper]:
    """Return the wearer, their muscles, and the muscles of their unimpaired, unassisted self.

    `at_s` is the time of each step from the trial's start, lead included.
    """
    traits, step_s, where = settings.wearer, settings.simulation.step_s, f"{settings.where}, [wearer]"
    muscles = np.zeros(len(subject.muscles), _MUSCLE)
    muscles["share"] = drive_kept(subject, settings)
    muscles["reflex_gain"] = by_muscle(subject, traits.spasticity, f"{where} spasticity")
    tiring = {label: step_s / time_s for label, time_s in traits.fatigue_s.items()}
    muscles["tiring"] = by_muscle(subject, tiring, f"{where} fatigue_s")
    muscles["capacity"] = 1.0
    muscles["tonic"] = [muscle.tonic_excitation for muscle in subject.muscles]
    # Tonic excitation is the wearer's to weaken, so it moves out of the muscles.
    quiet = subject.model_copy(
        update={"muscles": tuple(replace(m, tonic_excitation=0.0) for m in subject.muscles)}
    )
    wasted = atrophied(quiet, settings)
    wasted_muscles = stepper(wasted, step_s)
    speeds = np.linspace(-1, 1, 201)
    steepest = {c: np.diff(c("velocity", speeds)).max() * 100 for c in {m.curves for m in subject.muscles}}
    muscles["per_optimal_m"] = 1 / wasted_muscles.muscles["optimal_length_m"]
    muscles["idle_share"] = wasted_muscles.muscles["idle_velocity_share"]
    muscles["damping_n_s_m"] = [
        steepest[m.curves] * m.max_force_n * m.strength / (m.max_velocity_per_s * m.optimal_length_m)
        for m in wasted.muscles
    ]

    mixing, under = mixing_matrix(subject), electrodes(subject)
    channels = np.zeros(len(subject.channels), _CHANNEL)
    channels["effort"] = 1.0
    channels["share"] = np.where(under.any(axis=0), muscles["share"] @ under, 1 - traits.weakness)
    recorded = np.concatenate([trial.emg_lead, trial.emg]).clip(0)
    recorded_s = (np.arange(len(recorded)) - len(trial.emg_lead)) * trial.step_s
    reflex_steps = round(traits.reflex_delay_s / step_s)
    habits = np.zeros(1, _HABITS)
    habits["adapting"], habits["empirical"] = traits.kind != "replaying", traits.kind == "empirical"
    habits["spastic"] = muscles["reflex_gain"].any()
    habits["reflex_threshold"], habits["reflex_steps"] = traits.reflex_threshold_per_s, reflex_steps
    habits["recovering"], habits["learning"] = step_s / traits.recovery_s, step_s / traits.adaptation_s
    wearer = Wearer(
        habits=habits,
        muscles=muscles,
        channels=channels,
        yielding=make_yielding(
            subject, muscles["share"] * force_kept(subject, settings), step_s / traits.adaptation_s
        ),
        mixing=mixing,
        reflex_emg=per_excitation(under, mixing),
        follows=per_excitation(mixing, mixing),
        under=np.ascontiguousarray(under),
        intended=np.column_stack(
            [np.interp(at_s, recorded_s, recorded[:, c]) for c in channel_order(subject, trial)]
        ),
        reflexes=np.zeros((ring_length(reflex_steps), len(muscles))),
        excitation=np.zeros(len(muscles)),
        full_excitation=np.zeros(len(muscles)),
        emg=np.zeros(len(channels)),
    )
    unassisted = wasted_muscles if traits.kind == "replaying" else stepper(quiet, step_s)
    return wearer, wasted_muscles, unassisted


@part
def impaired(wearer: Wearer, muscles: Stepper, step: int, m: int, drive: float) -> float:
    """The excitation that a muscle gets from `drive`, after weakness, spasticity and fatigue."""
    muscle, habits, mask = wearer.muscles[m], wearer.habits[0], len(wearer.reflexes) - 1
    if habits.spastic:
        stretch = muscles.fibres[FIBRE_M_S, m] * muscle.per_optimal_m - habits.reflex_threshold
        wearer.reflexes[step & mask, m] = min(muscle.reflex_gain * max(stretch, 0.0), 1.0)
        muscle.reflex = wearer.reflexes[(step - int(habits.reflex_steps)) & mask, m]
    muscle.capacity += (
        habits.recovering * (1.0 - muscle.capacity) - muscle.tiring * muscles.fibres[ACTIVATION, m]
    )
    return muscle.capacity * min(muscle.share * min(muscle.tonic + drive, 1.0) + muscle.reflex, 1.0)


@part
def excite(wearer: Wearer, muscles: Stepper, step: int, intended: Array) -> None:
    """Set the excitations, and the EMG that goes with them, from the envelopes that the wearer intends."""
    habits = wearer.habits[0]
    for c in range(len(wearer.emg)):
        wearer.emg[c] = wearer.channels[c].effort * intended[c]
    for m in range(len(wearer.muscles)):
        drive = 0.0
        for c in range(len(wearer.emg)):
            drive += wearer.mixing[m, c] * wearer.emg[c]
        wearer.excitation[m] = impaired(wearer, muscles, step, m, wearer.yielding.muscles[m].effort * drive)
    for c in range(len(wearer.emg)):
        share = wearer.channels[c].share
        for m in range(len(wearer.muscles) if habits.empirical else 0):
            share += wearer.under[m, c] * wearer.muscles[m].share * (wearer.yielding.muscles[m].effort - 1.0)
        wearer.emg[c] *= share
        for m in range(len(wearer.muscles) if habits.spastic else 0):
            wearer.emg[c] += wearer.reflex_emg[m, c] * wearer.muscles[m].reflex
    for m in range(len(wearer.muscles) if habits.adapting else 0):
        wearer.full_excitation[m] = wearer.muscles[m].tonic
        for c in range(len(wearer.emg)):
            wearer.full_excitation[m] += wearer.mixing[m, c] * intended[c]


@part
def adapt(wearer: Wearer, muscles: Stepper, unassisted: Stepper, joint_log: Records) -> None:
    """Normalised gradient descent on the squared excess of total moment, in each channel's effort."""
    rate = wearer.habits[0].learning
    for channel in wearer.channels:
        channel.size = channel.slope = 0.0
    for j in range(len(joint_log)):
        excess_nm = muscles.joints[j].muscle_nm + joint_log[j].device_nm - unassisted.joints[j].muscle_nm
        gross_nm = 0.0
        for c in range(len(wearer.channels)):
            pull_nm = 0.0
            for m in range(len(wearer.muscles)):
                pull_nm += (
                    wearer.follows[m, c] * unassisted.fibres[FORCE_N, m] * unassisted.geometry[1 + j, m]
                )
            wearer.channels[c].pull_nm = pull_nm
            gross_nm += abs(pull_nm)
        for channel in wearer.channels:
            channel.size += abs(channel.pull_nm) * gross_nm
            channel.slope += excess_nm * channel.pull_nm
    for channel in wearer.channels:
        scale = channel.scale + 0.5 * rate * (channel.size - channel.scale)
        # The floor keeps one step from overshooting when a quiet muscle wakes.
        channel.scale = max(scale, 0.15 * channel.size, 1e-6)
        channel.effort = min(max(channel.effort - rate * channel.slope / channel.scale, 0.0), 1.0)
