"""The commands that calibrate, predict and simulate, and what they show in the terminal."""

import shutil
import textwrap
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myoloop.cli.options import (
    DEFAULT_OUTPUT,
    Controllers,
    Fresh,
    Jobs,
    OutputDir,
    Scheduler,
    StudyFile,
    SubjectFile,
    Weakness,
)
from myoloop.cli.terminal import (
    printable,
    progress_bar,
    resumable_progress,
    say,
    show_notes,
    show_table,
    show_tables,
    warn,
)
from myoloop.errors import InputError, MyoloopError

if TYPE_CHECKING:
    from myoloop.reports.page import Answer
    from myoloop.workflows.both_legs import BothLegs
    from myoloop.workflows.cohort import Cohort
    from myoloop.workflows.results import Results


Verbose = Annotated[
    bool, typer.Option("--verbose", help="Print the tables too: channels, fit, scores, runs and verdict.")
]


def demo(output: OutputDir = Path("myoloop-demo"), verbose: Verbose = False) -> None:
    """Run everything on a synthetic person. Needs no files."""
    from myoloop.workflows.run import run_demo

    with progress_bar() as progress:
        results = run_demo(output, progress=progress)
    _show_run(results, verbose=verbose)
    say(
        f"Open {output / 'report.html'} in a browser. {output / 'study.toml'} is a template for your "
        "own study."
    )


def run(
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY...", help="A study file (TOML), or several for a cohort.")
    ],
    controller: Controllers = None,
    weakness: Weakness = None,
    walking: Annotated[
        bool,
        typer.Option(
            "--walking", help="Judge in free walking: falls, toe clearance and metabolic cost. Takes minutes."
        ),
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    output: OutputDir = DEFAULT_OUTPUT,
    verbose: Verbose = False,
) -> None:
    """Calibrate, predict and simulate, and report which controller helps whom.

    Several studies each get a folder, beside a summary of the group. One that fails stops no other.
    """
    from myoloop.recordings import load_study
    from myoloop.workflows.both_legs import BothLegs
    from myoloop.workflows.run import run_study
    from myoloop.workflows.verdict import walks_freely

    # A cluster takes each study whole, but for a single one in free walking, whose walks it shares.
    if len(studies) == 1 and (scheduler is None or walking or walks_freely(load_study(studies[0]))):
        with resumable_progress() if walking else progress_bar() as progress:
            results = run_study(
                studies[0], output, controllers=controller, weakness=weakness,
                jobs=jobs, walking=walking, scheduler=scheduler, fresh=fresh, progress=progress,
            )  # fmt: skip
        if isinstance(results, BothLegs):
            for leg in (results.right, results.left) if verbose else ():
                say(f"\n{leg.subject.side.capitalize()} leg")
                _show_results(leg, calibrated=True)
                _show_verdict(leg)
            _show_both_legs(results, output)
            return
        _show_run(results, verbose=verbose)
        _say_where(output, verbose=verbose)
        return

    from myoloop.experiments.cohort.batch import Batch
    from myoloop.workflows.cohort import run_cohort

    with resumable_progress() as progress:
        if len(studies) == 1:
            batch = Batch({".": studies[0]}, output, controller, weakness)
            cohort = batch.run(run_study, jobs, scheduler, fresh, progress)
        else:
            cohort = run_cohort(
                studies, output, controllers=controller, weakness=weakness, walking=walking,
                jobs=jobs, scheduler=scheduler, fresh=fresh, progress=progress,
            )  # fmt: skip
    _show_cohort(cohort, output, verbose=verbose)


_SESSION_HELP = (
    "An earlier subject.json of this person. Its muscles are kept, and only the electrodes' gains and "
    "resting levels are fitted, as on a second day."
)


def calibrate(
    study: StudyFile,
    output: OutputDir = DEFAULT_OUTPUT,
    subject: Annotated[Path | None, typer.Option(metavar="FILE", help=_SESSION_HELP)] = None,
) -> None:
    """Fit a muscle model to a study's calibration trials."""
    from myoloop.workflows.both_legs import BothLegs
    from myoloop.workflows.calibrate import calibrate_study

    with progress_bar() as progress:
        results = calibrate_study(study, output, subject=subject, progress=progress)
    if isinstance(results, BothLegs):
        _show_both_legs(results, output)
        return
    _show_results(results, calibrated=subject is None)
    say(f"Wrote {output / 'subject.json'}")


class Mode(StrEnum):
    DRIVEN = "emg-driven"
    ASSISTED = "emg-assisted"
    STATIC = "static"


_MODE_HELP = (
    "emg-driven predicts. The others track the measured moments: emg-assisted by the least change to the "
    "EMG, and static by static optimisation, which needs no EMG and no subject."
)


def predict(
    study: StudyFile,
    subject: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A subject.json, or a CEINMS subject XML.")
    ] = None,
    mode: Annotated[Mode, typer.Option(help=_MODE_HELP)] = Mode.DRIVEN,
    output: OutputDir = DEFAULT_OUTPUT,
) -> None:
    """Predict joint moments and muscle forces from EMG and angles."""
    from myoloop.gait.cycles import clean_cycles
    from myoloop.workflows.both_legs import leg_folder
    from myoloop.workflows.predict import predict_study

    output = leg_folder(study, subject, output)
    with progress_bar() as progress:
        results = predict_study(study, subject, output, mode=mode.value, progress=progress)
    _show_results(results, calibrated=False)
    if acyclic := [trial.name for trial in results.trials if not clean_cycles(trial)]:
        say(printable(f"With no clean gait cycle, and so no cycle.csv: {', '.join(acyclic)}."))
    say(f"Wrote a folder for each trial in {output}")


_CONTROLLER_HELP = (
    "none, proportional, adaptive-proportional, on-off, emg-driven, assist-as-needed, trajectory, impedance, "
    "moment-profile, clutched-spring, foot-lifter, decoder-position, three-level, a variant from the study, "
    "or my_file.py:MyClass. May repeat. By default, those that the study lists."
)


def simulate(
    study: StudyFile,
    subject: SubjectFile,
    controller: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_CONTROLLER_HELP)] = None,
    weakness: Weakness = None,
    margins: Annotated[
        bool,
        typer.Option("--margins", help="Find the gain and the delay at which each controller oscillates."),
    ] = False,
    gui: Annotated[bool, typer.Option("--gui", help="Show each run live in PyBullet.")] = False,
    output: OutputDir = DEFAULT_OUTPUT,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
) -> None:
    """Try exoskeleton controllers on a subject's leg, in closed loop."""
    from myoloop.workflows.both_legs import leg_folder
    from myoloop.workflows.simulate import simulate_study

    output = leg_folder(study, subject, output)
    with progress_bar() as progress:
        bench = simulate_study(
            study, subject, output,
            controllers=controller, weakness=weakness, margins=margins or None, gui=gui, progress=progress,
            jobs=jobs, scheduler=scheduler, fresh=fresh,
        )  # fmt: skip
    show_notes(bench.notes)
    show_table(bench.title, *bench.table())
    say(f"\nWrote {output / 'report.html'}")
    if errors := list({str(error): error for error in bench.errors}.values()):
        for error in errors[1:]:
            warn(str(error))
        raise errors[0]


def _show_results(results: "Results", *, calibrated: bool) -> None:
    """`calibrated` says that the subject is new, so that its fit is shown too."""
    from myoloop._wording import counted
    from myoloop.reports import tables

    subject, record = results.subject, results.subject.calibration
    show_notes([*results.notes, *(results.bench.notes if results.bench else ())])
    show_notes(tables.remarks(subject, results.trials, results.scored))
    shown = [tables.channel_table(subject, results.trials)]
    if subject.provenance.session:
        shown += tables.session_tables(subject.provenance.session)
    if calibrated and record:
        shown += [
            tables.unmeasured_table(subject),
            tables.physiology_table(record, sources=False),
            tables.fit_table(record),
        ]
    show_tables(*shown, *tables.score_tables(results.scored), *tables.change_tables(results.scored))
    if results.bench:
        show_table(results.bench.title, *results.bench.table())
    say(f"\n{tables.verdict_summary(record)}" if calibrated and record else "")
    if count := sum(note.level == "warning" for note in results.notes):
        say(f"Read the {counted(count, 'warning')} at the top before you use these results.")


def _show_run(results: "Results", *, verbose: bool) -> None:
    """The warnings, and then the report's answers. The tables come between them."""
    from myoloop.reports.tables import channel_table

    bench, verdict = results.bench, results.shown_verdict
    for text in dict.fromkeys(map(str, bench.errors if bench else ())):
        warn(text)
    if verbose:
        _show_results(results, calibrated=True)
        _show_verdict(results)
    else:
        notes = [*results.notes, *(bench.notes if bench else ())]
        show_notes(note for note in notes if note.level == "warning")
        for text in verdict.notes if verdict and verdict.comparisons else ():
            warn(printable(text))
        channels = channel_table(results.subject, results.trials).rows
        if unused := [str(channel) for channel, use in channels if str(use).startswith("unused:")]:
            say(_filled(f"EMG channels that are not used: {', '.join(unused)}."))
        if results.subject.synthetic:
            say("SYNTHETIC person: nothing here was measured.")
    _show_answers(results.answers())


def _say_where(output: Path, *, verbose: bool) -> None:
    say(f"Wrote {output / 'report.html'}" + ("" if verbose else ". --verbose prints its tables here."))


def _show_answers(answers: Iterable["Answer"]) -> None:
    from myoloop.reports.answers import RECORDINGS_QUESTION

    for answer in answers:
        say("\n" + _filled(f"{answer.question} {answer.short}."))
        # That answer's lines repeat the warnings, which are printed whole above.
        for line in answer.lines if answer.question != RECORDINGS_QUESTION else ():
            say(_filled(line, "  "))
    say("")


def _show_both_legs(both: "BothLegs", output: Path) -> None:
    show_notes(both.notes)
    for leg in (both.right, both.left):
        for text in dict.fromkeys(map(str, leg.bench.errors if leg.bench else ())):
            warn(f"{leg.subject.side.capitalize()} leg: {text}")
    _show_answers(both.answers())
    say(f"Wrote {output / 'report.html'}. Each leg's results are in {output / 'right'} and {output / 'left'}")


def _show_verdict(results: "Results") -> None:
    from myoloop.experiments.verdict import sentences, walking_sentences
    from myoloop.reports.verdict_section import verdict_table
    from myoloop.reports.verdict_walking import walking_verdict_table

    if walked := results.walking_verdict:
        show_tables(walking_verdict_table(walked))
        _show_paragraphs([*walked.notes, *walking_sentences.findings(walked)])
    elif replayed := results.verdict:
        show_tables(verdict_table(replayed))
        _show_paragraphs([*replayed.notes, *sentences.findings(replayed), sentences.BEYOND_REPLAY])


def _filled(text: str, indent: str = "") -> str:
    width = min(shutil.get_terminal_size((110, 24)).columns, 110)
    return textwrap.fill(
        printable(text), width, initial_indent=indent, subsequent_indent=f"{indent}  ", break_on_hyphens=False
    )


def _show_paragraphs(texts: Iterable[str]) -> None:
    for text in texts:
        say("\n" + _filled(text))
    say("")


def _show_cohort(cohort: "Cohort", output: Path, *, verbose: bool) -> None:
    from myoloop.reports.cohort_page import (
        controller_table,
        prediction_table,
        study_table,
        verdict_table,
        walking_verdict_table,
    )

    failed, count = cohort.failed, len(cohort.members)
    kind = (
        InputError if all(member.exit_status == InputError.exit_status for member in failed) else MyoloopError
    )
    if failed and count == 1:
        raise kind(failed[0].error)
    for member in cohort.members:
        for text in member.warnings:
            warn(printable(f"{member.name}: {text}" if count > 1 else text))
    show_notes(cohort.notes)
    shown = [study_table(cohort), prediction_table(cohort), controller_table(cohort)]
    shown += [verdict_table(cohort), walking_verdict_table(cohort)]
    # The last table that has rows is the nearest to an answer.
    show_tables(*(shown if verbose else [table for table in shown if table.rows][-1:]), most_rows=100)
    about = cohort.members[0].metrics.get("verdict_summary") if count == 1 else None
    _show_paragraphs([*about["notes"], *about["findings"]] if about else ())
    if resumed := sum(member.resumed for member in cohort.members):
        say(f"Already finished, and not run again: {resumed} of {count}.")
    _say_where(output, verbose=verbose)
    if failed:
        lines = [printable(f"  {member.name}: {' '.join(str(member.error).split())}") for member in failed]
        raise kind("\n".join([f"{len(failed)} of {count} studies failed.", *lines]))
