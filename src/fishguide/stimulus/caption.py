"""The line that says, in a window that no live fish sees, where its fish come from."""

from functools import cache

import pygame

SUBJECT_CAPTIONS = {
    "simulated": "simulated fish in the virtual tank",
    "filmed": "filmed fish, which cannot respond",
    "live": "",
}


def draw_caption(
    surface: pygame.Surface, text: str, level: int, changed: list[pygame.Rect]
) -> list[pygame.Rect]:
    """Draw `text` in the corner if a changed part of the surface touches it; return its place."""
    if not text:
        return []
    label = _label(text, level)
    place = label.get_rect(topleft=(10, 8))
    return [surface.blit(label, place)] if place.collidelist(changed) >= 0 else []


@cache
def _label(text: str, level: int) -> pygame.Surface:
    ink = 70 if level > 200 else 210
    return pygame.font.Font(None, 24).render(text, True, (ink,) * 3, (level,) * 3)
