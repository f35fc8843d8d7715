"""`fishguide study`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from fishguide.base.errors import InputError
from fishguide.base.terminal import say
from fishguide.cli import study_power
from fishguide.launcher.launches import parse_arguments
from fishguide.settings.study import Study, find_study, read_study, with_arguments
from fishguide.studies.day import StudyRun, check_conditions
from fishguide.studies.folder import StudyFolder
from fishguide.studies.schedule import schedule
from fishguide.studies.status_tables import plan_lines, status_lines

app = typer.Typer(help="Plan, run and follow a study of many trials.", no_args_is_help=True)

StudyName = Annotated[
    str,
    typer.Argument(
        metavar="STUDY",
        help="A study file, a study's folder, or a shipped study such as expA, expB or controls.",
    ),
]
Arguments = Annotated[
    list[str] | None, typer.Argument(help="Trial arguments for all conditions, as name:=value.")
]
Out = Annotated[Path | None, typer.Option(help="The study's folder. Default: bags/NAME.")]

_OF_THE_DAY = ("fish_ids", "temperature_c", "notes")


@app.command()
def plan(study: StudyName, arguments: Arguments = None) -> None:
    """Check a study, and print its trials day by day. Nothing is run or written."""
    design, _ = _read(study, arguments)
    check_conditions(design)
    say("\n".join(plan_lines(design)))


@app.command()
def run(study: StudyName, arguments: Arguments = None, out: Out = None) -> None:
    """Run the study's next day, from where it stopped. With pace:=fast, run all its days."""
    design, given = _read(study, arguments)
    folder = _folder(study, design, out)
    try:
        StudyRun(design, folder.path, given).run()
    except KeyboardInterrupt:
        print(f"\nThe study is interrupted. {_next_step(design, folder)}")
        raise
    print(f"\n{_next_step(design, folder)}")


@app.command()
def status(study: StudyName, out: Out = None) -> None:
    """Show which trials are done, on which fish, and which attempts failed."""
    folder = _folder(study, read_study(study), out)
    if not folder.study_file.exists():
        raise InputError(
            f"{folder.path}: holds no study. Name its folder, or start it with `study run`."
        )
    design = read_study(folder.study_file)
    say("\n".join(status_lines(design, folder)))
    if not folder.is_running():
        print(f"\n{_next_step(design, folder)}")


app.command("power")(study_power.command)


def _read(study: str, words: list[str] | None) -> tuple[Study, dict[str, Any]]:
    """The study, and apart from it the arguments that describe today's fish."""
    design, arguments = read_study(study), parse_arguments(words or [])
    checked = with_arguments(design, arguments).settings
    today = {key: key.lower().replace("-", "_") for key in arguments}
    today = {key: name for key, name in today.items() if name in _OF_THE_DAY}
    lasting = {key: value for key, value in arguments.items() if key not in today}
    return with_arguments(design, lasting), {name: checked[name] for name in today.values()}


def _folder(study: str, design: Study, out: Path | None) -> StudyFolder:
    beside = find_study(study).parent
    if out is None and (beside / "log.jsonl").exists() and find_study(study).name == "study.yaml":
        return StudyFolder(beside)
    return StudyFolder(out.expanduser() if out else Path("bags") / design.name)


def _next_step(design: Study, folder: StudyFolder) -> str:
    path = shlex.quote(str(folder.path))
    left = [slot for slot in schedule(design) if not folder.is_done(slot)]
    if left:
        return f"Next is {left[0].name}, of day {left[0].day}:\n  fishguide study run {path}"
    report = shlex.quote(f"{folder.path.resolve().name}-report")
    return f"All trials are done. For the report:\n  fishguide analyze {path} --out {report}"
