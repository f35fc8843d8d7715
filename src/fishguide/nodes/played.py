"""Warns when a node that stands alone is fed a trial that was run with other settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fishguide.base.errors import InputError
from fishguide.nodes.trial_node import TrialNode
from fishguide.recording import topics
from fishguide.recording.reader import parse_info


def compare_with_trial(node: TrialNode, names: Sequence[str]) -> None:
    """It takes over nothing: what comes over the network must not choose a node's settings."""

    def on_info(message: Any) -> None:
        try:
            info = parse_info(message.data, Path(topics.INFO))
            theirs = info["settings"] | {"corners_px": info["rig"]["tank"]["corners_px"]}
        except (InputError, KeyError, TypeError):
            return
        ours = node.plan.settings.model_dump(mode="json") | node.plan.rig.tank.model_dump(
            mode="json"
        )
        for name in names:
            if name in theirs and theirs[name] != ours[name]:
                mend = "rig:=THAT_BAG" if name == "corners_px" else f"{name}:={theirs[name]!s:.40}"
                node.warn_once(
                    f"The trial on these topics has {name} {theirs[name]!s:.80}, but this node has "
                    f"{ours[name]}. To match it, give -p {mend}."
                )

    if node.plan.standalone:
        node.listen(topics.INFO, on_info)
