"""Tell a wearer's weakness, which needs help, from their own corrections, which help would undo."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from myoloop._arrays import Records, fields
from myoloop._intrinsics.vectors import within
from myoloop._jit import kernel
from myoloop.controllers.interface import ControllerSettings, Positive, Share
from myoloop.recordings import JOINTS

#: A stride counts if this share of it was followed.
FOLLOWED = 0.8
#: A phase that jumps by more than this has not been followed.
_JUMP = 0.1
#: One stride that has this share of the reference to spare is enough to withdraw help.
_AMPLE = 0.05
_LEG = fields("sag_rad giving_way_rad enough phase followed given_nm2 wanted_nm2", integers="agreeing")
#: `sagged_nm_rad` is the sag beyond `need_deg`, weighted by the reference moment that bears the body.
#: The strides are those in a row that have just looked so.
_JOINT = fields("sagged_nm_rad", integers="weak weak_strides sound_strides")


class NeedSettings(ControllerSettings):
    #: So many strides in a row must agree before help is given or withdrawn. Zero helps with every shortfall.
    need_strides: int = Field(default=2, ge=0, le=20)
    #: A stride is weak if the leg's RMS moment is below the reference's by this share, or at a joint that
    #: sags under the body's weight by this angle on average.
    need_share: Share = 0.01
    need_deg: Positive = 2.0
    #: Any wearer is helped while a joint gives way: from half this angle, and in full at this.
    giving_way_deg: Positive = 8.0


class Evidence(NamedTuple):
    """Sums over the present stride, and what the earlier ones showed."""

    leg: Records
    joints: Records


@kernel
def watch_need(
    evidence: Evidence, j: int, phase: float, wanted_nm: float, estimate_nm: float, error_rad: float
) -> None:
    """Take one joint's sample, at a trusted phase. `error_rad` is the reference less the angle."""
    leg = evidence.leg[0]
    leg.followed += within(phase - leg.phase, 0.0, _JUMP)
    leg.phase = phase
    leg.given_nm2 += estimate_nm * estimate_nm
    leg.wanted_nm2 += wanted_nm * wanted_nm
    if wanted_nm < 0:
        evidence.joints[j].sagged_nm_rad += wanted_nm * (error_rad + leg.sag_rad)


@kernel
def needed_share(evidence: Evidence, j: int, behind_rad: float) -> float:
    """Of the help for a shortfall. `behind_rad` is how far the joint has given way, against that help."""
    if evidence.joints[j].weak:
        return 1.0
    return within(2 * behind_rad / evidence.leg[0].giving_way_rad - 1, 0.0, 1.0)


def make_evidence(settings: NeedSettings) -> Evidence:
    evidence = leg, joints = Evidence(np.zeros(1, _LEG), np.zeros(len(JOINTS), _JOINT))
    leg["sag_rad"], leg["giving_way_rad"] = np.radians([settings.need_deg, settings.giving_way_deg])
    leg["enough"], leg["agreeing"] = 1 - settings.need_share, settings.need_strides
    # Until a stride has been seen, the wearer may be one who cannot do without help.
    joints["weak"] = True
    joints["weak_strides"] = joints["sound_strides"] = settings.need_strides
    return evidence


@kernel
def judge_stride(evidence: Evidence, phase: float) -> None:
    """Say which joints of the leg are weak, and begin the next stride at `phase`.

    A healthy wearer who is pushed relaxes a muscle for a stride or so, on purpose. That looks like a
    shortfall, and making it up would undo their recovery. Weakness lasts, or else lets the joint give way.
    Strides are compared by their RMS, since a moment that only comes early or late is no weaker, and over
    the whole leg, since a healthy knee's moment varies too much to judge alone.
    """
    leg = evidence.leg[0]
    for j in range(len(evidence.joints)):
        joint = evidence.joints[j]
        if leg.followed > FOLLOWED and leg.wanted_nm2:
            spare, sagged = math.sqrt(leg.given_nm2 / leg.wanted_nm2) - leg.enough, joint.sagged_nm_rad > 0
            if spare < 0 or sagged:
                joint.weak_strides, joint.sound_strides = joint.weak_strides + 1, 0
            else:
                joint.weak_strides, joint.sound_strides = 0, joint.sound_strides + 1
            if joint.weak_strides >= leg.agreeing:
                joint.weak = True
            elif joint.sound_strides >= leg.agreeing or (spare > _AMPLE and not sagged):
                joint.weak = False
        joint.sagged_nm_rad = 0.0
    leg.followed = leg.given_nm2 = leg.wanted_nm2 = 0.0
    leg.phase = phase
