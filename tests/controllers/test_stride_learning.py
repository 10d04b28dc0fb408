"""Learning from the angle's error, on a joint that is a plain spring."""

import numpy as np
import pytest

from myoloop.controllers.stride_learning import (
    LearningSettings,
    add_learner,
    learn_from_stride,
    learned_nm,
    make_lessons,
    stride_is_over,
    watch_angle,
)

MASS_KG, WANTED_NM, STIFFNESS_NM_RAD = 70.0, -60.0, 150.0


def learner(**settings):
    curves = (0.0, 0.0), (WANTED_NM, WANTED_NM)
    lessons = make_lessons(1)
    limits = {"mass_kg": MASS_KG, "most_nm": 100.0, "resist": False}
    add_learner(lessons, 0, LearningSettings(**settings), *curves, **limits)
    return lessons


def walk(lessons, strides, made_nm, estimate_nm=WANTED_NM):
    """The learned moment in each stride, for a wearer who makes `made_nm`."""
    moments_nm = []
    for _ in range(strides):
        for phase in np.arange(100) / 100:
            if stride_is_over(lessons, 0, phase):
                learn_from_stride(lessons, 0)
            angle_rad = (made_nm + learned_nm(lessons, 0, phase) - WANTED_NM) / STIFFNESS_NM_RAD
            watch_angle(lessons, 0, phase, angle_rad, estimate_nm)
        moments_nm.append(learned_nm(lessons, 0, 0.5))
    return np.array(moments_nm)


def test_it_settles_where_learning_and_forgetting_balance_and_then_forgets():
    law, s = learner(), LearningSettings()
    moments_nm, gain = walk(law, 30, -30.0), s.learning_nm_rad_kg * MASS_KG
    assert not moments_nm[: s.notice_strides].any() and moments_nm[s.notice_strides] < 0
    beyond_rad = 30.0 / STIFFNESS_NM_RAD - np.radians(s.learning_band_deg)
    settled_nm = -gain * beyond_rad / (s.stride_forgetting + gain / STIFFNESS_NM_RAD)
    assert moments_nm[-1] == pytest.approx(settled_nm, rel=1e-2)
    recovered_nm = walk(law, 30, WANTED_NM)
    assert recovered_nm[-1] == pytest.approx((1 - s.stride_forgetting) * recovered_nm[-2], rel=1e-3)
    assert abs(recovered_nm[-1]) < 0.5


def test_it_sleeps_through_a_stumble_and_through_an_error_that_the_estimate_explains():
    law = learner()
    assert not np.concatenate([walk(law, 1, made_nm) for made_nm in (-30.0, WANTED_NM) * 4]).any()
    assert not walk(learner(), 8, -30.0, estimate_nm=-30.0).any()
    assert walk(learner(learning="always"), 8, -30.0, estimate_nm=-30.0)[-1] < -20


def test_it_neither_passes_the_reference_nor_brakes():
    assert walk(learner(), 30, 100.0)[-1] == WANTED_NM
    assert not walk(learner(learning="always"), 5, -100.0).any()
