"""Whatever ends a trial, the bag keeps its steps and no process stays behind."""

import signal
import time
from pathlib import Path

import pytest

from fishguide import load_trial
from running import QUICK, needs_namespaces, outcome, start, steps_in, texts, until


@pytest.fixture
def out(tmp_path):
    return tmp_path / "bag"


@pytest.fixture
def run(out):
    with start("sim", *QUICK, f"out:={out}") as running:
        running.wait_for("step 1/")
        assert until(lambda: steps_in(out) >= 3)
        yield running


@pytest.mark.parametrize(
    "signals", [[signal.SIGINT], [signal.SIGINT, signal.SIGINT], [signal.SIGTERM]], ids=str
)
def test_an_interrupt_leaves_a_whole_bag_marked_as_stopped(run, out, signals):
    for number in signals:
        run.process.send_signal(number)
        time.sleep(0.05)
    run.finish(status=130)
    assert outcome(out) == "stopped"
    assert not load_trial(out).complete


@pytest.mark.parametrize("node", ["policy", "trial"])
def test_a_dead_node_fails_the_run_and_the_bag_is_whole(run, out, node):
    run.children[node].kill()
    assert f"the {node} node died" in run.finish(status=1)
    assert outcome(out) == "failed"
    assert node in texts(out, "end")[0]
    assert len(load_trial(out).steps) >= 3


@pytest.mark.parametrize("delay_s", [0, 0.3, 2])
def test_an_interrupt_during_the_start_gives_130_and_no_traceback(out, delay_s):
    with start("sim", f"out:={out}") as starting:
        # From its first imports on. Before them, Python itself is starting.
        maps = Path(f"/proc/{starting.process.pid}/maps")
        until(lambda: "pydantic_core" in maps.read_text())
        time.sleep(delay_s)
        starting.process.send_signal(signal.SIGINT)
        assert "died" not in starting.finish(status=130)


def test_a_killed_recorder_leaves_its_finished_steps(run, out):
    run.children["recorder"].kill()
    last = int(run.finish(status=1).split("after step ")[1].split(".")[0])
    trial = load_trial(out)
    assert len(trial.steps) >= max(3, last - 1)
    assert not trial.complete


def test_no_step_begins_while_the_last_is_not_in_the_bag(run, out):
    run.children["recorder"].suspend()
    time.sleep(2)
    run.children["recorder"].kill()
    last = int(run.finish(status=1).split("after step ")[1].split(".")[0])
    assert len(load_trial(out).steps) >= last - 1


def test_the_nodes_end_when_their_launcher_is_killed(run, out):
    run.process.kill()
    run.finish(status=-signal.SIGKILL)
    assert outcome(out) == "stopped"


def _on_small_disk(folder, megabytes, afterwards):
    script = f'mount -t tmpfs -o size={megabytes}m disk "$0" && "$@"; s=$?; {afterwards}; exit $s'
    folder.mkdir()
    return ["unshare", "-m", "sh", "-c", script, folder]


def test_a_disk_that_is_too_small_is_refused_before_the_start(tmp_path):
    needs_namespaces()
    disk = tmp_path / "disk"
    prefix = _on_small_disk(disk, 30, 'ls "$0"')
    with start("sim", "record_frames:=true", f"out:={disk / 'bag'}", prefix=prefix) as run:
        assert run.finish(status=2).strip().endswith("name a folder on another disk.")


def test_a_disk_that_fills_stops_the_trial_with_its_bag_readable(tmp_path):
    needs_namespaces()
    disk = tmp_path / "disk"
    prefix = _on_small_disk(disk, 40, 'cp -r "$0/bag" "$0/.."')
    with start("sim", *QUICK, f"out:={disk / 'bag'}", prefix=prefix) as run:
        inside = tmp_path.joinpath(f"/proc/{run.wait_for('step 1/').process.pid}/root{disk}")
        time.sleep(1)
        (inside / "other").write_bytes(bytes(30_000_000))
        assert "almost full" in run.finish(status=1)
    assert outcome(tmp_path / "bag") == "failed"
    assert len(load_trial(tmp_path / "bag").steps) >= 1
