"""The robot's end of the team link. Nothing here waits, so the network can never hold up perception."""

import socket
import subprocess
import sys
import time
from contextlib import suppress

from omnivision_ros.ros.parameters import LinkSettings
from omnivision_ros.ros.team.network import MAX_REPORT_BYTES, link_environment, parse_peers, usable_addresses
from omnivision_ros.ros.team.relay import ARRIVAL, NEW_ADDRESS

_RETRY = 2.0  # seconds between starts of a relay that fails
_MAX_BATCH = 200


class TeamLink:
    def __init__(self, robot: int, settings: LinkSettings) -> None:
        self._peers = parse_peers(settings.team_peers)
        self._arguments = [str(robot), *self._peers]
        self._environment = link_environment(settings.team_domain, settings.team_keystore)
        self._failed = -_RETRY
        self._start()

    def _start(self) -> None:
        self._socket, far_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.setblocking(False)
        command = [sys.executable, "-m", "omnivision_ros.ros.team.relay", str(far_end.fileno()), *self._arguments]
        with far_end:
            self._relay = subprocess.Popen(command, env=self._environment, pass_fds=[far_end.fileno()])
        self._started = time.monotonic()

    def fault(self) -> str | None:
        """Also starts the relay again if it has ended."""
        status, now = self._relay.poll(), time.monotonic()
        if status not in (None, NEW_ADDRESS):
            self._failed = now
        if status == NEW_ADDRESS or (status is not None and now - self._started > _RETRY):
            self._socket.close()
            self._start()
        if now - self._failed < _RETRY:
            return "the team link has failed, and is started again; the log says why"
        return None if usable_addresses(self._peers) else "the network is down"

    def send(self, data: bytes) -> None:
        with suppress(OSError):
            self._socket.send(data)

    def arrivals(self) -> list[tuple[float, bytes]]:
        """Each with its time by `time.monotonic`. One that is too long is cut just past the limit."""
        arrived: list[tuple[float, bytes]] = []
        with suppress(OSError):
            while len(arrived) < _MAX_BATCH and (data := self._socket.recv(2 * MAX_REPORT_BYTES)):
                arrived.append((ARRIVAL.unpack_from(data)[0], data[ARRIVAL.size :]))
        return arrived

    def close(self) -> None:
        self._socket.close()
        with suppress(subprocess.TimeoutExpired):
            self._relay.wait(3)
        self._relay.kill()
