"""Runs a detector over a whole source, with progress and warnings on the terminal."""

import sys
from collections.abc import Generator, Iterable

from fishguide.arena.detections import Detections
from fishguide.base.progress import progress_bar
from fishguide.sources.frames import Frame
from fishguide.sources.source import Source
from fishguide.vision.detectors import PRIMING_FRAMES, Detector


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
