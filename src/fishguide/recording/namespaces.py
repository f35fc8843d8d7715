"""Finds a trial's ROS namespace among a bag's topics, and gives its topics their plain names."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from fishguide.base.errors import InputError
from fishguide.recording import topics
from fishguide.recording.storage import Survey, Topic

# Cameras and diagnostics are no sign of a trial, since any ROS system has them. Detections count
# only in a bag without steps: beside a trial, they may be those of a second detector.
_SIGNS = ((*topics.PER_STEP, topics.INFO, topics.EVENTS), (topics.DETECTIONS,))


@dataclass(frozen=True)
class Namespace:
    prefix: str = ""
    """Such as `/lab/tank2`. Empty if the topics have their plain names."""

    def plain(self, stored: str) -> str | None:
        """None for a topic outside that would pass for the trial's, as a global /diagnostics."""
        if stored.startswith(self.prefix) and stored[len(self.prefix) :] in topics.TYPES:
            return stored[len(self.prefix) :]
        return None if stored in topics.TYPES else stored

    def stored(self, names: Collection[str]) -> set[str]:
        return {self.prefix + name if name in topics.TYPES else name for name in names}

    def rename(self, survey: Survey) -> None:
        survey.last_ns = {
            name: ns for stored, ns in survey.last_ns.items() if (name := self.plain(stored))
        }
        survey.topics = {
            name: replace(topic, name=name)
            for stored, topic in survey.topics.items()
            if (name := self.plain(stored))
        }


def find_namespace(recorded: Iterable[Topic], bag: Path) -> Namespace | None:
    """From the topics that have messages. None if they show no trial; several are refused."""
    types = {topic.name: topic.type for topic in recorded}
    for signs in _SIGNS:
        found = {
            name.removesuffix(sign)
            for name, kind in types.items()
            for sign in signs
            if name.endswith(sign) and kind == topics.TYPES[sign]
        }
        if len(found) > 1:
            *others, last = sorted(prefix or "/" for prefix in found)
            raise InputError(
                f"{bag}: holds the trials of {len(found)} namespaces, {', '.join(others)} and "
                f"{last}. Copy the topics of each into a bag of its own, with `ros2 bag convert` "
                "or `rosbags-convert --include-topic`."
            )
        if found:
            return Namespace(found.pop())
    return None
