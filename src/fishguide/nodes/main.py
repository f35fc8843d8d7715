"""`fishguide-node MODULE`: the process of one node. A launcher tells it the rest."""

import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module

from fishguide.errors import FishguideError, InputError

interrupted = threading.Event()
"""Set by Ctrl-C and its kin. A node ends in its own time, so that it can close what it holds."""


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: interrupted.set())
    # A node runs outside the terminal's foreground group, and must still be able to print.
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    try:
        if len(sys.argv) < 2 or "FISHGUIDE_CONFIG" not in os.environ:
            raise InputError("A node is started by `fishguide run` or `ros2 launch fishguide`.")
        from fishguide.nodes.base import ros_context

        module = import_module(f"fishguide.nodes.{sys.argv[1]}")
        with ros_context(os.environ["FISHGUIDE_NETWORK"], getattr(module, "SEGMENT_MB", 4)):
            status = module.create(os.environ["FISHGUIDE_CONFIG"]).run(interrupted)
    except FishguideError as error:
        with suppress(OSError):
            print(f"fishguide: {error}", file=sys.stderr, flush=True)
        status = error.exit_status
    # Python's own exit would take long, and would restore the signals' power to kill meanwhile.
    os._exit(status)


if __name__ == "__main__":
    main()
