"""A trial's ROS services, and the parameter by which it takes notes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from std_srvs.srv import Trigger

COMMANDS = ("pause", "resume", "stop")
MAX_NOTE = 4000


def offer_controls(trial: Any) -> None:
    """No stock service takes a text, so a note is set as the parameter `note`."""
    for name in COMMANDS:
        trial.create_service(Trigger, f"trial/{name}", partial(_answer, getattr(trial, name)))
    about = ParameterDescriptor(description="Set it to add a note to the bag.", dynamic_typing=True)
    trial.declare_parameter("note", "", about, ignore_override=True)
    trial.add_on_set_parameters_callback(partial(_take_notes, trial.note))


def _answer(action: Callable[[], str], _: Any, response: Any) -> Any:
    response.message = action()
    response.success = not response.message
    return response


def _take_notes(note: Callable[[str], None], parameters: list[Any]) -> SetParametersResult:
    notes = [str(parameter.value) for parameter in parameters if parameter.name == "note"]
    if any(len(text) > MAX_NOTE for text in notes):
        return SetParametersResult(reason=f"A note may have {MAX_NOTE} characters at most.")
    for text in notes:
        note(text)
    return SetParametersResult(successful=True)
