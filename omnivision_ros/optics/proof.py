"""What a mirror does, found by tracing rays through its rig, with no use of how it was designed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.optics.design import Design
from omnivision_ros.support.compiled import Array

_INSIDE = 1e-6  # px from a joint, so that a ray surely meets the part that is meant
_DELTA = 1e-3  # m: the step of the central differences
_BEARINGS = 16  # among which the worst is sought
# Each moves the mirror by x, y and z, and turns it about its apex by roll, pitch and yaw.
ASSEMBLY_ERRORS = {
    "1 mm sideways": (0.001, 0, 0, 0, 0, 0),
    "1 mm too high": (0, 0, 0.001, 0, 0, 0),
    "tilted 0.2 degrees": (0, 0, 0, 0, math.radians(0.2), 0),
}


class Proof(NamedTuple):
    nonlinearity: float  # the most by which floor distance deviates from proportion, as a share
    metres_per_pixel: float
    far_height: float  # the highest that shows at the far range
    ring: tuple[float, float]


def _pixels(rig: MirrorRig, radii: Array) -> Array:
    return np.column_stack([rig.camera.cx + radii, np.full(len(radii), rig.camera.cy)])


def prove(design: Design) -> Proof:
    rig, required = design.rig, design.requirements
    isometric, curved, rim = design.edges
    radii = np.linspace(0, isometric, 2001)[1:]
    scale = required.isometric_range / isometric
    deviations = rig.pixel_to_floor(_pixels(rig, radii))[:, 0] / (scale * radii) - 1
    (origin,), (direction,) = rig.rays(_pixels(rig, np.array([curved - _INSIDE])))
    near, far = rig.pixel_to_floor(_pixels(rig, np.array([curved + _INSIDE, rim - _INSIDE])))[:, 0].tolist()
    height = origin[2] + (required.far_range - origin[0]) * direction[2] / direction[0]
    return Proof(float(np.abs(deviations).max()), scale, float(height), (near, far))


def resolution(rig: MirrorRig, distances: Array) -> Array:
    """The metres of floor that a pixel covers, along the bearing."""
    near, far = (rig.floor_to_pixel(np.outer(distances + step, [1, 0]))[:, 0] for step in (-_DELTA, _DELTA))
    return np.asarray(2 * _DELTA / (far - near))


def ring_resolution(design: Design) -> float:
    """The metres of floor that a pixel of the flat ring covers."""
    near, far = design.requirements.ring
    return (far - near) / (design.edges.rim - design.edges.curved)


def misplacement(rig: MirrorRig, error: tuple[float, ...], distances: Array) -> Array:
    """By how many metres, at the worst bearing, an assembly error misplaces the floor until the rig is calibrated."""
    shift, tilt = np.reshape(error, (2, 3))
    built = replace(rig, mirror=replace(rig.mirror, apex=rig.mirror.apex + shift, rpy=rig.mirror.rpy + tilt))
    bearings = np.linspace(0, math.tau, _BEARINGS, endpoint=False)
    points = distances[:, None, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
    return np.asarray(np.linalg.norm(rig.pixel_to_floor(built.floor_to_pixel(points)) - points, axis=-1).max(axis=1))
