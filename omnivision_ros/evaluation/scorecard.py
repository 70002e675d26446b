"""Results against the simulator's truth, as both demos print them."""

import math
from statistics import mean, median

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.sources.source import Truth


class Scorecard:
    def __init__(self) -> None:
        self._poses: list[tuple[float, float]] = []
        self._balls: list[float] = []
        self._obstacles: list[int] = []

    def add(self, truth: Truth, pose: Pose | None, ball: tuple[float, float] | None, obstacles: int) -> None:
        """`ball` is in the robot frame."""
        self._obstacles.append(obstacles)
        if pose:
            self._poses.append(pose.gap(truth.pose))
        if ball and truth.ball:
            self._balls.append(math.dist(truth.pose.transform_point(*ball), truth.ball))

    def lines(self) -> list[str]:
        pose, ball = (f"in {len(found) / len(self._obstacles):.0%}" for found in (self._poses, self._balls))
        if self._poses:
            metres, radians = map(median, zip(*self._poses, strict=True))
            pose += f", median error {1e3 * metres:.1f} mm and {math.degrees(radians):.3f} degrees"
        if self._balls:
            ball += f", median error {1e3 * median(self._balls):.0f} mm"
        return [f"pose       {pose}", f"ball       {ball}", f"obstacles  {mean(self._obstacles):.1f} a frame"]
