"""Runs a graph's nodes as processes, for machines without `ros2 launch`."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from fishguide.nodes.graph import Graph
from fishguide.nodes.start import GRACE_S, overall_status, prepare


def run_graph(
    graph: Graph, output: IO[str] | None = None, idle: Callable[[], None] | None = None
) -> int:
    """Run the graph to its end and return the exit status. No process outlives the call.

    `output` takes what the run prints, and `idle` is called many times a second.
    """
    prepared = prepare(graph)
    for notice in prepared.notices:
        print(notice, file=output, flush=True)
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with _interruptions() as interrupted:
        try:
            for node in graph.nodes:
                if not node.remote:
                    processes[node.name] = subprocess.Popen(
                        [sys.executable, "-P", "-m", "fishguide.nodes.main", node.module],
                        env=os.environ | prepared.environment,
                        stdin=subprocess.DEVNULL,
                        stdout=output,
                        stderr=output,
                        # Ctrl-C then reaches this process alone, which passes it on once.
                        process_group=0,
                    )
            _watch(graph, processes, interrupted, output or sys.stderr, idle)
        finally:
            for process in processes.values():
                process.kill()
                process.wait()
            prepared.release()
    codes = {name: process.returncode for name, process in processes.items()}
    return overall_status(graph, codes, interrupted.is_set())


def _watch(
    graph: Graph,
    processes: dict[str, subprocess.Popen[bytes]],
    interrupted: threading.Event,
    output: IO[str],
    idle: Callable[[], None] | None,
) -> None:
    essential = {node.name for node in graph.nodes if node.essential}
    running = dict(processes)
    deadline = None
    while running and (deadline is None or time.monotonic() < deadline):
        time.sleep(0.02)
        if idle:
            idle()
        ended = {name: code for name, node in running.items() if (code := node.poll()) is not None}
        for name, code in ended.items():
            del running[name]
            if code < 0 and not interrupted.is_set():
                cause = signal.strsignal(-code)
                print(f"fishguide: the {name} node died ({cause}).", file=output, flush=True)
        if deadline is None and (interrupted.is_set() or essential & ended.keys()):
            deadline = time.monotonic() + GRACE_S
            for process in running.values():
                process.send_signal(signal.SIGINT)
    for name in running:
        print(f"fishguide: the {name} node did not end, and was killed.", file=output, flush=True)


@contextmanager
def _interruptions() -> Iterator[threading.Event]:
    """Note Ctrl-C and its kin instead of dying of them, so that a second one cuts nothing short."""
    interrupted = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    # Under nohup, a closed terminal is meant to leave the trial running.
    before = {
        number: signal.signal(number, lambda *_: interrupted.set())
        for number in numbers
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
