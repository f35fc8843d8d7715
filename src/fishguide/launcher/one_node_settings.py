"""The arguments of the launches that are no trial."""

from typing import Annotated, Literal

from pydantic import Field

from fishguide.base.models import Model, Namespace, Number
from fishguide.learning.settings import Training


class TrainSettings(Training):
    out: str = Field("policy.safetensors", description="The policy file to write.")
    report_s: Number = Field(
        0.2,
        ge=0,
        le=60,
        description="The least time between two reports of progress, so that rqt can follow.",
    )
    namespace: Namespace = None


class ReplaySettings(Model):
    bag: str | None = Field(
        None, description="The bag to play. Without it, listen to `ros2 bag play` or to a trial."
    )
    speed: Annotated[Number, Field(ge=0, le=10_000)] = Field(
        1.0, description="1 is real time, and 0 as fast as possible."
    )
    detector: str | None = Field(
        None, description="Find the fish again in the bag's frames: background, yolo or a file."
    )
    out: str | None = Field(
        None, description="With `detector`: a new bag for the trial with its new detections."
    )
    headless: bool | None = Field(
        None, description="true opens no window. Default: true where there is no screen."
    )
    network: Literal["local", "lan"] = Field(
        "local", description="local keeps to this machine; lan opens the topics to the network."
    )
    namespace: Namespace = None


class WorkerSettings(Model):
    detector: str | None = Field(
        None,
        description="This machine's copy of the trial's model file. Not needed for background "
        "or yolo.",
    )
    namespace: Namespace = None
