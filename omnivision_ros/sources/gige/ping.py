"""Checking that a camera is there, without blocking. Aravis takes 2.5 s over each command to one that is not."""

import select
import socket
import struct
import time
from contextlib import closing

from omnivision_ros.sources.device import DeviceLostError

TIMEOUT = 0.6  # seconds without an answer, after which the camera counts as lost
INTERVAL = 0.1  # seconds between requests
_GVCP_PORT = 3956
_VERSION_REGISTER, _PRIVILEGE_REGISTER = 0x0000, 0x0A00  # registers that every camera has
_READ_REGISTER = struct.Struct(">BBHHHI")  # key, flags, command, length, request id, address
_ANSWER = struct.Struct(">HHHHI")  # status, command, length, request id, value
_KEY = 0x42  # the first byte of every command
_ACK_REQUIRED = 0x01
_READREG_CMD, _READREG_ACK = 0x0080, 0x0081
_SUCCESS = 0
_REGISTER_BYTES = 4
_CONTROL_BITS = 0b11  # of the privilege register; one is set while a program controls the camera
_LAST_REQUEST_ID = 0xFFFF
_MAX_ANSWER = 64  # bytes


class Pinger:
    """Pings by reading a register over GVCP, GigE Vision's control protocol, which allows that beside the controller.

    If we are `in_control`, it reads the privilege register, and so also notices a camera that has restarted.
    """

    def __init__(self, ip: str, in_control: bool = False) -> None:
        self._ip = ip
        self._in_control = in_control
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._request_id = 0
        self._sent_at = 0.0
        self._unanswered = 0

    def check(self) -> bool:
        """Call it while the camera is silent. True if it has answered; raises `DeviceLostError` once it is gone."""
        answered = self._receive()
        if answered:
            self._unanswered = 0
        if time.monotonic() - self._sent_at >= INTERVAL:
            if self._unanswered >= round(TIMEOUT / INTERVAL):
                raise DeviceLostError(f"no GigE camera answers at {self._ip}")
            self._send()
        return answered

    def wait(self) -> None:
        """Return on a fresh answer, or raise `DeviceLostError`."""
        self.reset()
        self._send()
        while True:
            poller = select.poll()
            poller.register(self._socket, select.POLLIN)
            poller.poll(1000 * INTERVAL)
            if self.check():
                return

    def reset(self) -> None:
        """Forget the unanswered requests, because a frame has shown that the camera is there."""
        if self._unanswered:
            self._receive()
            self._unanswered = 0

    def close(self) -> None:
        self._socket.close()

    def _send(self) -> None:
        self._request_id = self._request_id % _LAST_REQUEST_ID + 1  # 0 is not allowed
        self._sent_at = time.monotonic()
        self._unanswered += 1
        register = _PRIVILEGE_REGISTER if self._in_control else _VERSION_REGISTER
        request = _READ_REGISTER.pack(_KEY, _ACK_REQUIRED, _READREG_CMD, _REGISTER_BYTES, self._request_id, register)
        try:
            self._socket.sendto(request, (self._ip, _GVCP_PORT))
        except OSError:  # the link is down, which is one more way to get no answer
            return

    def _receive(self) -> bool:
        answered = False
        while True:
            try:
                packet, (sender, _) = self._socket.recvfrom(_MAX_ANSWER)
            except OSError:
                return answered
            status, command, length, _, value = _ANSWER.unpack_from(packet.ljust(_ANSWER.size, b"\0"))
            if sender == self._ip and command == _READREG_ACK:
                answered = True
                has_value = status == _SUCCESS and length == _REGISTER_BYTES
                if self._in_control and has_value and not value & _CONTROL_BITS:
                    raise DeviceLostError(f"the GigE camera at {self._ip} has restarted or dropped the connection")


def await_answer(ip: str) -> None:
    """Raises `DeviceLostError` if no camera answers within `TIMEOUT`."""
    with closing(Pinger(ip)) as pinger:
        pinger.wait()
