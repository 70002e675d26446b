"""Small corrections that mean the same for every rig model."""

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

_LOWEST_VIEWPOINT = 0.05


class Knob(NamedTuple):
    label: str
    unit: str
    reach: float  # either way from 0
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
    """`trim` holds any of `KNOBS`, in their units. The angles turn all rays about the robot's x, y and z."""
    for name, value in trim.items():
        if name not in KNOBS:
            raise InputError(f"there is no trim called {name!r}")
        if not abs(value) <= (knob := KNOBS[name]).reach:
            raise InputError(f"{knob.label} must lie between -{knob.reach:g} and {knob.reach:g} {knob.unit}")
    if not any(trim.values()):
        return rig
    u, v, percent, centimetres, *degrees = (trim.get(name, 0.0) for name in KNOBS)
    shift, scale, rise, rpy = np.array([u, v]), 1 + percent / 100, centimetres / 100, np.radians(degrees)
    if rig.viewpoint_height + rise < _LOWEST_VIEWPOINT:
        raise InputError("that height puts the mirror on the floor")
    if isinstance(rig, MirrorRig):
        return _trimmed_mirror(rig, shift, scale, rise, rotation(rpy))
    if isinstance(rig, RadialRig):
        # The table holds distances, not angles, so they grow with the height.
        table = rig.table * (scale, 1 + rise / rig.viewpoint)
        front = math.remainder(rig.front - (rpy[2] if rig.mirrored else -rpy[2]), math.tau)
        moved = replace(rig, centre=rig.centre + shift, table=table, front=front)
        return replace(moved, viewpoint=rig.viewpoint + rise, tilt=_tilt(rig.tilt, rpy))
    if isinstance(rig, CentralRig):
        curve = rig.optics.curve.copy()
        curve[:, 1:] *= scale
        optics = replace(rig.optics, centre=rig.optics.centre + shift, curve=curve)
        front = math.remainder(rig.front - (rpy[2] if rig.mirrored else -rpy[2]), math.tau)
        return replace(rig, optics=optics, front=front, viewpoint=rig.viewpoint + rise, tilt=_tilt(rig.tilt, rpy))
    raise InputError(f"a {type(rig).__name__} cannot be trimmed")


def _tilt(tilt: Array, rpy: Array) -> Array:
    """Yaw carries a lean round with it."""
    return np.asarray(rotation(np.array([0, 0, rpy[2]]))[:2, :2] @ (tilt + rpy[:2]))


def _trimmed_mirror(rig: MirrorRig, shift: Array, scale: float, rise: float, turn: Array) -> MirrorRig:
    """Camera and mirror move as one body, about the apex."""

    def turned(rpy: Array) -> Array:
        return np.asarray(Rotation.from_matrix(turn @ rotation(rpy)).as_euler("xyz"))

    lens, apex = rig.camera, rig.mirror.apex + np.array([0, 0, rise])
    lens = replace(lens, fx=lens.fx * scale, fy=lens.fy * scale, cx=lens.cx + shift[0], cy=lens.cy + shift[1])
    lens = replace(lens, position=apex + turn @ (lens.position - rig.mirror.apex), rpy=turned(lens.rpy))
    return replace(rig, camera=lens, mirror=replace(rig.mirror, apex=apex, rpy=turned(rig.mirror.rpy)))
