"""What a mirror does, found by tracing rays through its rig, with no use of how it was designed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.optics.design import Design
from omnivision_ros.support.compiled import Array

_INSIDE = 1e-6  # pixels from a joint
# Each moves the mirror by x, y and z, and turns it about its apex by roll, pitch and yaw.
ASSEMBLY_ERRORS = {
    "1 mm sideways": (0.001, 0, 0, 0, 0, 0),
    "1 mm too high": (0, 0, 0.001, 0, 0, 0),
    "tilted 0.2 degrees": (0, 0, 0, 0, math.radians(0.2), 0),
}


class Proof(NamedTuple):
    nonlinearity: float  # the most by which floor distance strays from proportion, as a share
    metres_a_pixel: float
    far_height: float  # the highest that shows at the far range
    ring: tuple[float, float]


def _pixels(rig: MirrorRig, radii: Array) -> Array:
    return np.column_stack([rig.camera.cx + radii, np.full(len(radii), rig.camera.cy)])


def prove(design: Design) -> Proof:
    rig, wanted, (isometric, curved, rim) = design.rig, design.requirements, design.edges
    radii, scale = np.linspace(0, isometric, 2001)[1:], wanted.isometric_range / isometric
    strays = rig.pixel_to_floor(_pixels(rig, radii))[:, 0] / (scale * radii) - 1
    (origin,), (direction,) = rig.rays(_pixels(rig, np.array([curved - _INSIDE])))
    near, far = rig.pixel_to_floor(_pixels(rig, np.array([curved + _INSIDE, rim - _INSIDE])))[:, 0].tolist()
    height = origin[2] + (wanted.far_range - origin[0]) * direction[2] / direction[0]
    return Proof(float(np.abs(strays).max()), scale, float(height), (near, far))


def resolution(rig: MirrorRig, distances: Array) -> Array:
    """The metres of floor that a pixel covers, along the bearing."""
    near, far = (rig.floor_to_pixel(np.outer(distances + step, [1, 0]))[:, 0] for step in (-1e-3, 1e-3))
    return np.asarray(2e-3 / (far - near))


def ring_resolution(design: Design) -> float:
    return (design.requirements.ring[1] - design.requirements.ring[0]) / (design.edges[2] - design.edges[1])


def misplacement(rig: MirrorRig, error: tuple[float, ...], distances: Array) -> Array:
    """By how many metres, at the worst bearing, an assembly error misplaces the floor until the rig is calibrated."""
    built = replace(rig, mirror=replace(rig.mirror, apex=rig.mirror.apex + error[:3], rpy=rig.mirror.rpy + error[3:]))
    bearings = np.linspace(0, math.tau, 16, endpoint=False)
    points = distances[:, None, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
    return np.asarray(np.linalg.norm(rig.pixel_to_floor(built.floor_to_pixel(points)) - points, axis=-1).max(axis=1))
