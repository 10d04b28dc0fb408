"""The envelopes with which the wearer, at full strength and with no device, makes given moments."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from myoloop.controllers.antagonists import channel_leverage_nm
from myoloop.models import Subject
from myoloop.models.inputs import trial_inputs
from myoloop.models.subject import mixing_matrix, passive_matrix
from myoloop.muscle_models import simulate_muscles
from myoloop.recordings import JOINTS, Note, Trial
from myoloop.recordings.trial import Array
from myoloop.signals import lowpass

#: The excitation of every muscle that steadies a limb which is being aimed.
CO_CONTRACTION = 0.02
_ROUNDS, _BAND_HZ, _PROBE = 80, 8.0, 0.05


class Practice:
    """Iterative learning on one drive a joint: positive for its flexors, negative for its extensors."""

    def __init__(self, subject: Subject, trial: Trial) -> None:
        channels, count = len(subject.channels), len(trial.time_s)
        self.subject, self._mixing = subject, mixing_matrix(subject)
        self.trial = replace(
            trial,
            emg=np.zeros((count, channels)),
            emg_lead=np.zeros((0, channels)),
            channels=tuple(subject.channels),
            channel_muscles=subject.channels,
        )
        self._inputs = trial_inputs(subject, self.trial)
        self._modelled = np.array([joint in subject.joints for joint in JOINTS])[:, None]
        # A channel serves the joint that it turns most.
        leverage = channel_leverage_nm(subject) * self._modelled
        serves = np.abs(leverage) == np.abs(leverage).max(axis=0)
        self._groups = np.concatenate([serves & (leverage > 0), serves & (leverage < 0)]).astype(float)

    def _envelopes(self, drives: Array) -> Array:
        groups = np.concatenate([drives.clip(0), (-drives).clip(0)])
        gains = np.maximum(self._mixing.max(axis=0), 1e-3)[:, None]
        return (self._groups.T @ groups + CO_CONTRACTION).clip(0, 1) / gains

    def moments_nm(self, drives: Array) -> Array:
        """(joints, samples), as are the drives."""
        subject, inputs = self.subject, self._inputs
        excitation, elastic = self._mixing @ self._envelopes(drives), subject.tendon == "elastic"
        response = simulate_muscles(
            subject.muscles, excitation.T, inputs.length_m.T, inputs.step_s, elastic=elastic
        )
        passive_nm = np.einsum("jk,jkt->jt", passive_matrix(subject), inputs.passive_basis)
        return (inputs.arms_m * response.tendon_force_n.T).sum(axis=1) + passive_nm

    def learn(self, wanted_nm: Mapping[str, Array]) -> Trial:
        """The trial with the learned envelopes, and a note where they fall short."""
        trial, muscles = self.trial, self.subject.muscles
        drives = np.zeros((len(JOINTS), len(trial.time_s)))
        resting_nm = self.moments_nm(drives)
        wanted = np.array([wanted_nm.get(joint, resting_nm[j]) for j, joint in enumerate(JOINTS)])
        slopes = np.array([
            [np.abs(self.moments_nm(drives + sign * _PROBE * one[:, None]) - resting_nm)[j].max() / _PROBE
             for j, one in enumerate(np.eye(len(JOINTS)))]
            for sign in (1, -1)
        ])[..., None].clip(10.0)  # fmt: skip
        lead_s = np.mean([m.delay_s + m.activation_s for m in muscles]) + 0.02
        best, least, rate = drives, np.inf, 1.0
        for _ in range(_ROUNDS):
            error_nm = (wanted - self.moments_nm(drives)) * self._modelled
            size = float(np.sqrt(np.mean(error_nm**2)))
            if size < least:
                best, least, left_nm = drives, size, error_nm
            elif size > 1.05 * least:
                drives, error_nm, rate = best, left_nm, rate / 2
            early_nm = np.array([np.interp(trial.time_s + lead_s, trial.time_s, row) for row in error_nm])
            drives = drives + rate * early_nm / np.where(
                drives == 0, slopes.max(axis=0), np.where(drives > 0, *slopes)
            )
            drives = lowpass(drives.T, 1 / trial.step_s, min(_BAND_HZ, 0.4 / trial.step_s)).T.clip(-1, 1)
        notes = [
            Note(
                "warning",
                f"Even at full strength the wearer misses the {joint} moment that this task needs, by "
                f"{miss:.1f} N m RMS: the task is too hard or too fast for the modelled muscles.",
            )
            for j, joint in enumerate(JOINTS)
            if (miss := np.sqrt(np.mean(left_nm[j] ** 2))) > 0.5 + 0.15 * np.sqrt(np.mean(wanted[j] ** 2))
        ]
        return replace(trial, emg=self._envelopes(best).T.copy(), notes=tuple(notes))
