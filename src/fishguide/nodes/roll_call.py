"""Which nodes of a trial are ready, and whether one has died or hangs."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from fishguide.nodes.graph import NodeSpec

SILENCE_S = 20.0
"""A node that says nothing for this long is taken to hang."""
START_S = 180.0


class RollCall:
    def __init__(self, nodes: Sequence[NodeSpec]) -> None:
        self._nodes = {node.name: node for node in nodes}
        self._ready: set[str] = set()
        self._pids: dict[str, int] = {}
        self._heard_ns: dict[str, int] = {}
        self._began_ns = self._asked_ns = 0

    def hear(self, status: Mapping[str, Any], time_ns: int) -> None:
        name = status["node"]
        if name not in self._nodes:
            return
        self._heard_ns[name] = time_ns
        if not self._nodes[name].remote:
            self._pids[name] = status["pid"]
        if status["ready"]:
            self._ready.add(name)

    def all_ready(self) -> bool:
        return self._ready >= self._nodes.keys()

    def fault(self, time_ns: int) -> str | None:
        """Why the trial cannot go on, if it cannot. Ask several times a second."""
        self._began_ns = self._began_ns or time_ns
        if self._asked_ns and time_ns - self._asked_ns > SILENCE_S * 1e9 / 2:
            # The whole machine stood still, so the silence is nobody's fault.
            self._heard_ns = dict.fromkeys(self._heard_ns, time_ns)
        self._asked_ns = time_ns
        for name, node in self._nodes.items():
            if node.essential and self._died(name):
                return f"The {name} node died."
            silence_ns = time_ns - self._heard_ns.get(name, time_ns)
            if node.essential and silence_ns > SILENCE_S * 1e9:
                return f"The {name} node has been silent for {SILENCE_S:.0f} s."
        if not self.all_ready() and time_ns - self._began_ns > START_S * 1e9:
            absent = self._nodes.keys() - self._heard_ns.keys() or self._nodes.keys() - self._ready
            return f"After {START_S:.0f} s these nodes are not ready: {', '.join(sorted(absent))}."
        return None

    def newly_gone(self) -> list[str]:
        """The nodes that the trial can do without, and that have ended since the last call."""
        gone = [
            name for name, node in self._nodes.items() if not node.essential and self._died(name)
        ]
        for name in gone:
            del self._nodes[name]
        return gone

    def _died(self, name: str) -> bool:
        try:
            os.kill(self._pids.get(name, os.getpid()), 0)
        except ProcessLookupError:
            return True
        return False
