"""What the commands that run many jobs share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from myoloop.cli.file_options import printable
from myoloop.cli.terminal import progress_bar, say, show_table

if TYPE_CHECKING:
    from myoloop.reports.page import Table

_MOST_ROWS = 100

Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", min=1, help="Processes to use. By default, one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
Fresh = Annotated[
    bool, typer.Option("--fresh", help="Repeat work that is already finished in the output folder.")
]


@contextmanager
def resumable_progress() -> Iterator[Callable[[str, float], None]]:
    """`progress_bar`, with a line in a log for each tenth, and a word on what Ctrl-C has kept."""
    try:
        with progress_bar() as progress:

            def by_tenths(stage: str, fraction: float) -> None:
                tenths = int(10 * fraction) % 10
                progress(f"{stage}, {tenths}0%" if tenths else stage, fraction)

            yield progress if sys.stderr.isatty() else by_tenths
    except KeyboardInterrupt:
        print("Interrupted. Finished work is kept: give the same command to go on.", file=sys.stderr)
        raise typer.Exit(130) from None


def show_report_table(table: "Table") -> None:
    if table.rows:
        rows = [[printable(str(cell)) for cell in row] for row in table.rows[:_MOST_ROWS]]
        show_table(printable(table.caption), table.header, rows)
    if len(table.rows) > _MOST_ROWS:
        say(f"  and {len(table.rows) - _MOST_ROWS} more rows in the report")
