import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from fishguide import InputError
from fishguide.base.errors import FishguideError
from fishguide.learning import sweep_workers
from fishguide.learning.settings import Training
from fishguide.learning.sweep import Sweep, run_sweep
from fishguide.learning.sweep_table import Run
from fishguide.learning.sweep_workers import on_cluster, on_this_machine
from fishguide.learning.training import train

GRID = ("--beta", "baseline,0.7", "--p", "0.6", "--steps", "1003,1e5", "--seeds", "6")
SWEEP = Sweep(Training(), [None, 0.7], [0.6], [1003, 100_000], range(6))
ONE_CORE = partial(on_this_machine, cores=1)


def quiet(done):
    pass


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    return run_sweep(SWEEP, tmp_path_factory.mktemp("sweep"), ONE_CORE, quiet)


def test_each_point_is_what_train_gives_for_that_length(on_one_core, tmp_path):
    for steps in SWEEP.lengths:
        alone = train(Training(steps=steps, seed=2), tmp_path / "p")
        assert on_one_core[Run(0.7, 0.6, 2)][steps]["R"] == alone.R


def test_the_command_writes_the_same_numbers_and_their_intervals(cli, on_one_core, tmp_path):
    out = tmp_path / "fish run" / "魚 ü #1: a"
    cli("sweep", *GRID, "--jobs", 3, "--out", out)
    runs = pd.read_csv(out / "runs.csv").query("steps == 1e5")
    assert runs["R"].tolist() == approx([one[100_000]["R"] for one in on_one_core.values()], 1e-12)
    baseline, ours = runs["R"].to_numpy().reshape(2, 6)
    last = pd.read_csv(out / "summary.csv").iloc[-1]
    assert last["R_high"] == approx(ours.mean() + 1.96 * ours.std(ddof=1) / 6**0.5)
    assert last["R_gain"] == approx((ours - baseline).mean())
    assert (out / "learning_curves.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_costs_only_the_runs_in_progress(tmp_path):
    command = [sys.executable, "-m", "fishguide", "sweep", "--out", tmp_path]
    # A shell's background job inherits an ignored SIGINT.
    heed = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        while process.poll() is None and not list(tmp_path.glob("runs/baseline*seed1.json")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    counts, same = [], Sweep(Training(), [None], [0.0], [1000], range(1, 2))
    run_sweep(same, tmp_path, ONE_CORE, counts.append)
    assert counts == [1]


def test_it_does_again_only_what_is_missing_or_damaged(on_one_core, tmp_path):
    run_sweep(SWEEP, tmp_path, ONE_CORE, quiet)
    lost, cut, *_ = sorted((tmp_path / "runs").iterdir())
    lost.unlink()
    cut.write_text(cut.read_text()[:30])
    counts = []
    assert run_sweep(SWEEP, tmp_path, ONE_CORE, counts.append) == on_one_core
    assert counts == [10, 11, 12]


def test_a_folder_of_format_1_resumes_but_not_with_other_settings(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / "sweep-1", tmp_path / "old")
    grid, counts = ([0.7], [0.6], [1000], range(1)), []
    kept = run_sweep(Sweep(Training(), *grid), folder, ONE_CORE, counts.append)
    assert counts == [1]
    assert kept == run_sweep(Sweep(Training(), *grid), tmp_path / "new", ONE_CORE, quiet)
    with pytest.raises(InputError, match=r"holds a sweep with discount 0\.15, not 0\.5"):
        run_sweep(Sweep(Training(discount=0.5), *grid), folder, ONE_CORE, quiet)
    (folder / "sweep.json").write_text('{"format": 2, "settings": {}}')
    with pytest.raises(InputError, match="newer"):
        run_sweep(Sweep(Training(), *grid), folder, ONE_CORE, quiet)


def test_diverged_runs_are_reported_and_give_no_number(cli, tmp_path):
    done = cli("sweep", *GRID, "--set", "learning_rate=1e30", "--out", tmp_path, status=1)
    assert "12 of 12 runs diverged" in done.stderr
    assert pd.read_csv(tmp_path / "runs.csv")["R"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("--p 0.3,1.2", "p is 1.2"), ("--beta x", "not a number"), ("--set envs=4", "this envs")],
)
def test_a_bad_grid_is_refused_before_any_run(cli, tmp_path, arguments, cause):
    assert cause in cli("sweep", *arguments.split(), "--out", tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, all on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "local_directory": str(tmp_path / "dask")}
    options |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(
    cluster, on_one_core, tmp_path, monkeypatch
):
    def kill_a_worker(done):
        if done == 2:
            cluster.workers[0].process.process._process.kill()

    workers = partial(on_cluster, address=cluster.scheduler_address)
    assert run_sweep(SWEEP, tmp_path / "a", workers, kill_a_worker) == on_one_core

    cluster.scale(0)
    while cluster.scheduler.workers:
        time.sleep(0.05)
    monkeypatch.setattr(sweep_workers, "NO_WORKER_S", 0)
    with pytest.raises(FishguideError, match="no worker"):
        run_sweep(SWEEP, tmp_path / "b", workers, quiet)
