"""The process that is the team's DDS participant. It passes serialized reports to and from its parent, unread.

ROS and Fast DDS take their network settings once a process, and the team's differ from the robot's own.
"""

import importlib
import os
import signal
import socket
import struct
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from omnivision_ros.ros.dds.fast_dds import profile_variable
from omnivision_ros.ros.team.network import MAX_REPORT_BYTES, TOPIC, fast_dds_profile, usable_addresses

ARRIVAL = struct.Struct("d")  # by `time.monotonic`, before each report
NEW_ADDRESS = 75  # the exit status that asks for a fresh start
_POLL = 0.1  # seconds between looks at the network's addresses


def _send(parent: socket.socket, publisher: Any, ended: threading.Event) -> None:
    try:
        with suppress(ConnectionError):
            while data := parent.recv(MAX_REPORT_BYTES):
                publisher.publish(data)
    finally:
        ended.set()


def _parent_has_gone(parent: socket.socket) -> bool:
    """Reports that wait are thrown away."""
    try:
        while parent.recv(MAX_REPORT_BYTES, socket.MSG_DONTWAIT):
            pass
    except BlockingIOError:
        return False
    except ConnectionError:
        pass
    return True


def main(descriptor: str, robot: str, *peers: str) -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with its parent
    import rclpy
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from rclpy.signals import SignalHandlerOptions

    kind = importlib.import_module("omnivision_ros.msg").TeamReport  # `topics` would load Numba, and double the start
    parent, ended = socket.socket(fileno=int(descriptor)), threading.Event()
    while not _parent_has_gone(parent) and not (addresses := usable_addresses(peers)):
        time.sleep(_POLL)
    if _parent_has_gone(parent):
        return 0

    def receive(data: bytes) -> None:
        with suppress(OSError):  # the parent is behind
            parent.send(ARRIVAL.pack(time.monotonic()) + data[: MAX_REPORT_BYTES + 1], socket.MSG_DONTWAIT)

    with tempfile.NamedTemporaryFile("w", suffix=".xml") as profile:
        print(fast_dds_profile(int(os.environ["ROS_DOMAIN_ID"]), addresses, peers), file=profile, flush=True)
        os.environ[profile_variable()] = profile.name
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        quiet = [rclpy.Parameter("start_type_description_service", value=False)]
        try:
            node = rclpy.create_node(
                f"team_link_{robot}", enable_rosout=False, start_parameter_services=False, parameter_overrides=quiet
            )
        except Exception as error:  # rclpy exports no class for it
            print(f"the team link cannot start: {error}", file=sys.stderr)
            return 1
    for unwanted in list(node.publishers):  # /parameter_events
        node.destroy_publisher(unwanted)
    qos = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(kind, TOPIC, receive, qos, raw=True)
    threading.Thread(target=_send, args=(parent, node.create_publisher(kind, TOPIC, qos), ended), daemon=True).start()
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    # DDS uses only the addresses that it found at its start.
    while not ended.is_set() and usable_addresses(peers) <= addresses:
        deadline = time.monotonic() + 2 * _POLL
        while (left := deadline - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
    parent.shutdown(socket.SHUT_RD)
    ended.wait()
    node.destroy_node()
    rclpy.shutdown()
    return 0 if usable_addresses(peers) <= addresses else NEW_ADDRESS


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
