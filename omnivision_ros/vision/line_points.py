"""Line points: where a scanline crosses something narrow that is brighter than the carpet on both sides.

This is a ridge detector on carpet-white-carpet transitions. A rising edge is paired with the next falling one, each is
located by the centroid of its gradient, and the point is midway between the two on the floor. Lengths in metres are
those of a Middle Size robot, and are scaled by the viewpoint's height.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ray_lookup import locate, prefetch_rays
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.support.intrinsics import find_byte
from omnivision_ros.vision.colours import GREEN, HIDDEN, VIVID, WHITE
from omnivision_ros.vision.features import POINT_COLUMNS, POINT_X, POINT_Y, RADIAL_RESOLUTION, TANGENTIAL_RESOLUTION
from omnivision_ros.vision.label_image import LUMA_MASK, LabelledFrame
from omnivision_ros.vision.scanlines import Samples, Scanlines, Selection, read_scanlines, step_at

_MAX_POINTS = 4000  # in a frame, which bounds the time
_RISE_U, _RISE_V, _FALL_U, _FALL_V = range(4)  # the columns of an array of crossings: both edges of a line, in pixels

_MAX_CROSSING = 0.24  # m: a 12.5 cm line crossed at 30 degrees
_TYPICAL_WIDTH = 0.06  # m
_MIN_INVERSE_RANGE = 0.05  # 1/m: a scanline ends at 20 m
_WINDOW = 5  # samples on each side of a step that tell whether a line may begin there
_BLUR = 3.0  # samples that the lens adds to any width

# Thresholds in levels of luma are a multiple of the noise, with a floor for clean images.
_MAX_NOISE_SAMPLE = 15.0  # a larger difference is an edge, and is clipped to this
_MIN_NOISE = 1.0
_MIN_GRADIENT, _GRADIENT_OVER_NOISE = 4.0, 2.0  # from one sample to the next
_MIN_RISE, _RISE_OVER_NOISE = 8.0, 4.0  # from the carpet to the top of a line
_EDGE_TAIL_DIVISOR = 6  # an edge ends where its gradient has fallen to its peak over this

_CARPET_SEARCH = 3  # samples from an edge, within which carpet must show
_CARPET_OFFSET = 2  # samples from an edge, at which the carpet's luma is checked again
_FAR_CARPET_WEIGHT = 0.85  # that luma is discounted, so that noise alone does not raise the carpet's level
# A line must be brighter than the carpet by a share of the carpet's luma, which is larger if the line is resolved.
_THIN_CONTRAST, _RESOLVED_CONTRAST_BONUS = 0.1, 0.2
_ENOUGH_CONTRAST = 30.0  # levels that always do, since lines on a bright carpet are clipped
_MAX_ASYMMETRY = 1.2  # between the two sides' lumas, over the line's contrast; more is the edge of a shadow


class _Thresholds(NamedTuple):
    """In levels of luma."""

    gradient: int
    rise: int
    contrast: float


@in_place
def _noise_level(luma: Array, labels: Array, probes: Array) -> float:
    """The mean absolute difference in luma between samples of carpet that are two apart."""
    total = 0.0
    count = 0
    for i in probes:
        if labels[i] == GREEN and labels[i + 2] == GREEN:
            total += min(abs(float(luma[i + 2]) - float(luma[i])), _MAX_NOISE_SAMPLE)
            count += 1
    return max(total / max(count, 1), _MIN_NOISE)


@inlined
def _gradient(luma: Array, i: int) -> int:
    return int(np.int64(luma[np.uint64(i + 1)]) - np.int64(luma[np.uint64(i)]))


@in_place
def mark_rises(luma: Array, labels: Array, min_gradient: int, min_rise: int, marks: Array) -> None:
    """Mark the steep steps up from carpet that rise far enough for a line. This vectorised pass rules out the rest."""
    gradient, rise = np.uint8(min(min_gradient, 255)), np.uint8(min(min_rise, 255))
    marks[:_WINDOW] = marks[max(len(luma) - _WINDOW, 0) : len(luma)] = 0
    for i in range(len(luma) - 2 * _WINDOW):
        here, after = luma[i + _WINDOW], luma[i + _WINDOW + 1]
        bottom, top = min(here, luma[i + _WINDOW - 1]), after
        labels_before = labels[i + _WINDOW]
        for k in range(_WINDOW):
            top = max(top, luma[i + _WINDOW + k])
            labels_before = labels_before | labels[i + k]
        is_steep = np.uint8(max(after, here) - here) >= gradient
        marks[i + _WINDOW] = is_steep & (np.uint8(top - bottom) >= rise) & (labels_before & GREEN != 0)


@inlined
def _next_steep_step(luma: Array, start: int, stop: int, min_gradient: int) -> int:
    for i in range(start, stop):
        if abs(_gradient(luma, i)) >= min_gradient:
            return i
    return stop


@inlined
def _edge_extent(luma: Array, steepest: int, sign: int, first: int, last: int) -> tuple[int, int]:
    """The samples between which the luma keeps rising (or falling) round its steepest step."""
    tail = max(1, sign * _gradient(luma, steepest) // _EDGE_TAIL_DIVISOR)
    start, end = steepest, steepest + 1
    while start > first and sign * _gradient(luma, start - 1) > tail:
        start -= 1
    while end < last and sign * _gradient(luma, end) > tail:
        end += 1
    return start, end


@inlined
def _edge_centroid(luma: Array, pixels: Array, start: int, end: int) -> tuple[float, float]:
    """The sub-pixel u, v of an edge. It uses the pixels' own positions, which cancels the scanline's staircase."""
    total = sum_u = sum_v = 0.0
    for i in range(start, end):
        weight = float(abs(_gradient(luma, i))) + 1e-3
        total += weight
        sum_u += weight * (float(pixels[i, 0]) + float(pixels[i + 1, 0])) / 2
        sum_v += weight * (float(pixels[i, 1]) + float(pixels[i + 1, 1])) / 2
    return sum_u / total, sum_v / total


@inlined
def _has_carpet(labels: Array, start: int, direction: int, first: int, last: int) -> bool:
    for offset in range(_CARPET_SEARCH):
        i = start + direction * offset
        if not first <= i <= last or labels[i] & HIDDEN:
            return False
        if labels[i] & GREEN:
            return True
    return False


@inlined
def _carpet_luma(luma: Array, labels: Array, edge: int, direction: int) -> float:
    """A robot's lit edge lies between dark outlines that look like carpet, so the luma farther out counts too."""
    beyond = edge + direction * _CARPET_OFFSET
    is_carpet = 0 <= beyond < len(labels) and labels[beyond] & GREEN
    return max(float(luma[edge]), _FAR_CARPET_WEIGHT * luma[beyond] if is_carpet else 0.0)


@in_place
def _is_line(luma: Array, labels: Array, start: int, end: int, step: float, min_contrast: float) -> bool:
    """Whether the ridge from `start` to `end` of one scanline is a white line. Its samples are `step` metres apart."""
    peak = start
    all_labels = 0
    for i in range(start, end + 1):
        all_labels |= labels[i]
        if luma[i] > luma[peak]:
            peak = i
    if all_labels & HIDDEN or labels[peak] & VIVID:
        return False
    before, after = _carpet_luma(luma, labels, start, -1), _carpet_luma(luma, labels, end, 1)
    carpet = max(before, after)
    contrast = float(luma[peak]) - carpet
    resolved = min(1.0, _TYPICAL_WIDTH / (step * _BLUR))  # below 1, a line is thinner than the blur, which dims it
    needed = min(carpet * (_THIN_CONTRAST + _RESOLVED_CONTRAST_BONUS * resolved), _ENOUGH_CONTRAST)
    if contrast < max(min_contrast, needed) or abs(before - after) > _MAX_ASYMMETRY * contrast:
        return False
    # Only a ridge that is too thin to keep its colour need not be white.
    return bool(all_labels & WHITE) or resolved < 1.0 or end - start <= 2 * _BLUR


@inlined
def _only_grazes(pixels: Array, scan: Scanlines, luma: Array, rise_start: int, rise_end: int) -> bool:
    """Whether the pixels beside a rise are far brighter still, as where a scanline touches a line's blurred edge."""
    u, v = np.int64(scan.pixels[rise_end, 0]), np.int64(scan.pixels[rise_end, 1])
    brightest = 0
    for du, dv in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        if 0 <= u + du < pixels.shape[1] and 0 <= v + dv < pixels.shape[0]:
            brightest = max(brightest, pixels[v + dv, u + du] & LUMA_MASK)
    peak = float(max(luma[rise_end], luma[rise_end + 1]))
    return bool(brightest - peak > peak - luma[rise_start])


@in_place
def _find_crossings(
    pixels: Array, scan: Scanlines, samples: Samples, line: int, thresholds: _Thresholds, out: Array
) -> int:
    """Fill `out` with the crossings of one scanline, and return their number. `pixels` are the `LabelImage`'s."""
    luma, labels, marks = samples.luma, samples.labels, samples.marks
    first, last = scan.starts[line], scan.starts[line + 1] - 1
    line_luma, line_labels = luma[first : last + 1], labels[first : last + 1]
    mark_rises(line_luma, line_labels, thresholds.gradient, thresholds.rise, marks)
    to_middle_size = USUAL_HEIGHT / scan.viewpoint_height
    rise_start = rise_end = -1  # the rising edge that awaits its falling one; `rise_start` is -1 if there is none
    count = 0
    i = first
    while count < len(out):
        if rise_start >= 0:
            step = to_middle_size * step_at(scan, line, rise_end)
            limit = min(rise_end + int(_MAX_CROSSING / step) + 2 * _WINDOW, last)
            i = _next_steep_step(luma, i, max(limit, i), thresholds.gradient)
            rise_start = rise_start if i < limit else -1
        if rise_start < 0:
            i = first + find_byte(marks, 1, i - first, last - first)
        if i >= last:
            break
        sign = 1 if _gradient(luma, i) > 0 else -1
        while i + 1 < last and sign * _gradient(luma, i + 1) > sign * _gradient(luma, i):
            i += 1
        start, end = _edge_extent(luma, i, sign, first, last)
        i = end
        if scan.inverse_range[start] <= _MIN_INVERSE_RANGE * to_middle_size:
            break
        step = to_middle_size * step_at(scan, line, start)
        max_width = _MAX_CROSSING / step + 1  # samples
        if sign > 0:
            is_within_line = rise_start >= 0 and start - rise_end <= max_width and not labels[start] & GREEN
            if not is_within_line and _has_carpet(labels, start, -1, first, last):
                rise_start, rise_end = start, end
        elif start - rise_end > max_width:
            rise_start = -1
        elif _has_carpet(labels, end, 1, first, last):
            is_line = _is_line(line_luma, line_labels, rise_start - first, end - first, step, thresholds.contrast)
            if is_line and not _only_grazes(pixels, scan, luma, rise_start, rise_end):
                out[count, _RISE_U], out[count, _RISE_V] = _edge_centroid(luma, scan.pixels, rise_start, rise_end)
                out[count, _FALL_U], out[count, _FALL_V] = _edge_centroid(luma, scan.pixels, start, end)
                count += 1
            rise_start = -1
    return count


@in_place
def _find_all_crossings(
    frame: LabelledFrame, scan: Scanlines, samples: Samples, lines: Array, noise: float, out: Array
) -> int:
    contrast = _RISE_OVER_NOISE * noise
    gradient = int(max(_MIN_GRADIENT, _GRADIENT_OVER_NOISE * noise))
    thresholds = _Thresholds(gradient, int(max(_MIN_RISE, contrast)), contrast)
    count = 0
    for line in lines:
        for _ in range(_find_crossings(frame.pixels, scan, samples, line, thresholds, out[count:])):
            prefetch_rays(frame.rays, out[count, _RISE_U], out[count, _RISE_V])
            prefetch_rays(frame.rays, out[count, _FALL_U], out[count, _FALL_V])
            count += 1
    return count


@in_place
def _to_floor(rays: Array, crossings: Array, out: Array) -> int:
    """Fill `out` with the middle of each crossing that lies on the floor, and return their number."""
    count = 0
    for i in range(len(crossings)):
        x0, y0, radial0, tangential0 = locate(rays, crossings[i, _RISE_U], crossings[i, _RISE_V], 0.0)
        x1, y1, radial1, tangential1 = locate(rays, crossings[i, _FALL_U], crossings[i, _FALL_V], 0.0)
        out[count, POINT_X], out[count, POINT_Y] = (x0 + x1) / 2, (y0 + y1) / 2
        out[count, RADIAL_RESOLUTION] = (radial0 + radial1) / 2
        out[count, TANGENTIAL_RESOLUTION] = (tangential0 + tangential1) / 2
        count += not math.isnan(x0 + x1)
    return count


@compiled
def find_line_points(
    frame: LabelledFrame, scan: Scanlines, samples: Samples, selection: Selection, noise_factor: float
) -> Array:
    """The line points on the selected scanlines, as in `Features`. `noise_factor` scales the thresholds."""
    read_scanlines(frame.pixels, scan, samples, selection)
    noise = noise_factor * _noise_level(samples.luma, samples.labels, scan.near_probes)
    crossings = np.empty((_MAX_POINTS, 4))
    count = _find_all_crossings(frame, scan, samples, selection.lines, noise, crossings)
    points = np.empty((count, POINT_COLUMNS))
    return points[: _to_floor(frame.rays, crossings[:count], points)]
