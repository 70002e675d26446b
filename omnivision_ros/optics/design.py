"""Lima's mirror: an isometric middle, a band of constant curvature, and a flat ring.

A ray that leaves the pinhole `beta` from the axis, and meets the mirror where it leans by `gamma`, goes on at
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

_ISOMETRIC_ROWS, _ARC_ROWS = 160, 40
_IMAGE_MARGIN = 4  # pixels, for a mirror that is not quite centred
_SMALLEST = 0.002  # radius that a rig file takes, in metres
_LOWEST_RING = 1e-6  # metres above the apex


@dataclass(frozen=True, eq=False)
class Design:
    requirements: Requirements
    rig: MirrorRig
    isometric_radius: float  # on the mirror
    edges: tuple[float, float, float]  # pixel radii at which the three parts end

    def outline(self, points: int = 400) -> Array:
        """Rows of radius and height above the apex, out to the rim. The joints are among them."""
        mirror = self.rig.mirror
        radii = np.union1d(np.linspace(0, mirror.curved_radius, points), [self.isometric_radius, mirror.radius])
        return np.asarray(mirror.surface(np.outer(radii, [1, 0]))[0][:, ::2])


class _Curve(NamedTuple):
    """The two curved parts, as rows of radius and height above the pinhole."""

    isometric: Array
    arc: Array
    angles: Array  # of the rays along the arc, from straight down


def _isometric(wanted: Requirements, last: float) -> tuple[Array, float]:
    """The part that shows floor distance in proportion to `t`, out to `last`; and how it leans at its end."""

    def lean(t: float, height: float) -> float:
        floor = wanted.isometric_range * t / last
        return (math.atan2(floor - t * height, wanted.camera_height + height) - math.atan(t)) / 2

    def rise(t: float, height: Array) -> Array:
        slope = math.tan(lean(t, height[0]))
        return slope * height / max(1 - t * slope, 1e-6)

    # Rows crowd where it bends most, at the apex, and at the joint, where a spline would else ring.
    ts = last * np.sin(np.linspace(0, math.pi / 2, _ISOMETRIC_ROWS)) ** 2
    start = [wanted.mirror_height - wanted.camera_height]
    heights = solve_ivp(rise, (0, last), start, "DOP853", ts, rtol=1e-11, atol=1e-13).y[0]
    return np.column_stack([ts * heights, heights]), lean(last, heights[-1])


def _curve(wanted: Requirements, ring_height: float) -> _Curve:
    """For a ring at this height above the pinhole. The curve ends at that height once the guess is right."""
    t = wanted.ring[0] / (wanted.camera_height + 2 * ring_height)
    isometric, first_lean = _isometric(wanted, wanted.isometric_share * t)
    drop = wanted.camera_height + ring_height - wanted.far_height
    last_lean = (math.atan2(wanted.far_range - t * ring_height, drop) - math.atan(t)) / 2
    # A circle's chord leans by the mean of its ends, and is as long as the sine of half their difference.
    shares = np.linspace(0, 1, _ARC_ROWS + 1) ** 2
    turned = shares * (last_lean - first_lean)
    chords = shares * np.sinc(turned / math.tau)
    steps = chords[:, None] * np.column_stack([np.cos(first_lean + turned / 2), np.sin(first_lean + turned / 2)])
    (x, y), (dx, dy) = isometric[-1], steps[-1]
    arc = isometric[-1] + steps * (t * y - x) / (dx - t * dy)
    return _Curve(isometric, arc, np.arctan2(*arc.T) + 2 * (first_lean + turned))


def _hollow(wanted: Requirements) -> InputError:
    return InputError(
        f"--isometric-range {wanted.isometric_range:g} m is too short: the mirror would be hollow; lengthen it"
    )


def _solve(wanted: Requirements) -> _Curve:
    def excess(ring_height: float) -> float:
        return float(_curve(wanted, ring_height).arc[-1, 1] - ring_height)

    lowest = wanted.mirror_height - wanted.camera_height + _LOWEST_RING
    if not excess(lowest) > 0:
        raise _hollow(wanted)
    highest = 2 * lowest
    while excess(highest) > 0:  # a higher ring is seen at a smaller angle, so this ends
        highest *= 2
    return _curve(wanted, brentq(excess, lowest, highest, xtol=1e-12))


def _check(wanted: Requirements, curve: _Curve, radius: float) -> None:
    if (np.diff(np.append(curve.isometric[:, 1], curve.arc[:, 1])) < 0).any():
        raise _hollow(wanted)
    top = wanted.camera_height + curve.arc[-1, 1]
    if wanted.far_height >= top:
        raise InputError(
            f"--far-height {wanted.far_height:g} m is above the flat ring at {top:.3f} m, which would hide it; "
            "raise the mirror"
        )
    if not (np.diff(curve.angles) > 0).all():
        raise InputError(
            f"--far-height {wanted.far_height:g} m at --far-range {wanted.far_range:g} m is too near the isometric "
            "part's last ray, so the image would fold over; raise either, or shorten --isometric-range"
        )
    if radius > min(wanted.robot_radius, 0.5):
        raise InputError(
            f"the mirror would be {2 * radius:.2f} m across, which is too wide for the robot; "
            "bring --mirror-height nearer to --camera-height, or --ring in"
        )
    if curve.arc[-1, 0] < _SMALLEST:
        raise InputError(
            f"the mirror's curved part would be only {2e3 * curve.arc[-1, 0]:.1f} mm across; "
            "put --mirror-height farther above --camera-height, or --ring farther out"
        )


def _focal_length(wanted: Requirements, widest: float) -> float:
    """In pixels. `widest` is the rim's `t`."""
    room = (min(wanted.size) - 1) / 2
    if wanted.focal is None:
        return (room - _IMAGE_MARGIN) / widest
    if wanted.focal * widest > room:
        raise InputError(
            f"--focal {wanted.focal:g} px puts the ring's end at {wanted.ring[1]:g} m outside the image; "
            f"the longest that fits is {math.floor(room / widest)} px"
        )
    return wanted.focal


def design_mirror(wanted: Requirements) -> Design:
    """Raises `InputError`, which names the requirement that cannot be met."""
    wanted.check()
    curve = _solve(wanted)
    flat_from, ring_height = curve.arc[-1].tolist()
    widest = wanted.ring[1] / (wanted.camera_height + 2 * ring_height)
    _check(wanted, curve, widest * ring_height)
    focal, (width, height) = _focal_length(wanted, widest), wanted.size
    table = np.vstack([curve.isometric, curve.arc[1:]]) - curve.isometric[0]
    apex, pinhole = np.array([0, 0, wanted.mirror_height]), np.array([0, 0, wanted.camera_height])
    rig = MirrorRig(
        width=width,
        height=height,
        robot_radius=wanted.robot_radius,
        camera=Camera(focal, focal, (width - 1) / 2, (height - 1) / 2, pinhole, np.zeros(3)),
        mirror=Mirror(Tabulated(table), widest * ring_height, apex, np.zeros(3), flat_from),
    )
    joint = focal * flat_from / ring_height
    return Design(wanted, rig, float(curve.arc[0, 0]), (wanted.isometric_share * joint, joint, focal * widest))


def hyperbolic_rival(design: Design) -> MirrorRig:
    """The single-viewpoint mirror with the same camera and apex, which fills as much image and sees as high."""
    rig, wanted = design.rig, design.requirements
    last_ray = rig.rays(np.array([[rig.camera.cx + design.edges[1] - 1e-6, rig.camera.cy]]))[1][0]
    beta = math.atan(design.edges[2] / rig.camera.fx)
    # Seen from the two foci, the tangents of a point's half angles keep the ratio (e + 1) / (e - 1).
    ratio = math.tan(math.acos(-last_ray[2]) / 2) / math.tan(beta / 2)
    eccentricity = (ratio + 1) / (ratio - 1)
    a = (wanted.mirror_height - wanted.camera_height) / (1 + eccentricity)
    b = a * math.sqrt(eccentricity**2 - 1)
    radius = b**2 / a / (eccentricity * math.cos(beta) - 1) * math.sin(beta)
    return replace(rig, mirror=Mirror(Hyperbolic(a, b), radius, rig.mirror.apex, np.zeros(3)))
