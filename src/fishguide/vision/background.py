"""The `background` detector: whatever differs from the empty tank, shared out among the fish."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from fishguide.arrays import Floats, Image
from fishguide.vision.blobs import Blob, paint
from fishguide.vision.detections import Detections
from fishguide.vision.frames import REDUCTIONS, Frame
from fishguide.vision.scene import Comparison, Scene
from fishguide.vision.splitting import Expected, share_out, split
from fishguide.vision.survey import survey
from fishguide.vision.tracker import Tracker
from fishguide.vision.view import MIN_SIDE_PX, View

_WORKING_SIDE_PX = 480
"""Frames are shrunk as long as their longer side stays above this, and fish above the next."""
_MIN_FISH_AREA_PX = 24
_SURVEYS_S = (0.0, 0.4, 1.2, 3.0, 7.0)
"""With no head start, the scene is worked out at these times from the frames so far."""
_TRUST_STILL_S = 5.0
_KEPT_FRAMES = 12
_KEEP_EVERY_S = 1.0
_TROUBLE_S = 4.0
_LEARN_EVERY_S = 0.2
_LEARN_S = 4.0
_AREA_S = 1.0


class BackgroundFinder:
    """Finds and follows the fish in frames of one size."""

    def __init__(self, view: View, fish: int) -> None:
        self._fish = fish
        fitting = [
            factor
            for factor in REDUCTIONS
            if max(view.size_px) >= factor * _WORKING_SIDE_PX
            and min(view.size_px) >= factor * 2 * MIN_SIDE_PX
        ]
        self.view = view.reduced(max(fitting, default=1))
        self.scene: Scene | None = None
        self._tracker = Tracker(fish)
        self._angles = np.zeros(fish)
        self._areas = np.zeros(fish)
        self._kept: deque[Frame] = deque(maxlen=_KEPT_FRAMES)
        self._surveys_s = deque(_SURVEYS_S)
        self._clock_s: float | None = None
        self._kept_s = self._learnt_s = self._trouble_s = 0.0
        self._patience_s = _TROUBLE_S

    def prime(self, frames: Sequence[Frame]) -> None:
        span_s = max(frame.time_s for frame in frames) - min(frame.time_s for frame in frames)
        self._survey(frames, trust_still=span_s < _TRUST_STILL_S)
        if len(frames) >= 5:
            self._surveys_s.clear()

    def find(self, frame: Frame) -> Detections:
        gray = self.view.gray(frame)
        self._tracker.advance(frame.time_s)
        self._clock_s = 0.0 if self._clock_s is None else self._clock_s + self._tracker.step_s
        if self._survey_if_due(frame, self._clock_s):
            gray = self.view.gray(frame)
        if self.scene is None:
            self._trouble_s += self._tracker.step_s
            return Detections.none()
        return self.view.to_frame(self._find_in(gray, self.scene, self._clock_s))

    def _survey_if_due(self, frame: Frame, now_s: float) -> bool:
        scheduled = bool(self._surveys_s) and now_s >= self._surveys_s[0]
        # An empty tank is looked at every second, so that fish are soon found when they are put in.
        troubled = self._trouble_s > (_KEEP_EVERY_S if self.scene is None else self._patience_s)
        pause_s = _KEEP_EVERY_S / 4 if now_s < 2 else _KEEP_EVERY_S
        if scheduled or troubled or now_s - self._kept_s >= pause_s:
            self._kept.append(Frame.from_jpeg(frame.jpeg, frame.index, frame.time_s))
            self._kept_s = now_s
        if not (scheduled or troubled):
            return False
        while self._surveys_s and now_s >= self._surveys_s[0]:
            self._surveys_s.popleft()
        before, frames = (self.scene, self.view), list(self._kept)
        if self.scene is None and not scheduled:
            frames = frames[-4:]
        self._survey(frames, trust_still=scheduled and now_s < _TRUST_STILL_S)
        if not scheduled and before[0] is not None:
            self._patience_s *= 2  # The count may simply be wrong.
            if self.scene is None and self.view == before[1] and self._tracker.unseen_s.min() < 1:
                self.scene = before[0]  # Fish that were seen to swim are resting.
        self._trouble_s = 0.0
        return True

    def _survey(self, frames: Sequence[Frame], trust_still: bool) -> None:
        self.scene = survey([self.view.gray(frame) for frame in frames], self._fish, trust_still)
        if self.scene and self.scene.body.area < _MIN_FISH_AREA_PX and self.view.factor > 1:
            self.view = self.view.reduced(self.view.factor // 2)
            self._tracker.xy *= 2
            self._tracker.velocity *= 2
            self._survey(frames, trust_still)
        self._areas[:] = 0

    def _find_in(self, gray: Image, scene: Scene, now_s: float) -> Detections:
        seen = scene.compare(gray)
        body, tracker = scene.body, self._tracker
        worth = _worth(seen, scene, self._fish)
        blobs = [blob for blob, value in zip(seen.blobs, worth, strict=True) if value > 0]
        worth = worth[worth > 0]
        expected = Expected(
            tracker.predicted(), tracker.spread(body.length), self._angles, self._areas
        )
        held = share_out(blobs, worth, expected, body)
        rows = []  # x, y, width, height, angle, confidence, and the area if it is alone
        for blob, value, fish in zip(blobs, worth, held, strict=True):
            if len(fish) == 1:
                rows.append([*blob.centre, *blob.mask.shape[::-1], blob.angle, value, blob.area])
            elif fish:
                sure = value * min(blob.area / (len(fish) * body.area), 1) * 0.8
                for xy, size, angle in zip(*split(blob, fish, expected, body), strict=True):
                    rows.append([*xy, *size, angle, sure, 0.0])
        table = np.array(rows).reshape(-1, 7)
        ids = self._identify(table[:, :2], table[:, 4], table[:, 6], body.length)
        taken = [blob for blob, fish in zip(blobs, held, strict=True) if fish]
        self._learn(scene, seen, taken, now_s)
        well = len(ids) >= 0.8 * self._fish and len(seen.blobs) <= 2 * self._fish + 2
        self._trouble_s = max(self._trouble_s + (-1 if well else 1) * tracker.step_s, 0)
        if well and self._trouble_s == 0:
            self._patience_s = _TROUBLE_S
        return Detections(table[:, :2], table[:, 2:4], table[:, 5], ids).take(np.argsort(ids))

    def _identify(self, xy: Floats, angles: Floats, areas: Floats, length: float) -> np.ndarray:
        tracker = self._tracker
        turn = np.sin(angles[:, None] - self._angles) ** 2 * np.exp(-tracker.unseen_s / 0.2)
        comparable = (areas[:, None] > 0) & (self._areas > 0)
        growth = np.abs(np.log((areas[:, None] + 1) / (self._areas + 1))) * comparable
        ids = tracker.match(xy, length, 2 * turn + 3 * np.minimum(growth, 0.5))
        tracker.update(ids, xy)
        self._angles[ids] = angles
        alone, area = ids[areas > 0], areas[areas > 0]
        share = np.where(self._areas[alone] > 0, min(tracker.step_s / _AREA_S, 1), 1)
        self._areas[alone] += share * (area - self._areas[alone])
        return ids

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
            body.area += 0.2 * (float(np.median([blob.area for blob in taken])) - body.area)
            body.length += 0.2 * (length - body.length)
            body.width += 0.2 * (width - body.width)


def _worth(seen: Comparison, scene: Scene, fish: int) -> Floats:
    """How fish-like each blob is, from 0 to 1."""
    body = scene.body
    worth = np.zeros(len(seen.blobs))
    for i, blob in enumerate(seen.blobs):
        if blob.area > 3 * fish * body.area or scene.is_ghost(blob, seen.picture):
            continue
        strength = blob.values(seen.contrast).max() / scene.threshold[blob.window].mean()
        worth[i] = min(blob.area / (0.8 * body.area), 1) * min(max(strength - 1, 0), 1)
    return worth
