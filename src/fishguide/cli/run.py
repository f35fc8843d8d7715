"""`fishguide run`."""

import textwrap
from typing import Annotated

import typer

from fishguide.nodes.launches import LAUNCHES, find_launch, parse_arguments
from fishguide.nodes.supervisor import run_graph


def command(
    launch: Annotated[str, typer.Argument(help=f"One of: {', '.join(LAUNCHES)}.")],
    arguments: Annotated[list[str] | None, typer.Argument(help="Each as name:=value.")] = None,
    show_args: Annotated[
        bool, typer.Option("--show-args", "-s", help="Explain the arguments, and run nothing.")
    ] = False,
) -> None:
    """Run a trial or another graph, with the arguments of `ros2 launch fishguide`.

    For example: fishguide run expA background:=gray
    """
    chosen = find_launch(launch)
    if not show_args:
        raise typer.Exit(run_graph(chosen.graph(parse_arguments(arguments or []))))
    for argument in chosen.arguments():
        print(f"{argument.name}:={argument.default}")
        print(textwrap.indent(textwrap.fill(argument.description, 92), "    "))
