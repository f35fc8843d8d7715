"""Turns a graph into `launch_ros` actions, for the files in launch/."""

import os
import sys
from typing import Any, NoReturn

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from fishguide.errors import FishguideError
from fishguide.nodes.launches import Launch, find_launch
from fishguide.nodes.start import GRACE_S, overall_status, prepare

# What launch and launch_ros themselves keep among the arguments.
_THEIRS = ("launch-prefix", "launch-prefix-filter", "ros_namespace", "global_params", "ros_remaps")


def describe(name: str) -> LaunchDescription:
    launch = find_launch(name)
    declared = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.description)
        for each in launch.arguments()
    ]
    # The start comes first, while only the user's own arguments are set: a declared default
    # would otherwise override the rig file.
    return LaunchDescription([OpaqueFunction(function=_start, args=[launch]), *declared])


def _start(context: Any, launch: Launch) -> list[Any]:
    given = {k: v for k, v in context.launch_configurations.items() if k not in _THEIRS}
    try:
        graph = launch.graph(given)
        prepared = prepare(graph)
    except FishguideError as error:
        print(f"fishguide: {error}", file=sys.stderr)
        _leave(error.exit_status)
    print(*prepared.notices, sep="\n", flush=True)
    nodes = [node for node in graph.nodes if not node.remote]
    codes: dict[str, int] = {}

    def on_exit(node: Any) -> Any:
        def handle(event: Any, context: Any) -> Any:
            codes[node.name] = event.returncode
            if len(codes) == len(nodes):
                prepared.release()
                if status := overall_status(graph, codes, interrupted=False):
                    _leave(status)
            elif node.essential and not context.is_shutdown:
                return Shutdown(reason=f"the {node.name} node ended")
            return None

        return handle

    return [
        Node(
            package="fishguide",
            executable="fishguide-node",
            exec_name=node.name,
            arguments=[node.module],
            additional_env=prepared.environment,
            output="screen",
            sigterm_timeout=str(GRACE_S),
            on_exit=on_exit(node),
        )
        for node in nodes
    ]


def _leave(status: int) -> NoReturn:
    """`ros2 launch` itself exits with 0 whatever its nodes did, so leave from within it."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
