"""The options that train, evaluate and sweep share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fishguide.base.errors import InputError
from fishguide.base.models import AnyModel, checked
from fishguide.learning.school_file import read_school

P = Annotated[
    float | None,
    typer.Option("--p", help="Chance that the school ignores the agent.", show_default="0.6"),
]
Fit = Annotated[
    Path | None, typer.Option(help="Use the school that `fishguide fit` wrote to this folder.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Any other setting, such as interaction_range=0.25."
    ),
]


def assigned(assignments: list[str] | None) -> dict[str, Any]:
    values = {}
    for assignment in assignments or []:
        name, _, value = (part.strip() for part in assignment.partition("="))
        name = name.lower().replace("-", "_")
        if not name or not value:
            raise InputError(f"--set {assignment}: expected NAME=VALUE, as in --set max_dx=0.1.")
        if name in values:
            raise InputError(f"{name} is given twice. Keep one.")
        values[name] = value
    return values


def settings_from(
    model: type[AnyModel], fit: Path | None, assignments: list[str] | None, **options: Any
) -> AnyModel:
    """Options and --set go before the fitted school. An option that is None was not given."""
    given, extra = given_options(**options), assigned(assignments)
    for name in given.keys() & extra.keys():
        raise InputError(f"{name} is given twice. Keep one.")
    return checked(model, (read_school(fit) if fit else {}) | extra | given)


def given_options(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def refuse_unused(reason: str, **options: Any) -> None:
    """An option that would have no effect is an error, lest its user believe that it had."""
    for name in given_options(**options):
        raise InputError(f"--{name.replace('_', '-')} has no effect {reason}. Leave it out.")


def describe(value: float, standard_error: float | None) -> str:
    if standard_error is None:
        return f"R = {value:.3f} (too few steps for a standard error)"
    return f"R = {value:.3f} (standard error {standard_error:.3f})"
