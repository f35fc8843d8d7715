"""The doctor's checks of the computer: room for bags, and frames between two processes."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np

from fishguide.arena.rig import USUAL_PX
from fishguide.base.errors import FishguideError
from fishguide.calibration.checks import Finding
from fishguide.launcher.domains import claim_domain
from fishguide.launcher.topic_pipe import TopicSink, TopicSource
from fishguide.recording.space import RESERVE_BYTES, bag_bytes, free_bytes
from fishguide.settings.layers import Layers
from fishguide.sources.frames import Frame

_TRIALS_A_DAY = 10
_PROBE_FRAMES, _PROBE_FPS, _PROBE_START_S = 120, 120.0, 30.0


def check_disk(layers: Layers) -> Finding:
    out = Path(layers.settings.out or "bags").expanduser().absolute()
    free, needed = free_bytes(out), bag_bytes(layers.settings, layers.rig)
    text = f"{free / 1e9:,.1f} GB free for {out}; a trial may need {needed / 1e6:,.0f} MB."
    if free >= RESERVE_BYTES + _TRIALS_A_DAY * needed:
        return Finding("ok", "disk", text)
    mend = "Make room, or record on another disk."
    return Finding("warn" if free >= RESERVE_BYTES + needed else "FAIL", "disk", text, mend)


def check_transport() -> Finding:
    """Send a camera's worth of frames from one process to another, in a domain of their own."""
    noise = np.random.default_rng(0).integers(100, 122, USUAL_PX[::-1], dtype=np.uint8)
    jpeg = Frame.from_image(noise, 0, 0.0).jpeg
    mend = "Close busy programs, and see that /dev/shm has 256 MB free and loopback is up."
    try:
        domain, claim = claim_domain()
        with (
            claim,
            closing(TopicSink("/fishguide/probe", domain)) as sink,
            closing(TopicSource("/fishguide/probe", domain=domain)) as source,
        ):
            deadline_s = time.monotonic() + _PROBE_START_S
            while not source.read(0.1):
                if time.monotonic() > deadline_s:
                    return Finding("FAIL", "ROS", "Two nodes cannot reach each other.", mend)
                sink.send(jpeg)
            while source.read(0.3):
                pass
            before = source.count
            for _ in range(_PROBE_FRAMES):
                # Lost time is not made up: a camera sends no bursts.
                next_s = time.monotonic() + 1 / _PROBE_FPS
                sink.send(jpeg)
                time.sleep(max(0.0, next_s - time.monotonic()))
            while source.read(0.3):
                pass
            arrived = source.count - before
    except FishguideError as error:
        return Finding("FAIL", "ROS", str(error))
    text = (
        f"{arrived} of {_PROBE_FRAMES} frames of {len(jpeg) / 1e3:.0f} kB arrived, sent at up to "
        f"{_PROBE_FPS:.0f} fps."
    )
    if arrived >= 0.9 * _PROBE_FRAMES:
        return Finding("ok", "ROS", text)
    return Finding("warn", "ROS", text, mend)
