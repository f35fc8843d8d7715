"""Which nodes of a trial are ready, and whether one has died, hangs, or has stopped its work."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fishguide.launcher.graph import NodeSpec
from fishguide.recording import topics

SILENCE_S = 20.0
"""A node that says nothing, or does nothing, for this long is taken to hang."""
IDLE_S = 3.0
"""After this long the operator is warned of it."""
START_S = 180.0

# The loop: who sends on which topic, who must then hear what with that stamp, and whose work it is.
_WORK = (
    ("camera", topics.FRAMES, "reference", topics.DETECTIONS, "detector"),
    ("trial", topics.STEP, "policy", topics.REFERENCE, "reference"),
    ("reference", topics.REFERENCE, "display", topics.TARGETS, "policy"),
)


class RollCall:
    """With `slack_ns`, work that is no further behind than that counts as done."""

    def __init__(
        self, nodes: Sequence[NodeSpec], external: Sequence[str] = (), slack_ns: int = 0
    ) -> None:
        self.nodes = {node.name: node for node in nodes}
        self._external, self._slack_ns = external, slack_ns
        self._status: dict[str, Mapping[str, Any]] = {}
        self._heard_ns: dict[str, int] = {}
        self._owing: dict[str, tuple[int, int]] = {}
        """For each node that is behind, the last stamp that it got to, and since when."""
        self._began_ns = self._asked_ns = 0

    def hear(self, status: Mapping[str, Any], time_ns: int) -> None:
        if status["node"] in self.nodes:
            self._status[status["node"]], self._heard_ns[status["node"]] = status, time_ns

    def awaited(self) -> list[str]:
        """What the trial still needs before it can begin, in words."""
        absent = [f"the {name} node" for name in sorted(self.nodes.keys() - self._status.keys())]
        wishes = (self._status[name]["awaited"] for name in self.nodes.keys() & self._status.keys())
        return absent or sorted(set(filter(None, wishes)))

    def is_ready(self, name: str) -> bool:
        return name in self._status and not self._status[name]["awaited"]

    def fault(self, time_ns: int, started: bool) -> str | None:
        """Why the trial cannot go on, if it cannot. Ask several times a second."""
        self._began_ns = self._began_ns or time_ns
        if self._asked_ns and time_ns - self._asked_ns > SILENCE_S * 1e9 / 2:
            # The whole machine stood still, so the silence is nobody's fault.
            self._heard_ns = dict.fromkeys(self._heard_ns, time_ns)
            self._owing = {}
        self._asked_ns = time_ns
        for name, node in self.nodes.items():
            if node.essential and self._died(name):
                return f"The {name} node died."
            silence_ns = time_ns - self._heard_ns.get(name, time_ns)
            if node.essential and silence_ns > SILENCE_S * 1e9:
                return f"The {name} node has been silent for {SILENCE_S:.0f} s."
        if started:
            self._note_work(time_ns)
        elif time_ns - self._began_ns > START_S * 1e9 and (awaited := self.awaited()):
            return f"After {START_S:.0f} s the trial still waits for {' and '.join(awaited)}."
        return next(self.idle(time_ns, SILENCE_S), None)

    def idle(self, time_ns: int, least_s: float) -> Iterator[str]:
        """A sentence for each node that has left its work undone for so long."""
        for name, (_, since_ns) in self._owing.items():
            if time_ns - since_ns > least_s * 1e9:
                who = f"external {name}" if name in self._external else f"{name} node"
                yield f"The {who} has given no usable answer for {least_s:.0f} s."

    def newly_gone(self) -> list[str]:
        """The nodes that the trial can do without, and that have ended since the last call."""
        gone = [n for n, node in self.nodes.items() if not node.essential and self._died(n)]
        for name in gone:
            del self.nodes[name]
        return gone

    def _note_work(self, time_ns: int) -> None:
        for sender, sent, hearer, heard, worker in _WORK:
            if not {sender, hearer} <= self._status.keys():
                continue
            done_ns = self._status[hearer]["heard_ns"].get(heard, 0)
            if self._status[sender]["sent_ns"].get(sent, 0) - done_ns <= self._slack_ns:
                self._owing.pop(worker, None)
            elif self._owing.get(worker, (None,))[0] != done_ns:
                self._owing[worker] = done_ns, time_ns

    def _died(self, name: str) -> bool:
        if self.nodes[name].remote or name not in self._status:
            return False
        try:
            os.kill(self._status[name]["pid"], 0)
        except ProcessLookupError:
            return True
        return False
