"""What the commands that read one lab file share."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from myoloop.cli.terminal import say, warn


class TimeUnit(StrEnum):
    S = "s"
    MS = "ms"
    FRAMES = "frames"


class AngleUnit(StrEnum):
    DEG = "deg"
    RAD = "rad"


LabFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A C3D, .sto, .mot, .anc, .mat, xlsx or text export.")
]
Rate = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="The sampling rate, if the file has none.")
]
Time = Annotated[TimeUnit | None, typer.Option("--time-unit", help="The unit of time, if the file has none.")]


def printable(text: str) -> str:
    """A name from a file, without characters that would drive a terminal or that it cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(character if character.isprintable() else "?" for character in text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def show_notes(notes: Iterable[Any]) -> None:
    for note in notes:
        (warn if note.level == "warning" else say)(printable(note.text))
