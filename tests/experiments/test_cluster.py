"""A real Dask scheduler with two workers that cannot open the tests' files."""

import json
import logging
import os
import socket
import time
from pathlib import Path

import pytest

from myoloop.errors import InputError
from myoloop.experiments.verdict import walking_jobs
from myoloop.experiments.verdict.settings import VerdictSettings
from myoloop.experiments.verdict.walking import judge_walking
from myoloop.jobs import pool
from myoloop.jobs.journal import Journal
from myoloop.models import load_subject
from myoloop.recordings import load_study
from myoloop.simulation import Settings
from myoloop.simulation.learning.challenges import Challenge
from myoloop.simulation.learning.to_walk import Learner
from myoloop.simulation.walking.walker import load_walker
from myoloop.trials import load_trials
from myoloop.workflows.cohort import run_cohort
from myoloop.workflows.sweep import sweep_study

pytestmark = pytest.mark.slow


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "resume" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in found}


def test_the_workers_have_no_shared_disk(cluster, walker):
    with pool.open_pool(None, cluster.address, print) as workers:

        def readable(_, path):
            try:
                return bool(path.read_bytes())
            except OSError:
                return False

        assert dict(workers.run(readable, pool.Shared(), [("study", walker / "study.toml")])) == {
            "study": False
        }


def test_a_cohort_on_the_cluster_writes_the_files_of_a_local_one(cluster, copy_study, tmp_path):
    good, bad = copy_study(folder="good"), copy_study(folder="bad")
    good.write_text(good.read_text().replace('"synthetic_emg.sto"', '"../bad/synthetic_emg.sto"'))
    bad.with_name("synthetic_angles.sto").write_text("not a table")
    there = run_cohort([good, bad], tmp_path / "there", scheduler=cluster.address)
    run_cohort([good, bad], tmp_path / "here", jobs=1)
    assert [member.name for member in there.failed] == ["bad"]
    assert there.failed[0].error.startswith(str(bad.parent))
    assert len(files(tmp_path / "here")) > 10 and files(tmp_path / "there") == files(tmp_path / "here")


def test_the_walks_of_learning_are_the_same_on_the_cluster(cluster):
    stored = Path(__file__).parents[1] / "simulation" / "walker-version-1"
    learned = load_walker(stored / "walker.json")
    learner = Learner(load_subject(stored / "subject.json"), learned.gait)
    jobs = [([learned.vector] * (1 + seed), Challenge(2.0, noise=0.1, seed=seed)) for seed in range(3)]
    with pool.open_pool(None, cluster.address, print) as workers:
        there = workers.map(Learner.walk, learner, jobs)
    for (*_, (up, residuals)), job in zip(there, jobs, strict=True):
        assert up and (residuals == learner.walk(job)[-1][1]).all()


def test_the_walking_verdict_is_the_same_on_the_cluster(cluster, walking_study, tmp_path, monkeypatch):
    path, subject = walking_study()
    study, subject = load_study(path), load_subject(subject)
    settings, (trials, _) = Settings.from_study(study), load_trials(study, processing=subject.emg)
    walker = load_walker(settings.scenario.walker)
    # Practice has its own tests, and is slow.
    unpractised = {"status": "ok", "gait": None, "usual_stride": None, "pushes_n": [200, 300]}
    monkeypatch.setattr(walking_jobs, "_practise", lambda session, job: unpractised)
    (tmp_path / "lift.py").write_text("class Lift:\n    def step(self, reading):\n        return 0, 1.0\n")
    plan = VerdictSettings(wearers=["healthy"], draws=2, walk_s=9)

    def judge(folder, workers):
        names, journal = [f"{tmp_path}/lift.py:Lift"], Journal(tmp_path / folder)
        return judge_walking(
            subject, trials, names, settings, plan, [walker], journal, pool=workers
        ).metrics()

    with pool.open_pool(None, cluster.address, print) as workers:
        there = judge("there", workers)
    assert there["healthy"]["Lift"]["device_rms_nm"] > 0.5
    assert json.dumps(there) == json.dumps(judge("here", pool.Pool()))


def test_a_worker_with_other_code_is_refused(cluster, walker, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "code_digest", lambda: "another release")
    with pytest.raises(InputError, match="different myoloop"):
        sweep_study(
            walker / "study.toml", tmp_path, subject=walker / "subject.json", scheduler=cluster.address
        )


def test_an_absent_scheduler_is_one_message(walker, cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pool, "_CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, err = cli("sweep", walker / "study.toml", "--scheduler", address, "-o", tmp_path)
    assert status == 2 and "No Dask scheduler answers" in err


def test_a_sweep_outlives_a_worker_and_equals_a_local_one(cluster, walker, tmp_path):
    (tmp_path / "cluster_gains.py").write_text("NM = -3.0\n")
    own = "from cluster_gains import NM\nclass Push:\n    def step(self, reading):\n        return 0, NM\n"
    (tmp_path / "push.py").write_text(own)
    options = {
        "subject": walker / "subject.json",
        "controllers": ["emg-driven", f"{tmp_path}/push.py:Push"],
        "grid": {"wearer.weakness": [0, 0.4]},
        "seeds": 4,
    }

    def end_a_worker(stage, fraction):
        if stage == "Sweeping" and fraction > 0.3:
            cluster.workers[0].kill()

    study = walker / "study.toml"
    there = sweep_study(
        study, tmp_path / "there", scheduler=cluster.address, progress=end_a_worker, **options
    )
    sweep_study(study, tmp_path / "here", jobs=1, **options)
    assert cluster.workers[0].wait(10) != 0 and there.statuses == {"ok": 24}
    assert files(tmp_path / "there") == files(tmp_path / "here")


def test_losing_the_last_worker_is_told_though_every_job_is_under_way(cluster):
    told = []

    def replace_the_worker(stage, fraction):
        if not told:
            cluster.add_worker()
        told.append(stage)

    def jobs():
        for worker in cluster.workers:
            worker.kill()
        yield "only", 2

    with pool.open_pool(None, cluster.address, replace_the_worker) as workers:
        assert workers.width() > 0 and not told
        assert dict(workers.run(lambda _, item: item + 1, pool.Shared(), jobs())) == {"only": 3}
    assert "lost its last one" in told[0]


def test_on_one_worker_a_job_that_ends_its_process_is_lost_alone():
    distributed = pytest.importorskip("distributed")

    def job(offset, item):
        time.sleep(1)
        return os._exit(1) if item == 0 else item + offset

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as local,
        pool.open_pool(None, local.scheduler_address, print) as workers,
    ):
        results = dict(workers.run(job, pool.Shared(10), enumerate(range(3))))
    assert isinstance(results.pop(0), pool.Lost) and results == {1: 11, 2: 12}
