"""Silva's obstacle blobs: floor points are clustered by the gaps between neighbours, and split where robots touch.

This is the breakpoint segmentation of a laser scan. A circle is then placed behind the points of each part.
Lengths in the constants are metres for a Middle Size robot; `cluster_obstacles` scales its input to match.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.features import POINT_X, POINT_Y, RADIAL_RESOLUTION

# The first five fields are an `Obstacle`'s. The last two describe the whole cluster that it was split from.
BODY = np.dtype(
    [(name, np.float64) for name in ("x", "y", "width", "sigma_along", "sigma_across", "cluster_width")]
    + [("is_occluded", np.int64)]
)
BodyRecord = Any  # an element of an array of `BODY`
WHOLE_ROBOT = 0.6  # of a robot's diameter; anything wider is taken for a whole robot

_RANGE, _BEARING, _RESOLUTION = range(3)  # the columns of polar points; the last is metres per pixel along the range
_SEAM_TOLERANCE = 0.004  # rad, by which the first ray's point may lie on the other side of the seam at pi
_RANGE_NOISE = 0.7  # pixels of error in a foot's position
_MAX_HIDDEN_GAP = 0.8  # robot diameters between two points of one cluster, when a mirror post hides what is between
_OCCLUDER_MARGIN = 0.1  # m by which something must be nearer to occlude an obstacle
_MEDIAN_DEPTH = 0.85  # radii from the median point of a circle's near side to its centre: about cos(30 degrees)
_MAX_SIDE_OFFSET = 0.9  # radii; at a circle's very side, a point says nothing about the centre's range
_SHAPE_SIGMA_ALONG, _SHAPE_SIGMA_ACROSS = 0.03, 0.02  # m of error in the centre, since no robot is quite round
_BEARING_SIGMA = 0.55  # rays
_CENTRE_DEPTH = 0.4  # robot diameters from a cluster's median point to the centres of its robots
_COUNT_ROUNDING = 0.55  # added to a cluster's width in robots before it is rounded down
_CUT_FREEDOM = 3  # a cut may move from its even position by a robot's share of the points over this


class _Scan(NamedTuple):
    """What the kernels share. Lengths are scaled to a Middle Size robot's."""

    clear_ranges: Array
    step: float  # rad between rays
    gap: float
    diameter: float
    scratch: Array  # (2, points)
    cuts: Array  # (points + 1,): scratch space for the indices at which a cluster is split


@compiled
def _to_polar(points: Array, scale: float) -> Array:
    """The points twice over, the second time a full turn later, so that a cluster can run across the seam."""
    count = len(points)
    polar = np.empty((2 * count, 3))
    for i in range(count):
        x, y = points[i, POINT_X], points[i, POINT_Y]
        bearing = math.atan2(y, x)
        bearing -= math.tau * (bearing > math.pi - _SEAM_TOLERANCE)
        polar[i, _RANGE] = polar[count + i, _RANGE] = math.sqrt(x**2 + y**2) / scale
        polar[i, _BEARING], polar[count + i, _BEARING] = bearing, bearing + math.tau
        polar[i, _RESOLUTION] = polar[count + i, _RESOLUTION] = points[i, RADIAL_RESOLUTION] / scale
    return polar


@in_place
def _median(values: Array, scratch: Array) -> float:
    """By insertion sort, since there are few values."""
    for count in range(len(values)):
        at = count
        while at and scratch[at - 1] > values[count]:
            scratch[at] = scratch[at - 1]
            at -= 1
        scratch[at] = values[count]
    return float(scratch[len(values) // 2] + scratch[(len(values) - 1) // 2]) / 2


@inlined
def _min_range(cluster: Array) -> float:
    nearest = math.inf
    for i in range(len(cluster)):
        nearest = min(nearest, cluster[i, _RANGE])
    return nearest


@inlined
def _clear_range(scan: _Scan, bearing: float) -> float:
    ray_count = len(scan.clear_ranges)
    return float(scan.clear_ranges[round((bearing / math.tau + 0.5) * ray_count) % ray_count])


@inlined
def _are_connected(scan: _Scan, a: Array, b: Array) -> bool:
    """Whether `b`, the next point anticlockwise, is in the cluster of `a`. Blocked rays do not separate them."""
    angle = b[_BEARING] - a[_BEARING]
    distance = min(a[_RANGE], b[_RANGE])
    if angle < -scan.step / 2 or angle * distance > _MAX_HIDDEN_GAP * scan.diameter + scan.step * distance:
        return False
    open_rays = 0
    for k in range(1, round(angle / scan.step)):
        open_rays += not math.isnan(_clear_range(scan, a[_BEARING] + k * scan.step))
    if open_rays > 1 and open_rays * scan.step * distance > scan.gap / 2:
        return False
    return bool(abs(a[_RANGE] - b[_RANGE]) < scan.gap + _RANGE_NOISE * min(a[_RESOLUTION], b[_RESOLUTION]))


@inlined
def _is_occluded(scan: _Scan, end: Array, direction: int) -> bool:
    """Whether an obstacle may go on past its end point: one of the next two rays is blocked, or ends nearer."""
    step = direction * scan.step
    limit = end[_RANGE] - _OCCLUDER_MARGIN - end[_RESOLUTION]
    first, second = _clear_range(scan, end[_BEARING] + step), _clear_range(scan, end[_BEARING] + 2 * step)
    return not (first > limit and second > limit)


@in_place
def _fit_body(scan: _Scan, part: Array, body: BodyRecord) -> None:
    """Fill in the circle behind one robot's polar points."""
    is_right_occluded, is_left_occluded = _is_occluded(scan, part[0], -1), _is_occluded(scan, part[-1], 1)
    span = part[-1, _BEARING] - part[0, _BEARING] + scan.step
    bearing = (part[-1, _BEARING] + part[0, _BEARING]) / 2
    surface_range = _median(part[:, _RANGE], scan.scratch[0])
    sine = math.sin(span / 2)
    width = 2 * sine * min(surface_range / (1 - _MEDIAN_DEPTH * sine), surface_range + scan.diameter / 2)
    is_robot_sized = is_right_occluded or is_left_occluded or width > WHOLE_ROBOT * scan.diameter
    radius = scan.diameter / 2 if is_robot_sized else width / 2
    # If one side is occluded, the missing part of the robot lies on that side.
    missing_angle = max(math.asin(radius / (surface_range + radius)) - span / 2, 0.0)
    bearing += missing_angle * (int(is_left_occluded) - int(is_right_occluded))
    centre_ranges = scan.scratch[1, : len(part)]  # as each point implies it
    for i in range(len(part)):
        angle = part[i, _BEARING] - bearing
        offset = min(abs(part[i, _RANGE] * math.sin(angle)), _MAX_SIDE_OFFSET * radius)
        centre_ranges[i] = part[i, _RANGE] * math.cos(angle) + math.sqrt(radius**2 - offset**2)
    distance = _median(centre_ranges, scan.scratch[0])
    body.x, body.y = distance * math.cos(bearing), distance * math.sin(bearing)
    body.width = width
    body.sigma_along = math.hypot(_SHAPE_SIGMA_ALONG, _RANGE_NOISE * part[len(part) // 2, _RESOLUTION])
    body.sigma_across = math.hypot(_SHAPE_SIGMA_ACROSS, distance * (_BEARING_SIGMA * scan.step + missing_angle / 2))


@in_place
def _split(scan: _Scan, cluster: Array) -> int:
    """The number of robots in a cluster. Fills `scan.cuts` with their bounds, from 0 to the cluster's length."""
    cuts = scan.cuts
    span = cluster[-1, _BEARING] - cluster[0, _BEARING] + scan.step
    distance = _median(cluster[:, _RANGE], scan.scratch[0]) + _CENTRE_DEPTH * scan.diameter
    count = min(max(int(span * distance / scan.diameter + _COUNT_ROUNDING), 1), len(cluster))
    cuts[0], cuts[count] = 0, len(cluster)
    freedom = len(cluster) // (_CUT_FREEDOM * count)
    for k in range(1, count):
        even = cuts[k] = len(cluster) * k // count
        first = max(even - freedom, cuts[k - 1] + 1)
        last = min(even + freedom, len(cluster) - count + k)  # each later robot needs a point too
        best_score = 0.0
        for i in range(first, last + 1):
            # Two round bodies meet in a notch, or in a step if one stands behind the other.
            before, after = cluster[i - 1, _RANGE], cluster[i, _RANGE]
            score = max(before, after) + abs(before - after)
            if score > best_score:
                cuts[k] = i
                best_score = score
    return count


@in_place
def _fit_cluster(scan: _Scan, cluster: Array, out: Array) -> int:
    """Fill `out` with a `BODY` for each robot in a cluster, and return their number."""
    is_occluded = _is_occluded(scan, cluster[0], -1) or _is_occluded(scan, cluster[-1], 1)
    count = _split(scan, cluster)
    for k in range(count):
        body = out[k]
        _fit_body(scan, cluster[scan.cuts[k] : scan.cuts[k + 1]], body)
        body.cluster_width = count * body.width
        body.is_occluded = is_occluded
    return count


@in_place
def _fit_all(scan: _Scan, polar: Array, max_range: float, out: Array) -> int:
    total = len(polar) // 2
    first = 0  # the first point that starts a cluster; those before it belong to the last, across the seam
    while first < total and _are_connected(scan, polar[total + first - 1], polar[total + first]):
        first += 1
    count = 0
    start = first
    for stop in range(first + 1, first + total + 1):
        if stop == first + total or not _are_connected(scan, polar[stop - 1], polar[stop]):
            if _min_range(polar[start:stop]) <= max_range:
                count += _fit_cluster(scan, polar[start:stop], out[count:])
            start = stop
    return count


@compiled
def cluster_obstacles(
    points: Array, clear_ranges: Array, gap: float, diameter: float, max_range: float, scale: float = 1.0
) -> Array:
    """A `BODY` for each obstacle, in the robot frame. `points` and `clear_ranges` are as in `Features`."""
    total = len(points)
    bodies = np.empty(total, BODY)
    if not total or not len(clear_ranges):
        return bodies[:0]
    step = math.tau / len(clear_ranges)
    scratch, cuts = np.empty((2, total)), np.empty(total + 1, np.int64)
    scan = _Scan(clear_ranges / scale, step, gap / scale, diameter / scale, scratch, cuts)
    count = _fit_all(scan, _to_polar(points, scale), max_range / scale, bodies)
    for body in bodies[:count]:
        body.x, body.y = scale * body.x, scale * body.y
        body.width, body.cluster_width = scale * body.width, scale * body.cluster_width
        body.sigma_along, body.sigma_across = scale * body.sigma_along, scale * body.sigma_across
    return bodies[:count]
