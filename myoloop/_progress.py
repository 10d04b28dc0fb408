"""How long jobs tell their caller where they are."""

from collections.abc import Callable

#: Called with the name of a stage, and the share of it that is done.
Progress = Callable[[str, float], None]


def silent(stage: str, fraction: float) -> None:
    """The `Progress` of a caller that wants none."""
