"""The order of a study's trials, day by day."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from hashlib import sha256
from itertools import pairwise
from pathlib import Path
from typing import Any

from fishguide.recording.yoked import YOKED
from fishguide.settings.study import Study


@dataclass(frozen=True)
class Slot:
    """One trial. `number`, `day` and `repeat` count from 1."""

    number: int
    day: int
    condition: str
    repeat: int
    new_fish: bool
    replays: str | None
    """The name of the earlier trial whose motion a yoked trial shows."""

    @property
    def name(self) -> str:
        return f"{self.number:03}_{self.condition}_{self.repeat}"


def schedule(study: Study) -> list[Slot]:
    slots: list[Slot] = []
    run: dict[str, list[str]] = defaultdict(list)
    replayed: Counter[str] = Counter()
    for day, conditions in enumerate(_days(study), 1):
        for place, condition in enumerate(conditions):
            replays = None
            if leader := study.conditions[condition].yoked_to:
                # The oldest trial that has not been replayed, or else the newest.
                replays = run[leader][min(replayed[condition], len(run[leader]) - 1)]
                replayed[condition] = run[leader].index(replays) + 1
            new_fish = place == 0 or study.new_fish == "trial"
            slot = Slot(len(slots) + 1, day, condition, len(run[condition]) + 1, new_fish, replays)
            run[condition].append(slot.name)
            slots.append(slot)
    return slots


def trial_arguments(study: Study, slot: Slot, folder: Path) -> dict[str, Any]:
    """All that the study says of one trial."""
    arguments = study.arguments(slot.condition)
    if slot.replays:
        arguments["policy"] = f"{YOKED}{folder.absolute() / slot.replays}"
    if study.seed is not None:
        digest = sha256(f"{study.seed} {slot.condition} {slot.repeat}".encode()).digest()
        arguments["seed"] = int.from_bytes(digest[:4]) >> 1
    return arguments


def _days(study: Study) -> list[list[str]]:
    """Group sizes take turns by day, since each change of fish costs an acclimation."""
    groups = defaultdict(list)
    for name in study.conditions:
        groups[study.trial_settings(name).fish].append(name)
    names = list(groups.values())
    days = [1] * len(names)
    for _ in range((study.days or study.repeats * len(names)) - len(names)):
        spare = [i for i, group in enumerate(names) if days[i] < study.repeats * len(group)]
        days[min(spare, key=days.__getitem__)] += 1
    turns = [_rotated(study, group, count) for group, count in zip(names, days, strict=True)]
    return [group[turn] for turn in range(max(days)) for group in turns if turn < len(group)]


def _rotated(study: Study, names: list[str], days: int) -> list[list[str]]:
    """Each day goes round its share of the conditions, starting one further than the day before."""
    leaders = {name: study.conditions[name].yoked_to for name in names}
    # A yoked trial needs an earlier one to replay.
    early = [name for i, name in enumerate(names) if leaders[name] in names[i:]]
    names = [name for name in names if name not in early] + early
    trials = names * study.repeats
    cuts = [-(-len(trials) * day // days) for day in range(days + 1)]
    rotated = []
    seen: set[str] = set()
    for day, (first, last) in enumerate(pairwise(cuts)):
        left, order = Counter(trials[first:last]), []
        cycle = names[day % len(names) :] + names[: day % len(names)]
        while left.total():
            for name in cycle:
                if left[name] and leaders[name] in (None, *seen):
                    left[name] -= 1
                    order.append(name)
                    seen.add(name)
        rotated.append(order)
    return rotated
