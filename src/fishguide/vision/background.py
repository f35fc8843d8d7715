"""The `background` detector: whatever differs from the empty tank, shared out among the fish."""

from collections import deque
from collections.abc import Sequence

import cv2
import numpy as np

from fishguide.arena.detections import Detections
from fishguide.base.arrays import Floats
from fishguide.sources.frames import REDUCTIONS, Frame
from fishguide.vision.blobs import Blob, paint
from fishguide.vision.following import Follower
from fishguide.vision.scene import Comparison, Scene
from fishguide.vision.survey import survey
from fishguide.vision.view import MIN_SIDE_PX, View

_WORKING_SIDE_PX = 480
"""Frames are shrunk as far as keeps their longer side above this."""
_FISH_AREA_PX = (24, 1000)
"""They are shrunk less, or more, if a fish would cover an area outside this range."""
_SURVEYS_S = (0.0, 0.4, 1.2, 3.0, 7.0)
"""With no head start, the scene is worked out at these times from the frames so far."""
_TRUST_STILL_S = 5.0
_SHORTEST_FILM_S = 0.5
_KEPT_FRAMES = 12
_KEEP_EVERY_S = 1.0
_PATIENCE_S = (4.0, 64.0)
"""How long things must go badly before the scene is worked out again: at first, and at most."""
_LEARN_EVERY_S = 0.2
_LEARN_S = 4.0


def working_view(view: View) -> View:
    """The view at the reduction with which to start looking."""
    fitting = [
        factor
        for factor in REDUCTIONS
        if max(view.size_px) >= factor * _WORKING_SIDE_PX
        and min(view.size_px) >= factor * 2 * MIN_SIDE_PX
    ]
    return view.reduced(max(fitting, default=1))


class BackgroundFinder:
    """Finds and follows the fish in frames of one size."""

    def __init__(self, view: View, fish: int) -> None:
        self._fish = fish
        self.view = working_view(view)
        self.scene: Scene | None = None
        self._follower = Follower(fish)
        self._kept: deque[Frame] = deque(maxlen=_KEPT_FRAMES)
        self._surveys_s = deque(_SURVEYS_S)
        self._clock_s: float | None = None
        self._kept_s = self._learnt_s = self._trouble_s = 0.0
        self._patience_s = _PATIENCE_S[0]
        self._settled = False

    def prime(self, frames: Sequence[Frame]) -> None:
        span_s = max(frame.time_s for frame in frames) - min(frame.time_s for frame in frames)
        self._adopt(*self._survey(frames, trust_still=span_s < _SHORTEST_FILM_S))
        if len(frames) >= 5:
            self._surveys_s.clear()

    def find(self, frame: Frame) -> Detections:
        view, gray = self.view, self.view.gray(frame)
        tracker = self._follower.tracker
        tracker.advance(frame.time_s)
        now_s = self._clock_s = 0.0 if self._clock_s is None else self._clock_s + tracker.step_s
        self._survey_if_due(frame, now_s)
        if (scene := self.scene) is None:
            self._trouble_s += tracker.step_s
            return Detections.none()
        seen = scene.compare(gray if view == self.view else self.view.gray(frame))
        worth = _worth(seen, scene, self._fish)
        blobs = [blob for blob, value in zip(seen.blobs, worth, strict=True) if value > 0]
        found, taken = self._follower.follow(blobs, worth[worth > 0], scene.body)
        self._learn(scene, seen, taken, now_s)
        self._settled = len(seen.blobs) <= len(found) == self._fish and self._follower.all_swim
        well = len(found) >= 0.8 * self._fish and len(seen.blobs) <= 2 * self._fish + 2
        self._trouble_s = max(self._trouble_s + (-1 if well else 1) * tracker.step_s, 0)
        if well and self._trouble_s == 0:
            self._patience_s = _PATIENCE_S[0]
        return self.view.to_frame(found)

    def _survey_if_due(self, frame: Frame, now_s: float) -> None:
        # A survey takes as long as dozens of frames, so the late ones are spared if all is well.
        spared = self._settled and now_s >= _SURVEYS_S[3]
        scheduled = False
        while self._surveys_s and now_s >= self._surveys_s[0]:
            scheduled = not spared
            self._surveys_s.popleft()
        # An empty tank is looked at every second, so that fish are soon found when they are put in.
        troubled = self._trouble_s > (_KEEP_EVERY_S if self.scene is None else self._patience_s)
        pause_s = _KEEP_EVERY_S / 4 if now_s < 2 else _KEEP_EVERY_S
        if scheduled or troubled or now_s - self._kept_s >= pause_s:
            self._kept.append(frame.without_copies())
            self._kept_s = now_s
        if not (scheduled or troubled):
            return
        self._trouble_s = 0.0
        frames = list(self._kept)
        if scheduled:
            self._adopt(*self._survey(frames, trust_still=now_s < _TRUST_STILL_S))
        elif self.scene is None:
            self._adopt(*self._survey(frames[-4:], trust_still=False))
            if self.scene is not None:  # Fish have come, or begun to swim: look again soon.
                self._kept = deque(frames[-4:], _KEPT_FRAMES)
                self._surveys_s.extend(now_s + later_s for later_s in _SURVEYS_S[2:])
        else:
            # The camera may have been moved. Or the fish hide, or the count is wrong.
            self._patience_s = min(2 * self._patience_s, _PATIENCE_S[1])
            view, scene = self._survey(frames[-5:], trust_still=False)
            old = self._misfit(self.view, self.scene, frame)
            if scene is not None and self._misfit(view, scene, frame) < old:
                self._adopt(view, scene)

    def _survey(self, frames: Sequence[Frame], trust_still: bool) -> tuple[View, Scene | None]:
        view, tried = self.view, set()
        while True:
            tried.add(view.factor)
            scene = survey([view.gray(frame) for frame in frames], self._fish, trust_still)
            factor = view.factor
            if scene and scene.body.area < _FISH_AREA_PX[0]:
                factor //= 2
            elif scene and scene.body.area > _FISH_AREA_PX[1] and min(view.size_px) > 200:
                factor *= 2
            if factor in tried or factor not in REDUCTIONS:
                return view, scene
            view = view.reduced(factor)

    def _adopt(self, view: View, scene: Scene | None) -> None:
        self._follower.rescale(self.view.factor / view.factor)
        self.view, self.scene, self._settled = view, scene, False

    def _misfit(self, view: View, scene: Scene, frame: Frame) -> int:
        return abs(scene.count(scene.compare(view.gray(frame)).blobs) - self._fish)

    def _learn(self, scene: Scene, seen: Comparison, taken: list[Blob], now_s: float) -> None:
        elapsed_s = now_s - self._learnt_s
        if elapsed_s < _LEARN_EVERY_S:
            return
        self._learnt_s = now_s
        covered = paint(taken, seen.picture.shape, max(round(0.2 * scene.body.length), 2))
        scene.learn(seen.picture, covered, -np.expm1(-elapsed_s / _LEARN_S))
        if len(taken) == self._fish:  # Each is alone, so each shows what one fish looks like.
            length, width = np.median([blob.axes for blob in taken], axis=0)
            body = scene.body
            body.area += 0.1 * (float(np.median([blob.area for blob in taken])) - body.area)
            body.length += 0.1 * (length - body.length)
            body.width += 0.1 * (width - body.width)


def _worth(seen: Comparison, scene: Scene, fish: int) -> Floats:
    """How fish-like each blob is, from 0 to 1."""
    body = scene.body
    worth = np.zeros(len(seen.blobs))
    for i, blob in enumerate(seen.blobs):
        if blob.area > 3 * fish * body.area or scene.is_ghost(blob, seen.picture):
            continue
        peak = cv2.minMaxLoc(seen.contrast[blob.window], blob.mask)[1]
        strength = peak / scene.threshold[blob.window[0].start, blob.window[1].start]
        worth[i] = min(blob.area / (0.8 * body.area), 1) * min(max(strength - 1, 0), 1)
    return worth
