"""The robots of a soak: their nodes in real processes, fed with frames and watched over DDS."""

import functools
import math
import os
import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from omnivision_ros.evaluation.local_graph import LocalGraph
from omnivision_ros.evaluation.soak.judge import Judge
from omnivision_ros.evaluation.soak.match_feed import MatchFeed
from omnivision_ros.messages import results
from omnivision_ros.messages.camera import pack_heading, pack_odometry
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.ros.node_names import ALL_IN_ONE, NODES
from omnivision_ros.ros.parameters import LinkSettings
from omnivision_ros.ros.topics import RosPacker, message_type
from omnivision_ros.simulation.scene import Scene

SEPARATE, WITH_CAMERA = 1, 5  # the robot whose nodes run apart, and the one with a camera node
_KEPT_FRAMES = 200
_RESULTS = "pose_status", "ball", "obstacles", "world"


class SoakRobot:
    def __init__(
        self, graph: LocalGraph, feed: MatchFeed, judge: Judge, number: int, parameters: dict[str, object]
    ) -> None:
        self._graph, self._feed, self._judge, self.number = graph, feed, judge, number
        self.on_error: Callable[[str], object] = bool
        self._name = f"robot{number}"
        frames = {"base_frame": f"{self._name}/base_footprint", "odom_frame": f"{self._name}/odom"}  # /tf is shared
        self._packer, self._odom_frame = RosPacker(base_frame=frames["base_frame"]), frames["odom_frame"]
        start = "'{} {} {}'".format(*feed.scene(time.time(), number).pose)
        link = {"team": f"soak{os.getpid()}", "team_domain": LinkSettings.team_domain + 1, "team_peers": "127.0.0.1"}
        self._parameters = parameters | link | frames | {"robot_id": number, "start": start}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.silent_since = math.inf  # when it lost the means to report its pose
        self.team: dict[int, SoakRobot] = {}
        self._truths: dict[int, tuple[float, Scene | None]] = {}
        self._good = dict.fromkeys(_RESULTS, -math.inf)  # when the frame of each topic's latest good result was taken
        self._reported: dict[str, float] = {}
        self._send = {
            topic: graph.node.create_publisher(message_type(kind), f"{self._name}/{topic}", depth).publish
            for topic, kind, depth in self._outputs()
        }
        for topic, kind in (("pose", results.POSE), *((topic, _kind_of(topic)) for topic in _RESULTS)):
            graph.listen(f"{self._name}/{topic}", kind, functools.partial(self._on_result, topic))
        names = [name for name in NODES if name != "camera"] if number == SEPARATE else [ALL_IN_ONE]
        for name in names + ["camera"] * (number == WITH_CAMERA):
            self.start(name)

    def _outputs(self) -> list[tuple[str, str, int]]:
        senses = [
            ("image_raw", "sensor_msgs/Image", 1),
            ("odom", "nav_msgs/Odometry", 10),
            ("imu", "sensor_msgs/Imu", 10),
        ]
        return [("initialpose", results.POSE, 1), *(senses if self.number != WITH_CAMERA else ())]

    def start(self, name: str) -> None:
        source = {"source": "sim"} if name == "camera" else {}
        self.processes[name] = self._graph.start(name, self._name, **self._parameters, **source)

    def kill(self, name: str) -> None:
        self._graph.kill(self.processes.pop(name))

    def note_diagnostic(self, node: str) -> None:
        self._reported[node] = time.time()

    def has_reported(self, name: str, since: float) -> bool:
        return self._reported.get("localization" if name == ALL_IN_ONE else name, -math.inf) > since

    def tell_side(self) -> None:
        pose = self._feed.scene(time.time(), self.number).pose
        self._send["initialpose"](results.pack_pose(self._packer, 0, pose, np.eye(3) / 4))

    def feed(self) -> None:
        if self.number == WITH_CAMERA:
            return
        shot = self._feed.shoot(now := time.time(), self.number)
        stamp = shot.frame.exact_stamp
        self._truths[stamp] = now, None if shot.is_blind else shot.scene
        if len(self._truths) > _KEPT_FRAMES:
            del self._truths[next(iter(self._truths))]
        odometry, yaw, roll, pitch, delay = shot.readings
        self._send["odom"](pack_odometry(self._packer, stamp + round(1e9 * delay), odometry, self._odom_frame))
        self._send["imu"](pack_heading(self._packer, stamp + round(1e9 * delay), (yaw, roll, pitch)))
        self._send["image_raw"](serialize_image(shot.frame, "camera"))

    def has_recovered(self, since: float) -> bool:
        """Whether every result has come right for a frame that was taken after `since`."""
        return min(self._good.values()) > since

    def _truth(self, stamp: int) -> tuple[float, Scene | None] | None:
        if self.number == WITH_CAMERA:
            return stamp / 1e9, self._feed.match.scene(stamp / 1e9, self.number)
        return self._truths.get(stamp)

    def _on_result(self, topic: str, message: Any) -> None:
        before = self._judge.errors.copy()
        self._judge_result(topic, message)
        for error in self._judge.errors - before:
            self.on_error(f"robot {self.number}, {topic} at {stamp_of(message) / 1e9:.2f}: {error}")

    def _judge_result(self, topic: str, message: Any) -> None:
        truth, judge = self._truth(stamp_of(message)), self._judge
        if topic == "world":  # it goes on without frames, and then has stamps of its own
            now = truth[0] if truth else stamp_of(message) / 1e9  # no clock is off while a robot is silent
            mates = [self.team[robot.id] for robot in message.robots if robot.id in self.team]
            judge.world(now - mate.silent_since for mate in mates)
            if truth and len(mates) == len(self.team) - 1:
                self._good[topic] = now
            return
        if truth is None:
            judge.errors["a result with the stamp of no recent frame"] += 1
            return
        taken, scene = truth
        judges: dict[str, Callable[[], object]] = {
            "pose_status": lambda: judge.status(scene, *results.unpack_pose_status(message)[:2]),
            "pose": lambda: judge.covariance(scene, results.unpack_pose(message)),
            "ball": lambda: judge.ball(scene, results.unpack_ball(message).ball),
            "obstacles": lambda: judge.obstacles(scene, results.unpack_obstacles(message)),
        }
        if judges[topic]() is not False and topic in self._good:
            self._good[topic] = taken


def _kind_of(topic: str) -> str:
    return f"omnivision_ros/{topic.title().replace('_', '')}"
