"""No name of a release goes. formats/names-0.1.0.json lists those of fishguide 0.1.0.

Each function in SURFACES finds today's names as a user would, so it does not matter which file
holds them. The list is what the same functions found in the release, less a trial's undocumented
attributes. `keywords` are the fields of the release's environment settings, with their defaults.
"""

import csv
import inspect
import io
import json
import os
import re
import runpy
import subprocess
import sys
import time
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pytest

import fishguide

TESTS = Path(__file__).parent
LISTED = TESTS / "formats" / "names-0.1.0.json"
EXAMPLE = TESTS.parent / "bags" / "example"


def released(surface):
    return json.loads(LISTED.read_text(encoding="utf-8"))[surface]


def output_of(*arguments):
    """What `fishguide ARGUMENTS` prints. It runs in this process, which saves time."""
    words = ["fishguide", *map(str, arguments)]
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with patch.object(sys, "argv", words), redirect_stdout(output):
        try:
            runpy.run_module("fishguide", run_name="__main__")
        except SystemExit as end:
            assert not end.code, f"{' '.join(words)} ended with status {end.code}"
    return output.buffer.getvalue().decode()


def commands(*words):
    """Each command's subcommands and options, from --help."""
    sections = re.split(r"^(Options|Commands):$", output_of(*words, "--help"), flags=re.MULTILINE)
    # An entry's first column begins after two spaces, and ends before the next two.
    entries = {
        title: re.findall(r"^  (\S.*?)(?:  |$)", text, re.MULTILINE)
        for title, text in zip(sections[1::2], sections[2::2], strict=True)
    }
    options = re.findall(r"(?<!\S)--?[a-z][\w-]*", " ".join(entries["Options"]))
    found = {" ".join(["fishguide", *words]): [*entries.get("Commands", ()), *options]}
    for name in entries.get("Commands", ()):
        found |= commands(*words, name)
    return found


def launches():
    """The arguments of each launch that has a file for `ros2 launch`."""
    files = sorted((TESTS.parent / "launch").glob("*.launch.py"))
    names = [file.name.removesuffix(".launch.py") for file in files]
    return {
        name: re.findall(r"^(\w+):=", output_of("run", name, "--show-args"), re.MULTILINE)
        for name in names
    }


def ros():
    """What another ROS program sees of a trial and of a training run."""
    from running import spare_domain, start

    found = {}
    graphs = {
        "sim": ("steps:=900", "record_frames:=true", "out:=bag"),
        "train": ("steps:=100000000", "report_s:=1", "out:=policy.safetensors"),
    }
    for launch, arguments in graphs.items():
        domain = spare_domain()
        with start(launch, *arguments, env=domain) as run, patch.dict(os.environ, domain):
            run.wait_for("The trial begins" if launch == "sim" else " steps, R = ")
            command = [sys.executable, __file__, "look", launch]
            found |= json.loads(subprocess.check_output(command, timeout=120).splitlines()[-1])
            run.process.terminate()
            run.process.wait(60)
    return found


def look(node, launch):
    """Print the graph's public names, once those of the release are there or time is up."""
    import rclpy
    from rcl_interfaces.srv import ListParameters

    expected = {k: v for k, v in released("ros").items() if k.startswith(launch)}
    client = node.create_client(ListParameters, "/trial/list_parameters")
    parameters, deadline = [], time.monotonic() + 15
    while True:
        rclpy.spin_once(node, timeout_sec=0.2)
        if client.service_is_ready() and not parameters:
            answer = client.call_async(ListParameters.Request())
            rclpy.spin_until_future_complete(node, answer, timeout_sec=3)
            parameters = answer.result().result.names if answer.result() else []
        topics = [
            f"{topic} {publisher.topic_type}"
            for topic, _ in node.get_topic_names_and_types()
            if not topic.startswith(("/_", "/fishguide/", "/rosout", "/parameter_events"))
            for publisher in node.get_publishers_info_by_topic(topic)
        ]
        services = [
            f"{service} {kind}"
            for service, kinds in node.get_service_names_and_types()
            for kind in kinds
            if not kind.startswith(("rcl_interfaces/", "type_description_interfaces/"))
        ]
        found = {
            f"{launch} topics": sorted(set(topics)),
            f"{launch} services": sorted(services),
            f"{launch} parameters of /trial": [name for name in parameters if name == "note"],
        }
        if (expected and not gone(expected, found)) or time.monotonic() > deadline:
            print(json.dumps({owner: names for owner, names in found.items() if names}))
            return


def columns_under(folder):
    """The header of each CSV file. That of tracks.csv, in DeepLabCut's layout, has several rows."""
    found = {}
    for path in sorted(Path(folder).rglob("*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
        header = [c for row in rows[:4] for c in row] if path.name == "tracks.csv" else rows[0]
        found[path.as_posix()] = list(dict.fromkeys(header))
    return found


def keys_of(*arguments):
    return list(json.loads(output_of(*arguments, "--json")))


def analysis_tables():
    from made_bags import random_school, write_bag

    for seed in range(6):
        school, agent = random_school(seed, 24), random_school(seed + 9, 24, 1)
        background = ("white", "black")[seed % 2]
        write_bag(Path(f"bags/{seed}"), school, agent, background=background, switch_every=6)
    output_of("analyze", "bags", "--out", "analyze")
    output_of("stats", "analyze/sub_intervals.csv", "--factor", "background", "--out", "stats")
    output_of("export", EXAMPLE, "--out", "export", "--only", "csv")
    output_of("export", EXAMPLE, "--out", "export", "--only", "tracks")
    trial = fishguide.load_trial(EXAMPLE, frames=True)
    tables = ("steps", "fish", "agents", "detections", "poses", "events", "diagnostics")
    study = TESTS / "formats" / "study-folder-1"
    power = json.loads(
        output_of("study", "power", "expA", "--effect", 0.5, "--simulations", 50, "--json")
    )
    status = output_of("study", "status", study).splitlines()
    return {
        **columns_under("."),
        **{f"load_trial().{name}": list(getattr(trial, name)) for name in tables},
        "export/trial.json": list(json.loads(Path("export/trial.json").read_bytes())),
        "study status": next(line.split() for line in status if "state" in line.split()),
        "study power --json": list(power),
        "study power --json, series": list(power["series"][0]),
        "study power --json, power": list(power["series"][0]["power"][0]),
    }


def detector_tables():
    from vision.films import Film, write_video

    write_video(Path("film.avi"), [frame.gray for frame in Film().frames(30)[0]])
    output_of("detect", "film.avi", "--fish", 4, "--out", "detect.csv")
    scores = keys_of("detector", "evaluate", "film.avi", "--positions", "detect.csv")
    return columns_under(".") | {"detector evaluate --json": scores}


def learning_tables():
    from safetensors import safe_open

    from known_school import write_known_bag

    grid = ("--beta", "baseline,0.7", "--p", 0.6, "--steps", 100, "--seeds", 2, "--jobs", 1)
    output_of("sweep", *grid, "--out", "sweep")
    output_of("train", "--steps", 100, "--out", "p.safetensors", "--curve", "curve.csv")
    output_of("fit", write_known_bag(Path("bag"), 1, steps=150), "--out", "fit")
    with safe_open("p.safetensors", "np") as file:
        settings = list(json.loads(file.metadata()["fishguide_policy"])["training"])
    with Path("fit/estimates.csv").open(encoding="utf-8-sig") as file:
        parameters = [row["parameter"] for row in csv.DictReader(file)]
    evaluate = ("evaluate", "lead", "--steps", 100)
    return columns_under(".") | {
        "fit/estimates.csv, parameters": parameters,
        "train --set": settings,
        "evaluate --json": keys_of(*evaluate),
        "evaluate --school individual --json": keys_of(*evaluate, "--school", "individual"),
    }


def parameters_of(function):
    """Each way in which a caller may give a parameter, or leave it out."""
    ways = []
    for index, (name, each) in enumerate(inspect.signature(function).parameters.items(), 1):
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            ways += [name, *[f"{name} is optional"] * (each.default is not each.empty)]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.POSITIONAL_ONLY):
            ways.append(f"{name} is number {index}")
    return ways


def python():
    """The names of docs/interface.md, by the import paths that the docs show."""
    from fishguide.sim.school_env import SchoolParallelEnv
    from fishguide.sim.traits import Traits

    policy, trial = fishguide.load_policy("paper"), fishguide.load_trial(EXAMPLE)
    functions = {
        "load_policy": fishguide.load_policy,
        "load_trial": fishguide.load_trial,
        "policy.act": policy.act,
        "policy.reset": policy.reset,
        "SchoolParallelEnv().reset": SchoolParallelEnv().reset,
        "SchoolParallelEnv().step": SchoolParallelEnv().step,
    }
    return {name: parameters_of(function) for name, function in functions.items()} | {
        "fishguide": [name for name in fishguide.__all__ if hasattr(fishguide, name)],
        "InputError": [kind.__name__ for kind in fishguide.InputError.__mro__],
        "Traits": list(inspect.signature(Traits).parameters),
        "trial": [name for name in dir(trial) if not name.startswith("_")],
        "python -m fishguide.sim.fit_traits": [
            name for name in dir(import_module("fishguide.sim.fit_traits")) if name == "main"
        ],
    }


SURFACES = {
    each.__name__: each
    for each in (commands, launches, ros, analysis_tables, detector_tables, learning_tables, python)
}


def names_of(surface, folder):
    """In a process of its own, with help as plain text."""
    paths = [str(TESTS), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"TYPER_USE_RICH": "0", "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, __file__, surface]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def gone(before, now):
    return [
        f"{owner}: {name}"
        for owner, names in before.items()
        for name in names
        if name not in now.get(owner, ())
    ]


@pytest.mark.parametrize("surface", SURFACES)
def test_no_released_name_is_gone(surface, tmp_path):
    if surface == "ros":
        pytest.importorskip("rclpy")
    assert released(surface)
    assert gone(released(surface), names_of(surface, tmp_path)) == []


@pytest.mark.parametrize("name", released("policies"))
def test_a_released_policy_loads_by_its_name(name):
    assert fishguide.load_policy(name).name == name


def test_the_environments_take_their_released_keywords():
    import gymnasium

    from fishguide.sim.school_env import SchoolParallelEnv
    from fishguide.sim.traits import Traits

    centroid, school = (released("keywords")[name] for name in ("Centroid-v0", "School-v0"))
    for env in (
        gymnasium.make("fishguide.sim.centroid_env:fishguide/Centroid-v0", **centroid),
        gymnasium.make("fishguide/School-v0", traits=Traits(), **school),
    ):
        env.reset(seed=0)
        assert env.step(env.action_space.sample())[0] in env.observation_space
    assert len(SchoolParallelEnv(traits=Traits(), **school).reset(seed=0)[0]) == school["agents"]


if __name__ == "__main__":
    if sys.argv[1] == "look":
        # As one more of outsider.py's programs, which keeps it to loopback.
        runpy.run_path(str(TESTS / "outsider.py"), {"look": look}, "__main__")
    else:
        print(json.dumps(SURFACES[sys.argv[1]]()))
