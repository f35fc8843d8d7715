"""Ends a node's process with its status, even if the middleware hangs as it closes.

Fast DDS 3 spins for good in about one close of 300, when other nodes leave at the same moment. It
holds Python's lock meanwhile, so neither a signal's handler nor a thread of Python's could end it.
"""

import ctypes
import os
import struct
import time
from collections.abc import Iterable
from typing import NoReturn

import rclpy
from rclpy.node import Node

_CLOSE_S = 2
_SIGEV_THREAD = 2


def leave(nodes: Iterable[Node], status: int) -> NoReturn:
    """Closing tells the other nodes at once that this one is gone, and frees its shared memory."""
    exit_after(_CLOSE_S, status)
    for node in nodes:
        node.destroy_node()
    rclpy.try_shutdown()
    # Python's own exit would take long, and would restore the signals' power to kill meanwhile.
    os._exit(status)


def exit_after(seconds: int, status: int) -> None:
    """A POSIX timer, which calls `_exit(status)` in a thread of the C library."""
    library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    function = ctypes.cast(library._exit, ctypes.c_void_p).value
    event = struct.pack("PiiPP", status, 0, _SIGEV_THREAD, function, 0).ljust(64, b"\0")
    if library.timer_create(time.CLOCK_MONOTONIC, event, ctypes.byref(timer)) == 0:
        library.timer_settime(timer, 0, struct.pack("llll", 0, 0, seconds, 0), None)
