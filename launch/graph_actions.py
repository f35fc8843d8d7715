"""What the launch files here share. They load it by its path.

`ros2 launch` runs under the system's Python, which has ROS and none of fishguide's libraries. So
this imports nothing of fishguide: it starts `fishguide run`, which checks the arguments and looks
after the nodes, and passes on the namespace, remappings and parameters of a parent launch file.
"""

import inspect
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
)
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

HERE = Path(__file__).absolute().parent
INTERRUPTED = 130

# What launch and launch_ros themselves keep among the arguments.
_THEIRS = {
    *("launch-prefix", "launch-prefix-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout"),
    *("ros_namespace", "global_params", "ros_remaps", "use_sim_time"),
}
# `fishguide run` gives its nodes 10 s to close the bag.
_GRACE_S = 12


def describe(name: str) -> LaunchDescription:
    alone = _is_launched_itself(name)
    # Asking takes a second, which a launch that only runs need not wait.
    needed = not alone or any(word.startswith("-") for word in sys.argv[1:])
    arguments = _arguments(name, alone) if needed else []
    declared = [
        DeclareLaunchArgument(a["name"], default_value=a["default"], description=a["description"])
        for a in arguments
    ]
    known = None if alone else {argument["name"] for argument in arguments}
    # The defaults are declared for --show-args alone. They come last, or they would override the
    # rig file, and in a scope of their own, or they would reach a parent and a second include.
    return LaunchDescription(
        [OpaqueFunction(function=_start, args=[name, known]), GroupAction(declared)]
    )


def _is_launched_itself(name: str) -> bool:
    """Whether this process is `ros2 launch` of this very file, and not of one that includes it."""
    words, file = sys.argv[1:], HERE / f"{name}.launch.py"
    by_package = {"fishguide", file.name} <= set(words)
    by_path = any(word.endswith(".py") and Path(word).resolve() == file.resolve() for word in words)
    return "launch" in words and (by_package or by_path)


def _command() -> str:
    """Where colcon, pip or `make setup` has put `fishguide`."""
    prefix = HERE.parent.parent.parent
    places = (prefix / "lib" / "fishguide", prefix / "bin", HERE.parent / ".venv" / "bin")
    path = os.pathsep.join([*map(str, places), os.environ.get("PATH", "")])
    if command := shutil.which("fishguide", path=path):
        return command
    raise RuntimeError("The command `fishguide` is not installed beside its launch files.")


def _arguments(name: str, alone: bool) -> list[dict[str, str]]:
    asked = [_command(), "run", name, "--arguments-as-json"]
    done = subprocess.run(asked, stdout=subprocess.PIPE, check=False)
    if done.returncode and alone:
        _leave(_status_of(done.returncode))
    # Included, the same fault is printed again as the trial's own, and the parent goes on.
    return [] if done.returncode else json.loads(done.stdout)


def _start(context: Any, name: str, known: set[str] | None) -> list[Any]:
    """`known` is None in a launch that is not included, where every argument is meant for us."""
    given = {k: v for k, v in context.launch_configurations.items() if k not in _THEIRS}
    given, hints = (given, []) if known is None else _meant_for_us(context, given, known)
    handle, path = tempfile.mkstemp(prefix="fishguide-") if known is None else (None, os.devnull)
    environment = {"FISHGUIDE_LAUNCH_PID": str(os.getpid()), "FISHGUIDE_LAUNCH_STOPPED": path}
    if handle is not None:
        # By way of /proc, so that nothing is left behind however the launch ends.
        Path(path).unlink()
        environment["FISHGUIDE_LAUNCH_STOPPED"] = f"/proc/{os.getpid()}/fd/{handle}"
    run = Node(
        executable=_command(),
        exec_name=name,
        arguments=["run", name, *(f"{key}:={value}" for key, value in given.items() if value)],
        additional_env=environment | ({} if known is None else {"FISHGUIDE_LAUNCH_INCLUDED": "1"}),
        output="screen",
        sigterm_timeout=str(_GRACE_S),
        on_exit=None if handle is None else partial(_end_with_status, handle),
    )
    return [*(LogInfo(msg=hint) for hint in hints), run]


def _meant_for_us(
    context: Any, given: dict[str, str], known: set[str]
) -> tuple[dict[str, str], list[str]]:
    """Of all that a parent has set, our arguments, and hints about those that look like them.

    launch leaves an include's arguments set for all that follows. The second tank must not get
    the first one's rig or policy that way.
    """
    own = _arguments_of_include(context)
    earlier = context.get_locals_as_dict().get("fishguide_included_with", {})
    context.extend_globals({"fishguide_included_with": earlier | {k: given.get(k) for k in own}})
    ours, hints = {}, []
    for key, value in given.items():
        spelt = key.lower().replace("-", "_")
        if key in own or (spelt in known and earlier.get(key) != value):
            ours[key] = value
        elif key not in earlier and (near := get_close_matches(spelt, known, 1, cutoff=0.85)):
            hints.append(f"fishguide does not take {key}. Did you mean {near[0]}?")
    # A parent may hand the same arguments to all that it includes. A misspelt one is refused.
    return {k: v for k, v in ours.items() if _resembles(k, known)}, hints


def _resembles(key: str, known: set[str]) -> bool:
    return bool(get_close_matches(key.lower().replace("-", "_"), known, 1, cutoff=0.85))


def _arguments_of_include(context: Any) -> set[str]:
    """launch tells a file nothing of the action that includes it, but that is among its callers."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if isinstance(action := frame.f_locals.get("entity"), IncludeLaunchDescription):
            names = (normalize_to_list_of_substitutions(key) for key, _ in action.launch_arguments)
            return {perform_substitutions(context, name) for name in names}
    return set()


def _end_with_status(stopped: int, event: Any, _: Any) -> None:
    """`ros2 launch` itself exits with 0 whatever its processes did, so leave from within it."""
    if status := INTERRUPTED if os.fstat(stopped).st_size else _status_of(event.returncode):
        _leave(status)


def _status_of(code: int) -> int:
    return code if code >= 0 else INTERRUPTED if code == -signal.SIGINT else 1


def _leave(status: int) -> NoReturn:
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
