"""Lima's mirror: an isometric middle, a band of constant curvature, and a flat ring.

A ray that leaves the pinhole `beta` from the axis, and meets the mirror where it slopes by `gamma`, leaves at
`beta + 2 gamma` from straight down. All else follows from that. `t` is the tangent of `beta`: pixels over focal length.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from omnivision_ros.geometry.mirror import Camera, Mirror, MirrorRig
from omnivision_ros.geometry.profiles import Hyperbolic, Tabulated
from omnivision_ros.optics.requirements import Requirements
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_ISOMETRIC_ROWS, _ARC_ROWS = 160, 40  # of the profile's table
_IMAGE_MARGIN = 4  # px, for a mirror that is not quite centred
_MIN_RADIUS, _MAX_RADIUS = 0.002, 0.5  # m: the radii that a rig file accepts
_LOWEST_RING = 1e-6  # m above the apex, where the search for the ring's height starts
_RADIUS, _HEIGHT = range(2)  # the columns of a profile


class Edges(NamedTuple):
    """The radii (px) in the image at which the three parts end."""

    isometric: float
    curved: float
    rim: float


@dataclass(frozen=True, eq=False)
class Design:
    requirements: Requirements
    rig: MirrorRig
    isometric_radius: float  # m, on the mirror
    edges: Edges

    def outline(self, points: int = 400) -> Array:
        """Rows of radius and height above the apex, out to the rim. The joints are among them."""
        mirror = self.rig.mirror
        radii = np.union1d(np.linspace(0, mirror.curved_radius, points), [self.isometric_radius, mirror.radius])
        surface, _ = mirror.surface(np.outer(radii, [1, 0]))
        x, _, z = surface.T
        return np.column_stack([x, z])


class _Curve(NamedTuple):
    """The two curved parts, as rows of radius and height above the pinhole."""

    isometric: Array
    arc: Array
    angles: Array  # of the rays along the arc, from straight down


def _isometric(required: Requirements, last: float) -> tuple[Array, float]:
    """The part that shows floor distance in proportion to `t`, out to `last`, and its slope (rad) at the end.

    The law of reflection gives the slope at each point, and so an ordinary differential equation for the height.
    """

    def slope_angle(t: float, height: float) -> float:
        floor = required.isometric_range * t / last
        return (math.atan2(floor - t * height, required.camera_height + height) - math.atan(t)) / 2

    def height_derivative(t: float, height: Array) -> Array:
        slope = math.tan(slope_angle(t, height[0]))
        return slope * height / max(1 - t * slope, 1e-6)

    # Rows crowd where it bends most, at the apex, and at the joint, where a spline would otherwise oscillate.
    ts = last * np.sin(np.linspace(0, math.pi / 2, _ISOMETRIC_ROWS)) ** 2
    start = [required.mirror_height - required.camera_height]
    heights = solve_ivp(height_derivative, (0, last), start, "DOP853", ts, rtol=1e-11, atol=1e-13).y[0]
    return np.column_stack([ts * heights, heights]), slope_angle(last, heights[-1])


def _curve(required: Requirements, ring_height: float) -> _Curve:
    """For a ring at this height above the pinhole. The curve ends at that height once the guess is right."""
    t = required.ring_near / (required.camera_height + 2 * ring_height)
    isometric, first_angle = _isometric(required, required.isometric_share * t)
    drop = required.camera_height + ring_height - required.far_height
    last_angle = (math.atan2(required.far_range - t * ring_height, drop) - math.atan(t)) / 2
    # A circle's chord slopes by the mean of its ends' angles, and is as long as the sine of half their difference.
    shares = np.linspace(0, 1, _ARC_ROWS + 1) ** 2
    turned = shares * (last_angle - first_angle)
    chords = shares * np.sinc(turned / math.tau)
    steps = chords[:, None] * np.column_stack([np.cos(first_angle + turned / 2), np.sin(first_angle + turned / 2)])
    (x, y), (dx, dy) = isometric[-1], steps[-1]
    arc = isometric[-1] + steps * (t * y - x) / (dx - t * dy)
    return _Curve(isometric, arc, np.arctan2(*arc.T) + 2 * (first_angle + turned))


def _concave_error(required: Requirements) -> InputError:
    return InputError(
        f"--isometric-range {required.isometric_range:g} m is too short: the mirror would be hollow; lengthen it"
    )


def _solve(required: Requirements) -> _Curve:
    """The shooting method: Brent's root finder seeks the ring's height at which the curve ends on the ring."""

    def excess(ring_height: float) -> float:
        return float(_curve(required, ring_height).arc[-1, _HEIGHT] - ring_height)

    lowest = required.mirror_height - required.camera_height + _LOWEST_RING
    if not excess(lowest) > 0:
        raise _concave_error(required)
    highest = 2 * lowest
    while excess(highest) > 0:  # a higher ring is seen at a smaller angle, so this ends
        highest *= 2
    return _curve(required, brentq(excess, lowest, highest, xtol=1e-12))


def _check(required: Requirements, curve: _Curve, radius: float) -> None:
    flat_from, ring_height = curve.arc[-1]
    if (np.diff(np.append(curve.isometric[:, _HEIGHT], curve.arc[:, _HEIGHT])) < 0).any():
        raise _concave_error(required)
    top = required.camera_height + ring_height
    if required.far_height >= top:
        raise InputError(
            f"--far-height {required.far_height:g} m is above the flat ring at {top:.3f} m, which would hide it; "
            "raise the mirror"
        )
    if not (np.diff(curve.angles) > 0).all():
        raise InputError(
            f"--far-height {required.far_height:g} m at --far-range {required.far_range:g} m is too near the isometric "
            "part's last ray, so the image would fold over; raise either, or shorten --isometric-range"
        )
    if radius > min(required.robot_radius, _MAX_RADIUS):
        raise InputError(
            f"the mirror would be {2 * radius:.2f} m across, which is too wide for the robot; "
            "bring --mirror-height nearer to --camera-height, or --ring in"
        )
    if flat_from < _MIN_RADIUS:
        raise InputError(
            f"the mirror's curved part would be only {2e3 * flat_from:.1f} mm across; "
            "put --mirror-height farther above --camera-height, or --ring farther out"
        )


def _focal_length(required: Requirements, widest: float) -> float:
    """In pixels. `widest` is the rim's `t`."""
    room = (min(required.size) - 1) / 2
    if required.focal is None:
        return (room - _IMAGE_MARGIN) / widest
    if required.focal * widest > room:
        raise InputError(
            f"--focal {required.focal:g} px puts the ring's end at {required.ring_far:g} m outside the image; "
            f"the longest that fits is {math.floor(room / widest)} px"
        )
    return required.focal


def design_mirror(required: Requirements) -> Design:
    """Raises `InputError`, which names the requirement that cannot be met."""
    required.check()
    curve = _solve(required)
    flat_from, ring_height = curve.arc[-1].tolist()
    widest = required.ring_far / (required.camera_height + 2 * ring_height)
    _check(required, curve, widest * ring_height)
    focal = _focal_length(required, widest)
    width, height = required.size
    table = np.vstack([curve.isometric, curve.arc[1:]]) - curve.isometric[0]
    apex, pinhole = np.array([0, 0, required.mirror_height]), np.array([0, 0, required.camera_height])
    rig = MirrorRig(
        width=width,
        height=height,
        robot_radius=required.robot_radius,
        camera=Camera(focal, focal, (width - 1) / 2, (height - 1) / 2, pinhole, np.zeros(3)),
        mirror=Mirror(Tabulated(table), widest * ring_height, apex, np.zeros(3), flat_from),
    )
    joint = focal * flat_from / ring_height
    edges = Edges(required.isometric_share * joint, joint, focal * widest)
    return Design(required, rig, float(curve.arc[0, _RADIUS]), edges)


def hyperbolic_rival(design: Design) -> MirrorRig:
    """The single-viewpoint mirror with the same camera and apex, which fills as much image and sees as high."""
    rig, required = design.rig, design.requirements
    _, (last_ray,) = rig.rays(np.array([[rig.camera.cx + design.edges.curved - 1e-6, rig.camera.cy]]))
    beta = math.atan(design.edges.rim / rig.camera.fx)
    # Seen from the two foci, the tangents of a point's half angles keep the ratio (e + 1) / (e - 1).
    ratio = math.tan(math.acos(-last_ray[2]) / 2) / math.tan(beta / 2)
    eccentricity = (ratio + 1) / (ratio - 1)
    a = (required.mirror_height - required.camera_height) / (1 + eccentricity)
    b = a * math.sqrt(eccentricity**2 - 1)
    radius = b**2 / a / (eccentricity * math.cos(beta) - 1) * math.sin(beta)
    return replace(rig, mirror=Mirror(Hyperbolic(a, b), radius, rig.mirror.apex, np.zeros(3)))
