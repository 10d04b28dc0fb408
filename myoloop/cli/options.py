"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
OutputDir = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
SubjectFile = Annotated[
    Path, typer.Option("--subject", metavar="FILE", help="A subject.json, or a CEINMS subject XML.")
]
Weakness = Annotated[
    float | None, typer.Option(metavar="W", help="Cap excitation at (1 - W) of the recorded one.")
]
DEFAULT_OUTPUT = Path("out")
