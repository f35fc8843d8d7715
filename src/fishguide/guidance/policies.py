"""Finding a policy by its name or its path."""

import os
from importlib import import_module
from pathlib import Path

from fishguide import __version__
from fishguide.base.built_ins import RULE_VERSIONS
from fishguide.base.errors import InputError, suggestion
from fishguide.guidance import rules
from fishguide.guidance.policy import Policy
from fishguide.guidance.policy_file import read_policy

SUFFIX = ".safetensors"
SHIPPED = Path(__file__).parent / "data"
RULES: dict[str, type[Policy]] = {"lead": rules.Lead, "random": rules.Random, "none": rules.Nobody}

# The module and class that run each kind of file. A class is called with (name, sha256, file).
KINDS = {
    "cooperative": ("fishguide.guidance.cooperative", "Cooperative"),
    "reactive": ("fishguide.guidance.networks", "Reactive"),
    "remembering": ("fishguide.guidance.networks", "Remembering"),
}


def policy_names() -> list[str]:
    """The shipped policies, then the rules."""
    return [*sorted(path.stem for path in SHIPPED.glob(f"*{SUFFIX}")), *RULES]


def load_policy(name_or_path: str | os.PathLike[str]) -> Policy:
    """A shipped policy, a rule, or a policy file. Write `./paper` for a file with a known name."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"policy: expected a name or a path, found {name_or_path!r}.")
    text = os.fspath(name_or_path)
    if isinstance(name_or_path, str):
        if text in RULES:
            return RULES[text](text, RULE_VERSIONS[text].sha256, RULE_VERSIONS[text].version)
        if text in policy_names():
            return _from_file(text, SHIPPED / f"{text}{SUFFIX}")
        if not (os.sep in text or "." in text or os.path.lexists(text)):
            raise InputError(
                f"policy: {text!r} is neither a known policy nor a file. "
                + suggestion(text, policy_names())
            )
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib raises for an unknown ~user)
    return _from_file(path.name, path)


def _from_file(name: str, path: Path) -> Policy:
    file, sha256 = read_policy(path)
    if file.kind not in KINDS:
        raise InputError(
            f"{path}: holds a policy of the kind {file.kind!r}, which fishguide {__version__} "
            "cannot run. Upgrade fishguide."
        )
    module, attribute = KINDS[file.kind]
    try:
        policy: Policy = getattr(import_module(module), attribute)(name, sha256, file)
    except InputError as error:
        raise InputError(f"{path}: {error} Train the policy again.") from None
    return policy
