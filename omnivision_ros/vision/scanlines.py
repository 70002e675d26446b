"""Which pixels to read: rays at even bearings on the floor, and rings round the robot."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.compiled import Array, in_place, inlined
from omnivision_ros.errors import InputError
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.intrinsics import prefetch
from omnivision_ros.vision.colours import HIDDEN
from omnivision_ros.vision.label_image import LabelImage

_HIGHEST_RAY = math.radians(92)  # from straight down
_FARTHEST_RING = 8.0
_DENSE_RAYS = 360  # the edges of obstacles need so many, but all else is found as well by every other one
_PROBES = 1000
_PROBE_RANGE = 3.0
_GOLDEN_ANGLE = 2.4


class Scanlines(NamedTuple):
    """The samples of all scanlines, end to end. Rays come first, anticlockwise from straight behind."""

    starts: Array  # each scanline's first sample, and one past the last
    rays: int
    stride: int  # of the rays that are read in every frame
    all_lines: Array  # the scanlines that seek lines
    sparse_lines: Array  # about half of those, which are read in every frame
    pixels: Array  # (n, 4): u, v, and the bytes of the next field, so that reading a line fetches both
    nearness: Array  # 1 / floor distance: 0 on the horizon, negative above it
    ring_steps: Array  # by scanline: metres of floor between a ring's samples
    masked: Array
    level_samples: Array  # (rays, rings): where a ray crosses a ring, or -1
    probes: Array  # samples of the near floor, which the carpet is learned from
    wide_probes: Array  # samples out to the last ring, which white is learned from
    viewpoint_height: float


def _points_seen(rig: Rig, tilts: Array, bearings: Array) -> Array:
    """Pixels (bearings, tilts, 2) of the floor, or of a far dome where a ray would meet the floor beyond that."""
    height = rig.viewpoint_height
    distance = height / np.maximum(np.cos(tilts), height / 15)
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


def plan_scanlines(rig: Rig, rays: int, rings: int) -> Scanlines:
    height = rig.viewpoint_height
    farthest_ring, probe_range = (length * height / USUAL_HEIGHT for length in (_FARTHEST_RING, _PROBE_RANGE))
    lowest = math.atan2(rig.robot_radius, height)
    ring_tilts = np.linspace(lowest, math.atan2(farthest_ring, height), rings + 1)[1:]
    tilts = np.linspace(lowest, _HIGHEST_RAY, 96)
    lines, crossings = [], []
    for path in _points_seen(rig, tilts, np.linspace(-math.pi, math.pi, rays, endpoint=False)[:, None]):
        pixels, tilt = _walk(path, tilts)
        count = int(np.append(_in_image(rig, pixels), False).argmin())
        lines.append((pixels[:count], tilt[:count]))
        crossing = np.searchsorted(tilt[:count], ring_tilts)
        crossings.append(np.where(crossing < count, crossing, -1))
    ring_steps = [0.0] * rays
    stride = 2 if rays >= _DENSE_RAYS else 1
    all_lines, sparse_lines = list(range(0, rays, stride)), list(range(0, rays, 2 * stride))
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
    levels = np.where(np.array(crossings) < 0, -1, np.array(crossings) + starts[:rays, None])
    wide = np.flatnonzero(is_probe & (nearness > 1 / farthest_ring))
    records = np.pad(pixels, ((0, 0), (0, 2))).astype(np.uint16)
    records.view(np.float32)[:, 1] = nearness
    shuffled = np.random.default_rng(0).permutation
    return Scanlines(
        starts, rays, stride, np.array(all_lines), np.array(sparse_lines),
        records, records.view(np.float32)[:, 1], np.array(ring_steps), masked,
        levels, np.sort(shuffled(near)[:_PROBES]), np.sort(shuffled(wide)[: 3 * _PROBES]), float(height),
    )  # fmt: skip


@inlined
def step_at(scan: Scanlines, line: int, i: int) -> float:
    """Metres of floor from a sample to the next."""
    if line >= scan.rays:
        return float(scan.ring_steps[line])
    i = min(i, scan.starts[line + 1] - 2)
    return float(abs(1 / scan.nearness[np.uint64(i + 1)] - 1 / scan.nearness[np.uint64(i)]))


class Samples(NamedTuple):
    """What the scanlines show in one frame."""

    luma: Array
    labels: Array  # `Colour` flags, or `HIDDEN`
    marks: Array  # two rows of bytes, in which a stage notes where to look on one scanline
    is_read: Array  # by scanline; the others' samples are an earlier frame's

    @classmethod
    def of(cls, scan: Scanlines) -> "Samples":
        count, lengths = len(scan.pixels), np.diff(scan.starts)
        marks, is_read = np.zeros((2, lengths.max()), np.uint8), np.zeros(len(lengths), bool)
        return cls(np.zeros(count, np.uint8), np.zeros(count, np.uint16), marks, is_read)


@inlined
def _read_scanline(image: LabelImage, scan: Scanlines, samples: Samples, line: int) -> None:
    """Unless this frame has read it already."""
    if samples.is_read[line]:
        return
    samples.is_read[line], first, past = True, scan.starts[line], scan.starts[line + 1]
    pixels, width = image.pixels.flat, np.uint64(image.pixels.shape[1])
    places, masked = scan.pixels[first:past].flat, scan.masked[first:past]
    luma, labels = samples.luma[first:past], samples.labels[first:past]
    for i in range(len(labels)):
        labels[i] = pixels[places[np.uint64(4 * i + 1)] * width + places[np.uint64(4 * i)]]
    for i in range(len(labels)):  # apart, since this can be vectorised
        luma[i], labels[i] = labels[i], HIDDEN if masked[i] else labels[i] >> 8


@inlined
def _expect(scan: Scanlines, samples: Samples, line: int) -> None:
    """Start fetching what reading it takes. The processor cannot foresee which lines are skipped."""
    for i in range(scan.starts[line], scan.starts[line + 1], 8):
        prefetch(scan.pixels, 4 * i)
    for i in range(scan.starts[line], scan.starts[line + 1], 32):
        prefetch(samples.labels, i)
    for i in range(scan.starts[line], scan.starts[line + 1], 64):
        prefetch(scan.masked, i)
        prefetch(samples.luma, i)


@in_place
def read_scanlines(image: LabelImage, scan: Scanlines, samples: Samples, lines: Array) -> None:
    for index in range(len(lines)):
        if index + 1 < len(lines) and not samples.is_read[lines[index + 1]]:
            _expect(scan, samples, lines[index + 1])
        _read_scanline(image, scan, samples, lines[index])
