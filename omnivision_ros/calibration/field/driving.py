"""What a drive adds to a calibration: the robot's centre, its front, and whether the image is mirrored."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.hand_eye import CENTRE_SIGMA, FRONT_SIGMA, Mount, from_odometry, from_turn
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.remount import flipped, remounted
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scaled_pose

# The map's own errors, which add to those of any mount.
_MAP_CENTRE_SIGMA = 0.003  # m, for a Middle Size robot
_MAP_FRONT_SIGMA = math.radians(0.05)
_CHECK_FRONT = "To check the front, put the ball straight ahead: `run` must give it at y = 0."
_CHECK_HANDEDNESS = "To check left and right, put the ball on the robot's left: its y must be positive."


class Mounted(NamedTuple):
    rig: Rig
    is_flipped: bool  # against the rig that was fitted
    robot: Pose  # in that rig's frame, once flipped
    is_measured: bool  # whether the drive has shown the centre, the front or a flip
    report: list[str]

    def pose(self, fitted: Pose) -> Pose:
        """A pose of the rig that was fitted, as the mounted rig has it."""
        return (Pose(fitted.x, -fitted.y, -fitted.yaw) if self.is_flipped else fitted).compose(self.robot)


def find_mount(stamps: Sequence[float], poses: Sequence[Pose], odometry: Sequence[Odometry], scale: float) -> Mount:
    """The `poses` are in the order of their `stamps`."""
    shrunk = [scaled_pose(pose, 1 / scale) for pose in poses]
    rows = np.array(sorted((stamp, *scaled_pose(pose, 1 / scale)) for stamp, pose in odometry)).reshape(-1, 4)
    rows = rows[np.isfinite(rows).all(axis=1)]
    mount = from_odometry(np.array(stamps), shrunk, rows) if len(rows) > 1 else Mount()
    if mount.rejection or len(rows) < 2:
        mount = from_turn(shrunk)._replace(rejection=mount.rejection)
    centre = mount.centre and (scale * mount.centre[0], scale * mount.centre[1])
    return mount._replace(centre=centre, centre_sigma=scale * mount.centre_sigma)


def _report(rig: Rig, mount: Mount, robot: Pose, has_odometry: bool) -> list[str]:
    centre_sigma, front_sigma = rig.mounting_sigmas
    lines = [f"The odometry was not used: {mount.rejection}."] if mount.rejection else []
    if mount.centre:
        source = "the odometry" if has_odometry and not mount.rejection else "the turn on the spot"
        lines.append(
            f"centre     moved by {100 * math.hypot(*mount.centre):.1f} cm, to within "
            f"{100 * centre_sigma:.1f} cm, from {source}"
        )
    if mount.front is not None:
        lines.append(
            f"front      turned by {math.degrees(robot.yaw):.1f} degrees, to within "
            f"{math.degrees(front_sigma):.2f}, from the odometry, "
            f"which reads {mount.wheel_scale:.3f} m a metre"
        )
    if mount.is_flipped is not None:
        flag = "--mirrored" if getattr(rig, "mirrored", True) else "--no-mirrored"
        change = "are swapped against the start" if mount.is_flipped else "agree with the odometry"
        lines.append(f"handedness left and right {change}: the rig is as for {flag}")
    if mount.centre is None:
        lines.append("The robot's centre is kept as given. To measure it, calibrate while the robot turns on the spot.")
    if mount.front is None:
        lines.append(f"The front is kept as given; a straight drive with odometry measures it. {_CHECK_FRONT}")
    if mount.is_flipped is None:
        lines.append(f"A mirrored image fits the lines just as well; a turn with odometry tells. {_CHECK_HANDEDNESS}")
    return lines


def mounted(
    rig: Rig, mount: Mount, assumed_front: float | None, scale: float, has_odometry: bool, position_sigma: float = 0.0
) -> Mounted:
    """The rig in the robot's frame, with the uncertainty of that frame. Raises `InputError`.

    `assumed_front` is for a rig that was made from nothing, with its front to the image's right.
    `position_sigma` (m) is the uncertainty of the robot's position in such a rig's fit.
    """
    rig = flipped(rig) if mount.is_flipped else rig
    front = 0.0
    centre_sigma, front_sigma = rig.mounting_sigmas
    if assumed_front is not None:
        front = assumed_front if getattr(rig, "mirrored", True) else -assumed_front
        centre_sigma = math.hypot(scale * CENTRE_SIGMA, position_sigma)
        front_sigma = FRONT_SIGMA
    if mount.centre is not None:
        centre_sigma = math.hypot(mount.centre_sigma, scale * _MAP_CENTRE_SIGMA)
    if mount.front is not None:
        front = mount.front
        front_sigma = math.hypot(mount.front_sigma, _MAP_FRONT_SIGMA)
    robot = Pose(*(mount.centre or (0.0, 0.0)), front)
    rig = replace(remounted(rig, robot) if any(robot) else rig, mounting_sigmas=(centre_sigma, front_sigma))
    is_measured = mount.centre is not None or mount.front is not None or bool(mount.is_flipped)
    return Mounted(rig, bool(mount.is_flipped), robot, is_measured, _report(rig, mount, robot, has_odometry))
