"""Which pixels to read: rays at even bearings on the floor, and rings round the robot."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colours import HIDDEN
from omnivision_ros.vision.label_image import LabelImage

_HIGHEST_RAY = math.radians(92)  # from straight down
_FARTHEST_RING = 8.0
_DOME = 21.0  # viewpoint heights; rays near the horizon are aimed at points this far away
_DENSE_RAYS = 360  # from so many on, every other ray finds the lines as well as all do
_CROWDED_TILT = math.radians(64)  # two viewpoint heights out, where rays 8 degrees apart lie 0.2 m apart
_PROBES = 1000
_PROBE_RANGE = 3.0
_GOLDEN_ANGLE = 2.4


class Scanlines(NamedTuple):
    """The samples of all scanlines, end to end. Rays come first, and then rings."""

    starts: Array  # each scanline's first sample, and one past the last
    rays: int
    pixels: Array  # (n, 2): u, v
    nearness: Array  # 1 / floor distance: 0 on the horizon, negative above it
    ring_steps: Array  # by scanline: metres of floor between a ring's samples
    masked: Array
    probes: Array  # samples of the near floor, which the carpet is learned from
    wide_probes: Array  # samples out to the last ring, which white is learned from
    viewpoint_height: float


class Selection(NamedTuple):
    """Some of the scanlines. Their samples are listed in the image's order, in which memory is read fastest."""

    lines: Array
    sources: Array  # each sample's pixel, counted flat
    targets: Array  # and its place in `Samples`


def _selection(scan: Scanlines, lines: list[int], width: int) -> Selection:
    is_chosen = np.isin(np.arange(len(scan.starts) - 1), lines).repeat(np.diff(scan.starts))
    targets = np.flatnonzero(is_chosen & ~scan.masked)
    sources = scan.pixels[targets] @ np.array([1, width])
    order = sources.argsort()
    return Selection(np.array(lines), sources[order].astype(np.uint32), targets[order].astype(np.uint32))


def _points_seen(rig: Rig, tilts: Array, bearings: Array) -> Array:
    """Pixels (bearings, tilts, 2) of the floor, or of a far dome where a ray would meet the floor beyond that."""
    height = rig.viewpoint_height
    distance = height / np.maximum(np.cos(tilts), 1 / _DOME)
    reach, z = distance * np.sin(tilts), height - distance * np.cos(tilts)
    x, y = np.cos(bearings) * reach, np.sin(bearings) * reach
    return rig.project(np.stack([x, y, np.broadcast_to(z, x.shape)], -1).reshape(-1, 3)).reshape(*x.shape, 2)


def _walk(path: Array, along: Array) -> tuple[Array, Array]:
    """Neighbouring pixels along a path (n, 2), as far as it is finite, and `along` at each."""
    first = int(np.isfinite(path[:, 0]).argmax())  # a cone shows no floor close by
    path, along = path[first:], along[first:]
    count = int(np.append(np.isfinite(path[:, 0]), False).argmin())
    if count < 2:
        return np.empty((0, 2), int), np.empty(0)
    travelled = np.append(0, np.abs(np.diff(path[:count], axis=0)).max(axis=1).cumsum())
    stops = np.arange(0, travelled[-1])
    u, v, values = (np.interp(stops, travelled, column[:count]) for column in (*path.T, along))
    return np.rint(np.column_stack([u, v])).astype(int), values


def _in_image(rig: Rig, pixels: Array) -> Array:
    return np.asarray(((pixels >= 0) & (pixels < (rig.width, rig.height))).all(axis=-1))


def plan_scanlines(rig: Rig, rays: int, rings: int) -> tuple[Scanlines, Selection, Selection]:
    """With the selection that seeks lines everywhere, and one of under half as many samples."""
    height, rays = rig.viewpoint_height, rays // 2 if rays >= _DENSE_RAYS else rays
    farthest_ring, probe_range = (length * height / USUAL_HEIGHT for length in (_FARTHEST_RING, _PROBE_RANGE))
    lowest = math.atan2(rig.robot_radius, height)
    ring_tilts = np.linspace(lowest, math.atan2(farthest_ring, height), rings + 1)[1:]
    tilts = np.linspace(lowest, _HIGHEST_RAY, 96)
    lines = []
    for path in _points_seen(rig, tilts, np.linspace(-math.pi, math.pi, rays, endpoint=False)[:, None]):
        pixels, tilt = _walk(path, tilts)
        count = int(np.append(_in_image(rig, pixels), False).argmin())
        usable = np.flatnonzero(rig.usable[pixels[:count, 1], pixels[:count, 0]])
        kept = slice(usable[0], usable[-1] + 1) if len(usable) else slice(0)
        lines.append((pixels[kept], tilt[kept]))
    # Rays crowd together near the robot, so there every fourth is enough while lines are plentiful.
    outer_parts = [(pixels[tilt > _CROWDED_TILT], tilt[tilt > _CROWDED_TILT]) for pixels, tilt in lines[2::4]]
    all_lines, sparse_lines = list(range(rays)), [*range(0, rays, 4), *range(rays, rays + len(outer_parts))]
    lines += outer_parts
    rays, ring_steps = len(lines), [0.0] * len(lines)
    # Each ring starts at another bearing, so that no line is lost in all their seams.
    ring_bearings = np.arange(rings) * _GOLDEN_ANGLE + np.linspace(0, math.tau, 181)[:, None]
    paths = _points_seen(rig, ring_tilts, ring_bearings).swapaxes(0, 1)
    for index, (ring_tilt, bearings, path) in enumerate(zip(ring_tilts, ring_bearings.T, paths, strict=True)):
        inside = _in_image(rig, path + 0.5) & _in_image(rig, path + 0.51)
        for piece in np.split(np.arange(len(path)), np.flatnonzero(np.diff(inside)) + 1):
            pixels, bearing = _walk(path[piece], bearings[piece])
            if inside[piece[0]] and len(pixels) > 8:
                ring_steps.append(height * math.tan(ring_tilt) * np.diff(bearing).mean())
                all_lines.append(len(lines))
                if index >= 0.75 * rings or index % 4 == 3:  # the outer rings cover most of the floor
                    sparse_lines.append(len(lines))
                lines.append((pixels, np.full(len(pixels), ring_tilt)))
    starts = np.cumsum([0] + [len(line[0]) for line in lines])
    pixels, tilt = (np.concatenate(column) for column in zip(*lines, strict=True))
    pixels = pixels.clip(0, (rig.width - 1, rig.height - 1))
    masked = ~rig.usable[pixels[:, 1], pixels[:, 0]]
    nearness = 1 / (height * np.tan(tilt))
    is_read = np.isin(np.arange(len(lines)), sparse_lines).repeat(np.diff(starts))
    is_read[starts[1:] - 1] = is_read[starts[1:] - 2] = False  # a probe is compared with the sample after next
    is_probe = is_read & ~masked & (nearness < 0.5 / rig.robot_radius)
    near = np.flatnonzero(is_probe & (nearness > 1 / probe_range))
    if len(near) < 100:
        raise InputError("the rig shows almost no floor round the robot: check its mask, its heights and robot.radius")
    wide = np.flatnonzero(is_probe & (nearness > 0.999 / farthest_ring))  # the last ring lies just there
    shuffled = np.random.default_rng(0).permutation
    scan = Scanlines(
        starts, rays, pixels.astype(np.uint16), nearness.astype(np.float32), np.array(ring_steps), masked,
        np.sort(shuffled(near)[:_PROBES]), np.sort(shuffled(wide)[: 3 * _PROBES]), float(height),
    )  # fmt: skip
    return scan, _selection(scan, all_lines, rig.width), _selection(scan, sparse_lines, rig.width)


@inlined
def step_at(scan: Scanlines, line: int, i: int) -> float:
    """Metres of floor from a sample to the next."""
    if line >= scan.rays:
        return float(scan.ring_steps[line])
    i = min(i, scan.starts[line + 1] - 2)
    return float(abs(1 / scan.nearness[np.uint64(i + 1)] - 1 / scan.nearness[np.uint64(i)]))


class Samples(NamedTuple):
    """What the scanlines show. Those that were not read hold an earlier frame's samples."""

    luma: Array
    labels: Array  # `Colour` flags, or `HIDDEN`
    marks: Array  # room to note where to look on one scanline

    @classmethod
    def of(cls, scan: Scanlines) -> "Samples":
        count, marks = len(scan.pixels), np.zeros(np.diff(scan.starts).max(), np.uint8)
        return cls(np.zeros(count, np.uint8), np.zeros(count, np.uint16), marks)


@in_place
def read_scanlines(image: LabelImage, scan: Scanlines, samples: Samples, chosen: Selection) -> None:
    pixels, sources, targets, packed = image.pixels.flat, chosen.sources, chosen.targets, samples.labels
    for i in range(len(sources)):
        packed[targets[i]] = pixels[sources[i]]
    for line in chosen.lines:
        first, past = scan.starts[line], scan.starts[line + 1]
        luma, labels, masked = samples.luma[first:past], packed[first:past], scan.masked[first:past]
        for i in range(len(labels)):
            luma[i], labels[i] = labels[i], HIDDEN if masked[i] else labels[i] >> 8
