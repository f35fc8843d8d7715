"""The subcommands by name."""

from importlib import import_module

import typer

from fishguide import __version__

# Each is a module here with a function `command`, or a Typer `app` of further subcommands.
# Only the one that is asked for is imported, which keeps the start quick.
COMMANDS = {
    "demo": "Run a short study on the virtual tank and write its report.",
    "run": "Run a trial or another graph: the same as `ros2 launch fishguide`.",
    "node": "Run one node by itself: the same as `ros2 run fishguide`.",
    "analyze": "Turn bags into tables, figures and a report.",
    "stats": "Fit the paper's mixed model to a table.",
    "export": "Write a trial as tidy CSV, tracks or a video.",
    "recover": "Make a whole bag from a cut one.",
    "calibrate": "Measure a rig and write its rig file.",
    "doctor": "Check the rig, and say how to mend what is wrong.",
    "study": "Plan, run and follow a study of many trials.",
    "detect": "Find the fish in a video, a folder of frames or a camera.",
    "detector": "Train or evaluate a detector.",
    "train": "Train a policy in simulation.",
    "evaluate": "Measure a policy's R in simulation.",
    "sweep": "Repeat the paper's simulation study.",
    "fit": "Fit the school model to recorded trials.",
}
ROS_COMMANDS = ("run", "node")


def build(chosen: str) -> typer.Typer:
    app = typer.Typer(
        help="Guide a school of live fish with virtual fish.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback(invoke_without_command=True)
    def options(
        version: bool = typer.Option(False, "--version", help="Print the version."),
    ) -> None:
        if version:
            print(f"fishguide {__version__}")
            raise typer.Exit

    for name, summary in COMMANDS.items():
        if name != chosen:
            app.command(name, help=summary)(lambda: None)
            continue
        module = import_module(f"fishguide.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def chosen_command(words: list[str]) -> tuple[str, list[str], list[str]]:
    """The subcommand's name, the words for Typer, and those from --ros-args on."""
    chosen = next((word for word in words if not word.startswith("-")), "")
    for_ros = chosen in ROS_COMMANDS and "--ros-args" in words
    end = words.index("--ros-args") if for_ros else len(words)
    return chosen, words[:end], words[end:]
