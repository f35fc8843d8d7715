"""A study's plan and its state, as text."""

from collections.abc import Sequence
from itertools import groupby

from fishguide.base.errors import InputError
from fishguide.recording.reader import read_info
from fishguide.settings.study import Study
from fishguide.studies.folder import StudyFolder, ending_of
from fishguide.studies.schedule import Slot, schedule


def plan_lines(study: Study) -> list[str]:
    slots = schedule(study)
    settings = {name: study.trial_settings(name) for name in study.conditions}
    fast = settings[slots[0].condition].pace == "fast"
    lines = [
        f"{study.name}: {len(settings)} conditions x {study.repeats} repeats = {len(slots)} trials "
        f"on {slots[-1].day} day(s).",
        "With pace fast, they run in one go."
        if fast
        else "Times count from when the day's first fish go in.",
    ]
    for day, members in groupby(slots, lambda slot: slot.day):
        minutes, rows = 0.0, []
        for slot in members:
            own = settings[slot.condition]
            minutes += study.acclimation_min if slot.new_fish else study.interval_min
            arguments = study.conditions[slot.condition].arguments
            words = [f"{name}:={value}" for name, value in arguments.items()]
            words += [f"replays {slot.replays}"] if slot.replays else []
            rows.append(["" if fast else _hours(minutes), slot.name, " ".join(words)])
            minutes += own.steps * own.step_s / 60
        span = "" if fast else f", {_hours(minutes)} h in all"
        lines += ["", f"Day {day}: {own.fish} fish{span}", *_aligned(rows)]
    return lines


def status_lines(study: Study, folder: StudyFolder) -> list[str]:
    slots, running = schedule(study), folder.is_running()
    left = [slot for slot in slots if not folder.is_done(slot)]
    events = folder.events()
    under_way = events[-1].get("trial") if running and events[-1]["kind"] == "start" else None
    rows = [["day", "trial", "state", "started", "fish", "°C", "notes"]]
    unused = []
    for slot in slots:
        attempts = folder.attempts(slot)
        state = "done" if folder.is_done(slot) else "to repeat" if attempts else "to do"
        if slot.name == under_way:
            state, attempts = "running", attempts[:-1]
        details = _details(folder, slot) if state == "done" else [""] * 4
        rows.append([str(slot.day), slot.name, state, *details])
        unused += [[str(bag), *ending_of(bag)[:2]] for bag in attempts]
    lines = [f"{study.name}: {len(slots) - len(left)} of {len(slots)} trials are done.", ""]
    lines += _aligned(rows)
    if unused:
        lines += ["", "Attempts that do not count:", *_aligned(unused)]
    if running and left:
        lines += ["", f"The study is running, and is at {left[0].name}."]
    return lines


def _details(folder: StudyFolder, slot: Slot) -> list[str]:
    try:
        info = read_info(folder.bag(slot))
    except InputError as error:
        return ["", "", "", str(error)]
    settings = info.get("settings", {})
    degrees = settings.get("temperature_c")
    return [
        info.get("started", "")[:16].replace("T", " "),
        settings.get("fish_ids")
        or ("" if info.get("subjects") == "live" else info.get("subjects", "")),
        "" if degrees is None else f"{degrees:g}",
        settings.get("notes", ""),
    ]


def _hours(minutes: float) -> str:
    return "{}:{:02}".format(*divmod(round(minutes), 60))


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Control characters in a note must not steer the terminal."""
    cells = [
        ["".join(c if c.isprintable() else " " for c in cell or "") for cell in r] for r in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
