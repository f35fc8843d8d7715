"""Looks after the fish of a study: who they are, the water, the notes, and the waits."""

import time
from datetime import datetime, timedelta
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fishguide.base.terminal import Terminal, say
from fishguide.settings.study import Study
from fishguide.settings.trial import TrialSettings
from fishguide.studies.folder import StudyFolder
from fishguide.studies.schedule import Slot

_SAME_DAY = timedelta(hours=16)
_REMINDER_S = 600.0
_MAX_TEXT = 4000


class AnimalRecord:
    """`given` holds the `fish_ids`, `temperature_c` and `notes` that need not be asked for."""

    def __init__(
        self, study: Study, folder: StudyFolder, terminal: Terminal, given: dict[str, Any]
    ) -> None:
        self._study, self._folder, self._terminal, self._given = study, folder, terminal, given
        self._facts: dict[str, Any] = {
            name: given[name] for name in ("fish_ids", "temperature_c") if name in given
        }
        self._notes: list[str] = []
        self._ready_s = 0.0
        self._reason = ""

    def arguments(self, notes: str) -> dict[str, Any]:
        """What goes into the next trial's bag. `notes` are those of the study file."""
        all_notes = filter(None, (notes, self._given.get("notes"), *self._notes))
        return self._facts | {"notes": "; ".join(all_notes)[:_MAX_TEXT]}

    def resume(self, since: Slot) -> bool:
        """Carry on with the fish put in for the trial `since` or later, if they are still there."""
        events = self._folder.events()
        changes = [i for i, event in enumerate(events) if event["kind"] in ("fish_in", "fish_out")]
        if not changes or (put_in := events[changes[-1]]).get("number", 0) < since.number:
            return False
        age = datetime.now().astimezone() - put_in["time"]
        question = f"Are the fish that went in at {put_in['time']:%H:%M} still in the tank? [Y/n]"
        if age > _SAME_DAY or self._terminal.ask(question).lower().startswith("n"):
            return False
        facts: dict[str, Any] = {}
        for event in events[changes[-1] :]:
            facts |= {name: event[name] for name in ("fish_ids", "temperature_c") if name in event}
            if event["kind"] == "note":
                self._notes.append(str(event.get("text")))
            elif event["kind"] == "done":
                self._notes.clear()
        self._facts = facts | self._facts
        self._rest(self._study.acclimation_min - age / timedelta(minutes=1), "Acclimation")
        # Nothing held the screen while the study was down, so the fish get a whole interval.
        self.disturbed()
        return True

    def put_in(self, slot: Slot, count: int) -> None:
        self._terminal.ask(f"Put {count} fish in the tank and stop the pump. Then press Enter.")
        self._ready_s = 0.0
        self._rest(self._study.acclimation_min, "Acclimation")
        fish_ids = self._given.get("fish_ids") or self._terminal.ask("Which fish are they?")
        self._facts = {"fish_ids": fish_ids} if fish_ids else {}
        self._folder.record("fish_in", number=slot.number, day=slot.day, fish_ids=fish_ids)
        answer = self._given.get("temperature_c") or self._terminal.ask("Water temperature in °C?")
        while answer and not self._take_temperature(answer):
            answer = self._terminal.ask("Give a number from -5 to 50, or nothing:")

    def take_out(self) -> None:
        self._terminal.ask("Take the fish out and start the pump. Then press Enter.")
        self._folder.record("fish_out")

    def disturbed(self) -> None:
        self._rest(self._study.interval_min, "Interval")

    def trial_done(self) -> None:
        self._notes.clear()

    def wait(self) -> None:
        """Until the fish have rested. Meanwhile the operator may type."""
        terminal, remind_s = self._terminal, time.monotonic() + _REMINDER_S
        if (left_s := self._ready_s - time.monotonic()) <= 0:
            return
        terminal.forget_keys()
        say(
            f"{self._reason} until {datetime.now() + timedelta(seconds=left_s):%H:%M}; then the "
            "trial starts by itself.\nMeanwhile you can type a temperature, a note, or `start` to "
            "begin at once."
        )
        while (left_s := self._ready_s - time.monotonic()) > 0:
            if time.monotonic() > remind_s:
                remind_s += _REMINDER_S
                say(f"{left_s / 60:.0f} min to go.")
            typed = terminal.line(min(left_s, 0.05))
            if typed and typed.lower() == "start":
                self._note(f"{self._reason} was cut short by {left_s / 60:.1f} min")
                self._ready_s = 0.0
            elif typed and self._take_temperature(typed):
                say(f"Temperature: {self._facts['temperature_c']:g} °C.")
            elif typed:
                self._note(typed)

    def _rest(self, minutes: float, reason: str) -> None:
        if (until_s := time.monotonic() + 60 * minutes) > self._ready_s:
            self._ready_s, self._reason = until_s, reason

    def _note(self, text: str) -> None:
        self._notes.append(text)
        self._folder.record("note", text=text)
        say(f"Noted: {text}")

    def _take_temperature(self, typed: str) -> bool:
        kind: Any = TrialSettings.model_fields["temperature_c"].annotation
        try:
            degrees = TypeAdapter(kind).validate_python(typed.upper().rstrip("C° "))
        except ValidationError:
            return False
        self._facts["temperature_c"] = degrees
        self._folder.record("temperature", temperature_c=degrees)
        return True
