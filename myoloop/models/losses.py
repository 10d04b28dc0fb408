"""What an export cannot hold."""

from collections.abc import Callable, Mapping

from myoloop.models.subject import PassiveJoint, Subject
from myoloop.muscle_models import Muscle


def losses(subject: Subject, by_muscle: Mapping[str, Callable[[Muscle], object]]) -> list[str]:
    """`by_muscle` maps each thing that the format lacks to a test of whether a muscle has it."""
    lost = [what for what, has in by_muscle.items() if any(map(has, subject.muscles))]
    if any(muscle.tonic_excitation for muscle in subject.muscles):
        lost.append("tonic excitation")
    if any(joint != PassiveJoint() for joint in subject.passive.values()):
        lost.append("the joints' passive moments")
    lost.append("the EMG processing: filters, normalisation and resting levels")
    if subject.calibration:
        lost.append("the calibration record: intervals, verdicts and ranges")
    return lost
