"""Makes `ros2` calls beside a trial, and counts what the calls miss and what the trial loses.

python benchmarks/ros_tools.py [--first 20] [--calls 300] [--load]

It needs `ros2` on the PATH. The tools announce themselves on every interface, so it runs in a
network namespace of its own.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fishguide import load_trial
from fishguide.recording import topics

NODES = ("tank", "detector", "reference", "policy", "display", "trial", "recorder")
FIRST_CALLS = {
    "topic list": set(topics.TYPES),
    "node list": {f"/{name}" for name in NODES},
    "topic echo --once /fish/centroid": {"point:"},
}
CALLS = (
    "topic list",
    "topic echo --once /fish/centroid",
    "param get /detector fish",
    "service call /trial/pause std_srvs/srv/Trigger",
    "service call /trial/resume std_srvs/srv/Trigger",
    "topic echo --once --no-arr /camera/image_raw/compressed",
    "param list",
    "node list",
    "param set /trial note hello",
    "topic echo --once /guide/targets",
)


def ros2(call: str) -> str | None:
    """What the call printed, or None if it failed."""
    try:
        done = subprocess.run(["ros2", *call.split()], capture_output=True, text=True, timeout=20)
    except subprocess.TimeoutExpired:
        return None
    return None if done.returncode else done.stdout


def first_calls(count: int) -> None:
    """With no daemon running, as on a machine that has just been started."""
    for call, expected in FIRST_CALLS.items():
        whole = 0
        for _ in range(count):
            ros2("daemon stop")
            whole += expected <= set((ros2(call) or "").split())
        print(f"first `ros2 {call}`: {whole} of {count} saw all", flush=True)


def many_calls(count: int) -> None:
    """From two terminals at once."""

    def terminal(calls: int) -> list[str]:
        return [c for c in itertools.islice(itertools.cycle(CALLS), calls) if ros2(c) is None]

    with ThreadPoolExecutor(2) as pool:
        failed = Counter(itertools.chain(*pool.map(terminal, [count // 2, count - count // 2])))
    print(f"{count} calls, of which {failed.total()} failed", *failed.items(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=20)
    parser.add_argument("--calls", type=int, default=300)
    parser.add_argument("--load", action="store_true", help="Keep one more core busy.")
    options = parser.parse_args()
    if "OWN_NETWORK" not in os.environ:
        boot = 'ip link set lo up && mount -t tmpfs shm /dev/shm && OWN_NETWORK=1 exec "$@"'
        os.execvp("unshare", ["unshare", "-rnm", "sh", "-c", boot, "sh", sys.executable, *sys.argv])
    with tempfile.TemporaryDirectory() as scratch:
        bag = Path(scratch) / "bag"
        command = ["ros2", "launch", "fishguide", "sim.launch.py", "steps:=9000", f"out:={bag}"]
        busy = [subprocess.Popen(["sh", "-c", "while :; do :; done"])] if options.load else []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as launch:
            assert launch.stdout is not None
            try:
                next(line for line in launch.stdout if "The trial begins" in line)
                first_calls(options.first)
                many_calls(options.calls)
            finally:
                if ros2("service call /trial/stop std_srvs/srv/Trigger") is None:
                    launch.terminate()
                ros2("daemon stop")
                for process in busy:
                    process.kill()
            print(*(line for line in launch.stdout if "Warning" in line or "Error" in line), end="")
        trial = load_trial(bag)
    steps = trial.steps
    lost = int(steps["step"].max()) - int((steps["state"] == "fresh").sum())
    late_ms = trial.diagnostics.query("name == 'late_ms'")["value"].max()
    print(f"{len(steps)} steps; {lost} lost or without fresh fish; the latest by {late_ms:.0f} ms")
    print(*trial.faults)


if __name__ == "__main__":
    main()
