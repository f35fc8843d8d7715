"""One node by itself: from its ROS parameters to its process."""

import os
from typing import Any, NoReturn

from fishguide.base.errors import InputError, suggestion
from fishguide.launcher.domains import asked_domain
from fishguide.launcher.graph import trial_nodes
from fishguide.launcher.preflight import make_node_plan
from fishguide.launcher.processes import node_command, node_environment, signals_held
from fishguide.launcher.ros_arguments import RosArguments
from fishguide.settings.layers import checked_layer
from fishguide.settings.plan import Plan
from fishguide.settings.trial import NODE_PARAMETERS, TrialSettings


def find_node(name: str) -> str:
    if name.lower() in NODE_PARAMETERS:
        return name.lower()
    raise InputError(f"{name} is no node. {suggestion(name, NODE_PARAMETERS)}")


def node_plan(node: str, ros: RosArguments) -> tuple[Plan, list[str]]:
    """The node's checked settings, and the notices for its user."""
    given: dict[str, Any] = {}
    layers = list(ros.parameters(node))
    for place, values in layers:
        given |= checked_layer(values, place)
    if unread := [path for path in ros.files() if str(path) not in dict(layers)]:
        full_name = f"{ros.namespace or ''}/{ros.node_name or node}"
        notices = [f"Warning: {unread[0]} has nothing for {full_name}. Use that name, or /**."]
    else:
        notices = []
    # One file may serve all nodes, but what is typed for this one should have an effect.
    typed = {name for place, values in layers if not place for name in TrialSettings.named(values)}
    if idle := sorted(typed - {*NODE_PARAMETERS[node], "camera", "config", "namespace"}):
        notices.append(f"Warning: the {node} node does not use {', '.join(idle)}.")
    if ros.namespace:
        given["namespace"] = ros.namespace
    plan = make_node_plan(node, given)
    return plan, notices + [f"Warning: {text}" for text in plan.warnings]


def become_node(node: str, ros: RosArguments) -> NoReturn:
    """This process is replaced, since ROS's libraries must be chosen before Python starts."""
    asked_domain()
    plan, notices = node_plan(node, ros)
    environment, more = node_environment(plan, plan.settings.network, "the other nodes")
    environment.pop("FISHGUIDE_LAUNCHER_PID", None)
    for notice in (*notices, *more):
        print(notice, flush=True)
    names = {"__ns": plan.settings.namespace, "__node": ros.node_name}
    words = [word for key, name in names.items() if name for word in ("-r", f"{key}:={name}")]
    spec = next(each for each in trial_nodes(plan) if node in (each.name, each.module))
    command = node_command(spec, [*words, *ros.passed_on])
    with signals_held():
        os.execve(command[0], command, environment)
