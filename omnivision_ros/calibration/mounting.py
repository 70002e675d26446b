"""How a camera sits on the robot, which neither a chessboard nor another tool's file can show."""

import math
from typing import NamedTuple

from omnivision_ros.geometry.central import CentralRig, Optics
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.support.compiled import Array


class Mounting(NamedTuple):
    """The defaults are those of a usual Middle Size robot."""

    height: float = 0.75
    robot_radius: float = 0.26
    front: float = 0.0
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
        """Where a ray so far from straight down lands, in words."""
        return f"{self.height * math.tan(angle):.2f} m" if angle < math.radians(89) else "the horizon"
