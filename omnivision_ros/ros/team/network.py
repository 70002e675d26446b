"""How the team's DDS participant is set up. All of it reaches DDS through the environment of its process."""

import fcntl
import ipaddress
import os
import re
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from omnivision_ros.support.errors import InputError

TOPIC = "/team_reports"
MAX_REPORT_BYTES = 1024  # bytes; a full one has 316
_GET_FLAGS, _GET_ADDRESS, _RUNNING = 0x8913, 0x8915, 0x40
_LOOPBACK = "127.0.0.1"
# Those of this robot's own graph, which must not leak into the team's.
_OWN_SETTINGS = re.compile(
    r"ROS_(LOCALHOST_ONLY|STATIC_PEERS|DISCOVERY_SERVER|SUPER_CLIENT|SECURITY_.*)|FAST(DDS|RTPS)_.*"
)


def usable_addresses(peers: Sequence[str]) -> set[str]:
    """Our IPv4 addresses that lead to the peers; with none, those of all running interfaces but loopback."""
    addresses = set()
    for peer in peers:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
            probe.connect((peer, 9))  # sends nothing
            addresses.add(probe.getsockname()[0])
    for name in [] if peers else [name for _, name in socket.if_nameindex() if name != "lo"]:
        request = struct.pack("40s", name.encode())
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
            if struct.unpack_from("H", fcntl.ioctl(probe, _GET_FLAGS, request), 16)[0] & _RUNNING:
                addresses.add(socket.inet_ntoa(fcntl.ioctl(probe, _GET_ADDRESS, request)[20:24]))
    return addresses


def parse_peers(text: str) -> list[str]:
    peers = re.findall(r"[^\s,;\[\]'\"]+", text)
    try:
        return [str(ipaddress.IPv4Address(peer)) for peer in peers]
    except ValueError as error:
        raise InputError(f"team_peers must be IPv4 addresses: {error}") from None


def _locators(tag: str, addresses: Sequence[str], port: int) -> str:
    each = (f"<locator><udpv4><port>{port}</port><address>{a}</address></udpv4></locator>" for a in addresses)
    return f"<{tag}>{''.join(each)}</{tag}>"


def fast_dds_profile(domain: int, addresses: set[str], peers: Sequence[str]) -> str:
    """With no peers, discovery goes by multicast. Reports never do: Fast DDS would repeat them for each reader."""
    base, is_local = 7400 + 250 * domain, addresses == {_LOOPBACK}
    # Only for loopback: with a whitelist, Fast DDS 3 ignores a robot cloned from the same disk, by its machine id.
    whitelist = f"<interfaceWhiteList><address>{_LOOPBACK}</address></interfaceWhiteList>" * is_local
    # On one computer, the answer to a newcomer's first call can arrive before it listens, and airtime is free.
    period = "<sec>0</sec><nanosec>400000000</nanosec>" if is_local else "<sec>2</sec>"
    builtin = ""
    if peers:
        # Naming the first participant's port saves probing others at every announcement. Port 0 probes them all.
        builtin = _locators("initialPeersList", peers, 0 if is_local else base + 10)
        builtin += _locators("metatrafficUnicastLocatorList", sorted(addresses), 0)
    # A long lease outlasts a partition, so that nothing has to be discovered again. Reports expire by themselves.
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>team</transport_id><type>UDPv4</type><non_blocking_send>true</non_blocking_send>
    <maxInitialPeersRange>32</maxInitialPeersRange>
    {whitelist}
  </transport_descriptor></transport_descriptors>
  <participant profile_name="team" is_default_profile="true"><rtps>
    {_locators("defaultUnicastLocatorList", sorted(addresses), 0)}
    <builtin>
      <discovery_config>
        <leaseDuration><sec>180</sec></leaseDuration>
        <leaseAnnouncement>{period}</leaseAnnouncement>
      </discovery_config>
      {builtin}
    </builtin>
    <userTransports><transport_id>team</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
  </rtps></participant>
</profiles>
"""


def link_environment(domain: int, keystore: str) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not _OWN_SETTINGS.fullmatch(name)}
    environment |= {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    }
    if keystore:
        folder = Path(os.path.expanduser(keystore)).resolve()
        if not (folder / "enclaves" / "team_link").is_dir():
            raise InputError(f"team_keystore: {folder} has no enclaves/team_link")
        environment |= {
            "ROS_SECURITY_KEYSTORE": str(folder),
            "ROS_SECURITY_ENABLE": "true",
            "ROS_SECURITY_STRATEGY": "Enforce",
            "ROS_SECURITY_ENCLAVE_OVERRIDE": "/team_link",
        }
    return environment
