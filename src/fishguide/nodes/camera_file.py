"""The camera node on a video or a folder of frames."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from fishguide.nodes.camera import ScriptedCamera
from fishguide.settings.plan import Plan
from fishguide.sources.frames import Frame
from fishguide.sources.opening import open_source


class FileCamera(ScriptedCamera):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._open = ExitStack()
        source = open_source(plan.settings.camera or "", plan.settings.fps)
        self._source = self._open.enter_context(source)
        self.warned = len(self._source.warnings)  # The plan has these already.
        self._frames = iter(self._source)
        self._next: Frame | None = None
        self.clock.on_start(self.begin)

    def next_time_s(self) -> float | None:
        # Read only now, when the frame before it has been published.
        self._next = self._next or next(self._frames, None)
        self.pass_on(self._source.warnings)
        return self._next.time_s if self._next else None

    def take_frame(self) -> Callable[[int], None]:
        frame, self._next = self._next, None
        assert frame is not None
        return partial(self.send_frame, frame)

    def close(self) -> None:
        self._open.close()


def create(config: str) -> FileCamera:
    return FileCamera(Plan.model_validate_json(config))
