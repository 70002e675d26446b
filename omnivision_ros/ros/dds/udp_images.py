"""Having Fast DDS bring one topic over UDP, into a buffer that holds whole images.

Between the processes of a computer it prefers the sender's shared memory. That holds 512 kB by default, so a
best-effort image overwrites its own start. A reader that names only a UDP port leaves the sender no choice.
"""

import ctypes
import os
import re
import socket
from contextlib import suppress
from pathlib import Path

BUFFER = 16 << 20  # bytes that are asked for; config/60-omnivision.conf allows as many
BUFFER_CURE = f"sudo sysctl -w net.core.rmem_max={BUFFER}"
_MIN_BUFFER = 4 << 20  # bytes, which a colour image of 1024x1024 needs
_SO_RCVBUFFORCE = 33  # passes net.core.rmem_max, given CAP_NET_ADMIN
# `DomainParticipantFactory::get_instance` and `load_XML_profiles_string`. rclpy offers no way to a reader's locators.
_FACTORY = "_ZN8eprosima7fastdds3dds24DomainParticipantFactory"
_GET_INSTANCE, _LOAD_PROFILES = f"{_FACTORY}12get_instanceEv", f"{_FACTORY}24load_XML_profiles_stringEPKcm"
_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_reader profile_name="{topic}">
    <unicastLocatorList><locator><udpv4><port>{port}</port></udpv4></locator></unicastLocatorList>
  </data_reader>
</profiles>"""
_ports: dict[str, int] = {}  # by topic; a profile cannot be unloaded


def _widen(udp: socket.socket) -> int:
    """Returns the bytes granted."""
    try:
        udp.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, BUFFER)
    except PermissionError:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER)
    return udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2  # Linux doubles it, for its own records


def has_room() -> bool:
    """Whether this computer allows such a buffer. Ubuntu's default is 208 kB."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        return _widen(probe) >= _MIN_BUFFER


def _load_profile(text: str) -> bool:
    loaded = re.search(r"/.*/libfast(dds|rtps)[^/\n]*\.so[.\d]*$", Path("/proc/self/maps").read_text(), re.MULTILINE)
    if loaded is None:  # another DDS
        return False
    library = ctypes.CDLL(loaded[0])
    get_instance, load = library[_GET_INSTANCE], library[_LOAD_PROFILES]
    get_instance.restype, load.argtypes = ctypes.c_void_p, [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t]
    return bool(load(get_instance(), text.encode(), len(text.encode())) == 0)


def prefer_udp(topic: str) -> None:
    """For subscriptions to this full name that are made from now on. Where it cannot be done, nothing changes."""
    if topic in _ports:
        return
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("", 0))
        port = probe.getsockname()[1]
    with suppress(OSError, AttributeError):
        if _load_profile(_PROFILE.format(topic=topic, port=port)):
            _ports[topic] = port


def widen_buffers(topic: str) -> None:
    """Call it after subscribing. A profile cannot size the sockets that ROS adds to keep traffic on this computer."""
    for name in os.listdir("/proc/self/fd") if topic in _ports else ():
        with suppress(OSError):
            if os.readlink(f"/proc/self/fd/{name}").startswith("socket:"):
                with socket.fromfd(int(name), socket.AF_INET, socket.SOCK_DGRAM) as copy:
                    is_udp = copy.getsockopt(socket.SOL_SOCKET, socket.SO_PROTOCOL) == socket.IPPROTO_UDP
                    if is_udp and copy.getsockname()[1] == _ports[topic]:
                        _widen(copy)
