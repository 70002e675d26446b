"""Fitting an ellipse to something that stands out from the floor round it. Lengths are in ball radii."""

import math

import numpy as np

from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.colours import DARK_OFFSET
from omnivision_ros.vision.features import BlobRecord

SPOKES = 16
COS, SIN = np.cos(np.arange(SPOKES) * math.tau / SPOKES), np.sin(np.arange(SPOKES) * math.tau / SPOKES)
SCRATCH_SHAPE = (5, SPOKES)
Yuv = tuple[int, int, int]
Ellipse = tuple[float, float, float, float, float, float]  # in pixels: the centre, and two half axes

_EDGE_LEVEL = 0.45
STEP = 0.125
FIRST_STEP, STEPS = 3, 16
NO_EDGE = 9.0
_LEAST_TINT = 0.15  # a fainter one counts for less, being noisy


@inlined
def pixel_of(ellipse: Ellipse, spoke: int, reach: float) -> tuple[int, int]:
    u, v, out_u, out_v, across_u, across_v = ellipse
    out, across = reach * COS[spoke], reach * SIN[spoke]
    return int(u + out * out_u + across * across_u + 0.5), int(v + out * out_v + across * across_v + 0.5)


@inlined
def sample(data: Array, layout: Layout, ellipse: Ellipse, spoke: int, reach: float) -> Yuv:
    """The colour on a spoke, where a `reach` of 1 is the outline."""
    u, v = pixel_of(ellipse, spoke, reach)
    return yuv_at(data, layout, min(max(u, 0), layout[6] - 1), min(max(v, 0), layout[7] - 1))


@inlined
def excess(colour: Yuv, ground: Yuv) -> float:
    """The most by which red, green or blue exceeds the ground's. Any ball has some, and a shadow has none."""
    u, v = colour[1] - ground[1], colour[2] - ground[2]
    return colour[0] - ground[0] + max(1.402 * v, 1.772 * u, -0.344 * u - 0.714 * v)


@in_place
def ranked(values: Array, rank: int) -> float:
    """The value with `rank` of the spokes' values below it."""
    for i in range(SPOKES):
        below = level = 0
        for k in range(SPOKES):  # with no branch, so that it is vectorised
            below += values[k] < values[i]
            level += values[k] == values[i]
        if below <= rank < below + level:
            return float(values[i])
    return math.nan


@inlined
def _tint(colour: Yuv, ground: Yuv) -> tuple[float, float]:
    """The difference from the ground in U and V over brightness, which shade leaves alone."""
    own, other = 1 / (colour[0] + DARK_OFFSET), 1 / (ground[0] + DARK_OFFSET)
    return (colour[1] - 128) * own - (ground[1] - 128) * other, (colour[2] - 128) * own - (ground[2] - 128) * other


@in_place
def _ground(data: Array, layout: Layout, ellipse: Ellipse, scratch: Array) -> Yuv:
    for k in range(SPOKES):
        scratch[0, k], scratch[1, k], scratch[2, k] = sample(data, layout, ellipse, k, 1.7)
    middle = SPOKES // 2
    return int(ranked(scratch[0], middle)), int(ranked(scratch[1], middle)), int(ranked(scratch[2], middle))


@in_place
def _inside(data: Array, layout: Layout, ellipse: Ellipse, ground: Yuv, levels: Array) -> tuple[float, float, float]:
    """The excess of the lit parts, and the weights of U and V that give the mean tint a measure of 1."""
    blue = red = 0.0
    for k in range(SPOKES):
        colour = sample(data, layout, ellipse, k, 0.3 if k % 2 else 0.65)
        levels[k], tint = excess(colour, ground), _tint(colour, ground)
        blue, red = blue + tint[0] / SPOKES, red + tint[1] / SPOKES
    square = max(blue**2 + red**2, _LEAST_TINT**2)
    return max(ranked(levels, 3 * SPOKES // 4), 1.0), blue / square, red / square


@in_place
def find_edge(profile: Array, threshold: float) -> float:
    """Of the places where a spoke falls below `threshold`, the nearest to the outline. The others are pattern."""
    best = NO_EDGE
    for j in range(FIRST_STEP + 1, STEPS):
        if profile[j - 1] >= threshold > profile[j]:
            reach = STEP * (j - (threshold - profile[j]) / (profile[j - 1] - profile[j]))
            if abs(reach - 1) < abs(best - 1):
                best = reach
    return best


@inlined
def _residual(edges: Array, k: int, fit: tuple[float, float, float, float]) -> float:
    radius, out, across, stretch = fit
    return float(edges[k] - radius - out * COS[k] - across * SIN[k] - stretch * COS[2 * k % SPOKES])


@in_place
def _fit(edges: Array, start: float) -> tuple[float, float, float, float]:
    """The radius, shift and stretch that suit most edges. A line that touches, or shade, spoils the rest."""
    fit = start, 0.0, 0.0, 0.0
    for tolerance in (0.4, 0.4, 0.4, 0.2, 0.2, 0.2):
        total = radius = out = across = stretch = 0.0
        for k in range(SPOKES):
            residual = _residual(edges, k, fit)
            weight = 1 / (1 + (residual / tolerance) ** 2) ** 2
            pull = weight * residual
            total, radius, stretch = total + weight, radius + pull, stretch + pull * COS[2 * k % SPOKES]
            out, across = out + pull * COS[k], across + pull * SIN[k]
        shift = 1.5 / total
        fit = fit[0] + radius / total, fit[1] + shift * out, fit[2] + shift * across, fit[3] + 1.2 * stretch / total
    return fit


@inlined
def scaled(ellipse: Ellipse, factor: float) -> Ellipse:
    u, v, out_u, out_v, across_u, across_v = ellipse
    return u, v, factor * out_u, factor * out_v, factor * across_u, factor * across_v


@inlined
def area(ellipse: Ellipse) -> float:
    return math.pi * abs(ellipse[2] * ellipse[5] - ellipse[3] * ellipse[4])


@in_place
def fit_ellipse(ellipse: Ellipse, edges: Array, start: float) -> tuple[Ellipse, float]:
    """The ellipse through the edges on another's spokes, and the share of them that lie on it."""
    fit = _fit(edges, start)
    radius, out, across, stretch = fit
    variance, edged = (0.1 * radius) ** 2 + 0.4**2 * math.pi / area(ellipse), 0.0
    for k in range(SPOKES):
        edged += math.exp(-(_residual(edges, k, fit) ** 2) / (2 * variance)) / SPOKES
    u, v, out_u, out_v, across_u, across_v = ellipse
    u, v = u + out * out_u + across * across_u, v + out * out_v + across * across_v
    tall, wide = radius + stretch, radius - stretch
    better = u, v, tall * out_u, tall * out_v, wide * across_u, wide * across_v
    return better, edged if min(tall, wide) > 0.3 and radius < 2 else 0.0


@in_place
def refine(data: Array, layout: Layout, ellipse: Ellipse, scratch: Array) -> tuple[Ellipse, float, float, float, float]:
    """A better ellipse; the shares of it that have an edge, are lit inside, and are lit outside; and its contrast."""
    ground = _ground(data, layout, ellipse, scratch)
    level, blue_weight, red_weight = _inside(data, layout, ellipse, ground, scratch[0])
    profile, edges, lit, lit_outside = scratch[3], scratch[4], 0.0, 0.0
    for k in range(SPOKES):
        outside = 0.0
        for j in range(FIRST_STEP, STEPS):
            colour = sample(data, layout, ellipse, k, j * STEP)
            brightness, tint = excess(colour, ground) / level, _tint(colour, ground)
            profile[j] = max(brightness, 0.8 * (blue_weight * tint[0] + red_weight * tint[1]))
            outside = max(outside, brightness if j * STEP > 1.45 else 0.0)
        edges[k] = find_edge(profile, _EDGE_LEVEL)
        lit += (profile[FIRST_STEP + k % 4] > _EDGE_LEVEL) / SPOKES
        lit_outside += min(max(outside - 0.25, 0.0) / 0.3, 1.0) / SPOKES
    better, edged = fit_ellipse(ellipse, edges, ranked(edges, SPOKES // 2))
    return better, edged, lit, lit_outside, level / (ground[0] + 40)


@inlined
def _interpolated(rays: Array, u: float, v: float, k: int) -> float:
    column, row = min(max(int(u), 0), rays.shape[1] - 2), min(max(int(v), 0), rays.shape[0] - 2)
    here = rays[row, column, k]
    by_u, by_v = rays[row, column + 1, k] - here, rays[row + 1, column, k] - here
    return float(here + (u - column) * by_u + (v - row) * by_v)


@in_place
def _between(rays: Array, u: float, v: float, du: float, dv: float, k: int) -> tuple[float, float, float]:
    """Three of the rays' columns, from `k` on. The mirror distorts, so this is the mean of two opposite edges."""
    return (
        (_interpolated(rays, u - du, v - dv, k) + _interpolated(rays, u + du, v + dv, k)) / 2,
        (_interpolated(rays, u - du, v - dv, k + 1) + _interpolated(rays, u + du, v + dv, k + 1)) / 2,
        (_interpolated(rays, u - du, v - dv, k + 2) + _interpolated(rays, u + du, v + dv, k + 2)) / 2,
    )


@inlined
def contains(blob: BlobRecord, u: float, v: float) -> bool:
    """Whether a pixel lies on a round blob."""
    return bool((u - blob.u) ** 2 + (v - blob.v) ** 2 < blob.pixels / math.pi)


@in_place
def aim(rays: Array, ellipse: Ellipse, blob: BlobRecord) -> None:
    """Fill in where a blob lies and what it covers, given its ellipse, and its `width` and `height`."""
    u, v, out_u, out_v, _, _ = ellipse
    blob.u, blob.v, blob.pixels = u, v, int(area(ellipse)) + 1
    blob.origin_x, blob.origin_y, blob.origin_z = _between(rays, u, v, out_u, out_v, 0)
    x, y, z = _between(rays, u, v, out_u, out_v, 3)
    blob.bearing, blob.elevation = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    blob.solid_angle = math.pi / 4 * blob.width * blob.height
    blob.left = blob.right = blob.width / 2 / math.cos(blob.elevation)
    blob.foot_range = blob.origin_z / math.tan(max(blob.height / 2 - blob.elevation, 0.0))
