"""Small films of plain fish whose positions are known, drawn without the code under test."""

from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fishguide.sources.frames import Frame


@dataclass
class Film:
    """Each fish swims its own loop, so they cross each other now and then."""

    fish: int = 4
    length: float = 30
    water: float = 190
    body: float = 70
    size: tuple = (400, 300)
    noise: float = 2
    seed: int = 0

    def positions(self, time_s):
        rng = np.random.default_rng(self.seed)
        rate, phase = rng.uniform(0.35, 0.75, (self.fish, 2)), rng.uniform(0, 7, (self.fish, 2))
        half = np.array(self.size) / 2
        swing, angle = half - 20 - 0.7 * self.length, rate * time_s + phase
        velocity = swing * rate * np.cos(angle)
        return half + swing * np.sin(angle), np.arctan2(velocity[:, 1], velocity[:, 0])

    def draw(self, xy, heading, time_s=0.0, light=1.0):
        width, height = self.size
        picture = np.full((height, width), self.water, np.float32)
        picture *= np.linspace(0.85, 1.05, width, dtype=np.float32)
        cv2.rectangle(picture, (6, 6), (width - 7, height - 7), self.water / 2 + 20, 3)
        cv2.circle(picture, (width // 3, height // 4), 2, self.body, -1)
        cover = np.zeros((height, width), np.uint8)
        along = np.linspace(0, 1, 12)
        side = 0.26 * np.sqrt(along) * (1 - along) + 0.012
        outline = np.r_[0.42 - along + 1j * side, (0.42 - along - 1j * side)[::-1]] * self.length
        for (x, y), angle in zip(xy, heading, strict=True):
            points = outline * np.exp(1j * angle) + complex(x, y)
            corners = np.rint(16 * np.c_[points.real, points.imag]).astype(np.int32)
            cv2.fillPoly(cover, [corners], 255, cv2.LINE_AA, 4)
        picture += cover / np.float32(255) * (self.body - picture)
        rng = np.random.default_rng(round(time_s * 1000))
        picture = picture * light + self.noise * rng.standard_normal(picture.shape, np.float32)
        return picture.clip(0, 255).astype(np.uint8)

    def frames(self, count, fps=15, swim=None, light=lambda time_s: 1.0):
        """The frames and the true positions in each. `swim` takes the place of `positions`."""
        frames, truth = [], []
        for index in range(count):
            time_s = index / fps
            xy, heading = (swim or self.positions)(time_s)
            picture = self.draw(xy, heading, time_s, light(time_s))
            frames.append(Frame.from_image(picture, index, time_s))
            truth.append(np.reshape(xy, (-1, 2)))
        return frames, truth


def recall_and_precision(found, truth, within):
    hits = 0
    for detections, xy in zip(found, truth, strict=True):
        near = cdist(xy, detections.xy) <= within
        hits += near[linear_sum_assignment(near, maximize=True)].sum()
    return hits / sum(map(len, truth)), hits / max(sum(map(len, found)), 1)


def write_video(path, pictures, codec="mpeg4", fps=15, times_s=None):
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_stream(codec, fps)
        stream.height, stream.width = pictures[0].shape[:2]
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.bit_rate = 4_000_000
        if times_s is not None:
            stream.codec_context.time_base = Fraction(1, 1000)
        for index, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, format="gray")
            if times_s is not None:
                frame.pts, frame.time_base = round(1000 * times_s[index]), Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path
