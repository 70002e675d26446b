"""Silva's obstacle blobs: points that lie close together on the floor, split where robots touch."""

import math
from typing import Any

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

# The first five are an `Obstacle`'s. The last two are of the whole cluster that it was cut from.
BODY = np.dtype(
    [(name, np.float64) for name in ("x", "y", "width", "sigma_along", "sigma_across", "cluster_width")]
    + [("is_covered", np.int64)]
)
WHOLE = 0.6  # of a robot's diameter; anything wider is taken for a whole robot
_RANGE, _BEARING, _ALONG = range(3)
# The kernels below work in the metres of a Middle Size robot.
_NEARER = 0.1  # m by which something must be nearer to cover an obstacle
_SHAPE_ALONG, _SHAPE_ACROSS = 0.03, 0.02  # m: errors of the centre, since no robot is quite round


@compiled
def _polar(points: Array, scale: float) -> Array:
    """The points twice over, the second time a full turn on."""
    count = len(points)
    polar = np.empty((2 * count, 3))
    for i in range(count):
        bearing = math.atan2(points[i, 1], points[i, 0])
        bearing -= math.tau * (bearing > math.pi - 0.004)  # the first ray's point may lie across the seam
        polar[i, _RANGE] = polar[count + i, _RANGE] = math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2) / scale
        polar[i, _BEARING], polar[count + i, _BEARING] = bearing, bearing + math.tau
        polar[i, _ALONG] = polar[count + i, _ALONG] = points[i, 2] / scale
    return polar


@in_place
def _median(values: Array, room: Array) -> float:
    """By insertion into `room`, since there are few."""
    for count in range(len(values)):
        at = count
        while at and room[at - 1] > values[count]:
            room[at] = room[at - 1]
            at -= 1
        room[at] = values[count]
    return float(room[len(values) // 2] + room[(len(values) - 1) // 2]) / 2


@inlined
def _nearest(cluster: Array) -> float:
    near = math.inf
    for i in range(len(cluster)):
        near = min(near, cluster[i, _RANGE])
    return near


@inlined
def _range_at(clear_ranges: Array, bearing: float) -> float:
    return float(clear_ranges[round((bearing / math.tau + 0.5) * len(clear_ranges)) % len(clear_ranges)])


@inlined
def _are_joined(a: Array, b: Array, clear_ranges: Array, gap: float, diameter: float) -> bool:
    """Whether `b`, the next point anticlockwise, belongs with `a`. A mirror post between them parts nothing."""
    step = math.tau / len(clear_ranges)
    turn, reach, open_rays = b[_BEARING] - a[_BEARING], min(a[_RANGE], b[_RANGE]), 0
    if turn < -step / 2 or turn * reach > 0.8 * diameter + step * reach:
        return False
    for k in range(1, round(turn / step)):
        open_rays += not math.isnan(_range_at(clear_ranges, a[_BEARING] + k * step))
    if open_rays > 1 and open_rays * step * reach > gap / 2:
        return False
    return bool(abs(a[_RANGE] - b[_RANGE]) < gap + 0.7 * min(a[_ALONG], b[_ALONG]))


@inlined
def _is_covered(clear_ranges: Array, end: Array, direction: int) -> bool:
    """Whether an obstacle may go on past its end point, behind something nearer."""
    step = direction * math.tau / len(clear_ranges)
    level = end[_RANGE] - _NEARER - end[_ALONG]
    beside = _range_at(clear_ranges, end[_BEARING] + step), _range_at(clear_ranges, end[_BEARING] + 2 * step)
    return not (beside[0] > level and beside[1] > level)


@in_place
def _describe(part: Array, step: float, diameter: float, covered: tuple[bool, bool], room: Array, body: Any) -> None:
    """Place one round obstacle behind its points."""
    span = part[-1, _BEARING] - part[0, _BEARING] + step
    bearing = (part[-1, _BEARING] + part[0, _BEARING]) / 2
    near = _median(part[:, _RANGE], room[0])
    half = math.sin(min(span, 2.5) / 2)
    width = 2 * half * min(near / (1 - 0.85 * half), near + diameter / 2)
    radius = diameter / 2 if covered[0] or covered[1] or width > WHOLE * diameter else width / 2
    unseen = max(math.asin(radius / (near + radius)) - span / 2, 0.0)
    bearing += unseen * (int(covered[1]) - int(covered[0]))
    centres = room[1, : len(part)]
    for i in range(len(part)):
        aside = min(abs(part[i, _RANGE] * math.sin(part[i, _BEARING] - bearing)), 0.9 * radius)
        centres[i] = part[i, _RANGE] * math.cos(part[i, _BEARING] - bearing) + math.sqrt(radius**2 - aside**2)
    reach = _median(centres, room[0])
    body["x"], body["y"], body["width"] = reach * math.cos(bearing), reach * math.sin(bearing), width
    body["sigma_along"] = math.hypot(_SHAPE_ALONG, 0.7 * part[len(part) // 2, _ALONG])
    body["sigma_across"] = math.hypot(_SHAPE_ACROSS, reach * (0.55 * step + unseen / 2))


@in_place
def _split(cluster: Array, step: float, diameter: float, room: Array, cuts: Array) -> int:
    """Into how many robots a cluster divides. Fills `cuts` with where: indices from 0 to its length."""
    span = cluster[-1, _BEARING] - cluster[0, _BEARING] + step
    reach = _median(cluster[:, _RANGE], room[0]) + 0.4 * diameter
    count = min(max(int(span * reach / diameter + 0.55), 1), len(cluster))
    cuts[0], cuts[count] = 0, len(cluster)
    leeway = len(cluster) // (3 * count)
    for k in range(1, count):
        # Two round bodies meet in a notch, or one stands behind the other.
        even = cuts[k] = len(cluster) * k // count
        deepest = 0.0
        for i in range(max(even - leeway, cuts[k - 1] + 1), min(even + leeway + 1, len(cluster) - count + k + 1)):
            before, after = cluster[i - 1, _RANGE], cluster[i, _RANGE]
            depth = max(before, after) + abs(before - after)
            if depth > deepest:
                cuts[k], deepest = i, depth
    return count


@in_place
def _place_robots(cluster: Array, clear_ranges: Array, diameter: float, room: Array, cuts: Array, out: Array) -> int:
    step = math.tau / len(clear_ranges)
    is_covered = _is_covered(clear_ranges, cluster[0], -1) or _is_covered(clear_ranges, cluster[-1], 1)
    count = _split(cluster, step, diameter, room, cuts)
    for piece in range(count):
        part = cluster[cuts[piece] : cuts[piece + 1]]
        covered = _is_covered(clear_ranges, part[0], -1), _is_covered(clear_ranges, part[-1], 1)
        _describe(part, step, diameter, covered, room, out[piece])
        out[piece]["cluster_width"], out[piece]["is_covered"] = count * out[piece]["width"], is_covered
    return count


@compiled
def cluster_obstacles(
    points: Array, clear_ranges: Array, gap: float, diameter: float, farthest: float, scale: float = 1.0
) -> Array:
    """A `BODY` for each obstacle. `points` run anticlockwise, and so do `clear_ranges`, from -pi."""
    found = np.empty(len(points), BODY)
    total, count = len(points), 0
    if not total or not len(clear_ranges):
        return found[:0]
    clear_ranges, gap, diameter, farthest = clear_ranges / scale, gap / scale, diameter / scale, farthest / scale
    polar, room, cuts = _polar(points, scale), np.empty((2, total)), np.empty(total + 1, np.int64)
    first = 0  # the last cluster runs on across the seam behind the robot
    while first < total and _are_joined(polar[total + first - 1], polar[total + first], clear_ranges, gap, diameter):
        first += 1
    start = first
    for stop in range(first + 1, first + total + 1):
        if stop == first + total or not _are_joined(polar[stop - 1], polar[stop], clear_ranges, gap, diameter):
            if _nearest(polar[start:stop]) <= farthest:
                count += _place_robots(polar[start:stop], clear_ranges, diameter, room, cuts, found[count:])
            start = stop
    for body in found[:count]:
        body.x, body.y, body.width = scale * body.x, scale * body.y, scale * body.width
        body.sigma_along, body.sigma_across = scale * body.sigma_along, scale * body.sigma_across
        body.cluster_width *= scale
    return found[:count]
