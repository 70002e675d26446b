"""Joining the pose, ball and obstacles of each image into one view."""

import functools
from collections.abc import Callable
from typing import Any

from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.messages.results import POSE, PoseStatus, unpack_pose
from omnivision_ros.ros.node import StageNode
from omnivision_ros.ros.result_topics import MAX_POSE_AGE, RESULTS
from omnivision_ros.ros.stamp_join import StampJoin
from omnivision_ros.team.own_view import View

_QUEUE_SIZE = 8  # images whose results may still come


class ViewSubscriber:
    def __init__(self, node: StageNode, callback: Callable[[int, View], None]) -> None:
        self._node, self._callback = node, callback
        self._join = StampJoin(_QUEUE_SIZE)
        self._estimate: PoseEstimate | None = None
        self._estimate_stamp = 0
        self._status_topic = node.resolve_topic_name("pose_status")
        node.listen("pose", POSE, unpack_pose, self._on_pose, 1)
        for topic, (kind, unpack) in RESULTS.items():
            node.listen(topic, kind, unpack, functools.partial(self._collect, topic), 3)

    def _on_pose(self, stamp: int, estimate: PoseEstimate) -> None:
        self._estimate_stamp, self._estimate = stamp, estimate

    def _collect(self, topic: str, stamp: int, value: Any) -> None:
        values = self._join.add(topic, stamp, value)
        if "ball" not in values or "obstacles" not in values:
            return
        if "pose_status" not in values and self._node.count_publishers(self._status_topic):
            return
        del self._join[stamp]
        estimate = self._estimate if abs(stamp - self._estimate_stamp) < MAX_POSE_AGE else None
        pose, covariance = (estimate.pose, estimate.covariance) if estimate else (None, None)
        status, readings = values.get("pose_status", PoseStatus(pose)), values["ball"]
        view = View(stamp / 1e9, status.pose, covariance, status.ambiguous)
        self._callback(stamp, view._replace(ball=readings.ball, ray=readings.ball_ray, obstacles=values["obstacles"]))
