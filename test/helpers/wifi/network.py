"""Hosts in network namespaces of their own, joined by a switch that can lose, block and count their packets."""

import random
import select
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from gige.namespace import NoNamespaceError, loopback_only

_EVERY_PROTOCOL = 3


class Packet(NamedTuple):
    time: float
    size: int
    port: int | None  # if it is UDP
    is_multicast: bool


def address_of(host):
    return f"10.77.0.{host}"


class Network:
    def __init__(self, holders):
        self._holders, self._random = holders, random.Random(0)
        self.loss, self.passes_multicast, self.cut_off, self.packets = 0.0, True, set(), []
        self._ports = {}
        for host, holder in holders.items():
            while subprocess.run(["cmp", "-s", f"/proc/{holder.pid}/comm", "-"], input=b"cat\n").returncode:
                time.sleep(0.01)  # until it has left our namespace
            pair = (
                "type",
                "veth",
                "peer",
                "name",
                "wlan0",
                "address",
                f"02:00:00:00:00:{host:02x}",
                "netns",
                str(holder.pid),
            )
            subprocess.run(["ip", "link", "add", f"port{host}", "up", *pair], check=True)
            self.ip(host, "link set lo up")
            port = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_EVERY_PROTOCOL))
            port.bind((f"port{host}", 0))
            self._ports[host] = port
        self._ended = threading.Event()
        self._switch = threading.Thread(target=self._forward)
        self._switch.start()

    def inside(self, host):
        """What to put before a command."""
        return ["nsenter", f"--net=/proc/{self._holders[host].pid}/ns/net"]

    def ip(self, host, command):
        subprocess.run([*self.inside(host), "ip", *command.split()], check=True)

    def plug(self, host):
        self.ip(host, f"address replace {address_of(host)}/24 dev wlan0")
        self.ip(host, "link set wlan0 up")

    def _forward(self):
        hosts = {port: host for host, port in self._ports.items()}
        while not self._ended.is_set():
            for port in select.select(list(hosts), [], [], 0.1)[0]:
                data, (_, _, kind, *_) = port.recvfrom(65536)
                if kind != socket.PACKET_OUTGOING:
                    self._pass_on(hosts[port], bytearray(data))

    def _pass_on(self, sender, frame):
        is_udp = frame[12:14] == b"\x08\0" and frame[23] == socket.IPPROTO_UDP
        is_multicast = frame[:3] == b"\x01\0\x5e"
        if is_udp:
            frame[40:42] = b"\0\0"  # veth leaves the checksum unfinished, and none is allowed
        self.packets.append(
            Packet(time.time(), len(frame), frame[36] << 8 | frame[37] if is_udp else None, is_multicast)
        )
        if sender in self.cut_off or (is_multicast and not self.passes_multicast):
            return
        for host in self._ports if frame[0] & 1 else self._ports.keys() & {frame[5]}:
            if host != sender and host not in self.cut_off and not (is_udp and self._random.random() < self.loss):
                with suppress(OSError):
                    self._ports[host].send(frame)

    def close(self):
        self._ended.set()
        self._switch.join()
        for port in self._ports.values():
            port.close()


@contextmanager
def network_of(count):
    """Hosts 1 to `count`, each with a wlan0 that is not yet plugged. Raises `NoNamespaceError`."""
    if missing := [tool for tool in ("ip", "unshare", "nsenter") if not shutil.which(tool)]:
        raise NoNamespaceError(f"needs the command {missing[0]}")
    with loopback_only(), ExitStack() as stack:
        holders = {
            host: stack.enter_context(subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE))
            for host in range(1, count + 1)
        }
        stack.callback((network := Network(holders)).close)
        yield network
