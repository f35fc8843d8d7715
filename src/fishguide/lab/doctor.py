"""Every check of a rig, one finding each."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from fishguide.arena.screen import ScreenMap
from fishguide.errors import FishguideError
from fishguide.lab.checks import Finding, camera_of, look_over
from fishguide.lab.eye import Eye, open_eye
from fishguide.lab.light import LEAK_LEVEL, measure_leak
from fishguide.lab.stage import Stage
from fishguide.lab.topic_pipe import TopicSink, TopicSource
from fishguide.launcher.domains import claim_domain
from fishguide.recording.space import RESERVE_BYTES, bag_bytes, free_bytes
from fishguide.settings.layers import Layers, source_kind
from fishguide.settings.rig import USUAL_PX, Rig, RigDisplay
from fishguide.sim.virtual_rig import VirtualRig
from fishguide.stimulus.window import StimulusWindow, check_display, connected_displays
from fishguide.vision.frames import Frame
from fishguide.vision.tank_detector import TankDetector

_CALIBRATE = "Run `fishguide calibrate`."
_RATE_S = 2.0
_FISH_S = 5.0
_FISH_FPS = 10.0
_WHOLE_FISH = 0.8
_COUNT_SLACK = 0.25
_TRIALS_A_DAY = 10
_PROBE_FRAMES, _PROBE_FPS, _PROBE_START_S = 120, 120.0, 30.0


def examine(layers: Layers, show_pattern: bool) -> Iterator[Finding]:
    yield _rig_file(layers)
    displays = _displays(layers)
    yield displays
    yield from _through_the_camera(layers, show_pattern, displays.level == "ok")
    yield _disk(layers)
    yield _transport()


def _rig_file(layers: Layers) -> Finding:
    rig, path = layers.rig, layers.rig_path
    if path is None:
        what = "the camera is not calibrated" if layers.settings.camera else "trials are simulated"
        return Finding("warn", "rig file", f"None applies, so {what}.", _CALIBRATE)
    if not (rig.display and rig.display.camera_to_display):
        return Finding("warn", "rig file", f"{path} holds no calibration.", _CALIBRATE)
    found = rig.measured
    when = f", calibrated on {found.date[:10]}" if found.date else ""
    residual = "" if found.residual_px is None else f" to {found.residual_px:g} px"
    return Finding("ok", "rig file", f"{path}{when}{residual}.")


def _displays(layers: Layers) -> Finding:
    sizes, wanted = connected_displays(), layers.rig.display
    if not sizes and not _is_live(layers):
        return Finding("skip", "displays", "There is none, so trials draw off-screen.")
    if not sizes:
        mend = "Run this from the desktop, or set DISPLAY."
        return Finding("FAIL", "displays", "No screen can be reached.", mend)
    listed = ", ".join(f"{index} is {w}x{h}" for index, (w, h) in enumerate(sizes))
    if wanted is None:
        return Finding("skip", "displays", f"None is chosen for the stimulus: {listed}.")
    try:
        check_display(wanted, sizes)
    except FishguideError as error:
        return Finding("FAIL", "displays", str(error))
    return Finding("ok", "displays", f"{listed}. The stimulus is on {wanted.index}.")


def _is_live(layers: Layers) -> bool:
    return source_kind(layers.settings.camera or "virtual") in ("device", "topic")


def _through_the_camera(layers: Layers, show_pattern: bool, on_screen: bool) -> Iterator[Finding]:
    settings, rig = layers.settings, layers.rig
    if not (_is_live(layers) or (rig.measured.virtual and settings.camera == "virtual")):
        yield Finding("skip", "camera", f"{settings.camera or 'virtual'} is no live camera.")
        return
    try:
        with closing(_open(layers)) as eye:
            rate, place, glow = look_over(eye, settings, rig, _RATE_S)
            yield Finding("ok", "camera", "{}, {}x{}.".format(settings.camera, *eye.size_px))
            yield from (rate, place)
            # The fish come first, since a pattern may startle them.
            yield _fish(eye, layers)
            calibrated = rig.display and rig.display.camera_to_display
            if show_pattern and rig.display and calibrated and (on_screen or not _is_live(layers)):
                yield _leak(eye, rig, rig.display, headless=not on_screen)
            else:
                yield glow
    except FishguideError as error:
        yield Finding("FAIL", "camera", str(error))


def _open(layers: Layers) -> Eye:
    settings, rig = layers.settings, layers.rig
    if _is_live(layers) or not (rig.measured.virtual and rig.display):
        return open_eye(camera_of(settings, rig), settings.network)
    return VirtualRig(
        ScreenMap.centred((rig.display.width_px, rig.display.height_px), rig.tank.size),
        rig.measured.virtual,
        size_px=rig.camera.size_px or USUAL_PX,
        lens=rig.camera.lens if rig.measured.lens_from == "file" else None,
        fps=rig.camera.fps or 30.0,
        fish=settings.fish,
    )


def _fish(eye: Eye, layers: Layers) -> Finding:
    """A detector that is told the number tends to find it, so this one is told of more.

    It then splits touching fish too finely, but gives each part less confidence for that.
    """
    expected = layers.settings.fish
    detector = TankDetector(layers.settings.detector, expected + 3, layers.rig)
    first_s = eye.now_s()
    counts: list[float] = []
    while (frame := eye.read()).time_s - first_s < _FISH_S or not counts:
        counts.append(np.minimum(detector.detect(frame).confidence / _WHOLE_FISH, 1).sum())
        eye.wait(max(0.0, frame.time_s + 1 / _FISH_FPS - eye.now_s()))
    found = float(np.median(counts[len(counts) // 2 :]))
    text = f"{'About ' if found else ''}{found:.0f} found, {expected} expected."
    if abs(found - expected) <= max(0.5, _COUNT_SLACK * expected):
        return Finding("ok", "fish", text)
    if found > expected:
        mend = "Give the true number as fish:=, or look for bubbles, dirt and mirror images."
    elif found:
        mend = "Give the true number as fish:=, light the fish better, or try detector:=yolo."
    else:
        mend = "That is right for an empty tank. Else light the fish better, or try detector:=yolo."
    return Finding("warn", "fish", text, mend)


def _leak(eye: Eye, rig: Rig, display: RigDisplay, headless: bool) -> Finding:
    with closing(StimulusWindow(display, headless, "fishguide doctor", 123)) as window:
        leak = measure_leak(Stage(window, eye), rig)
    text = f"Between white and black, the camera sees {leak:.0f} gray levels of the screen."
    if leak <= LEAK_LEVEL:
        return Finding("ok", "polariser", text)
    mend = (
        "Virtual fish would be taken for real ones. Turn the polariser until the screen is darkest."
    )
    return Finding("FAIL", "polariser", text, mend)


def _disk(layers: Layers) -> Finding:
    out = Path(layers.settings.out or "bags").expanduser().absolute()
    free, needed = free_bytes(out), bag_bytes(layers.settings, layers.rig)
    text = f"{free / 1e9:,.1f} GB free for {out}; a trial may need {needed / 1e6:,.0f} MB."
    if free >= RESERVE_BYTES + _TRIALS_A_DAY * needed:
        return Finding("ok", "disk", text)
    mend = "Make room, or record on another disk."
    return Finding("warn" if free >= RESERVE_BYTES + needed else "FAIL", "disk", text, mend)


def _transport() -> Finding:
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
