"""The nodes' part of `omnivision bench`. This process is the camera's driver and the strategy, both over DDS."""

import itertools
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cv2

from omnivision_ros.evaluation.bench.figures import HEADING, YARDSTICK_SIZE, Timing, megabytes, yardstick
from omnivision_ros.evaluation.bench.frames import Clip
from omnivision_ros.evaluation.local_graph import LocalGraph
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.messages.results import POSE
from omnivision_ros.ros.node_names import ALL_IN_ONE
from omnivision_ros.ros.result_topics import RESULTS
from omnivision_ros.ros.topics import message_type

_SEPARATE = "segmentation", "localization", "virtual_sensors", "obstacles"
_USUAL_RATE, _HIGH_RATE = 30, 120
_START_TIMEOUT = 60.0


def _processor_seconds(process: int) -> float:
    user, system = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class _Driver:
    def __init__(self, graph: LocalGraph, clip: Clip, names: Sequence[str]) -> None:
        self._graph, self._images = graph, list(clip.images())
        self._order = itertools.cycle([*self._images, *self._images[-2:0:-1]])  # to and fro, so that nothing jumps
        self._publisher = graph.node.create_publisher(message_type("sensor_msgs/Image"), "image_raw", 1)
        self.latencies: list[float] = []
        self.counts = dict.fromkeys(RESULTS, 0)
        graph.listen("pose", POSE, self._on_pose)
        for topic, (kind, _) in RESULTS.items():
            graph.listen(topic, kind, lambda _, topic=topic: self._count(topic), raw=True)  # type: ignore[misc]
        started = time.monotonic()
        for name in names:
            graph.start(name, rig=clip.rig, field=clip.field)
        graph.wait(_START_TIMEOUT, lambda: self.latencies, self._send)
        self.start_seconds = time.monotonic() - started
        graph.wait(_START_TIMEOUT, lambda: all(self.counts.values()), self._send)

    def _on_pose(self, message: Any) -> None:
        self.latencies.append((time.time_ns() - stamp_of(message)) / 1e9)

    def _count(self, topic: str) -> None:
        self.counts[topic] += 1

    def _send(self) -> None:
        self._publisher.publish(serialize_image(Frame.from_bgr(next(self._order)).stamped(time.time_ns()), "camera"))

    def play(self, rate: int, frames: int) -> None:
        self._graph.spin(0.3)
        self.latencies.clear()
        self.counts, due = dict.fromkeys(RESULTS, 0), time.monotonic()
        for _ in range(frames):
            self._send()
            # Like a camera, this sends no burst to make up for a delay of its own.
            due = max(due + 1 / rate, time.monotonic() + 0.5 / rate)
            self._graph.spin(due - time.monotonic())
        self._graph.spin(0.1)

    def latency(self) -> Timing:
        latencies, yardsticks = [], []
        for image in self._images[:: len(self._images) // 3][:3]:
            self.play(_USUAL_RATE, len(self._images) // 2)
            latencies += self.latencies
            yardsticks += [yardstick(cv2.resize(image, YARDSTICK_SIZE)) for _ in range(10)]
        return Timing.of(latencies, yardsticks)

    def load(self) -> str:
        process, frames = self._graph.processes[0].pid, 8 * len(self._images)
        started, busy = time.monotonic(), _processor_seconds(process)
        self.play(_HIGH_RATE, frames)
        share = (_processor_seconds(process) - busy) / (time.monotonic() - started - 0.4)
        dropped = f"{frames - min(self.counts.values())} of {frames} dropped"
        return f"At {_HIGH_RATE} frames a second: {dropped}, {share:.0%} of a core, {megabytes(process):.0f} MB."


def measure_nodes(clip: Clip) -> Iterator[str]:
    with tempfile.TemporaryFile() as log:
        with LocalGraph("bench", log) as graph:
            driver = _Driver(graph, clip, [ALL_IN_ONE])
            yield f"\n{HEADING}"
            yield driver.latency().row("Stamp to pose, nodes in one process")
            last_lines = f"\n{driver.load()}", f"Start of the nodes to their first pose: {driver.start_seconds:.2f} s."
        with LocalGraph("bench", log) as graph:
            yield _Driver(graph, clip, _SEPARATE).latency().row("Stamp to pose, nodes in separate processes")
        yield from last_lines
