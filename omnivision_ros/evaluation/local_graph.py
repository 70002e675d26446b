"""Nodes in processes of their own, watched from this one, with all traffic kept on this computer."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from omnivision_ros.ros.dds.fast_dds import is_humble
from omnivision_ros.ros.process_setup import new_executor, tune_process
from omnivision_ros.ros.topics import message_type

_DOMAIN = "97"  # no robot's, one hopes; the namespace keeps two graphs apart
_STOP_TIMEOUT = 20.0
_NICENESS = 10


class NodeError(OSError):
    def __init__(self, text: str, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status


class LocalGraph:
    """Use in a `with` block, which ends all that was started. Topics are relative to a namespace of its own."""

    def __init__(self, name: str, log: IO[bytes] | None = None) -> None:
        self.namespace, self._log = f"/{name}_{os.getpid()}", log
        self.processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> "LocalGraph":
        os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": _DOMAIN, "ROS_STATIC_PEERS": ""}
        if is_humble():  # which knows only this
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        tune_process()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.node, self._executor = rclpy.create_node("watcher", namespace=self.namespace), new_executor()
        self._executor.add_node(self.node)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(_STOP_TIMEOUT)
            except subprocess.TimeoutExpired:
                self.kill(process)
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.try_shutdown()

    def start(self, name: str, below: str = "", **parameters: object) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-m", "omnivision_ros.nodes", name, "--ros-args"]
        command += ["-r", f"__ns:={self.namespace}/{below}".rstrip("/")]
        command += [part for key, value in parameters.items() for part in ("-p", f"{key}:={value}")]
        self.processes.append(subprocess.Popen(command, stdout=self._log, stderr=self._log))
        return self.processes[-1]

    def kill(self, process: "subprocess.Popen[bytes]") -> None:
        process.kill()
        process.wait()
        self.processes = [other for other in self.processes if other is not process]

    def lower_priorities(self) -> None:
        """The running nodes leave the cores to one that starts later, which on a robot would have its own."""
        for process in self.processes:
            for thread in Path(f"/proc/{process.pid}/task").iterdir():
                with suppress(OSError):  # it has just ended
                    os.setpriority(os.PRIO_PROCESS, int(thread.name), os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)

    def listen(self, topic: str, kind: str, listener: Callable[[Any], object], **options: Any) -> Any:
        return self.node.create_subscription(message_type(kind), topic, lambda data: listener(data), 50, **options)

    def spin(self, seconds: float, until: Callable[[], object] = bool) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0 and not until():
            self._executor.spin_once(timeout_sec=min(left, 0.1))
        for process in self.processes:
            if process.poll() is not None:
                raise NodeError(f"a node ended with status {process.poll()}", process.poll())

    def wait(self, seconds: float, until: Callable[[], object], meanwhile: Callable[[], object] = bool) -> None:
        deadline = time.monotonic() + seconds
        while not until():
            if time.monotonic() > deadline:
                raise NodeError(f"nothing arrived from the nodes within {seconds:g} s")
            meanwhile()
            self.spin(1 / 30, until)
