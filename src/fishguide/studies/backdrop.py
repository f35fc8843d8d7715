"""The plain background that the fish see between trials, and that lies beneath each trial."""

from fishguide.settings.layers import Layers
from fishguide.stimulus.look import BACKGROUND_LEVEL
from fishguide.stimulus.window import StimulusWindow, connected_displays


class Backdrop:
    """It opens no window where the trial would open none."""

    def __init__(self) -> None:
        self._window: StimulusWindow | None = None

    def hold(self, trial: Layers) -> None:
        settings = trial.settings
        level = BACKGROUND_LEVEL[settings.background]
        if self._window:
            self._window.surface.fill((level,) * 3)
            self._window.show()
        elif settings.pace != "fast" and not settings.headless and connected_displays():
            self._window = StimulusWindow(trial.rig.display, False, "fishguide background", level)

    def tend(self) -> None:
        """Repaint what a trial's window has uncovered. Closing the window is not heeded."""
        if self._window:
            self._window.close_requested()

    def close(self) -> None:
        if self._window:
            self._window.close()
