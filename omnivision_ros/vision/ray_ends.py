"""What ends the free floor on each ray: an obstacle, a wall, or the carpet's edge."""

import math

import numpy as np

from omnivision_ros.cameras.pixels import Layout, yuv_at
from omnivision_ros.compiled import Array, compiled, in_place, inlined
from omnivision_ros.geometry.ray_lookup import expect, locate
from omnivision_ros.intrinsics import find_byte
from omnivision_ros.vision.colours import BALL_COLOURS, BLACK, BLUE, GREEN, HIDDEN, WHITE, YELLOW
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.scanlines import Samples, Scanlines, read_scanlines

_LOWEST_OBSTACLE = 0.09
_LOWEST_WALL = 0.2
_SHORTEST_WALL = 0.3
_LIT_DEPTH = 0.2  # metres under a robot, beyond which the floor is as dark as the robot
_LEAST_CARPET = 0.02  # of the near floor
_WALL_RAYS = 4
_ALIKE = 2.5  # samples by which the ends of two rays may differ, for the ray between to go unread
_BETWEEN = -2  # in place of a foot, on such a ray
_HORIZON = 0.05  # the nearness beyond which nothing can be placed


@inlined
def _height(nearness: Array, viewpoint: float, foot: int, top: int) -> float:
    """Of an upright thing that fills a ray from one sample to another."""
    return float(viewpoint * (1 - nearness[np.uint64(top)] / nearness[np.uint64(foot)]))


@inlined
def _edge(data: Array, layout: Layout, pixels: Array, low: int, high: int) -> tuple[float, float]:
    """The sub-pixel place, between two samples, where one colour gives way to another."""
    before = yuv_at(data, layout, int(pixels[low, 0]), int(pixels[low, 1]))
    end = yuv_at(data, layout, int(pixels[high, 0]), int(pixels[high, 1]))
    # Cameras and codecs blur colour more than brightness, so brightness counts most.
    by_luma, by_u, by_v = 2 * (end[0] - before[0]), end[1] - before[1], end[2] - before[2]
    total = u = v = 0.0
    for i in range(low, high):
        after = yuv_at(data, layout, int(pixels[i + 1, 0]), int(pixels[i + 1, 1]))
        change = by_luma * (after[0] - before[0]) + by_u * (after[1] - before[1]) + by_v * (after[2] - before[2])
        weight, before = max(change, 1e-3) ** 2, after
        total += weight
        u += weight * (float(pixels[i, 0]) + float(pixels[i + 1, 0])) / 2
        v += weight * (float(pixels[i, 1]) + float(pixels[i + 1, 1])) / 2
    return u / total, v / total


@in_place
def _mark_runs(labels: Array, carpet: Array, breaks: Array) -> None:
    """Mark the carpet with its specks, and where a run of anything else stops: at carpet that stays, or the robot."""
    for i in range(len(labels) - 3):
        here, second, third = labels[i], labels[i + 1], labels[i + 2]
        is_hidden = here & HIDDEN != 0
        carpet[i] = ((here | third & (second | labels[i + 3])) & GREEN != 0) & ~is_hidden
        breaks[i] = (here & second & GREEN != 0) | is_hidden
    for i in range(max(len(labels) - 3, 0), len(labels)):
        carpet[i], breaks[i] = labels[i] & GREEN, labels[i] & (GREEN | HIDDEN) != 0


@inlined
def _foot(scan: Scanlines, labels: Array, start: int, stop: int, end: int, colour: int, lowest: float) -> int:
    """The first sample before `stop` where something of `colour` stands, `lowest` high by `end`. Else -1."""
    nearness, viewpoint = scan.nearness, scan.viewpoint_height
    for foot in range(start, min(stop, end)):
        if labels[np.uint64(foot)] & colour and nearness[foot] > _HORIZON:
            matching = 0
            for top in range(foot, end + 1):
                matching += labels[np.uint64(top)] & colour != 0
                if top > foot + 1 and _height(nearness, viewpoint, foot, top) >= lowest:
                    if matching >= 0.75 * (top - foot + 1):
                        return foot
                    break
    return -1


@inlined
def _count(labels: Array, first: int, last: int, colours: int) -> int:
    count = 0
    for i in range(first, last + 1):
        count += labels[np.uint64(i)] & colours != 0
    return count


@inlined
def _wall_foot(scan: Scanlines, labels: Array, start: int, end: int, last: int, blur: int) -> int:
    """Where a run starts with something white and tall that has no carpet behind it, and is no goal's floor."""
    foot = _foot(scan, labels, start, start + 2 * blur, end, WHITE, _LOWEST_WALL)
    if foot < 0 or _count(labels, end + 1, min(end + 4 * blur, last), GREEN) > 3 * blur:
        return -1
    return -1 if _count(labels, start, start + (end - start) * 2 // 3, BLUE | YELLOW) > blur else foot


@in_place
def _follow_ray(scan: Scanlines, samples: Samples, ray: int, blur: int) -> tuple[int, int, float]:
    """The samples at which an obstacle and a wall stand, or -1 each, and how far the ray shows carpet."""
    nearness, labels, first, last = scan.nearness, samples.labels, scan.starts[ray], scan.starts[ray + 1] - 1
    carpet, breaks, start = samples.marks[0], samples.marks[1], first
    _mark_runs(labels[first : last + 1], carpet, breaks)
    first = find_byte(scan.masked, 0, first, last + 1)
    while first <= last and labels[first] & HIDDEN:
        first += 1
    i, carpet_end, blocked, obstacle, wall = first, -1, False, -1, -1
    while i <= last and nearness[i] > _HORIZON:
        end = start + find_byte(carpet, 0, i - start, last + 1 - start)
        if end > i:
            i, carpet_end, blocked = end, end - 1, False
            while nearness[carpet_end] <= _HORIZON:
                carpet_end -= 1
            continue
        if labels[i] & HIDDEN:
            i, blocked = i + 1, True
            continue
        end = start + find_byte(breaks, 1, i + 1 - start, last + 1 - start) - 1
        is_tall = _height(nearness, scan.viewpoint_height, i, end) >= _LOWEST_OBSTACLE
        foot = _foot(scan, labels, i, end, end, BLACK, _LOWEST_OBSTACLE) if is_tall else -1
        # What comes out from behind a post or the ball does not stand where it first shows.
        blocked = blocked or _count(labels, i, foot if foot >= 0 else end, BALL_COLOURS) > blur
        white = -1 if blocked or i == first or not is_tall else _wall_foot(scan, labels, i, end, last, blur)
        if white >= 0 and not 0 <= foot < white:
            wall = (i + white) // 2
        # A robot may stand on a line; whether the white before it is a wall shows only on the rays beside.
        if foot >= 0 and not blocked and foot - i - _count(labels, i, foot, WHITE) <= 3 * blur:
            obstacle = foot
        if foot >= 0 or white >= 0:
            break
        i = end + 1
    is_unknown = carpet_end < 0 or (blocked and nearness[carpet_end] > 0.15)
    return obstacle, wall, math.nan if is_unknown else 1 / nearness[carpet_end]


@inlined
def _is_wall(scan: Scanlines, feet: Array, ray: int) -> bool:
    """A goal post, a trouser leg, or a line that runs along a ray is too narrow for one."""
    if feet[ray, 1] < 0:
        return False
    needed = max(_WALL_RAYS, int(_SHORTEST_WALL * scan.nearness[feet[ray, 1]] * scan.rays / math.tau))
    needed, neighbours = min(needed, scan.rays // 8), 0
    for other in range(ray - needed + 1, ray + needed):
        neighbours += feet[other - scan.rays * (other >= scan.rays), 1] >= 0
    return neighbours >= needed


@inlined
def _shows_carpet(labels: Array, probes: Array) -> bool:
    carpet = 0
    for probe in probes:
        carpet += labels[probe] & GREEN
    return carpet > _LEAST_CARPET * len(probes)


@inlined
def _end_alike(scan: Scanlines, feet: Array, clear: Array, one: int, other: int) -> bool:
    """Whether two rays end at one obstacle, or both at none. A thing too thin for either is never reported."""
    if max(feet[one, 1], feet[other, 1]) >= 0 or (feet[one, 0] < 0) != (feet[other, 0] < 0):
        return False
    if feet[one, 0] < 0:
        return math.isnan(clear[one]) == math.isnan(clear[other])
    nearness, at = scan.nearness, max(feet[one, 0], 1)
    return bool(abs(nearness[feet[other, 0]] - nearness[at]) < _ALIKE * (nearness[at - 1] - nearness[at]))


@compiled
def _follow_rays(image: LabelImage, scan: Scanlines, samples: Samples, blur: int, feet: Array, clear: Array) -> None:
    wanted = np.empty(scan.rays, np.int64)
    for first in range(scan.stride):
        count = 0
        for ray in range(first, scan.rays, scan.stride):
            if first and not samples.is_read[ray] and _end_alike(scan, feet, clear, ray - 1, (ray + 1) % scan.rays):
                feet[ray, 0], feet[ray, 1] = _BETWEEN, -1
            else:
                wanted[count], count = ray, count + 1
        read_scanlines(image, scan, samples, wanted[:count])
        for ray in wanted[:count]:
            feet[ray, 0], feet[ray, 1], clear[ray] = _follow_ray(scan, samples, ray, blur)


@inlined
def _seen_beneath(in_sight: float) -> float:
    """How far under a robot the floor looks like carpet, of so many metres in the line of sight."""
    return in_sight / (1 + in_sight / _LIT_DEPTH)


@in_place
def _place_ends(
    data: Array, layout: Layout, scan: Scanlines, feet: Array, rays: Array, clearance: float, blur: int, ends: Array
) -> None:
    """Fill in `ends` for the rays with a foot: a point's four columns, and 1 for a wall."""
    for ray in range(scan.rays):
        kind = int(_is_wall(scan, feet, ray))
        at = feet[ray, kind]
        if at >= 0:
            low, high = max(at - blur - 1, scan.starts[ray]), min(at + blur, scan.starts[ray + 1] - 1)
            u, v = _edge(data, layout, scan.pixels, low, high)
            expect(rays, u, v)
            ends[ray, 0], ends[ray, 1], ends[ray, 4] = u, v, kind
    for ray in range(scan.rays):
        if ends[ray, 4] >= 0:
            x, y, ends[ray, 2], ends[ray, 3] = locate(rays, ends[ray, 0], ends[ray, 1], 0.0)
            reach = math.sqrt(x * x + y * y)
            share = 1 - (1 - ends[ray, 4]) * _seen_beneath(clearance * reach / scan.viewpoint_height) / reach
            ends[ray, 0], ends[ray, 1] = share * x, share * y


@compiled
def find_ray_ends(
    data: Array, layout: Layout, image: LabelImage, scan: Scanlines, samples: Samples, rays: Array,
    clearance: float, blur: int,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Obstacle points, wall points, and for each ray the range that is clear: NaN where the view is blocked."""
    feet, clear, ends = np.empty((scan.rays, 2), np.int64), np.full(scan.rays, np.nan), np.full((scan.rays, 5), np.nan)
    points, counts = np.empty((2, scan.rays, 4)), np.zeros(2, np.int64)
    if not _shows_carpet(samples.labels, scan.probes):  # a covered lens is no ring of robots
        return points[0, :0], points[1, :0], clear
    _follow_rays(image, scan, samples, blur, feet, clear)
    _place_ends(data, layout, scan, feet, rays, clearance, blur, ends)
    for ray in range(scan.rays):
        if feet[ray, 0] == _BETWEEN:
            after = (ray + 1) % scan.rays
            clear[ray] = (clear[ray - 1] + clear[after]) / 2
            for column in range(5):
                ends[ray, column] = (ends[ray - 1, column] + ends[after, column]) / 2
        if math.isfinite(ends[ray, 0]):
            kind = int(ends[ray, 4])
            for column in range(4):
                points[kind, counts[kind], column] = ends[ray, column]
            clear[ray], counts[kind] = math.sqrt(ends[ray, 0] ** 2 + ends[ray, 1] ** 2), counts[kind] + 1
    return points[0, : counts[0]], points[1, : counts[1]], clear
