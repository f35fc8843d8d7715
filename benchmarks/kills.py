"""Kills trials with SIGKILL at random moments, and counts the finished steps that each bag lost.

python benchmarks/kills.py [RUNS]
"""

import os
import pty
import random
import re
import select
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from fishguide import load_trial

VICTIMS = ("recorder", "another node", "all")


def read_for(terminal: int, seconds: float) -> str:
    text, deadline = b"", time.monotonic() + seconds
    with suppress(OSError):  # The last process has closed the terminal.
        while select.select([terminal], [], [], max(0, deadline - time.monotonic()))[0]:
            text += os.read(terminal, 4096)
    return text.decode()


def kill_one(victim: str, out: Path, rng: random.Random) -> tuple[int, int]:
    """The steps lost and the processes left. On a terminal, the trial shows each finished step."""
    terminal, theirs = pty.openpty()
    arguments = ["sim", "detector:=ideal", "step_s:=0.3", f"out:={out}"]
    command = [sys.executable, "-m", "fishguide", "run", *arguments]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as launcher:
        os.close(theirs)
        shown = ""
        while "step 2/" not in shown and launcher.poll() is None:
            shown += read_for(terminal, 0.05)
        nodes = {node.cmdline()[-1]: node for node in psutil.Process(launcher.pid).children()}
        shown += read_for(terminal, rng.uniform(0, 2))
        if victim == "all":
            launcher.kill()
        other = rng.choice(sorted(nodes.keys() - {"recorder"}))
        for name in {"recorder": ["recorder"], "another node": [other], "all": nodes}[victim]:
            with suppress(psutil.NoSuchProcess):
                nodes[name].kill()
        shown += read_for(terminal, 20)
    os.close(terminal)
    _, left = psutil.wait_procs(nodes.values(), timeout=5)
    finished = int(re.findall(r"step (\d+)/", shown)[-1])
    living = sum(node.status() != psutil.STATUS_ZOMBIE for node in left)
    return max(0, finished - len(load_trial(out).steps)), living


def main(runs: int) -> None:
    rng, results = random.Random(0), Counter[tuple[str, int, int]]()
    with tempfile.TemporaryDirectory() as scratch:
        for run in range(runs):
            victim = VICTIMS[run % len(VICTIMS)]
            results[(victim, *kill_one(victim, Path(scratch) / str(run), rng))] += 1
    for (victim, lost, left), count in sorted(results.items()):
        print(f"killed {victim}: {count} runs lost {lost} finished steps and left {left} processes")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
