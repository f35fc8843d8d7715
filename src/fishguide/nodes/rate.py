"""How often something happens."""

import time


class Rate:
    def __init__(self) -> None:
        self._count = 0
        self._since_s = time.monotonic()

    def count(self) -> None:
        self._count += 1

    def take_hz(self) -> float:
        """The rate since the last call."""
        now_s = time.monotonic()
        rate_hz = self._count / max(now_s - self._since_s, 1e-9)
        self._count, self._since_s = 0, now_s
        return rate_hz
