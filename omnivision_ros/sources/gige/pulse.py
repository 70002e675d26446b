"""Asking whether a camera is there, without blocking. Aravis takes 2.5 s over each command to one that is not."""

import select
import socket
import struct
import time
from contextlib import closing

from omnivision_ros.sources.device import DeviceLostError

PATIENCE = 0.6  # seconds without an answer, after which the camera counts as lost
INTERVAL = 0.1  # seconds between questions
_PORT = 3956
_VERSION, _PRIVILEGE = 0x0000, 0x0A00  # registers that every camera has
_READ_REGISTER = struct.Struct(">BBHHHI")  # key, flags, command, length, request id, address
_ANSWER = struct.Struct(">HHHHI")  # status, command, length, request id, value
_KEY, _WANTS_ANSWER, _READ, _READ_ANSWER = 0x42, 0x01, 0x0080, 0x0081
_CONTROLLED = 0b11


class Pulse:
    """Reads one register over a socket of its own, which the protocol allows beside the controlling one."""

    def __init__(self, ip: str, in_control: bool = False) -> None:
        self._ip, self._in_control = ip, in_control
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._request_id = 0
        self._asked = 0.0
        self._unanswered = 0

    def check(self) -> bool:
        """Call it while the camera is silent. True if it has answered; raises `DeviceLostError` once it is gone."""
        answered = self._collect()
        if answered:
            self._unanswered = 0
        if time.monotonic() - self._asked >= INTERVAL:
            if self._unanswered >= round(PATIENCE / INTERVAL):
                raise DeviceLostError(f"no GigE camera answers at {self._ip}")
            self._ask()
        return answered

    def wait(self) -> None:
        """Return on a fresh answer, or raise `DeviceLostError`."""
        self.reset()
        self._ask()
        while True:
            poller = select.poll()
            poller.register(self._socket, select.POLLIN)
            poller.poll(1000 * INTERVAL)
            if self.check():
                return

    def reset(self) -> None:
        """Forget the questions so far: the camera has shown itself otherwise."""
        if self._unanswered:
            self._collect()
            self._unanswered = 0

    def close(self) -> None:
        self._socket.close()

    def _ask(self) -> None:
        self._request_id = self._request_id % 0xFFFF + 1  # 0 is not allowed
        self._asked = time.monotonic()
        self._unanswered += 1
        register = _PRIVILEGE if self._in_control else _VERSION
        question = _READ_REGISTER.pack(_KEY, _WANTS_ANSWER, _READ, 4, self._request_id, register)
        try:
            self._socket.sendto(question, (self._ip, _PORT))
        except OSError:  # the link is down, which is one more way to get no answer
            return

    def _collect(self) -> bool:
        answered = False
        while True:
            try:
                packet, (sender, _) = self._socket.recvfrom(64)
            except OSError:
                return answered
            status, command, length, _, value = _ANSWER.unpack_from(packet.ljust(_ANSWER.size, b"\0"))
            if sender == self._ip and command == _READ_ANSWER:
                answered = True
                if self._in_control and status == 0 and length == 4 and not value & _CONTROLLED:
                    raise DeviceLostError(f"the GigE camera at {self._ip} has restarted or dropped the connection")


def await_answer(ip: str) -> None:
    """Raises `DeviceLostError` if no camera answers within `PATIENCE`."""
    with closing(Pulse(ip)) as pulse:
        pulse.wait()
