from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from myoloop.cli.options import DEFAULT_OUTPUT, OutputDir
from myoloop.cli.terminal import say


class Format(StrEnum):
    OSIM = "osim"
    CEINMS = "ceinms"


def command(
    subject: Annotated[Path, typer.Argument(metavar="SUBJECT", help="A subject.json.")],
    to: Annotated[Format, typer.Option(help="The format to write.")],
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The subject's .osim, if it was calibrated on another machine."),
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="The EMG rate that CEINMS will run at.")] = 100.0,
    output: OutputDir = DEFAULT_OUTPUT,
) -> None:
    """Write a subject for OpenSim or CEINMS."""
    from myoloop.workflows.export import export_subject

    export = export_subject(subject, output, to.value, model=model, rate_hz=rate)
    say(f"Wrote {' and '.join(map(str, export.files))}\n\nThe format cannot hold:")
    say("\n".join(f"  - {text}" for text in export.lost))
