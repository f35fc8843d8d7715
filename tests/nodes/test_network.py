"""Two machines, as two network namespaces that this test makes and joins with one cable."""

import os
import signal
import subprocess

import pytest

from fishguide import load_trial
from fishguide.recording import topics
from running import QUICK, Running, needs_namespaces, outsider, start

PLAIN = {"OUTSIDER_PLAIN": "1"}


@pytest.fixture
def machines():
    """For each machine, the words that run a command there. Each has its own shared memory."""
    needs_namespaces()
    boot = "mount -t tmpfs shm /dev/shm && ip link set lo up && echo up && exec sleep 600"
    with (
        Running(["unshare", "-nm", "sh", "-c", boot]) as one,
        Running(["unshare", "-nm", "sh", "-c", boot]) as two,
    ):
        pids = [machine.wait_for("up").process.pid for machine in (one, two)]
        there = [["nsenter", "-t", str(pid), "-n", "-m", f"--wd={os.curdir}"] for pid in pids]
        cable = f"ip link add cable type veth peer name cable netns {pids[1]}"
        subprocess.run([*there[0], *cable.split()], check=True)
        for number, prefix in enumerate(there, start=1):
            plug = f"ip addr add 10.77.0.{number}/24 dev cable && ip link set cable up"
            subprocess.run([*prefix, "sh", "-c", plug], check=True)
        yield there


def test_by_default_only_this_machine_sees_the_graph(machines, tmp_path):
    here, elsewhere = machines
    with start("sim", *QUICK, f"out:={tmp_path / 'bag'}", prefix=here) as run:
        run.wait_for("step 1/")
        with outsider("hear", 5, topics.CENTROID, prefix=elsewhere, env=PLAIN) as far:
            assert far.finish().split() == ["listening", "nodes", "[]"]
        counters = subprocess.check_output([*here, "cat", "/proc/net/dev"], text=True)
        with outsider("hear", 30, topics.CENTROID, prefix=here, env=PLAIN) as near:
            assert f"heard {topics.CENTROID}" in near.finish()
        run.process.send_signal(signal.SIGINT)
        run.finish(status=130)
    # A link that comes up sends a few IPv6 greetings by itself. DDS discovery would be far more.
    sent_bytes = int(counters.split("cable:")[1].split()[8])
    assert sent_bytes < 2000


def test_with_lan_the_detector_runs_on_the_other_machine(machines, tmp_path):
    here, elsewhere = machines
    arguments = ["sim", "network:=lan", "remote_detector:=true", "fps:=10", "step_s:=0.5"]
    with (
        start("worker", prefix=elsewhere) as worker,
        start(*arguments, "steps:=10", f"out:={tmp_path / 'bag'}", prefix=here) as run,
    ):
        assert "detector" not in run.wait_for("step 1/").children
        run.finish()
        worker.wait_for("Detecting for trial").process.send_signal(signal.SIGINT)
        worker.finish(status=130)
    trial = load_trial(tmp_path / "bag")
    assert trial.complete
    assert (trial.steps["detected"][-5:] > 0).all()
