"""Who can reach a graph: its ROS domain, and the transports of Fast DDS."""

import os
import socket
from importlib.metadata import PackageNotFoundError, version

import psutil

from fishguide.errors import FishguideError, InputError

# Above 101, a domain's ports run into those that Linux hands out for itself.
_DOMAINS = 102

_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<dds xmlns="http://www.eprosima.com"><profiles>
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>memory</transport_id><type>SHM</type>
      <segment_size>{segment_bytes}</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id><type>UDPv4</type>
      <maxInitialPeersRange>32</maxInitialPeersRange>{interfaces}
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="fishguide" is_default_profile="true"><rtps>
    <userTransports>
      <transport_id>memory</transport_id><transport_id>udp</transport_id>
    </userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <builtin>
      <discovery_config>
        <leaseAnnouncement><sec>0</sec><nanosec>{announce_ns}</nanosec></leaseAnnouncement>
      </discovery_config>{peers}
    </builtin>
  </rtps></participant>
  <data_writer profile_name="fishguide_writer" is_default_profile="true">
    <times><{heartbeat}><sec>0</sec><nanosec>100000000</nanosec></{heartbeat}></times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
</profiles></dds>
"""
_LOOPBACK = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
# Naming a unicast locator stops the default multicast one. Announcing to the local ports lets a
# plain `ros2 topic echo`, which knows nothing of this profile, find the graph. It listens for
# half a second only, so local nodes announce themselves several times within that.
_LOCAL_PEERS = """
      <metatrafficUnicastLocatorList>
        <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
      </metatrafficUnicastLocatorList>
      <initialPeersList>
        <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
      </initialPeersList>"""


def dds_profile(network: str, segment_mb: int) -> str:
    """The default shared-memory segment of 0.5 MB drops frames, and a lost message waits 3 s."""
    local = network == "local"
    return _PROFILE.format(
        segment_bytes=segment_mb << 20,
        announce_ns=100_000_000 if local else 700_000_000,
        interfaces=_LOOPBACK if local else "",
        peers=_LOCAL_PEERS if local else "",
        heartbeat="heartbeat_period" if _is_fast_dds_3() else "heartbeatPeriod",
    )


def dds_environment(network: str, profile_path: str) -> dict[str, str]:
    """What a process must have set before it starts ROS."""
    name = "FASTDDS" if _is_fast_dds_3() else "FASTRTPS"
    environment = {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        f"{name}_DEFAULT_PROFILES_FILE": profile_path,
        # LOCALHOST would add a transport on every interface to those of the profile.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT" if network == "local" else "SUBNET",
    }
    if network == "local":
        environment |= {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    return environment


def check_loopback_only() -> None:
    """Fast DDS falls back to every interface if it cannot use the profile. Do not run so."""
    sockets = psutil.Process().net_connections("udp")
    if not sockets or any(each.laddr.ip != "127.0.0.1" for each in sockets):
        raise FishguideError(
            "ROS could not be kept to this machine, as network:=local asks: Fast DDS did not "
            "take its profile, or loopback is down. To run all the same, give network:=lan."
        )


def _is_fast_dds_3() -> bool:
    try:
        return int(version("ros-fastdds").split(".")[0]) >= 3
    except PackageNotFoundError:
        return os.environ.get("ROS_DISTRO") not in ("humble", "iron", "jazzy")


def asked_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (text.isdecimal() and len(text) < 4 and int(text) <= 232):
        raise InputError(f"ROS_DOMAIN_ID is {text!r}: expected a number from 0 to 232.")
    return int(text)


def claim_domain() -> tuple[int, socket.socket]:
    """The first domain from ROS_DOMAIN_ID on that no other run holds, and the claim on it.

    The claim is the name of an abstract socket, which the kernel frees however the run ends.
    """
    first = asked_domain()
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    for domain in (first, *((first + ahead) % _DOMAINS for ahead in range(1, _DOMAINS))):
        try:
            claim.bind(f"\0fishguide-domain-{domain}")
        except OSError:
            continue
        return domain, claim
    claim.close()
    raise FishguideError("Every ROS domain is taken by another run. End one of them.")
