"""Poses on the floor."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array


def wrap(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return math.remainder(angle, math.tau)


class Pose(NamedTuple):
    """Where one frame stands in another, in metres and radians: usually the robot on the field."""

    x: float
    y: float
    yaw: float

    def transform_point(self, x: float, y: float) -> tuple[float, float]:
        """Transform a point from the child frame (the robot's) into the parent frame (the field's)."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * x - sin * y, self.y + sin * x + cos * y

    def outward(self, x: float, y: float) -> tuple[float, float]:
        """The older name of `transform_point`."""
        return self.transform_point(x, y)

    def transform(self, points: Array) -> Array:
        """`transform_point` for an (n, 2) array."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.asarray(points @ np.array([[cos, sin], [-sin, cos]]) + (self.x, self.y))

    def compose(self, step: "Pose") -> "Pose":
        """The pose after a step that is given in this frame."""
        return Pose(*self.transform_point(step.x, step.y), wrap(self.yaw + step.yaw))

    def inverse(self) -> "Pose":
        return Pose(*Pose(0.0, 0.0, -self.yaw).transform_point(-self.x, -self.y), -self.yaw)

    def twin(self) -> "Pose":
        """The pose rotated by 180 degrees about the centre spot. A symmetric field looks the same from both."""
        return Pose(-self.x, -self.y, wrap(self.yaw + math.pi))

    def gap(self, other: "Pose") -> tuple[float, float]:
        """The distance (m) and the absolute difference in yaw (rad) to another pose."""
        return math.hypot(self.x - other.x, self.y - other.y), abs(wrap(self.yaw - other.yaw))
