"""What both launchers do around a graph: prepare its environment, and judge how it ended."""

import os
import socket
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec

from fishguide.errors import FishguideError
from fishguide.nodes.graph import Graph
from fishguide.nodes.shared_memory import free_dead_segments
from fishguide.nodes.transport import asked_domain, claim_domain

INTERRUPTED = 130
GRACE_S = 10.0
"""How long nodes get to end by themselves before they are killed."""


@dataclass(frozen=True)
class Prepared:
    """Keep it for as long as the graph runs: it holds the claim on the ROS domain."""

    environment: dict[str, str]
    notices: tuple[str, ...]
    claim: socket.socket | None

    def release(self) -> None:
        if self.claim:
            self.claim.close()
        free_dead_segments()


def prepare(graph: Graph) -> Prepared:
    if find_spec("rclpy") is None:
        raise FishguideError(
            "ROS 2 is missing. Its wheels exist for Linux on x86-64; elsewhere, install ROS 2 "
            "Jazzy or use the Docker image. Training and analysis work without it."
        )
    free_dead_segments()
    domain, claim = claim_domain() if graph.own_domain else (asked_domain(), None)
    notices = graph.notices
    if domain != asked_domain():
        notices += (f"Another run has ROS domain {asked_domain()}. ROS_DOMAIN_ID={domain} here.",)
    environment = {
        "ROS_DOMAIN_ID": str(domain),
        "FISHGUIDE_CONFIG": graph.config.model_dump_json(),
        "FISHGUIDE_NETWORK": graph.network,
        "FISHGUIDE_LAUNCHER_PID": str(os.getpid()),
        "FISHGUIDE_CLOCK_OFFSET_NS": str(time.time_ns() - time.monotonic_ns()),
        # The nodes already outnumber the cores, and idle library threads spin.
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONUNBUFFERED": "1",
    }
    return Prepared(environment, notices, claim)


def overall_status(graph: Graph, codes: Mapping[str, int], interrupted: bool) -> int:
    """The graph's exit status from its nodes'. A negative code is the signal that killed a node."""
    if codes.get("trial") == codes.get("recorder") == 0:
        # The trial is complete and its bag is closed, however the others then left.
        return 0
    essential = {codes[node.name] for node in graph.nodes if node.essential and node.name in codes}
    if interrupted:
        # A node that had only just started dies of the signal before it can handle it.
        essential = {INTERRUPTED if code in (-2, -15) else code for code in essential}
    if 2 in essential:
        return 2
    if essential - {0, INTERRUPTED}:
        return 1
    return INTERRUPTED if INTERRUPTED in essential else 0
