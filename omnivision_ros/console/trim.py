"""Trimming a rig by hand: small corrections that mean the same for every rig model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.mirror import MirrorRig, rotation
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_LOWEST_VIEWPOINT = 0.05  # m, as a rig file allows


class Knob(NamedTuple):
    """One slider of the page, which is sent these fields by their names."""

    label: str
    unit: str
    reach: float  # the largest correction, up or down
    step: float


KNOBS = {
    "u": Knob("Centre right", "px", 30, 0.1),
    "v": Knob("Centre down", "px", 30, 0.1),
    "scale": Knob("Image scale", "%", 15, 0.05),
    "height": Knob("Height", "cm", 20, 0.1),
    "roll": Knob("Roll", "°", 5, 0.02),
    "pitch": Knob("Pitch", "°", 5, 0.02),
    "yaw": Knob("Yaw", "°", 180, 0.1),
}


def trimmed(rig: Rig, trim: Mapping[str, float]) -> Rig:
    """Apply any of `KNOBS`, each in its own unit. The angles turn all rays about the robot's x, y and z axes."""
    for name, value in trim.items():
        if name not in KNOBS:
            raise InputError(f"there is no trim called {name!r}")
        if not abs(value) <= (knob := KNOBS[name]).reach:
            raise InputError(f"{knob.label} must lie between -{knob.reach:g} and {knob.reach:g} {knob.unit}")
    if not any(trim.values()):
        return rig
    u, v, percent, centimetres, *degrees = (trim.get(name, 0.0) for name in KNOBS)
    shift = np.array([u, v])
    scale = 1 + percent / 100
    rise = centimetres / 100
    rpy = np.radians(degrees)
    if rig.viewpoint_height + rise < _LOWEST_VIEWPOINT:
        raise InputError("that height puts the mirror on the floor")
    if isinstance(rig, MirrorRig):
        return _trimmed_mirror(rig, shift, scale, rise, rotation(rpy))
    if isinstance(rig, RadialRig):
        # The table holds distances, not angles, so they grow with the height.
        table = rig.table * (scale, 1 + rise / rig.viewpoint)
        moved = replace(rig, centre=rig.centre + shift, table=table, front=_trimmed_front(rig, rpy))
        return replace(moved, viewpoint=rig.viewpoint + rise, tilt=_trimmed_tilt(rig.tilt, rpy))
    if isinstance(rig, CentralRig):
        curve = rig.optics.curve.copy()
        curve[:, 1:] *= scale  # Every column after the angle is in pixels.
        optics = replace(rig.optics, centre=rig.optics.centre + shift, curve=curve)
        moved_central = replace(rig, optics=optics, front=_trimmed_front(rig, rpy))
        return replace(moved_central, viewpoint=rig.viewpoint + rise, tilt=_trimmed_tilt(rig.tilt, rpy))
    raise InputError(f"a {type(rig).__name__} cannot be trimmed")


def _trimmed_front(rig: RadialRig | CentralRig, rpy: Array) -> float:
    """The angle in the image at which the robot's front lies. In a mirrored image it turns the other way."""
    _, _, yaw = rpy
    return math.remainder(rig.front - (yaw if rig.mirrored else -yaw), math.tau)


def _trimmed_tilt(tilt: Array, rpy: Array) -> Array:
    """Add roll and pitch to a tilt, and turn the sum by the yaw."""
    roll, pitch, yaw = rpy
    turn_in_plane = rotation(np.array([0, 0, yaw]))[:2, :2]
    return np.asarray(turn_in_plane @ (tilt + np.array([roll, pitch])))


def _trimmed_mirror(rig: MirrorRig, shift: Array, scale: float, rise: float, turn: Array) -> MirrorRig:
    """Move the camera and the mirror as one rigid body, which the rotation matrix `turn` turns about the apex."""

    def turned(rpy: Array) -> Array:
        return np.asarray(Rotation.from_matrix(turn @ rotation(rpy)).as_euler("xyz"))

    apex = rig.mirror.apex + np.array([0, 0, rise])
    du, dv = shift
    camera = rig.camera
    camera = replace(camera, fx=camera.fx * scale, fy=camera.fy * scale, cx=camera.cx + du, cy=camera.cy + dv)
    camera = replace(camera, position=apex + turn @ (camera.position - rig.mirror.apex), rpy=turned(camera.rpy))
    return replace(rig, camera=camera, mirror=replace(rig.mirror, apex=apex, rpy=turned(rig.mirror.rpy)))
