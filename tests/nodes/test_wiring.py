"""The public topics are the wiring, and yet nothing else can steer a trial."""

from contextlib import ExitStack

import pandas as pd
import pytest

from fishguide import load_trial
from fishguide.recording import decode, topics
from fishguide.recording.reader import read_info, read_messages
from running import QUICK, events, jazzy, outsider, spare_domain, start, texts

FAST = ("sim", "detector:=ideal", "pace:=fast", "fps:=2.5")


def same_steps(one, other):
    one, other = load_trial(one), load_trial(other)
    pd.testing.assert_frame_equal(one.steps, other.steps, check_exact=True)
    pd.testing.assert_frame_equal(one.agents, other.agents, check_exact=True)


@pytest.fixture(scope="module")
def undisturbed(cli, tmp_path_factory):
    """Its stamps lie minutes ahead, where a check of their age would let them pass."""
    out = tmp_path_factory.mktemp("fast") / "bag"
    cli("run", *FAST, "steps:=150", "seed:=3", f"out:={out}")
    return out


@pytest.mark.parametrize("distribution", ["wheels", "jazzy"])
def test_a_played_bag_neither_steers_nor_ends_a_trial_nor_enters_its_bag(
    undisturbed, tmp_path, distribution
):
    domain, out = spare_domain(), tmp_path / "bag"
    shell = domain | (jazzy() if distribution == "jazzy" else {})
    with (
        outsider("play", undisturbed, 1000, env=domain) as plain,
        outsider("play", undisturbed, 1000, env=domain | {"OUTSIDER_SEALED": "1"}) as sealed,
    ):
        plain.wait_for("playing"), sealed.wait_for("playing")
        with start(*FAST, "steps:=150", "seed:=3", f"out:={out}", env=shell) as run:
            run.finish()
    same_steps(out, undisturbed)
    assert ["such as a bag being played" in text for text in texts(out, "warning")] == [True]
    assert [event["kind"] for event in events(out)].count("end") == 1
    for topic in (topics.DETECTIONS, topics.POSES, topics.TARGETS):
        own, played = (
            {decode.stamp(cdr) for *_, cdr in read_messages(bag, [topic])}
            for bag in (out, undisturbed)
        )
        assert len(own) == len(played) and not own & played
    assert read_info(out)["versions"]["rclpy"].startswith("7.") == (distribution == "jazzy")


def test_tanks_in_namespaces_share_a_domain_and_a_second_plain_run_takes_another(
    undisturbed, tmp_path
):
    domain = spare_domain()
    same = [*FAST, "steps:=150", "seed:=3"]
    with ExitStack() as stack:

        def run(name, *arguments):
            command = start(*arguments, f"out:={tmp_path / name}", env=domain)
            return stack.enter_context(command)

        other = run("other", "sim", *QUICK, "namespace:=lab/left").wait_for("SIMULATED")
        plain = run("plain", "sim", *QUICK).wait_for("SIMULATED")
        assert "has the namespace /lab/left" in run("twin", *same, "namespace:=/lab/left").finish(2)
        assert "Another run has ROS domain" in run("moved", *FAST, "steps:=1").finish()
        assert "Another run" not in run("right", *same, "namespace:=right").finish()
        with outsider("ask", "/lab/left/trial/stop", env=domain) as client:
            client.finish()
        assert "Stopped by the operator" in other.finish(130)
        assert plain.process.poll() is None
    same_steps(tmp_path / "right", undisturbed)
    assert not texts(tmp_path / "right", "warning")
    assert read_info(tmp_path / "right")["settings"]["namespace"] == "/right"


def test_what_ros_tools_see_of_a_trial(tmp_path):
    domain, out = spare_domain(), tmp_path / "bag"
    arguments = ["sim", "fps:=5", "fish:=5", "series:=007", f"out:={out}"]
    remapped = ["--ros-args", "-r", "fish/detections:=/seen", "-p", "theirs:=1"]
    with start(*arguments, *remapped, env=domain) as run:
        run.wait_for("step 1/")
        asked = ["/detector:fish", "/display:size", "/trial:series", "/reference:keep_s"]
        with (
            outsider("edges", env=domain) as graph,
            outsider("describe", *asked, env=domain) as parameters,
        ):
            edges, described = set(graph.finish().splitlines()), parameters.finish()
        with outsider("record_raw", env=domain):
            run.wait_for("--exclude-topics /camera/image_raw:")
        run.process.terminate()
        run.finish(status=130)
    loop = {
        "tank /camera/image_raw/compressed detector",
        "detector /seen reference",
        "reference /guide/reference policy",
        "policy /guide/targets display",
        "display /agents/poses reference",
        "display /agents/poses tank",
    }
    assert loop <= edges
    assert {edge.split()[1] for edge in edges} <= {*topics.TYPES, "/seen"} - {topics.DETECTIONS}
    assert described.splitlines() == [
        "/detector fish 5 [(1, 100)] True True",
        "/display size 'large' [] True True",
        "/trial series '007' [] True True",
        "/reference keep_s 3.6 [] True True",
    ]
    assert next(read_messages(out, [topics.DETECTIONS]))
