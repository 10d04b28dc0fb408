import json
from pathlib import Path

import pandas as pd
import pytest

from myoloop.errors import InputError
from myoloop.experiments.cohort.folders import Folder, folder_names
from myoloop.jobs.journal import Journal
from myoloop.workflows.cohort import Cohort, Member, run_cohort

pytestmark = pytest.mark.slow


def test_a_bad_study_stops_no_other_and_only_changed_ones_run_again(copy_study, cli, tmp_path):
    first, second = copy_study(folder="p01"), copy_study("[wearer]\nweakness = 0.5\n", "=p02")
    studies, out = (first, copy_study("[wearer\n", "p03"), second, tmp_path / "absent.toml"), tmp_path / "out"
    status, said, err = cli("run", *studies, "-o", out)
    assert status == 2 and "2 of 4 studies failed" in err and "p03: " in err and "Traceback" not in err
    in_full = cli("run", *studies, "--verbose", "-o", out)[1]
    assert "--verbose" in said and len(said.splitlines()) < len(in_full.splitlines()) / 2

    assert cli("run", first, "-o", tmp_path / "alone")[0] == 0
    for path in (path for path in (tmp_path / "alone").rglob("*") if path.is_file()):
        assert (out / "p01" / path.relative_to(tmp_path / "alone")).read_bytes() == path.read_bytes()

    summary, table = json.loads((out / "metrics.json").read_text()), pd.read_csv(out / "cohort.csv")
    assert list(table.study.unique()) == ["p01", "p03", "'=p02", "absent"]
    own = [json.loads((out / name / "metrics.json").read_text())["closed_loop"] for name in ("p01", "=p02")]
    errors = pd.Series(
        [m["trials"]["synthetic-test"]["controllers"]["none"]["ankle"]["rmse_deg"] for m in own]
    )
    (group,) = (
        g
        for g in summary["group"]
        if (g["controller"], g["joint"], g["score"]) == ("none", "ankle", "rmse_deg")
    )
    assert (group["n"], group["mean"], group["sd"]) == pytest.approx((2, errors.mean(), errors.std()))
    assert summary["notes"] == ["The studies were simulated with different settings: wearer.weakness."]
    curves = pd.concat(pd.read_csv(path) for path in (out / "p01").glob("synthetic-*/cycle.csv"))
    soleus = curves.query("quantity == 'forces' and name == 'soleus_r'")
    mean_n = (soleus["mean"] * soleus.strides).groupby(soleus.percent).sum() / (soleus.strides.sum() / 101)
    group = pd.read_csv(out / "cycle.csv").query("quantity == 'forces' and name == 'soleus'")
    predicted = group[group.controller.isna()]
    assert set(predicted.unit) == {"N/kg"} and set(predicted.people) == {2}
    assert predicted["mean"].tolist() == pytest.approx((mean_n / 70).tolist())
    assert "p03 failed" in (out / "report.html").read_text()

    assert cli("run", first, second, "-o", out)[0] == 0
    assert [member.resumed for member in run_cohort([first, second], out).members] == [True, True]
    second.with_name("synthetic_moments.sto").write_text("spoilt")
    assert [(m.resumed, bool(m.error)) for m in run_cohort([first, second], out).members] == [(1, 0), (0, 1)]
    assert [path.name for path in (out / "=p02").glob("[!.]*")] == ["previous"]
    assert (out / "=p02/previous/001-run/report.html").is_file()


def test_results_that_were_edited_are_neither_trusted_nor_removed_and_inputs_are_safe(tmp_path):
    (recording := tmp_path / "emg.sto").write_text("measured")
    folder = Folder(tmp_path, ".", Journal(tmp_path), [recording])
    folder.replace({"a.sto": b"1", "b.sto": b"2"}, "key")
    assert folder.holds("key") and not folder.holds("another")
    (tmp_path / "b.sto").write_text("edited")
    assert not folder.holds("key")
    folder.replace({}, None)
    assert not (tmp_path / "a.sto").exists() and (tmp_path / "b.sto").exists()
    with pytest.raises(InputError, match="would be overwritten"):
        folder.replace({"emg.sto": b"3"}, "key")


def member(name, r2s, status="ok", synthetic=False):
    trials = {f"t{k}": {"use": "test", "moments": {"knee": {"r2": r2}}} for k, r2 in enumerate(r2s)}
    trials["fit"] = {"use": "calibrate", "moments": {"knee": {"r2": 1.0}}}
    run = {"use": "test", "controllers": {"c": {"status": status, "knee": {"rmse_deg": r2s[0]}}}}
    loop = {"settings": {"scenario": {"kind": "gait"}}, "trials": {"t0": run}}
    return Member(name, {"subject": name, "synthetic": synthetic, "trials": trials, "closed_loop": loop})


def test_the_group_counts_each_measured_person_once_and_says_who_is_left_out():
    members = (
        member("a", [0.2, 0.4, 0.6]),
        member("b", [0.8], "unstable"),
        member("c", [0.99], synthetic=True),
    )
    metrics = Cohort(members).metrics()
    predicted, controlled = metrics["group"]
    assert (predicted["n"], predicted["mean"]) == pytest.approx((2, 0.6))
    assert (controlled["n"], controlled["mean"]) == (1, 0.2)
    assert "Synthetic" in metrics["notes"][0] and "flatter" in metrics["notes"][1]


def test_folders_are_named_apart():
    paths = [
        "lab/p1/study.toml",
        "lab/a/P2/study.toml",
        "lab/b/p2/study.toml",
        "lab/ann.toml",
        "lab/resume.toml",
    ]
    assert folder_names(list(map(Path, paths)), ["resume"]) == ["p1", "a-P2", "b-p2", "ann", "lab-resume"]
    with pytest.raises(InputError, match="given twice"):
        folder_names([Path("a.toml"), Path("x/../a.toml")], [])
