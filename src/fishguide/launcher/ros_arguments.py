"""What follows --ros-args. Parameters are read here, as text: ROS would make 7 of `007`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from fishguide.base.errors import InputError, suggestion
from fishguide.base.models import ros_namespace
from fishguide.base.yaml_file import read_yaml

_WITH_VALUE = (
    *("-r", "--remap", "-p", "--param", "--params-file", "-e", "--enclave"),
    *("--log-level", "--log-config-file", "--log-file-name"),
)
_SWITCHES = [
    f"--{verb}-{sink}-logs"
    for verb in ("enable", "disable")
    for sink in ("rosout", "stdout", "external-lib")
]
_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = rf"(ros(topic|service)://)?(~/|/)?{_NAME}(/{_NAME})*"
_REMAP = re.compile(rf"({_NAME}:)?{_TOPIC}:=(~/|/)?{_NAME}(/{_NAME})*")
_OF_ROS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides.*")
_BLOCK = "ros__parameters"

Layer = tuple[str, dict[str, Any]]
"""The file that some parameters came from, or "" for the command line, and their values."""


@dataclass
class RosArguments:
    namespace: str | None = None
    node_name: str | None = None
    passed_on: list[str] = field(default_factory=list)
    """Remappings and the settings of logging, which ROS is to read."""
    _sources: list[Path | tuple[str, str]] = field(default_factory=list)

    @classmethod
    def parse(cls, words: Sequence[str]) -> "RosArguments":
        parsed, rest = cls(), (word for word in words if word not in ("--ros-args", "--"))
        for flag in rest:
            if flag in _SWITCHES:
                parsed.passed_on.append(flag)
            elif flag not in _WITH_VALUE:
                offer = f"Write -p {flag}." if ":=" in flag else suggestion(flag, _WITH_VALUE)
                raise InputError(f"{flag} is not known after --ros-args. {offer}")
            elif (value := next(rest, None)) is None:
                raise InputError(f"{flag} needs a value after it.")
            else:
                parsed._take(flag, value)
        return parsed

    def parameters(self, node: str) -> Iterator[Layer]:
        """What is meant for the node of this usual name, in the order given. The last holds."""
        name = self.node_name or node
        for source in self._sources:
            if isinstance(source, Path):
                blocks = list(_blocks(read_yaml(source), "", source))
                for pattern, values in blocks:
                    if _matches(pattern, f"{self.namespace or ''}/{name}"):
                        yield str(source), _ours(values)
            elif source[0].rpartition(":")[0] in ("", name):
                yield "", _ours({source[0].rpartition(":")[2]: _unquoted(source[1])})

    def files(self) -> list[Path]:
        return [source for source in self._sources if isinstance(source, Path)]

    def _take(self, flag: str, value: str) -> None:
        name, mark, new = value.partition(":=")
        if flag == "--params-file":
            self._sources.append(Path(value).expanduser())
        elif flag in ("-p", "--param"):
            if not (name and mark and new):
                raise InputError(f"{value!r} is not a parameter. Write -p name:=value.")
            self._sources.append((name, new))
        elif flag not in ("-r", "--remap"):
            self.passed_on += [flag, value]
        elif name == "__ns":
            try:
                self.namespace = ros_namespace(new)
            except ValueError as error:
                raise InputError(f"__ns is {new!r}: {error}.") from None
        elif name in ("__node", "__name"):
            if not re.fullmatch(_NAME, new):
                raise InputError(f"{name} is {new!r}: expected letters, digits and _.")
            self.node_name = new
        elif _REMAP.fullmatch(value):
            self.passed_on += ["-r", value]
        else:
            raise InputError(f"{value!r} is not a remapping. Write -r fish/centroid:=/my/name.")


def _blocks(content: Mapping[str, Any], prefix: str, path: Path) -> Iterator[Layer]:
    """Each `ros__parameters` of a file, under the pattern of the nodes that it is for."""
    for key, value in content.items():
        if key.lower() == _BLOCK and prefix and isinstance(value or {}, dict):
            yield prefix, value or {}
        elif isinstance(value, dict) and key.lower() != _BLOCK:
            yield from _blocks(value, f"{prefix}/{key.strip('/')}", path)
        else:
            raise InputError(
                f"{path}: line {getattr(key, 'line', 1)}: expected a node's name or /**, under it "
                f"{_BLOCK}:, and under that the `name: value` lines."
            )


def _matches(pattern: str, full_name: str) -> bool:
    """In a parameter file, * stands for one part of a name and ** for any number."""
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = re.sub(r"(/\*\*)+", "/**", pattern).split("/")[1:]
    regex = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in parts)
    return re.fullmatch(regex, full_name, re.IGNORECASE) is not None


def _ours(values: Mapping[str, Any]) -> dict[str, Any]:
    """Less ROS's own. An empty text is how `ros2 param dump` shows a setting that is not set."""
    return {k: v for k, v in values.items() if v != "" and not _OF_ROS.fullmatch(k)}


def _unquoted(text: str) -> str:
    """ROS users quote a value that is to stay text, as in "'007'"."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        try:
            return str(yaml.load(text, yaml.BaseLoader))
        except yaml.YAMLError:
            pass
    return text
