"""Reads the YAML files that people write. Every value stays text until a model gives it a type."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from fishguide.base.errors import InputError, check_format
from fishguide.base.files import read_text

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16


class Key(str):
    """A name that knows its line in the file, so that a refusal can point there."""

    line: int


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's mapping, as nested dicts, lists and strings. Empty values become None."""
    text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
    # YAML refuses a tab at the end of a line, where it cannot mean anything.
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    try:
        documents = _documents(yaml.parse(text, Loader=yaml.BaseLoader), path)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "Indent with spaces, write `name: value`, and start a title or remark with #."
        raise InputError(f"{path}: line {line} is not YAML: {error.problem}. {hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: holds control characters, so it is not YAML text.") from None
    if not documents:
        raise InputError(f"{path}: is empty.")
    if len(documents) > 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path}: expected one list of `name: value` lines.")
    return documents[0]


def check_version(content: dict[str, Any], path: Path, newest: int) -> dict[str, Any]:
    """The content without its `version`, which is 1 if the file does not say."""
    rest = {key: value for key, value in content.items() if key.lower() != "version"}
    given = next((value for key, value in content.items() if key.lower() == "version"), "1")
    check_format(path, given, newest)
    return rest


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def _documents(events: Iterator[yaml.Event], path: Path) -> list[Any]:
    def build(event: yaml.Event, depth: int) -> Any:
        place = f"{path}: line {_line(event)}"
        if depth > MAX_DEPTH:
            raise InputError(f"{place} is nested deeper than the limit of {MAX_DEPTH}.")
        if isinstance(event, yaml.ScalarEvent):
            return None if not event.style and event.value in ("", "~", "null") else event.value
        if isinstance(event, yaml.SequenceStartEvent):
            items = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                items.append(build(item, depth + 1))
            return items
        if not isinstance(event, yaml.MappingStartEvent):
            raise InputError(f"{place} uses an alias (*name). Write the value out.")
        mapping: dict[str, Any] = {}
        while not isinstance(key := next(events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise InputError(f"{place}: expected a name before the colon.")
            name = Key(key.value)
            name.line = _line(key)
            if name in mapping:
                raise InputError(f"{path}: line {name.line}: {name} is given twice. Keep one.")
            mapping[name] = build(next(events), depth + 1)
        return mapping

    starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
    documents = [build(next(events), 0) for _ in starts]
    return [document for document in documents if document is not None]
