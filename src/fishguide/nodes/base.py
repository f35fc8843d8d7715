"""What every node stands on: ROS set-up, a clock that cannot jump, timers and the main loop."""

import heapq
import itertools
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from fishguide.errors import FishguideError
from fishguide.nodes.graph import TYPES
from fishguide.nodes.start import INTERRUPTED
from fishguide.nodes.transport import check_loopback_only, dds_environment, dds_profile

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_CLOCK_OFFSET_NS = int(
    os.environ.get("FISHGUIDE_CLOCK_OFFSET_NS") or time.time_ns() - time.monotonic_ns()
)


def now_ns() -> int:
    """The time of day at the launch, advanced by the monotonic clock that all nodes share."""
    return time.monotonic_ns() + _CLOCK_OFFSET_NS


def message_type(topic: str) -> Any:
    package, _, name = TYPES[topic].split("/")
    return getattr(import_module(f"{package}.msg"), name)


def say(text: str, end: str = "\n") -> None:
    """Print for the operator. A terminal that has gone away must not end the trial."""
    with suppress(OSError):
        os.write(sys.stdout.fileno(), (text + end).encode(errors="replace"))


@contextmanager
def ros_context(network: str, segment_mb: int = 4) -> Iterator[None]:
    """ROS, on the transports that `network` allows."""
    with tempfile.NamedTemporaryFile("w", prefix="fishguide-", suffix=".xml") as profile:
        profile.write(dds_profile(network, segment_mb))
        profile.flush()
        os.environ.update(dds_environment(network, profile.name))
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            signal_handler_options=SignalHandlerOptions.NO,
        )
        # The process's first node makes Fast DDS read the profile, which then holds for all.
        anchor = Node(
            f"_fishguide_{os.getpid()}", enable_rosout=False, start_parameter_services=False
        )
    try:
        if network == "local":
            check_loopback_only()
        yield
    finally:
        anchor.destroy_node()
        rclpy.try_shutdown()


class LoopNode(Node):
    """A node that runs until it calls `finish`, is interrupted, or loses its launcher."""

    def __init__(self, name: str, parameters: bool = False) -> None:
        super().__init__(name, enable_rosout=False, start_parameter_services=parameters)
        self._due: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._status: int | None = None
        self._signalled = threading.Event()
        self._launcher = int(os.environ.get("FISHGUIDE_LAUNCHER_PID") or os.getppid())

    def at(self, time_ns: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._due, (time_ns, next(self._order), action))

    def after(self, delay_s: float, action: Callable[[], None]) -> None:
        self.at(now_ns() + round(delay_s * 1e9), action)

    def every(self, period_s: float, action: Callable[[], None]) -> None:
        """Call `action` on a fixed grid of times. A turn that was missed is not made up."""
        period_ns, start_ns = round(period_s * 1e9), now_ns()

        def turn() -> None:
            action()
            self.at(now_ns() + period_ns - (now_ns() - start_ns) % period_ns, turn)

        self.at(start_ns + period_ns, turn)

    def finish(self, status: int = 0) -> None:
        if self._status is None:
            self._status = status

    def should_stop(self) -> bool:
        return self._signalled.is_set() or os.getppid() != self._launcher

    def on_interrupt(self) -> None:
        self.finish(INTERRUPTED)

    def on_failure(self, error: FishguideError) -> None:
        """The node is about to end with this error."""

    def close(self) -> None:
        """Let go of what the node holds. It is called however the loop ends."""

    def run(self, interrupted: threading.Event) -> int:
        executor = self.make_executor()
        executor.add_node(self)
        self._signalled, told = interrupted, False
        try:
            while self._status is None:
                wait_s = (self._due[0][0] - now_ns()) / 1e9 if self._due else 1.0
                executor.spin_once(timeout_sec=min(max(wait_s, 1e-5), 0.1))
                if self._due and self._due[0][0] <= now_ns():
                    heapq.heappop(self._due)[2]()
                if not told and self.should_stop():
                    told = True
                    self.on_interrupt()
        except FishguideError as error:
            self.on_failure(error)
            raise
        finally:
            self.close()
            executor.shutdown()
            self.destroy_node()
        return self._status

    def make_executor(self) -> Any:
        """The events executor spends far less on a message, but early Jazzy releases lack it."""
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            return SingleThreadedExecutor()
        return EventsExecutor()
