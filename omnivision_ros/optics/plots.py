"""A design beside a hyperbolic mirror: profile, resolution, and what assembly errors do."""

import numpy as np

from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.optics.chart import Series, chart
from omnivision_ros.optics.design import Design, hyperbolic_rival
from omnivision_ros.optics.proof import ASSEMBLY_ERRORS, misplacement, resolution, ring_resolution
from omnivision_ros.support.compiled import Array

_COLOURS = ((180, 110, 20), (20, 130, 235), (70, 150, 40))
_HYPERBOLIC_COLOUR = (150, 150, 150)
_DISTANCE = "floor distance, m"


def _profiles(design: Design, hyperbolic: MirrorRig) -> Array:
    radius, height = 1e3 * design.outline().T
    joints = 1e3 * np.array([0, design.isometric_radius, design.rig.mirror.curved_radius, np.inf])
    radii = np.linspace(0, hyperbolic.mirror.radius, 100)
    series = [Series("hyperbolic", 1e3 * radii, 1e3 * hyperbolic.mirror.profile.surface(radii)[0], _HYPERBOLIC_COLOUR)]
    for i, name in enumerate(("isometric", "constant curvature", "flat ring")):
        part = (radius >= joints[i]) & (radius <= joints[i + 1])
        series.append(Series(name, radius[part], height[part], _COLOURS[i]))
    return chart("Height above the apex, mm", "radius, mm", series)


def _resolutions(design: Design, hyperbolic: MirrorRig) -> Array:
    required = design.requirements
    near = np.linspace(0.01, required.isometric_range, 100)
    far = np.linspace(required.isometric_range, required.far_range, 100)
    both = np.append(near, far)
    series = [
        Series("hyperbolic", both, 100 * resolution(hyperbolic, both), _HYPERBOLIC_COLOUR),
        Series("isometric", near, 100 * resolution(design.rig, near), _COLOURS[0]),
        Series("constant curvature", far, 100 * resolution(design.rig, far), _COLOURS[1]),
        Series("flat ring", np.array(required.ring), np.full(2, 100 * ring_resolution(design)), _COLOURS[2]),
    ]
    return chart("Floor covered by one pixel, cm", _DISTANCE, series)


def _errors(rig: MirrorRig, max_range: float) -> list[Series]:
    distances = np.linspace(0.05, 1, 60) * max_range
    return [
        Series(label, distances, 100 * misplacement(rig, error, distances), colour)
        for (label, error), colour in zip(ASSEMBLY_ERRORS.items(), _COLOURS, strict=True)
    ]


def plot_design(design: Design) -> Array:
    hyperbolic = hyperbolic_rival(design)
    ours, theirs = (_errors(rig, design.requirements.isometric_range) for rig in (design.rig, hyperbolic))
    errors = [
        chart("This mirror: error from assembly, cm", _DISTANCE, ours, theirs),
        chart("Hyperbolic: error from assembly, cm", _DISTANCE, theirs, ours),
    ]
    return np.vstack([np.hstack([_profiles(design, hyperbolic), _resolutions(design, hyperbolic)]), np.hstack(errors)])
