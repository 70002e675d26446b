"""The same camera, in another robot frame."""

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
    """The rig with the robot's left and right swapped."""
    if not isinstance(rig, RadialRig | CentralRig):
        raise InputError("a `mirror` rig cannot describe a flipped image: undo the flip in the camera's driver")
    return replace(rig, mirrored=not rig.mirrored, tilt=rig.tilt * (-1, 1), position=rig.position * (1, -1))


def remounted(rig: Rig, robot: Pose) -> Rig:
    """The rig in a new robot frame. `robot` is the pose of that frame in the one that `rig` has now."""
    old_frame = robot.inverse()

    def moved(position: Array) -> Array:
        return np.array([*old_frame.transform_point(*position[:2]), *position[2:]])

    def rotated(rpy: Array) -> Array:
        roll, pitch, yaw = rpy
        return np.array([roll, pitch, wrap(yaw + old_frame.yaw)])

    if isinstance(rig, MirrorRig):
        camera = replace(rig.camera, position=moved(rig.camera.position), rpy=rotated(rig.camera.rpy))
        return replace(
            rig, camera=camera, mirror=replace(rig.mirror, apex=moved(rig.mirror.apex), rpy=rotated(rig.mirror.rpy))
        )
    assert isinstance(rig, RadialRig | CentralRig)
    front = wrap(rig.front + (robot.yaw if rig.mirrored else -robot.yaw))
    tilt = np.array(Pose(0.0, 0.0, old_frame.yaw).transform_point(*rig.tilt))
    return replace(rig, front=front, tilt=tilt, position=moved(rig.position))
