"""One reading of a robot's odometry."""

from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose


class Odometry(NamedTuple):
    stamp: float  # s
    pose: Pose  # of the robot, in the `odom` frame
