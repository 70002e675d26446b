"""The same camera, in another robot frame."""

import math
from dataclasses import replace

import numpy as np

from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError


def flipped(rig: Rig) -> Rig:
    """With left and right swapped."""
    if not isinstance(rig, RadialRig | CentralRig):
        raise InputError("a `mirror` rig cannot describe a flipped image: undo the flip in the camera's driver")
    return replace(rig, mirrored=not rig.mirrored, tilt=rig.tilt * (-1, 1), position=rig.position * (1, -1))


def remounted(rig: Rig, robot: Pose) -> Rig:
    """`robot` is where the robot's centre and front truly are, in the frame that `rig` has now."""
    old_frame = robot.inverse()

    def placed(position: Array) -> Array:
        return np.array([*old_frame.transform_point(*position[:2]), *position[2:]])

    def turned(rpy: Array) -> Array:
        return np.array([rpy[0], rpy[1], math.remainder(rpy[2] + old_frame.yaw, math.tau)])

    if isinstance(rig, MirrorRig):
        camera = replace(rig.camera, position=placed(rig.camera.position), rpy=turned(rig.camera.rpy))
        return replace(
            rig, camera=camera, mirror=replace(rig.mirror, apex=placed(rig.mirror.apex), rpy=turned(rig.mirror.rpy))
        )
    assert isinstance(rig, RadialRig | CentralRig)
    front = wrap(rig.front + (robot.yaw if rig.mirrored else -robot.yaw))
    tilt = np.array(Pose(0.0, 0.0, old_frame.yaw).transform_point(*rig.tilt))
    return replace(rig, front=front, tilt=tilt, position=placed(rig.position))
