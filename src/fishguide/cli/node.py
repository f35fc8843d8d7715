"""`fishguide node`."""

from typing import Annotated

import typer

from fishguide.base.errors import InputError
from fishguide.cli.run import explain
from fishguide.launcher.launches import LAUNCHES
from fishguide.launcher.ros_arguments import RosArguments
from fishguide.launcher.standalone import become_node, find_node
from fishguide.settings.trial import NODE_PARAMETERS


def command(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(NODE_PARAMETERS)}.")],
    stray: Annotated[list[str] | None, typer.Argument(hidden=True)] = None,
    show_args: Annotated[
        bool, typer.Option("--show-args", "-s", help="Explain the parameters, and run nothing.")
    ] = False,
) -> None:
    """Run one node by itself, as `ros2 run fishguide NAME` does.

    For example: fishguide node detector --ros-args -p fish:=8 -p camera:=topic:/cam/image_raw

    After --ros-args come -p NAME:=VALUE, --params-file FILE, -r FROM:=TO and -r __ns:=/NAME.
    """
    node = find_node(name)
    if stray:
        raise InputError(f"{stray[0]} must be a parameter. Write --ros-args -p {stray[0]}.")
    if not show_args:
        become_node(node, RosArguments.parse(context.obj))
    explain(each for each in LAUNCHES["expA"].arguments() if each.name in NODE_PARAMETERS[node])
