"""Who is taken for weak, from strides whose moments and angles are given."""

import numpy as np
import pytest

from myoloop.controllers import ANKLE, KNEE
from myoloop.controllers.need import NeedSettings, judge_stride, make_evidence, needed_share, watch_need

PHASE = np.arange(100) / 100
WANTED_NM = -80 * np.exp(-(((PHASE - 0.45) / 0.12) ** 2))


def verdicts(shares, late=0, sag_deg=0.0):
    """After each stride, in which the ankle gave that share of its reference: whether it is weak."""
    need, weak = make_evidence(NeedSettings()), []
    for share in shares:
        for phase, wanted_nm, given_nm in zip(
            PHASE, WANTED_NM, np.roll(share * WANTED_NM, late), strict=True
        ):
            watch_need(need, ANKLE, phase, wanted_nm, given_nm, -np.radians(sag_deg))
        judge_stride(need, 0.0)
        weak.append(need.joints["weak"][ANKLE])
    return weak, need


def test_weakness_is_what_lasts():
    assert verdicts([1, 1, 0.3, 1, 1])[0] == [0, 0, 0, 0, 0]
    assert verdicts([1, 0.7, 0.7, 1, 0.7, 1, 1])[0] == [0, 0, 1, 1, 1, 1, 0]
    assert verdicts([0.7, 0.7, 1.2])[0] == [1, 1, 0]


def test_a_late_moment_is_no_weakness_but_a_joint_that_sags_is():
    assert verdicts([1, 1], late=10)[0] == [0, 0]
    assert verdicts([1.2, 1.2], sag_deg=3)[1].joints["weak"].tolist() == [0, 1]


def test_whoever_is_not_weak_is_helped_only_as_the_joint_gives_way():
    _, need = verdicts([1])
    shares = [needed_share(need, KNEE, np.radians(behind_deg)) for behind_deg in (-20, 4, 6, 20)]
    assert shares == pytest.approx([0, 0, 0.5, 1])
