"""Runs a detector over a whole source, with progress and warnings on the terminal."""

import sys
from collections.abc import Generator, Iterable

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from fishguide.vision.detections import Detections
from fishguide.vision.detectors import PRIMING_FRAMES, Detector
from fishguide.vision.frames import Frame
from fishguide.vision.sources import Source


def progress_bar() -> Progress:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        print(f"fishguide: warning: {text}", file=sys.stderr)


def watch(source: Source, detector: Detector) -> Generator[tuple[Frame, Detections], None, None]:
    """Every frame that can be decoded, with its fish."""
    detector.prime(source.sample(PRIMING_FRAMES))
    told = 0
    with progress_bar() as bar:
        task = bar.add_task("Finding fish", total=source.duration_s)
        for frame in source:
            unreadable = detector.unreadable_frames
            found = detector.detect(frame)
            bar.update(task, completed=frame.time_s)
            warn(fresh := source.warnings[told:])
            told += len(fresh)
            if detector.unreadable_frames == unreadable:
                yield frame, found
    warn(source.warnings[told:])
    if detector.unreadable_frames:
        warn([f"{detector.unreadable_frames} damaged frames were left out."])
