"""What the operator sees while calibrating: on another screen if there is one."""

import os
from collections.abc import Callable, Sequence

import numpy as np
import pygame

from fishguide.base.arrays import Image, Points
from fishguide.base.terminal import Terminal, say
from fishguide.calibration.screen_and_camera import ScreenAndCamera
from fishguide.stimulus.window import blit_picture

SIZE_PX = (1120, 780)
_HEAD_PX, _FOOT_PX, _MARGIN_PX = 112, 40, 16
_LOUPE_PX, _LOUPE_ZOOM = 25, 7
# The page is light, since on a rig with one screen the camera sees it in place of plain white.
_PAGE, _INK, _FAINT, _MARK = (255, 255, 255), (20, 22, 24), (96, 102, 110), (230, 97, 0)
_ENTER = (pygame.K_RETURN, pygame.K_KP_ENTER)
_NUDGES = {
    pygame.K_LEFT: (-1, 0),
    pygame.K_RIGHT: (1, 0),
    pygame.K_UP: (0, -1),
    pygame.K_DOWN: (0, 1),
}


def picture_place(page_px: tuple[int, int], frame_px: tuple[int, int]) -> pygame.Rect:
    """Where the camera's picture lies on a page."""
    width, height = page_px[0] - 2 * _MARGIN_PX, page_px[1] - _HEAD_PX - _FOOT_PX
    return pygame.Rect((0, 0), frame_px).fit(pygame.Rect(_MARGIN_PX, _HEAD_PX, width, height))


class CalibrationWindow:
    """Enter counts in the terminal as in the window. Escape raises KeyboardInterrupt."""

    def __init__(self, bench: ScreenAndCamera, own_display: int | None, terminal: Terminal) -> None:
        os.environ["SDL_MOUSE_FOCUS_CLICKTHROUGH"] = "1"
        self._bench, self._terminal = bench, terminal
        self._window = None
        if own_display is not None:
            centred = pygame.WINDOWPOS_CENTERED | own_display
            size = np.minimum(
                SIZE_PX, np.subtract(pygame.display.get_desktop_sizes()[own_display], 60)
            )
            self._window = pygame.Window("fishguide calibrate", size.tolist(), (centred, centred))
        self._large, self._small = pygame.font.Font(None, 38), pygame.font.Font(None, 25)

    def watch(
        self, title: str, lines: Sequence[str], best: Callable[[float, float], float]
    ) -> None:
        """Show the live picture and its brightness until Enter. `best` is min or max."""
        self._begin(title, lines)
        self._bench.show(self._bench.plain(255))
        record = None
        while not self._entered(self._events()):
            frame = self._bench.source.next_frame()
            level = float(frame.gray.mean())
            record = level if record is None else best(record, level)
            page = self._page(title, lines, frame.image, "Enter: go on     Esc: give up")
            bar = pygame.Rect(page.get_width() - _MARGIN_PX - 300, page.get_height() - 29, 300, 18)
            pygame.draw.rect(page, _MARK, (bar.topleft, (bar.width * level / 255, bar.height)))
            pygame.draw.rect(page, _FAINT, bar, 1)
            label = self._small.render(f"Brightness {level:.0f}, best {record:.0f}", True, _INK)
            page.blit(label, label.get_rect(midright=(bar.left - 10, bar.centery)))
            self._flip()
            self._bench.source.wait(0.05)
        self.busy()

    def corners(self, title: str, lines: Sequence[str], picture: Image) -> Points:
        """Two points of the picture, by click. A third click moves the nearer one."""
        self._begin(title, lines)
        size_px = (picture.shape[1], picture.shape[0])
        place = picture_place(self._surface().get_size(), size_px)
        scale, last_px = np.divide(size_px, place.size), np.subtract(size_px, 1)
        points: list[Points] = []
        focus = None

        def under(position: tuple[int, int]) -> Points:
            return np.clip((np.subtract(position, place.topleft) + 0.5) * scale - 0.5, 0, last_px)

        events: list[pygame.Event] = [pygame.Event(pygame.WINDOWEXPOSED)]
        while True:
            for event in events:
                if event.type == pygame.MOUSEMOTION:
                    focus = under(event.pos)
                elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
                    focus = under(event.pos)
                    if len(points) == 2:
                        points.pop(int(np.linalg.norm(points - focus, axis=1).argmin()))
                    points.append(focus)
                elif event.type == pygame.KEYDOWN and points and event.key in _NUDGES:
                    focus = points[-1] = np.clip(points[-1] + _NUDGES[event.key], 0, last_px)
                elif event.type == pygame.KEYDOWN and points and event.key == pygame.K_BACKSPACE:
                    points.pop()
            if self._entered(events) and len(points) == 2:
                self.busy()
                return np.array(points).round(1)
            if events:
                keys = "Arrows: nudge     Backspace: undo     Enter: go on     Esc: give up"
                page = self._page(title, lines, picture, keys)
                for point in points:
                    _cross(page, (point + 0.5) / scale + place.topleft, 14)
                if focus is not None:
                    self._loupe(page, picture, focus, place.center)
                self._flip()
            pygame.time.wait(20)
            events = self._events()

    def confirm(self, title: str, lines: Sequence[str], picture: Image) -> None:
        self._begin(title, lines)
        events: list[pygame.Event] = [pygame.Event(pygame.WINDOWEXPOSED)]
        while not self._entered(events):
            if events:
                self._page(title, lines, picture, "Enter: save the rig file     Esc: discard it")
                self._flip()
            pygame.time.wait(20)
            events = self._events()

    def busy(self) -> None:
        pygame.mouse.set_visible(False)
        if self._window:
            self._page(
                "Measuring", ["Keep still, and keep out of the picture."], None, "Esc: give up"
            )
            self._flip()

    def tend(self) -> None:
        self._events()

    def close(self) -> None:
        if self._window:
            self._window.destroy()

    def _begin(self, title: str, lines: Sequence[str]) -> None:
        self._events()
        self._terminal.forget_keys()
        pygame.mouse.set_visible(True)
        say("\n  ".join([title, *lines]))

    def _events(self) -> list[pygame.Event]:
        events = pygame.event.get()
        for event in events:
            closed = event.type in (pygame.QUIT, pygame.WINDOWCLOSE)
            if closed or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
                raise KeyboardInterrupt
        return events

    def _entered(self, events: list[pygame.Event]) -> bool:
        pressed = any(event.type == pygame.KEYDOWN and event.key in _ENTER for event in events)
        return pressed or self._terminal.line(0) is not None

    def _surface(self) -> pygame.Surface:
        return self._window.get_surface() if self._window else self._bench.window.surface

    def _flip(self) -> None:
        self._window.flip() if self._window else self._bench.flip()

    def _page(
        self, title: str, lines: Sequence[str], picture: Image | None, keys: str
    ) -> pygame.Surface:
        page = self._surface()
        page.fill(_PAGE)
        page.blit(self._large.render(title, True, _INK), (_MARGIN_PX, 10))
        for row, line in enumerate(lines[:3]):
            page.blit(self._small.render(line, True, _INK), (_MARGIN_PX, 44 + 22 * row))
        if picture is not None:
            place = picture_place(page.get_size(), (picture.shape[1], picture.shape[0]))
            blit_picture(page, picture, place)
        page.blit(self._small.render(keys, True, _FAINT), (_MARGIN_PX, page.get_height() - 28))
        return page

    def _loupe(
        self, page: pygame.Surface, picture: Image, focus: Points, centre: tuple[int, int]
    ) -> None:
        around = np.arange(_LOUPE_PX) - _LOUPE_PX // 2
        columns, rows = (np.rint(each).astype(int) + around for each in focus)
        patch = picture.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        patch = patch.repeat(_LOUPE_ZOOM, 0).repeat(_LOUPE_ZOOM, 1)
        place = pygame.Rect((0, 0), patch.shape[:2]).move_to(center=centre)
        blit_picture(page, patch, place)
        pygame.draw.rect(page, _MARK, place, 2)
        _cross(page, np.array(place.center), 60)
        label = self._small.render("{:.0f}, {:.0f}".format(*focus), True, _INK, _PAGE)
        page.blit(label, label.get_rect(midtop=place.midbottom))


def _cross(page: pygame.Surface, centre: Points, reach: int) -> None:
    for arm in reach * np.eye(2):
        pygame.draw.line(page, _MARK, (centre - arm).tolist(), (centre + arm).tolist())
    pygame.draw.circle(page, _MARK, centre.tolist(), 7, 1)
