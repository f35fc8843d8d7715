"""`fishguide run`."""

import json
import os
import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated

import typer

from fishguide.launcher.launches import LAUNCHES, Argument, find_launch, parse_arguments
from fishguide.launcher.ros_arguments import RosArguments
from fishguide.launcher.supervisor import run_graph


def command(
    context: typer.Context,
    launch: Annotated[str, typer.Argument(help=f"One of: {', '.join(LAUNCHES)}.")],
    arguments: Annotated[list[str] | None, typer.Argument(help="Each as name:=value.")] = None,
    show_args: Annotated[
        bool, typer.Option("--show-args", "-s", help="Explain the arguments, and run nothing.")
    ] = False,
    # How the launch files learn the arguments, which they cannot import.
    as_json: Annotated[bool, typer.Option("--arguments-as-json", hidden=True)] = False,
) -> None:
    """Run a trial or another graph, with the arguments of `ros2 launch fishguide`.

    For example: fishguide run expA background:=gray

    Remappings for all its nodes may follow: --ros-args -r fish/centroid:=/school
    """
    chosen = find_launch(launch)
    if as_json:
        print(json.dumps([asdict(argument) for argument in chosen.arguments()]))
    elif show_args:
        explain(chosen.arguments())
    else:
        ros = RosArguments.parse(context.obj)
        included = "FISHGUIDE_LAUNCH_INCLUDED" in os.environ
        graph = chosen.placed(parse_arguments(arguments or []), ros, included)
        raise typer.Exit(run_graph(graph, ros_words=ros.passed_on))


def explain(arguments: Iterable[Argument]) -> None:
    for argument in arguments:
        print(f"{argument.name}:={argument.default}")
        print(textwrap.indent(textwrap.fill(argument.description, 92), "    "))
