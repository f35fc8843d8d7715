"""The base of all settings: frozen, typed, lenient about spelling and strict about meaning."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from fishguide.base.errors import InputError, suggestion
from fishguide.base.yaml_file import Key


def _decimal_point(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError("the comma may mark decimals or thousands; use a point, or no mark")
    return text.replace(",", ".") if re.fullmatch(r"[+-]?\d+,\d+", text) else text


Number = Annotated[float, BeforeValidator(_decimal_point)]
"""A float that may be written with a decimal comma."""


def ros_namespace(text: str) -> str | None:
    """As /lab/tank1, with or without the first slash. The top one is None."""
    name = text.strip().strip("/")
    if len(name) > 100 or not re.fullmatch(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", name, re.ASCII):
        raise ValueError(
            "expected a name like tank1 or lab/tank1: up to 100 letters, digits and _, with no "
            "digit first"
        )
    return f"/{name}" if name else None


Namespace = Annotated[
    str | None,
    AfterValidator(lambda text: text and ros_namespace(text)),
    Field(description="A ROS namespace for the whole graph, such as tank1. Default: none."),
]

_SPELLINGS = {"grey": "gray"}


class Model(BaseModel):
    """Names and choices may be in any letter case. An empty value leaves the default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def named(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given` under the model's own names. Raises ValueError for a name that is not one."""
        values: dict[str, Any] = {}
        for key, value in given.items():
            name = str(key).strip().lower().replace("-", "_")
            line = f"line {key.line}: " if isinstance(key, Key) else ""
            if name not in cls.model_fields:
                offer = suggestion(name, cls.model_fields)
                raise ValueError(f"{line}{key} is not a known name. {offer}")
            if name in values:
                raise ValueError(f"{line}{name} is given twice. Keep one.")
            if isinstance(value, str) and _has_choices(cls.model_fields[name].annotation):
                value = _SPELLINGS.get(value.strip().lower(), value.strip().lower())
            if value is not None:
                values[name] = value
        return values

    @model_validator(mode="before")
    @classmethod
    def _spell(cls, given: Any) -> Any:
        return cls.named(given) if isinstance(given, Mapping) else given


def _has_choices(annotation: Any) -> bool:
    return any(get_origin(part) is Literal for part in (annotation, *get_args(annotation)))


AnyModel = TypeVar("AnyModel", bound=BaseModel)


def checked(model: type[AnyModel], values: Mapping[str, Any], place: str = "") -> AnyModel:
    """The values as a `model`, or an InputError that names `place` and the first fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        reason = reason.replace("Input should be", "expected")
        if fault["type"] == "missing":
            text = f"{name} is missing"
        elif fault["type"] in ("model_type", "dict_type"):
            text = f"{name}: expected indented `name: value` lines"
        elif isinstance(fault["input"], Mapping):
            text = f"{name}: {reason}" if name else reason
        else:
            text = f"{name} is {fault['input']!r:.80}: {reason[0].lower()}{reason[1:]}"
        text += "" if text.endswith("?") else "."
        raise InputError(f"{place}: {text}" if place else text) from None
