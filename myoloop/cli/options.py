"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
OutputDir = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
SubjectFile = Annotated[
    Path, typer.Option("--subject", metavar="FILE", help="A subject.json, or a CEINMS subject XML.")
]
DEFAULT_OUTPUT = Path("out")
