"""The scanlines along which field lines are sought: rays at even bearings, and rings round the robot."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colours import HIDDEN
from omnivision_ros.vision.label_image import LABEL_SHIFT
from omnivision_ros.vision.panorama import project_polar

_MAX_TILT = math.radians(92)  # rays end just above the horizon
_MAX_DISTANCE = 21.0  # viewpoint heights; rays near the horizon are aimed at points this far away
_MAX_RING_RANGE = 8.0  # m, for a Middle Size robot
_RAY_POINTS, _RING_POINTS = 96, 181  # projected along each; the pixels between them are interpolated
_MIN_RING_PIXELS = 8  # a piece of a ring must be longer, to hold a line with carpet on both sides
_ROUNDING_MARGIN = 0.01  # pixels kept from the image's far edges, so that rounding stays inside
_GOLDEN_ANGLE = 2.4  # rad between the seams of successive rings, so that no line is lost in all of them
_DENSE_RAYS = 360  # from so many on, every other ray finds the lines as well as all do

# The sparse selection has every fourth ray and ring, and more of both far out.
_SPARSE_STRIDE = 4
_OUTER_TILT = math.radians(64)  # two viewpoint heights out, where rays 8 degrees apart lie 0.2 m apart
_INNER_RING_SHARE = 0.75  # the rings outside these cover most of the floor, so all of them are kept

# Probes are the samples from which the palette and the noise are estimated.
_NEAR_PROBES, _WIDE_PROBES = 1000, 3000
_MIN_NEAR_PROBES = 100
_NEAR_PROBE_RANGE = 3.0  # m, for a Middle Size robot
_MIN_PROBE_RANGE = 2  # robot radii, which keeps them clear of the robot's body and shadow
_LAST_RING_SLACK = 0.999  # on an inverse range, so that rounding does not exclude the last ring


class Scanlines(NamedTuple):
    """The samples of all scanlines, end to end. Rays come first, and then rings."""

    starts: Array  # (scanlines + 1,): each one's first sample, and one past the last of all
    ray_count: int
    pixels: Array  # (samples, 2): u, v
    inverse_range: Array  # (samples,): 1/m; 0 on the horizon, and negative above it
    ring_steps: Array  # (scanlines,): metres of floor between a ring's samples; 0 for a ray
    masked: Array  # (samples,)
    near_probes: Array  # indices of samples of the near floor, from which the carpet is learned
    wide_probes: Array  # indices of samples out to the last ring, from which white is learned
    viewpoint_height: float  # m


class Selection(NamedTuple):
    """Some of the scanlines. Their samples are listed in the image's order, in which memory is read fastest."""

    lines: Array  # indices of scanlines
    sources: Array  # each sample's flat index in the image
    targets: Array  # and its index in `Samples`


class Samples(NamedTuple):
    """What the scanlines show. Those that were not read still hold an earlier frame's samples."""

    luma: Array
    labels: Array  # `Colour` flags, or `HIDDEN`
    marks: Array  # scratch space, as long as the longest scanline

    @classmethod
    def of(cls, scan: Scanlines) -> "Samples":
        count = len(scan.pixels)
        return cls(
            np.zeros(count, np.uint8), np.zeros(count, np.uint16), np.zeros(np.diff(scan.starts).max(), np.uint8)
        )


class _Line(NamedTuple):
    """One scanline, while they are planned."""

    pixels: Array  # (n, 2)
    tilts: Array  # (n,)
    ring_step: float = 0.0
    is_in_full: bool = True  # whether each selection has it
    is_in_sparse: bool = True


def _leading_count(flags: Array) -> int:
    """How many of the flags are true before the first that is false."""
    return int(np.append(flags, False).argmin())


def _rasterise(path: Array, values: Array) -> tuple[Array, Array]:
    """The 8-connected pixels along the first finite part of a path (n, 2), and `values` interpolated at each."""
    first = int(np.isfinite(path[:, 0]).argmax())  # a cone shows no floor close by
    count = _leading_count(np.isfinite(path[first:, 0]))
    if count < 2:
        return np.empty((0, 2), int), np.empty(0)
    path, values = path[first : first + count], values[first : first + count]
    travelled = np.append(0, np.abs(np.diff(path, axis=0)).max(axis=1).cumsum())
    stops = np.arange(0, travelled[-1])
    u, v, values = (np.interp(stops, travelled, column) for column in (*path.T, values))
    return np.rint(np.column_stack([u, v])).astype(int), values


def _in_image(rig: Rig, pixels: Array) -> Array:
    return np.asarray(((pixels >= 0) & (pixels < (rig.width, rig.height))).all(axis=-1))


def _plan_rays(rig: Rig, count: int, min_tilt: float) -> list[_Line]:
    tilts = np.linspace(min_tilt, _MAX_TILT, _RAY_POINTS)
    bearings = np.linspace(-math.pi, math.pi, count, endpoint=False)
    rays = []
    for index, path in enumerate(project_polar(rig, tilts, bearings[:, None], _MAX_DISTANCE)):
        pixels, tilt = _rasterise(path, tilts)
        u, v = pixels[: _leading_count(_in_image(rig, pixels))].T
        usable = np.flatnonzero(rig.usable[v, u])
        kept = slice(usable[0], usable[-1] + 1) if len(usable) else slice(0)
        rays.append(_Line(pixels[kept], tilt[kept], is_in_sparse=index % _SPARSE_STRIDE == 0))
    # Rays spread out with range, so the sparse selection also gets the outer parts of the rays midway between its own.
    for ray in rays[_SPARSE_STRIDE // 2 :: _SPARSE_STRIDE]:
        is_outer = ray.tilts > _OUTER_TILT
        rays.append(_Line(ray.pixels[is_outer], ray.tilts[is_outer], is_in_full=False))
    return rays


def _plan_rings(rig: Rig, count: int, min_tilt: float, max_range: float) -> list[_Line]:
    """A ring that leaves the image gives a scanline for each piece inside it."""
    tilts = np.linspace(min_tilt, math.atan2(max_range, rig.viewpoint_height), count + 1)[1:]
    all_bearings = np.arange(count) * _GOLDEN_ANGLE + np.linspace(0, math.tau, _RING_POINTS)[:, None]
    paths = project_polar(rig, tilts, all_bearings, _MAX_DISTANCE).swapaxes(0, 1)
    rings = []
    for index, (tilt, bearings, path) in enumerate(zip(tilts, all_bearings.T, paths, strict=True)):
        is_in_sparse = index >= _INNER_RING_SHARE * count or (index + 1) % _SPARSE_STRIDE == 0
        inside = _in_image(rig, path + 0.5) & _in_image(rig, path + (0.5 + _ROUNDING_MARGIN))
        for piece in np.split(np.arange(len(path)), np.flatnonzero(np.diff(inside)) + 1):
            pixels, bearing = _rasterise(path[piece], bearings[piece])
            if inside[piece[0]] and len(pixels) > _MIN_RING_PIXELS:
                step = rig.viewpoint_height * math.tan(tilt) * np.diff(bearing).mean()
                rings.append(_Line(pixels, np.full(len(pixels), tilt), step, is_in_sparse=is_in_sparse))
    return rings


def _select(scan: Scanlines, is_selected: list[bool], width: int) -> Selection:
    targets = np.flatnonzero(np.repeat(is_selected, np.diff(scan.starts)) & ~scan.masked)
    sources = scan.pixels[targets] @ np.array([1, width])
    order = sources.argsort()
    return Selection(np.flatnonzero(is_selected), sources[order].astype(np.uint32), targets[order].astype(np.uint32))


def plan_scanlines(rig: Rig, ray_count: int, ring_count: int) -> tuple[Scanlines, Selection, Selection]:
    """The scanlines, their full selection, and a sparse one with under half as many samples."""
    height = rig.viewpoint_height
    max_ring_range = _MAX_RING_RANGE * height / USUAL_HEIGHT
    near_probe_range = _NEAR_PROBE_RANGE * height / USUAL_HEIGHT
    min_tilt = math.atan2(rig.robot_radius, height)
    rays = _plan_rays(rig, ray_count // 2 if ray_count >= _DENSE_RAYS else ray_count, min_tilt)
    lines = rays + _plan_rings(rig, ring_count, min_tilt, max_ring_range)
    is_in_full = [line.is_in_full for line in lines]
    is_in_sparse = [line.is_in_sparse for line in lines]

    starts = np.cumsum([0] + [len(line.pixels) for line in lines])
    pixels = np.concatenate([line.pixels for line in lines]).clip(0, (rig.width - 1, rig.height - 1))
    masked = ~rig.usable[pixels[:, 1], pixels[:, 0]]
    inverse_range = 1 / (height * np.tan(np.concatenate([line.tilts for line in lines])))

    is_probe = np.repeat(is_in_sparse, np.diff(starts)) & ~masked
    is_probe &= inverse_range < 1 / (_MIN_PROBE_RANGE * rig.robot_radius)
    is_probe[starts[1:] - 1] = is_probe[starts[1:] - 2] = False  # a probe is compared with the sample after next
    near = np.flatnonzero(is_probe & (inverse_range > 1 / near_probe_range))
    if len(near) < _MIN_NEAR_PROBES:
        raise InputError("the rig shows almost no floor round the robot: check its mask, its heights and robot.radius")
    wide = np.flatnonzero(is_probe & (inverse_range > _LAST_RING_SLACK / max_ring_range))
    shuffled = np.random.default_rng(0).permutation
    scan = Scanlines(
        starts=starts,
        ray_count=len(rays),
        pixels=pixels.astype(np.uint16),
        inverse_range=inverse_range.astype(np.float32),
        ring_steps=np.array([line.ring_step for line in lines]),
        masked=masked,
        near_probes=np.sort(shuffled(near)[:_NEAR_PROBES]),
        wide_probes=np.sort(shuffled(wide)[:_WIDE_PROBES]),
        viewpoint_height=float(height),
    )
    return scan, _select(scan, is_in_full, rig.width), _select(scan, is_in_sparse, rig.width)


@inlined
def step_at(scan: Scanlines, line: int, i: int) -> float:
    """Metres of floor from sample `i` of a scanline to the next."""
    if line >= scan.ray_count:
        return float(scan.ring_steps[line])
    i = min(i, scan.starts[line + 1] - 2)
    return float(abs(1 / scan.inverse_range[np.uint64(i + 1)] - 1 / scan.inverse_range[np.uint64(i)]))


@in_place
def read_scanlines(pixels: Array, scan: Scanlines, samples: Samples, selection: Selection) -> None:
    """Fill the selected scanlines of `samples` from `LabelImage.pixels`."""
    flat = pixels.flat
    sources, targets = selection.sources, selection.targets
    labels = samples.labels
    for i in range(len(sources)):  # the scattered reads copy luma and labels together; the loop below unpacks them
        labels[targets[i]] = flat[sources[i]]
    for line in selection.lines:
        first, stop = scan.starts[line], scan.starts[line + 1]
        line_luma, line_labels, masked = samples.luma[first:stop], labels[first:stop], scan.masked[first:stop]
        for i in range(len(line_labels)):
            packed = line_labels[i]
            line_luma[i] = packed  # its lower byte
            line_labels[i] = HIDDEN if masked[i] else packed >> LABEL_SHIFT
