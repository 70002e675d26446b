"""Joining the pose, ball and obstacles of each image into one view."""

import functools
from collections.abc import Callable
from typing import Any

from omnivision_ros.messages.results import (
    POSE,
    PoseStatus,
    unpack_ball,
    unpack_obstacles,
    unpack_pose,
    unpack_pose_status,
)
from omnivision_ros.ros.node import StageNode
from omnivision_ros.team.own_view import View

_KEPT = 8
_FRESH = 200_000_000  # nanoseconds within which another localizer's pose counts
RESULTS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "pose_status": ("omnivision_ros/PoseStatus", unpack_pose_status),
    "ball": ("omnivision_ros/Ball", unpack_ball),
    "obstacles": ("omnivision_ros/Obstacles", unpack_obstacles),
}


class ViewInlet:
    def __init__(self, node: StageNode, listener: Callable[[int, View], None]) -> None:
        self._node, self._listener = node, listener
        self._parts: dict[int, dict[str, Any]] = {}
        self._pose: tuple[int, Any] = -_FRESH, None
        self._status_topic = node.resolve_topic_name("pose_status")
        node.listen("pose", POSE, unpack_pose, self._on_pose, 1)
        for topic, (kind, unpack) in RESULTS.items():
            node.listen(topic, kind, unpack, functools.partial(self._collect, topic), 3)

    def _on_pose(self, stamp: int, estimate: Any) -> None:
        self._pose = stamp, estimate

    def _collect(self, name: str, stamp: int, value: Any) -> None:
        parts = self._parts.setdefault(stamp, {})
        parts[name] = value
        if len(self._parts) > _KEPT:
            del self._parts[next(iter(self._parts))]
        if "ball" not in parts or "obstacles" not in parts:
            return
        estimate = self._pose[1] if abs(stamp - self._pose[0]) < _FRESH else None
        if "pose_status" not in parts and self._node.count_publishers(self._status_topic):
            return
        del self._parts[stamp]
        status, readings = parts.get("pose_status", PoseStatus(estimate and estimate.pose)), parts["ball"]
        view = View(stamp / 1e9, status.pose, estimate and estimate.covariance, status.ambiguous)
        self._listener(stamp, view._replace(ball=readings.ball, ray=readings.ball_ray, obstacles=parts["obstacles"]))
