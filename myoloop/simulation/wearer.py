"""The wearer: where excitation comes from, and what weakens it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from myoloop.errors import InputError
from myoloop.models import Subject
from myoloop.models.drives import GROUPS, select
from myoloop.models.inputs import channel_order
from myoloop.models.subject import mixing_matrix, stepper
from myoloop.muscle_models.stepping import Stepper
from myoloop.recordings import Trial
from myoloop.recordings.trial import Array
from myoloop.recordings.validation import suggestion
from myoloop.simulation._parts import CHANNEL, HABITS, MUSCLE, Wearer
from myoloop.simulation.settings import Settings
from myoloop.simulation.timing import ring_length


def _by_muscle(subject: Subject, values: Mapping[str, float], where: str) -> Array:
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


def make_wearer(
    subject: Subject, trial: Trial, settings: Settings, at_s: Array
) -> tuple[Wearer, Stepper, Stepper]:
    """Return the wearer, their muscles, and the muscles of their unimpaired, unassisted self.

    `at_s` is the time of each step from the trial's start, lead included.
    """
    s, step_s, where = settings.wearer, settings.simulation.step_s, f"{settings.where}, [wearer]"
    muscles = np.zeros(len(subject.muscles), MUSCLE)
    muscles["share"] = (1 - s.weakness) * (1 - _by_muscle(subject, s.weak, f"{where} weak"))
    muscles["reflex_gain"] = _by_muscle(subject, s.spasticity, f"{where} spasticity")
    muscles["tiring"] = _by_muscle(
        subject, {k: step_s / v for k, v in s.fatigue_s.items()}, f"{where} fatigue_s"
    )
    muscles["capacity"] = 1.0
    muscles["tonic"] = [muscle.tonic_excitation for muscle in subject.muscles]
    # Tonic excitation is the wearer's to weaken, so it moves out of the muscles.
    quiet = subject.model_copy(
        update={"muscles": tuple(replace(m, tonic_excitation=0.0) for m in subject.muscles)}
    )
    own = stepper(quiet, step_s)
    speeds = np.linspace(-1, 1, 201)
    steepest = {c: np.diff(c("velocity", speeds)).max() * 100 for c in {m.curves for m in subject.muscles}}
    muscles["per_optimal_m"] = 1 / own.muscles["optimal_length_m"]
    muscles["idle_share"] = own.muscles["idle_velocity_share"]
    muscles["damping_n_s_m"] = [
        steepest[m.curves] * m.max_force_n * m.strength / (m.max_velocity_per_s * m.optimal_length_m)
        for m in subject.muscles
    ]

    mixing, under = mixing_matrix(subject), electrodes(subject)
    gains = np.maximum(mixing.sum(axis=1, keepdims=True), 1e-9)
    channels = np.zeros(len(subject.channels), CHANNEL)
    channels["effort"] = 1.0
    channels["share"] = np.where(under.any(axis=0), muscles["share"] @ under, 1 - s.weakness)
    recorded = np.concatenate([trial.emg_lead, trial.emg]).clip(0)
    recorded_s = (np.arange(len(recorded)) - len(trial.emg_lead)) * trial.step_s
    reflex_steps = round(s.reflex_delay_s / step_s)
    habits = (
        s.kind == "adapting", muscles["reflex_gain"].any(), s.reflex_threshold_per_s, reflex_steps,
        step_s / s.recovery_s, step_s / s.adaptation_s,
    )  # fmt: skip
    wearer = Wearer(
        habits=np.array([habits], HABITS),
        muscles=muscles,
        channels=channels,
        maps=np.array([mixing, under / gains, mixing / gains], order="C"),
        intended=np.column_stack(
            [np.interp(at_s, recorded_s, recorded[:, c]) for c in channel_order(subject, trial)]
        ),
        reflexes=np.zeros((ring_length(reflex_steps), len(muscles))),
        excitations=np.zeros((2, len(muscles))),
        emg=np.zeros(len(channels)),
    )
    return wearer, own, stepper(quiet, step_s) if s.kind == "adapting" else own
