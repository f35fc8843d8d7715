"""Checks what a lab's own node publishes, before any node of the trial takes it."""

from collections import deque
from collections.abc import Callable
from typing import Any

from fishguide.recording import topics, values

QUESTIONS = {topics.DETECTIONS: topics.CAMERA_INFO, topics.TARGETS: topics.STEP}
"""For each topic of an external node, the trial's own topic whose stamps it must answer with."""

_REMEMBERED = 4096
_EARLY = 64


def check_content(topic: str, message: Any, agents: int) -> None:
    """Raises Nonsense, with what is wrong."""
    if topic == topics.DETECTIONS:
        values.detections_of(message)
    else:
        values.checked_positions(message, agents if message.poses else 0, margin=0.0)


class Answers:
    """Passes on the first sound answer to each frame or step, unless a later one has had its own.

    The rule has no clock in it, so the node that acts and the node that records agree.
    """

    def __init__(
        self, topic: str, agents: int, accept: Callable[[Any], None], refuse: Callable[[str], None]
    ) -> None:
        self._topic, self._agents, self._accept, self._refuse = topic, agents, accept, refuse
        self._asked: deque[int] = deque(maxlen=_REMEMBERED)
        self._early: deque[Any] = deque(maxlen=_EARLY)
        self._answered_ns = 0

    def on_question(self, message: Any) -> None:
        if self._topic == topics.TARGETS and values.step_of(message)[2] != topics.CONTROL:
            return
        stamp_ns = values.stamp_of(message)
        self._asked.appendleft(stamp_ns)
        # On two topics, an answer may overtake its question.
        for answer in [each for each in self._early if values.stamp_of(each) <= stamp_ns]:
            self._early.remove(answer)
            self.on_answer(answer)

    def on_answer(self, message: Any) -> None:
        stamp_ns = values.stamp_of(message)
        if not self._asked or stamp_ns > self._asked[0]:
            self._early.append(message)
        elif stamp_ns not in self._asked:
            question = "frame" if self._topic == topics.DETECTIONS else "step"
            self._refuse(f"Its stamp is that of no {question} of this trial.")
        elif stamp_ns > self._answered_ns:
            try:
                check_content(self._topic, message, self._agents)
            except values.Nonsense as error:
                self._refuse(str(error))
                return
            self._answered_ns = stamp_ns
            self._accept(message)
