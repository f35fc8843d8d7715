"""The layouts and the Docker files cannot be opened here, but what they name can be checked."""

import ast
import json
import re
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from fishguide.base.models import checked
from fishguide.cli.commands import COMMANDS
from fishguide.launcher.launches import find_launch, parse_arguments
from fishguide.recording import topics

TOP = Path(__file__).parents[1]


def plugin_settings(name, key):
    manager = json.loads((TOP / "config" / name).read_text())["groups"]["pluginmanager"]
    for plugin, serials in ast.literal_eval(manager["keys"]["running-plugins"]["repr"]).items():
        for serial in serials:
            group = manager["groups"][f"plugin__{plugin.replace('/', '__')}__{serial}"]
            if value := group["groups"]["plugin"]["keys"].get(key):
                yield ast.literal_eval(value["repr"])


def test_the_trials_perspective_plots_fields_that_exist():
    pytest.importorskip("rclpy")
    (image,) = plugin_settings("overlay.perspective", "topic")
    assert image == topics.OVERLAY
    paths = [path for plot in plugin_settings("trial.perspective", "topics") for path in plot]
    assert len(paths) == 4
    for path in paths:
        (topic,) = (name for name in topics.TYPES if path.startswith(f"{name}/"))
        kind = topics.TYPES[topic]
        for field in re.findall(r"/(\w+)", path.removeprefix(topic)):
            package, *_, name = kind.split("/")
            fields = getattr(import_module(f"{package}.msg"), name).get_fields_and_field_types()
            kind = fields[field].removeprefix("sequence<").removesuffix(">")
        assert kind == "double"


def test_rviz_shows_the_markers_in_their_frame():
    pytest.importorskip("rclpy")
    import numpy as np

    from fishguide.arena.tank import Tank
    from fishguide.nodes.markers import scene

    layout = yaml.safe_load((TOP / "config" / "fishguide.rviz").read_text())[
        "Visualization Manager"
    ]
    frames = {each.header.frame_id for each in scene(*[np.zeros((1, 2))] * 3, Tank()).markers}
    assert frames == {layout["Global Options"]["Fixed Frame"]}
    assert [display["Topic"]["Value"] for display in layout["Displays"]] == [topics.MARKERS]


def test_each_docker_service_runs_a_command_that_exists():
    services = yaml.safe_load((TOP / "docker" / "compose.yaml").read_text())["services"]
    for service in services.values():
        assert (TOP / service["build"]["dockerfile"]).is_file()
        match service["command"]:
            case ["ros2", "launch", "fishguide", file, *words]:
                assert (TOP / "launch" / file).is_file()
                launch = find_launch(file)
                checked(launch.model, launch.defaults() | parse_arguments(words))
            case other:
                assert other[0] == "fishguide" and other[1] in COMMANDS
    for kept in re.findall(r"^!(.+)", (TOP / ".dockerignore").read_text(), re.MULTILINE):
        assert (TOP / kept).exists()
