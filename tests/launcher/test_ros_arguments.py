"""Parameters, parameter files and namespaces."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishguide.base.errors import InputError
from fishguide.launcher.launches import LAUNCHES
from fishguide.launcher.ros_arguments import RosArguments
from fishguide.launcher.standalone import node_plan
from fishguide.nodes.assembly import assembled

FILE = """\
/**:
  ros__parameters: {fish: 2, notes: everyone, use_sim_time: true}
/*/policy:
  ros__parameters: {fish: 3}
lab:
  left:
    policy:
      ros__parameters: {fish: 4}
policy:
  ros__parameters: {fish: 5, seed: ''}
"""


def plan(node, *words):
    return node_plan(node, RosArguments.parse(["--ros-args", *map(str, words)]))


@pytest.mark.parametrize(
    ("words", "fish"),
    [
        ([], 5),
        (["-r", "__ns:=/tank1"], 3),
        (["-r", "__ns:=/lab/left"], 4),
        (["-r", "__ns:=/lab/right"], 2),
        (["-r", "__node:=other"], 2),
        (["-p", "fish:=6"], 6),
        (["-p", "display:fish:=6", "--", "--ros-args", "--param", "policy:FISH:=7"], 7),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_node_takes_what_is_meant_for_it_and_the_last_holds(tmp_path, words, fish, encoding):
    (tmp_path / "p.yaml").write_text(FILE, encoding, newline="\r\n")
    made, notices = plan("policy", "--params-file", tmp_path / "p.yaml", *words)
    assert (made.settings.fish, made.settings.notes, notices) == (fish, "everyone", [])


@pytest.mark.parametrize("text", ["007", "on", "123E5", "2026-12-21", "a: b #c"])
def test_text_stays_text(text):
    for typed in (text, f"'{text}'"):
        assert plan("trial", "-p", f"series:={typed}")[0].settings.series == text


def test_parameters_that_have_no_effect_are_pointed_out(tmp_path):
    (tmp_path / "p.yaml").write_text("polcy:\n  ros__parameters: {fish: 5}\n")
    _, notices = plan("policy", "--params-file", tmp_path / "p.yaml", "-p", "size:=small")
    assert "has nothing for /policy" in notices[0] and "does not use size" in notices[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fish:=3"], "Write -p fish:=3"),
        (["-p", "fish=3"], "Write -p name:=value"),
        (["-p"], "needs a value"),
        (["--param-file", "p.yaml"], "Did you mean --params-file"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
        (["--params-file", "flat.yaml"], "line 1: expected a node's name"),
        (["--params-file", "typo.yaml"], "line 3: expected a node's name"),
        (["-r", "__ns:=/1st"], "no digit first"),
        (["-r", "a b:=c"], "not a remapping"),
        (["-p", "pace:=fast"], "needs the whole graph"),
        (["-p", "policy:=external"], "without this node"),
    ],
)
def test_bad_words_name_their_cause(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flat.yaml").write_text("fish: 3\n")
    (tmp_path / "typo.yaml").write_text("policy:\n  ros_parameters:\n    fish: 3\n")
    with pytest.raises(InputError, match=cause):
        plan("policy", *words)


@given(st.lists(st.sampled_from(["-r", "-p", "--", "-e"]) | st.text("_a/:=*'~1", max_size=9)))
def test_any_words_are_understood_or_refused(words):
    try:
        parsed = RosArguments.parse(words)
    except InputError:
        return
    assert set(parsed.passed_on) <= {*words, "-r"}
    assert all(":" not in name for _, layer in parsed.parameters("a") for name in layer)


@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [
        ("/lab", {}, "/lab"),
        ("/lab", {"namespace": "left"}, "/lab/left"),
        ("/lab/left", {"Namespace": "left"}, "/lab/left"),
        ("/lab", {"namespace": "/left"}, "/left"),
        ("/", {}, None),
    ],
)
def test_a_namespace_joins_that_of_a_parent(pushed, given, expected):
    ros = RosArguments.parse(["-r", f"__ns:={pushed}", "-p", "robot:=1", "-p", "fish:=9"])
    graph = LAUNCHES["sim"].placed(given | {"detector": "ideal"}, ros, included=True)
    assert (graph.namespace, graph.keeps_domain) == (expected, True)
    assert "the parameter fish is ignored" in graph.notices[-1] and "robot" not in str(
        graph.notices
    )


def test_nodes_that_stand_alone_and_disagree_make_no_trial():
    trial, tank = plan("trial")[0], plan("tank", "-p", "fish:=5")[0]
    with pytest.raises(InputError, match="fish is 5 in the tank node, but 3 in the policy node"):
        assembled(trial, {"camera": tank, "policy": plan("policy")[0]})
    with pytest.raises(InputError, match="where the tank is"):
        assembled(trial, {"camera": tank, "detector": plan("detector", "-p", "fish:=5")[0]})
    whole = assembled(trial, {"camera": tank})
    assert (whole.settings.fish, whole.subjects, whole.policy.name) == (5, "simulated", "external")
