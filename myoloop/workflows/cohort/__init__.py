"""`myoloop run` for many studies: each in its own folder, and a summary of the group."""

from myoloop.reports.group import Cohort, Member
from myoloop.workflows.cohort.running import run_cohort

__all__ = ["Cohort", "Member", "run_cohort"]
