"""Fitting an ellipse to edge points that are found along spokes from its centre, as in the Starburst algorithm.

The fit is iteratively reweighted least squares with Geman-McClure weights. Spoke 0 points away from the robot.
A `radius` on a spoke is in units of the ellipse, so 1 is on its outline.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import DIRECTION_X, ORIGIN_X
from omnivision_ros.imaging.pixels import Yuv, yuv_at
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.features import BlobRecord
from omnivision_ros.vision.label_image import LabelledFrame
from omnivision_ros.vision.ray_table import cell_at, direction_at, interpolate

SPOKES = 16
COS = np.cos(np.arange(SPOKES) * math.tau / SPOKES)
SIN = np.sin(np.arange(SPOKES) * math.tau / SPOKES)
# A spoke's profile is sampled at radii of `STEP` times each index from `FIRST_STEP` to `STEPS`.
STEP = 0.125
FIRST_STEP, STEPS = 3, 16
NO_EDGE = 9.0  # a radius so large that the robust fit gives it no weight

_ROBUST_SCALES = (0.4, 0.4, 0.4, 0.2, 0.2, 0.2)  # radii, for each iteration: first to converge, then to drop outliers
# With evenly spread edges, a gain of 2 would solve for the shift and the stretch in one step. These are damped.
_SHIFT_GAIN, _STRETCH_GAIN = 1.5, 1.2
_SHAPE_SIGMA = 0.1  # of the radius, by which a ball's edge may lie off the ellipse
_EDGE_SIGMA = 0.4  # pixels of noise in an edge's position
_MIN_HALF_AXIS, _MAX_RADIUS = 0.3, 2  # a fit outside these has left the part of the spokes that was sampled


class Ellipse(NamedTuple):
    """In pixels: the centre, and the half axes that point away from the robot and across that direction."""

    u: float
    v: float
    radial_u: float
    radial_v: float
    tangential_u: float
    tangential_v: float


class Scratch(NamedTuple):
    """Working arrays for the kernels that may not allocate."""

    profile: Array  # (STEPS,): the values along one spoke
    edges: Array  # (SPOKES,): the radius of each spoke's edge, or `NO_EDGE`
    values: Array  # (3, SPOKES): values of which a median or a quartile is wanted


class _Fit(NamedTuple):
    """The edge's radius as a Fourier series in the spoke's angle, which is an ellipse to first order."""

    radius: float
    radial_shift: float
    tangential_shift: float
    stretch: float  # added to the radial half axis, and taken from the tangential one


def allocate_scratch() -> Scratch:
    return Scratch(np.empty(STEPS), np.empty(SPOKES), np.empty((3, SPOKES)))


@inlined
def scaled(ellipse: Ellipse, factor: float) -> Ellipse:
    u, v, radial_u, radial_v, tangential_u, tangential_v = ellipse
    return Ellipse(u, v, factor * radial_u, factor * radial_v, factor * tangential_u, factor * tangential_v)


@inlined
def area(ellipse: Ellipse) -> float:
    return math.pi * abs(ellipse.radial_u * ellipse.tangential_v - ellipse.radial_v * ellipse.tangential_u)


@inlined
def radial_length(ellipse: Ellipse) -> float:
    return math.hypot(ellipse.radial_u, ellipse.radial_v)


@inlined
def tangential_length(ellipse: Ellipse) -> float:
    return math.hypot(ellipse.tangential_u, ellipse.tangential_v)


@inlined
def spoke_pixel(ellipse: Ellipse, spoke: int, radius: float) -> tuple[int, int]:
    """The nearest column and row, which may lie outside the image."""
    radial, tangential = radius * COS[spoke], radius * SIN[spoke]
    return (
        int(ellipse.u + radial * ellipse.radial_u + tangential * ellipse.tangential_u + 0.5),
        int(ellipse.v + radial * ellipse.radial_v + tangential * ellipse.tangential_v + 0.5),
    )


@inlined
def spoke_colour(frame: LabelledFrame, ellipse: Ellipse, spoke: int, radius: float) -> Yuv:
    """The colour of the nearest pixel inside the image."""
    column, row = spoke_pixel(ellipse, spoke, radius)
    layout = frame.layout
    return yuv_at(frame.data, layout, min(max(column, 0), layout.width - 1), min(max(row, 0), layout.height - 1))


@in_place
def order_statistic(values: Array, rank: int) -> float:
    """Of one value for each spoke, the one at index `rank` in ascending order."""
    for i in range(SPOKES):
        below = equal = 0
        for k in range(SPOKES):  # it has no branch, so it is vectorised
            below += values[k] < values[i]
            equal += values[k] == values[i]
        if below <= rank < below + equal:
            return float(values[i])
    return math.nan


@in_place
def edge_radius(profile: Array, threshold: float) -> float:
    """The radius at which a profile falls through `threshold`, or `NO_EDGE`.

    Of several crossings, the one nearest to the present outline counts. The others are a pattern on the ball.
    """
    best = NO_EDGE
    for j in range(FIRST_STEP + 1, STEPS):
        if profile[j - 1] >= threshold > profile[j]:
            radius = STEP * (j - (threshold - profile[j]) / (profile[j - 1] - profile[j]))
            if abs(radius - 1) < abs(best - 1):
                best = radius
    return best


@inlined
def _residual(edges: Array, k: int, fit: _Fit) -> float:
    radius, radial_shift, tangential_shift, stretch = fit
    return float(edges[k] - radius - radial_shift * COS[k] - tangential_shift * SIN[k] - stretch * COS[2 * k % SPOKES])


@in_place
def _robust_fit(edges: Array, initial_radius: float) -> _Fit:
    """The fit that suits most edges. The rest are outliers, caused by shade or by a line that touches the ball."""
    fit = _Fit(initial_radius, 0.0, 0.0, 0.0)
    for robust_scale in _ROBUST_SCALES:
        total = sum_radius = sum_radial = sum_tangential = sum_stretch = 0.0
        for k in range(SPOKES):
            residual = _residual(edges, k, fit)
            robust_weight = 1 / (1 + (residual / robust_scale) ** 2) ** 2
            weighted = robust_weight * residual
            total += robust_weight
            sum_radius += weighted
            sum_stretch += weighted * COS[2 * k % SPOKES]
            sum_radial += weighted * COS[k]
            sum_tangential += weighted * SIN[k]
        gain = _SHIFT_GAIN / total
        fit = _Fit(
            fit.radius + sum_radius / total,
            fit.radial_shift + gain * sum_radial,
            fit.tangential_shift + gain * sum_tangential,
            fit.stretch + _STRETCH_GAIN * sum_stretch / total,
        )
    return fit


@in_place
def fit_ellipse(ellipse: Ellipse, edges: Array, initial_radius: float) -> tuple[Ellipse, float]:
    """The ellipse through the `edges` on the spokes of `ellipse`, and the share of inliers, which is 0 on failure."""
    fit = _robust_fit(edges, initial_radius)
    variance = (_SHAPE_SIGMA * fit.radius) ** 2 + _EDGE_SIGMA**2 * math.pi / area(ellipse)
    inlier_share = 0.0
    for k in range(SPOKES):
        inlier_share += math.exp(-(_residual(edges, k, fit) ** 2) / (2 * variance)) / SPOKES
    u, v, radial_u, radial_v, tangential_u, tangential_v = ellipse
    radial, tangential = fit.radius + fit.stretch, fit.radius - fit.stretch
    fitted = Ellipse(
        u + fit.radial_shift * radial_u + fit.tangential_shift * tangential_u,
        v + fit.radial_shift * radial_v + fit.tangential_shift * tangential_v,
        radial * radial_u,
        radial * radial_v,
        tangential * tangential_u,
        tangential * tangential_v,
    )
    is_plausible = min(radial, tangential) > _MIN_HALF_AXIS and fit.radius < _MAX_RADIUS
    return fitted, inlier_share if is_plausible else 0.0


@in_place
def unit_circle(rays: Array, u: float, v: float) -> Ellipse:
    """The ellipse at a pixel whose half axes each span one radian: the inverse of the Jacobian of the ray's angles."""
    column, row = cell_at(rays, u, v)
    x, y, z = direction_at(rays, column, row)
    right_x, right_y, right_z = direction_at(rays, column + 1, row)
    below_x, below_y, below_z = direction_at(rays, column, row + 1)
    horizontal = math.sqrt(x * x + y * y)
    up_by_u, up_by_v = (right_z - z) / horizontal, (below_z - z) / horizontal
    left_by_u = (x * right_y - y * right_x) / horizontal
    left_by_v = (x * below_y - y * below_x) / horizontal
    scale = 1 / (up_by_u * left_by_v - up_by_v * left_by_u)
    return Ellipse(u, v, scale * left_by_v, -scale * left_by_u, -scale * up_by_v, scale * up_by_u)


@in_place
def _central_vector(rays: Array, ellipse: Ellipse, first: int) -> tuple[float, float, float]:
    """Three columns of the ray table, from `first` on, averaged over the near and the far end of an ellipse.

    The mirror's distortion moves the ball's centre off the ellipse's, so the ray of the middle pixel would be biased.
    """
    near_u, near_v = ellipse.u - ellipse.radial_u, ellipse.v - ellipse.radial_v
    far_u, far_v = ellipse.u + ellipse.radial_u, ellipse.v + ellipse.radial_v
    return (
        (interpolate(rays, near_u, near_v, first) + interpolate(rays, far_u, far_v, first)) / 2,
        (interpolate(rays, near_u, near_v, first + 1) + interpolate(rays, far_u, far_v, first + 1)) / 2,
        (interpolate(rays, near_u, near_v, first + 2) + interpolate(rays, far_u, far_v, first + 2)) / 2,
    )


@in_place
def fill_geometry(rays: Array, ellipse: Ellipse, blob: BlobRecord) -> None:
    """Fill in the ray and the extent of a round blob from its ellipse. Its `width` and `height` must be set."""
    blob.u, blob.v = ellipse.u, ellipse.v
    blob.pixels = int(area(ellipse)) + 1
    blob.origin_x, blob.origin_y, blob.origin_z = _central_vector(rays, ellipse, ORIGIN_X)
    x, y, z = _central_vector(rays, ellipse, DIRECTION_X)
    blob.bearing = math.atan2(y, x)
    blob.elevation = math.atan2(z, math.hypot(x, y))
    blob.solid_angle = math.pi / 4 * blob.width * blob.height
    blob.left = blob.right = blob.width / 2 / math.cos(blob.elevation)
    blob.foot_range = blob.origin_z / math.tan(max(blob.height / 2 - blob.elevation, 0.0))


@inlined
def contains(blob: BlobRecord, u: float, v: float) -> bool:
    """Whether a pixel lies on a round blob."""
    return bool((u - blob.u) ** 2 + (v - blob.v) ** 2 < blob.pixels / math.pi)
