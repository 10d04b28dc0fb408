"""Try controllers on a study's trials, and write the files and the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from myoloop._files import refuse_overwrite, write_json, write_text
from myoloop._version import __version__
from myoloop.controllers import make_controller
from myoloop.controllers.registry import label_of
from myoloop.errors import InputError, MyoloopError, SimulationError
from myoloop.models import Subject, load_subject
from myoloop.models.generic import input_files
from myoloop.recordings import Note, Study, Trial, load_study
from myoloop.recordings.settings import folded_keys
from myoloop.reports.closed_loop import trial_section
from myoloop.reports.closed_loop_tables import terminal_table
from myoloop.reports.page import Section, render_page
from myoloop.signals import RawTrial, load_raw_trials, load_trials
from myoloop.simulation import Run, Settings, against, simulate, stability_margins
from myoloop.simulation.leg import pybullet
from myoloop.simulation.outcome import Outcome
from myoloop.simulation.result import FILES
from myoloop.simulation.scenarios import make_task
from myoloop.simulation.viewer import require_window

Progress = Callable[[str, float], None]
TABLE_TITLE = "Closed loop (RMS; moments in N m)"


@dataclass(frozen=True)
class Bench:
    """Every controller on every trial. `none` is always among them, as the baseline."""

    settings: Settings
    outcomes: tuple[Outcome, ...]
    sections: tuple[Section, ...]
    #: For the terminal. The sections hold them too.
    notes: tuple[Note, ...]
    #: For each trial simulated, "test" or "calibrate".
    uses: dict[str, str]

    @property
    def errors(self) -> list[MyoloopError]:
        return [outcome.error for outcome in self.outcomes if outcome.error]

    def metrics(self) -> dict[str, Any]:
        """`["trials"][TRIAL]["controllers"][NAME]["ankle"]["rmse_deg"]`, and so on."""
        trials = {
            name: {
                "use": use,
                "controllers": {o.controller: o.metrics() for o in self.outcomes if o.trial == name},
            }
            for name, use in self.uses.items()
        }
        return {"settings": self.settings.as_dict(), "trials": trials}

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Header and rows, for a terminal."""
        return terminal_table(self.outcomes)


def _silent(stage: str, fraction: float) -> None:
    pass


def _names(controllers: Sequence[str] | None, settings: Settings) -> list[str]:
    """The controllers to run, `none` first. A mistake in any is refused before the first is run."""
    wanted = [controllers] if isinstance(controllers, str) else controllers or settings.simulation.controllers
    names = list(dict.fromkeys(["none", *wanted]))
    labels = [label_of(name).casefold() for name in names]
    for name, label in zip(names, labels, strict=True):
        make_controller(name, settings.controllers, settings.where)
        if labels.count(label) > 1:
            raise InputError(
                f"Two controllers are called {label_of(name)!r}, and would share a folder. Rename one."
            )
    return names


def _chosen(trials: Sequence[Trial], settings: Settings) -> tuple[list[Trial], list[Note]]:
    if not trials:
        raise InputError("There is no trial to simulate. Give at least one.")
    if not settings.scenario.needs_trial:
        return list(trials[:1]), []
    if tests := [trial for trial in trials if trial.use == "test"]:
        return tests, []
    text = (
        "The study has no test trial, so its calibration trials are simulated. The model and the reference "
        "were fitted to them, so these scores are better than they would be on new strides."
    )
    return list(trials), [Note("warning", text)]


def run_bench(
    study: Study,
    subject: Subject,
    trials: Sequence[Trial],
    out_dir: str | Path,
    *,
    controllers: Sequence[str] | None = None,
    weakness: float | None = None,
    margins: bool | None = None,
    gui: bool = False,
    progress: Progress = _silent,
) -> Bench:
    """Simulate the test trials among `trials`, and write `TRIAL/NAME/*.sto` under `out_dir`.

    Arguments left as None come from the study. A run that diverges, fails or is impossible is an outcome with
    an `error`, and what there is of it is saved. A mistake in the settings raises.
    """
    given = {"wearer.weakness": weakness, "simulation.margins": margins}
    settings = Settings.from_study(study).override({k: v for k, v in given.items() if v is not None})
    names, (chosen, notes) = _names(controllers, settings), _chosen(trials, settings)
    titles = [trial.name if settings.scenario.needs_trial else settings.scenario.kind for trial in chosen]
    folders = [Path(out_dir, title, label_of(name)) for title in titles for name in names]
    refuse_overwrite([folder / file for folder in folders for file in FILES], input_files(study))
    pybullet()
    if gui:
        require_window()
    asked = controllers or settings.simulation.controllers
    trying = _Trying(
        subject, settings, [t for t in trials if t.use == "calibrate"], asked if gui else (), study
    )
    outcomes, sections, told = [], [], list(notes)
    for k, (trial, title) in enumerate(zip(chosen, titles, strict=True)):

        def report(fraction: float, k: int = k, title: str = title) -> None:
            progress(f"simulating {title}", (k + fraction) / len(chosen))

        own, runs, task_notes = trying.all(trial, title, names, report)
        for outcome in own:
            folder = Path(out_dir, title, outcome.controller)
            if outcome.controller in runs:
                runs[outcome.controller].save(folder)
            for file in () if outcome.controller in runs or not folder.is_dir() else FILES:
                (folder / file).unlink(missing_ok=True)  # an earlier run's would pass for this one's
            told += [Note(n.level, f"{title}, {outcome.controller}: {n.text}") for n in outcome.notes]
        told += [Note(note.level, f"{title}: {note.text}") for note in task_notes]
        sections.append(trial_section(own, runs, settings, [*notes, *task_notes]))
        outcomes += own
    uses: dict[str, str] = {
        title: trial.use if settings.scenario.needs_trial else "test"
        for title, trial in zip(titles, chosen, strict=True)
    }
    return Bench(settings, tuple(outcomes), tuple(sections), tuple(told), uses)


@dataclass(frozen=True)
class _Trying:
    subject: Subject
    settings: Settings
    calibration: Sequence[Trial]
    shown: Sequence[str]
    study: Study

    def raw(self, trial: Trial, name: str) -> RawTrial | None:
        """The unconditioned recording, which only a controller with a decoder file needs."""
        if "decoder" not in folded_keys(self.settings.controllers.get(label_of(name), {})):
            return None
        own = tuple(spec for spec in self.study.trials if spec.name == trial.name)
        return next(iter(load_raw_trials(self.study.model_copy(update={"trials": own}))), None)

    def all(
        self, trial: Trial, title: str, names: Sequence[str], progress: Callable[[float], None]
    ) -> tuple[list[Outcome], dict[str, Run], Sequence[Note]]:
        progress(0.0)
        try:
            task = make_task(self.subject, trial, self.settings)
        except InputError as error:
            refusal = InputError(f"{self.settings.where}: {error}")
            return [Outcome(title, label_of(name), error=refusal) for name in names], {}, ()
        outcomes: list[Outcome] = []
        runs: dict[str, Run] = {}
        options: dict[str, Any] = {"settings": self.settings, "calibration": self.calibration}
        for k, name in enumerate(names):

            def report(fraction: float, k: int = k) -> None:
                progress((k + fraction) / (len(names) + 1))

            label = label_of(name)
            try:
                options["raw"] = self.raw(trial, name)
                runs[label] = simulate(
                    self.subject, task, name, gui=name in self.shown, progress=report, **options
                )
                wanted = self.settings.simulation.margins and name != "none"
                margins = stability_margins(self.subject, task, name, **options) if wanted else None
            except (SimulationError, InputError) as error:
                # What stops `none` is a mistake in the settings, not something about a controller.
                if name == "none" and isinstance(error, InputError):
                    raise
                partial = getattr(error, "partial", None)
                if isinstance(partial, Run) and len(partial.time_s):
                    runs.setdefault(label, partial)
                    vars(error)["partial"] = None  # saved, and large
                outcomes.append(Outcome(title, label, error=error.with_traceback(None)))
                continue
            run, baseline = runs[label], runs.get("none")
            scores, strides = run.scores, run.stride_scores
            if baseline and baseline.scores:
                scores = against(scores, baseline.scores)
                strides = list(map(against, strides, baseline.stride_scores))
            notes = tuple(note for note in run.notes if note not in task.notes)
            outcomes.append(Outcome(title, label, scores, strides, notes, run.controller_settings, margins))
        return outcomes, runs, task.notes


def simulate_study(
    study: Study | str | Path,
    subject: Subject | str | Path,
    out_dir: str | Path,
    *,
    controllers: Sequence[str] | None = None,
    weakness: float | None = None,
    margins: bool | None = None,
    gui: bool = False,
    progress: Progress = _silent,
) -> Bench:
    """`myoloop simulate`: `run_bench`, with `metrics.json` and `report.html`."""
    study = study if isinstance(study, Study) else load_study(study)
    inputs, outputs = input_files(study), [Path(out_dir, "metrics.json"), Path(out_dir, "report.html")]
    if not isinstance(subject, Subject):
        inputs.append(Path(subject))
        subject = load_subject(subject, study)
    refuse_overwrite(outputs, inputs)
    if weakness is not None and not 0 <= weakness <= 1:
        raise InputError(
            f"--weakness is {weakness:g}. Give a share from 0, for full strength, to 1, for none."
        )
    _names(controllers, Settings.from_study(study))
    trials, _ = load_trials(study, processing=subject.emg)
    bench = run_bench(
        study, subject, trials, out_dir,
        controllers=controllers, weakness=weakness, margins=margins, gui=gui, progress=progress,
    )  # fmt: skip
    about = {"myoloop_version": __version__, "subject": subject.name, "synthetic": subject.synthetic}
    write_json(outputs[0], about | {"closed_loop": bench.metrics()})
    banner = "Synthetic person: nothing here was measured." if subject.synthetic else None
    write_text(outputs[1], render_page(f"Controllers on {subject.name}", bench.sections, banner=banner))
    return bench
