"""Keeps runs apart: each claims a ROS domain, or a namespace in one.

A claim is the name of an abstract socket, which the kernel frees however the run ends.
"""

import hashlib
import os
import socket

from fishguide.base.errors import FishguideError, InputError

# Above 101, a domain's ports run into those that Linux hands out for itself.
_DOMAINS = 102


def asked_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (text.isdecimal() and len(text) < 4 and int(text) <= 232):
        raise InputError(f"ROS_DOMAIN_ID is {text!r}: expected a number from 0 to 232.")
    return int(text)


def claim_domain() -> tuple[int, socket.socket]:
    """The first domain from ROS_DOMAIN_ID on that no other run holds, and the claim on it."""
    first = asked_domain()
    for domain in (first, *((first + ahead) % _DOMAINS for ahead in range(1, _DOMAINS))):
        if claim := _claim(domain, None):
            return domain, claim
    raise FishguideError("Every ROS domain is taken by another run. End one of them.")


def claim_namespace(namespace: str | None) -> socket.socket:
    """The claim on a namespace of the domain that was asked for. None is the top one."""
    if claim := _claim(asked_domain(), namespace):
        return claim
    raise InputError(
        f"Another run has the namespace {namespace or '/'} of ROS domain {asked_domain()}. "
        "Give each run its own, as in namespace:=tank2."
    )


def _claim(domain: int, namespace: str | None) -> socket.socket | None:
    # A socket's name may be shorter than a namespace.
    suffix = f"-{hashlib.sha256(namespace.encode()).hexdigest()}" if namespace else ""
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        claim.bind(f"\0fishguide-domain-{domain}{suffix}")
    except OSError:
        claim.close()
        return None
    return claim
