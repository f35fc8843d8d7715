"""`fishguide export`."""

import math
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fishguide.analysis.export.trial_files import PARTS, export
from fishguide.base.errors import InputError
from fishguide.base.progress import with_progress
from fishguide.cli import protocol_options as protocol
from fishguide.recording.load import load_trial


class Part(StrEnum):
    csv = "csv"
    tracks = "tracks"
    video = "video"


def command(
    bag: Annotated[Path, typer.Argument(help="One trial's bag.")],
    out: Annotated[Path, typer.Option(help="The folder for the files.")],
    only: Annotated[
        list[Part] | None, typer.Option(help="Write just this part. Repeat for more.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1000, help="How many times faster the video runs.")
    ] = 1.0,
    fish: protocol.Fish = None,
    steps: protocol.Steps = None,
    switch_every: protocol.SwitchEvery = None,
    step_s: protocol.StepS = None,
    first: protocol.First = protocol.Side.right,
    subjects: protocol.Subjects = None,
    tank_mm: protocol.TankMm = None,
) -> None:
    """Write a trial as tidy CSV, as tracks that the `movement` library loads, and as a video."""
    if math.isnan(speed):
        raise InputError("--speed nan: expected a positive number.")
    stated = protocol.stated(fish, steps, switch_every, step_s, first, subjects, tank_mm=tank_mm)
    trial = load_trial(bag, frames=True, stated=stated)
    for text in [*(f"Incomplete: {fault}" for fault in trial.faults), *trial.notices]:
        print(text)
    for path in export(trial, out, only or PARTS, speed, partial(with_progress, "Video")):
        print(path)
