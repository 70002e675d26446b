"""How a camera sits on the robot, which neither a chessboard nor another tool's file can show."""

import math
from typing import NamedTuple

from omnivision_ros.geometry.central import CentralRig, Optics
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.support.compiled import Array

_HORIZON = math.radians(89)  # from straight down: the range of a higher ray means nothing


class Mounting(NamedTuple):
    """The defaults are those of a usual Middle Size robot."""

    height: float = 0.75  # m, of the viewpoint
    robot_radius: float = 0.26  # m
    front: float = 0.0  # rad: the robot's x axis in the image, from u toward v
    mirrored: bool = True

    def central_rig(self, optics: Optics, size: tuple[int, int]) -> CentralRig:
        return CentralRig(
            width=size[0], height=size[1], robot_radius=self.robot_radius,
            optics=optics, viewpoint=self.height, front=self.front, mirrored=self.mirrored,
        )  # fmt: skip

    def radial_rig(self, centre: Array, table: Array, size: tuple[int, int]) -> RadialRig:
        return RadialRig(
            width=size[0], height=size[1], robot_radius=self.robot_radius,
            centre=centre, table=table, viewpoint=self.height, front=self.front,
        )  # fmt: skip

    def floor_distance(self, angle: float) -> str:
        """Where a ray at `angle` from straight down meets the floor, in words."""
        return f"{self.height * math.tan(angle):.2f} m" if angle < _HORIZON else "the horizon"
