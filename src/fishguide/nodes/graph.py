"""Each graph, as data. `ros2 launch` and `fishguide run` both start what this describes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from fishguide.recording import topics as t
from fishguide.settings.plan import Plan

# Topics on which the nodes keep each other in order. They are neither public nor recorded.
STATUS = "/status"
PULSE = "/pulse"
CAUGHT_UP = "/caught_up"
PLAN = "/fishguide/plan"
TYPES = t.TYPES | {
    STATUS: "std_msgs/msg/String",
    PULSE: "std_msgs/msg/Empty",
    CAUGHT_UP: "sensor_msgs/msg/TimeReference",
    PLAN: "std_msgs/msg/String",
}


@dataclass(frozen=True)
class NodeSpec:
    """`module` is a file of this package with a function `create(config_json)`."""

    name: str
    module: str
    publishes: tuple[str, ...] = ()
    subscribes: tuple[str, ...] = ()
    essential: bool = True
    """Whether the graph ends when this node does."""
    remote: bool = False


@dataclass(frozen=True)
class Graph:
    nodes: tuple[NodeSpec, ...]
    config: BaseModel
    network: str = "local"
    notices: tuple[str, ...] = ()
    own_domain: bool = True
    """Whether it keeps apart from other runs. A graph that listens to others does not."""


def trial_nodes(plan: Plan) -> tuple[NodeSpec, ...]:
    """camera -> detector -> reference -> policy -> display, with the trial and the recorder."""
    frames = (t.FRAMES,) if plan.has_frames else ()
    # With pace:=fast the agents' poses are the clock, and the source says when it has caught up.
    caught_up = (CAUGHT_UP,) if plan.fast else ()
    start = (t.POSES,) if plan.fast else (t.STEP,)
    truth = (t.TRUE_FISH,) if plan.source == "virtual" else ()
    if plan.source == "virtual":
        seen = frames or (t.DETECTIONS,)
        nodes = [NodeSpec("camera", "tank", (*seen, *truth, *caught_up), (*start, t.POSES))]
    elif plan.source == "file":
        nodes = [NodeSpec("camera", "camera_file", (*frames, *caught_up), start)]
    else:
        nodes = [NodeSpec("camera", f"camera_{plan.source}", frames)]
    if plan.has_frames:
        remote = plan.settings.remote_detector
        nodes.append(NodeSpec("detector", "detector", (t.DETECTIONS,), frames, remote=remote))
    observed = (t.STEP_FISH, t.STEP_AGENTS, t.REFERENCE)
    recorded = (*t.PER_STEP, t.DETECTIONS, t.CENTROID, t.POSES, t.DIAGNOSTICS, *truth)
    nodes += [
        NodeSpec(
            "reference",
            "reference",
            (t.CENTROID, t.STEP_FRAME, *observed),
            (t.STEP, t.DETECTIONS, t.POSES, *caught_up),
        ),
        NodeSpec(
            "policy", "policy", (t.TARGETS, t.ACTION, t.REWARD), (t.STEP, t.STEP_FRAME, *observed)
        ),
        NodeSpec("display", "display", (t.POSES,), (t.STEP, t.TARGETS)),
        NodeSpec("recorder", "recorder", (), recorded + frames * plan.settings.record_frames),
        NodeSpec("trial", "trial", (t.STEP, PULSE), (STATUS, t.STEP_FRAME, t.REWARD)),
    ]
    if plan.settings.operator:
        watched = (t.STEP, t.DETECTIONS, t.POSES, t.REFERENCE, t.STEP_FISH, t.DIAGNOSTICS, *frames)
        nodes.append(NodeSpec("operator", "operator", (), watched, essential=False))
    return tuple(_with_housekeeping(node) for node in nodes)


def _with_housekeeping(node: NodeSpec) -> NodeSpec:
    publishes = dict.fromkeys((*node.publishes, STATUS, t.EVENTS, t.DIAGNOSTICS))
    subscribes = dict.fromkeys((*node.subscribes, PULSE, t.EVENTS))
    return NodeSpec(
        node.name, node.module, tuple(publishes), tuple(subscribes), node.essential, node.remote
    )


def trial_graph(experiment: str, arguments: Mapping[str, Any]) -> Graph:
    # Checking loads the detectors and the policies, which the nodes that read this file need not.
    from fishguide.settings.resolve import make_plan

    plan = make_plan(experiment, arguments)
    subjects = {
        "simulated": "SIMULATED fish in the virtual tank",
        "filmed": f"FILMED fish, which cannot respond, in {plan.settings.camera}",
        "live": f"LIVE fish, on camera {plan.settings.camera}",
    }
    summary = (
        f"{experiment}: {plan.settings.fish} {subjects[plan.subjects]}. Policy {plan.policy.name}, "
        f"{plan.settings.steps} steps, seed {plan.seed}."
    )
    notices = (summary, *(f"Warning: {text}" for text in plan.warnings))
    return Graph(trial_nodes(plan), plan, plan.settings.network, notices)
