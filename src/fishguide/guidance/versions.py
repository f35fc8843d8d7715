"""The versions of the built-in rules, which tell the analysis which trials are comparable."""

import hashlib
from dataclasses import dataclass


@dataclass(frozen=True)
class BuiltIn:
    """A rule or a detector of ours. Raise `version` when its results change, and only then."""

    name: str
    version: int
    first_sha256: str
    """What stands for version 1. Bags that give no version are known by it, so it never changes."""

    @property
    def sha256(self) -> str:
        """One value for each version, for readers that compare nothing but hashes."""
        if self.version == 1:
            return self.first_sha256
        return hashlib.sha256(f"{self.name}@{self.version}".encode()).hexdigest()


_FIRST_RULES = "13807edfa1cf285bf022dc694ed20fb55e51a43122a81ba2fea2a93a87fdb9f5"

RULE_VERSIONS = {
    rule.name: rule
    for rule in (
        BuiltIn("lead", 1, _FIRST_RULES),
        BuiltIn("random", 1, _FIRST_RULES),
        BuiltIn("none", 1, _FIRST_RULES),
    )
}
