from typing import Annotated

import typer

from myoloop.cli.options import DEFAULT_OUTPUT, OutputDir, StudyFile
from myoloop.cli.results import show_results
from myoloop.cli.terminal import progress_bar, say, warn


def command(
    study: StudyFile,
    controller: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="As for `simulate`. May repeat.")
    ] = None,
    weakness: Annotated[
        float | None, typer.Option(metavar="W", help="Cap excitation at (1 - W) of the recorded one.")
    ] = None,
    output: OutputDir = DEFAULT_OUTPUT,
) -> None:
    """Calibrate, predict and simulate, and write a report."""
    from myoloop.workflows.run import run_study

    with progress_bar() as progress:
        results = run_study(study, output, controllers=controller, weakness=weakness, progress=progress)
    show_results(results, calibrated=True)
    for text in dict.fromkeys(map(str, results.bench.errors if results.bench else ())):
        warn(text)
    say(f"Wrote {output / 'report.html'}")
