"""Line points: where a scanline crosses something narrow that is brighter than the carpet on both sides."""

import math

import numpy as np

from omnivision_ros.geometry.ray_lookup import expect, locate
from omnivision_ros.geometry.scale import USUAL_HEIGHT
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.support.intrinsics import find_byte
from omnivision_ros.vision.colours import GREEN, HIDDEN, VIVID, WHITE
from omnivision_ros.vision.scanlines import Samples, Scanlines, step_at

_WIDEST_CROSSING = 0.24  # metres: a 12.5 cm line crossed at 30 degrees
_TYPICAL_WIDTH = 0.06
_NEAR = 5  # samples each side of a step that tell whether a line may begin there
_BLUR = 3.0  # samples that the lens adds to any width


@in_place
def _noise_level(luma: Array, labels: Array, probes: Array) -> float:
    """The usual change in brightness over two samples of plain carpet."""
    total, count = 0.0, 0
    for i in probes:
        if labels[i] == GREEN and labels[i + 2] == GREEN:
            total += min(abs(float(luma[i + 2]) - float(luma[i])), 15.0)
            count += 1
    return max(total / max(count, 1), 1.0)


@inlined
def _slope(luma: Array, i: int) -> int:
    return int(np.int64(luma[np.uint64(i + 1)]) - np.int64(luma[np.uint64(i)]))


@in_place
def mark_rises(luma: Array, labels: Array, least_slope: int, least_rise: int, marks: Array) -> None:
    """Mark the steep steps up from carpet that climb on far enough for a line. Most samples then need no look."""
    slope, rise = np.uint8(min(least_slope, 255)), np.uint8(min(least_rise, 255))
    marks[:_NEAR] = marks[max(len(luma) - _NEAR, 0) : len(luma)] = 0
    for i in range(len(luma) - 2 * _NEAR):
        here, after = luma[i + _NEAR], luma[i + _NEAR + 1]
        floor, top, seen = min(here, luma[i + _NEAR - 1]), after, labels[i + _NEAR]
        for k in range(_NEAR):
            top, seen = max(top, luma[i + _NEAR + k]), seen | labels[i + k]
        is_steep = np.uint8(max(after, here) - here) >= slope
        marks[i + _NEAR] = is_steep & (np.uint8(top - floor) >= rise) & (seen & GREEN != 0)


@inlined
def _next_flank(luma: Array, start: int, stop: int, least: int) -> int:
    for i in range(start, stop):
        if abs(_slope(luma, i)) >= least:
            return i
    return stop


@inlined
def _flank(luma: Array, steepest: int, sign: int, first: int, last: int) -> tuple[int, int]:
    """The samples between which brightness keeps rising (or falling) round its steepest step."""
    least = max(1, sign * _slope(luma, steepest) // 6)
    low, high = steepest, steepest + 1
    while low > first and sign * _slope(luma, low - 1) > least:
        low -= 1
    while high < last and sign * _slope(luma, high) > least:
        high += 1
    return low, high


@inlined
def _flank_centre(luma: Array, pixels: Array, low: int, high: int) -> tuple[float, float]:
    """The sub-pixel middle of a flank. True pixel positions cancel the scanline's staircase."""
    total = u = v = 0.0
    for i in range(low, high):
        weight = float(abs(_slope(luma, i))) + 1e-3
        total += weight
        u += weight * (float(pixels[i, 0]) + float(pixels[i + 1, 0])) / 2
        v += weight * (float(pixels[i, 1]) + float(pixels[i + 1, 1])) / 2
    return u / total, v / total


@inlined
def _has_carpet(labels: Array, start: int, direction: int, first: int, last: int) -> bool:
    for away in range(3):
        i = start + direction * away
        if not first <= i <= last or labels[i] & HIDDEN:
            return False
        if labels[i] & GREEN:
            return True
    return False


@inlined
def _carpet_beside(luma: Array, labels: Array, edge: int, beyond: int) -> float:
    """A robot's lit edge lies between dark outlines that pass for carpet; the true carpet is a little farther."""
    is_carpet = 0 <= beyond < len(labels) and labels[beyond] & GREEN
    return max(float(luma[edge]), 0.85 * luma[beyond] if is_carpet else 0.0)


@in_place
def _is_paint(luma: Array, labels: Array, low: int, high: int, step: float, least_contrast: float) -> bool:
    peak, seen = low, 0
    for i in range(low, high + 1):
        seen |= labels[i]
        if luma[i] > luma[peak]:
            peak = i
    before, after = _carpet_beside(luma, labels, low, low - 2), _carpet_beside(luma, labels, high, high + 2)
    top, carpet = float(luma[peak]), max(before, after)
    cover = min(1.0, _TYPICAL_WIDTH / (step * _BLUR))  # a line thinner than the blur is dimmed by it
    if seen & HIDDEN or labels[peak] & VIVID:
        return False
    if top - carpet < max(least_contrast, min(carpet * (0.1 + 0.2 * cover), 30.0)):
        return False
    if abs(before - after) > 1.2 * (top - carpet):
        return False
    return bool(seen & WHITE) or cover < 1.0 or high - low <= 2 * _BLUR


@inlined
def _only_grazes(pixels: Array, scan: Scanlines, luma: Array, low: int, top: int) -> bool:
    """Whether the pixels beside a rise are far brighter still, as where a scanline touches a line's blurred edge."""
    u, v, brightest = np.int64(scan.pixels[top, 0]), np.int64(scan.pixels[top, 1]), 0
    for right, down in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        if 0 <= u + right < pixels.shape[1] and 0 <= v + down < pixels.shape[0]:
            brightest = max(brightest, pixels[v + down, u + right] & 255)
    peak = float(max(luma[top], luma[top + 1]))
    return bool(brightest - peak > peak - luma[low])


@in_place
def _cross_lines(
    pixels: Array, scan: Scanlines, samples: Samples, line: int, least_slope: int, noise: float, out: Array
) -> int:
    """Fill `out` with the pixels u, v and u, v of both edges of each line on one scanline. Returns their number."""
    luma, labels, rises = samples.luma, samples.labels, samples.marks
    first, last = scan.starts[line], scan.starts[line + 1] - 1
    i, count, rise_low, rise_high = first, 0, -1, -1
    own_luma, own_labels = luma[first : last + 1], labels[first : last + 1]
    to_usual = USUAL_HEIGHT / scan.viewpoint_height  # the lengths above are those that a Middle Size robot sees
    mark_rises(own_luma, own_labels, least_slope, int(max(8.0, 4.0 * noise)), rises)
    while count < len(out):
        if rise_low >= 0:
            step = to_usual * step_at(scan, line, rise_high)
            farthest = min(rise_high + int(_WIDEST_CROSSING / step) + 2 * _NEAR, last)
            i = _next_flank(luma, i, max(farthest, i), least_slope)
            rise_low = rise_low if i < farthest else -1
        if rise_low < 0:
            i = first + find_byte(rises, 1, i - first, last - first)
        if i >= last:
            break
        sign = 1 if _slope(luma, i) > 0 else -1
        while i + 1 < last and sign * _slope(luma, i + 1) > sign * _slope(luma, i):
            i += 1
        low, high = _flank(luma, i, sign, first, last)
        i = high
        if scan.nearness[low] <= 0.05 * to_usual:
            break
        step = to_usual * step_at(scan, line, low)
        widest = _WIDEST_CROSSING / step + 1
        if sign > 0:
            within_line = rise_low >= 0 and low - rise_high <= widest and not labels[low] & GREEN
            if not within_line and _has_carpet(labels, low, -1, first, last):
                rise_low, rise_high = low, high
        elif low - rise_high > widest:
            rise_low = -1
        elif _has_carpet(labels, high, 1, first, last):
            is_paint = _is_paint(own_luma, own_labels, rise_low - first, high - first, step, 4 * noise)
            if is_paint and not _only_grazes(pixels, scan, luma, rise_low, rise_high):
                out[count, 0], out[count, 1] = _flank_centre(luma, scan.pixels, rise_low, rise_high)
                out[count, 2], out[count, 3] = _flank_centre(luma, scan.pixels, low, high)
                count += 1
            rise_low = -1
    return count


@in_place
def find_line_points(
    pixels: Array, scan: Scanlines, samples: Samples, lines: Array, rays: Array, contrast: float, out: Array
) -> int:
    """Fill `out` with rows of x, y, and metres a pixel along and across the bearing. Returns their number.

    `lines` have been read. `pixels` are the `LabelImage`'s.
    """
    noise = contrast * _noise_level(samples.luma, samples.labels, scan.probes)
    least_slope, crossings, count = int(max(4.0, 2.0 * noise)), 0, 0
    for line in lines:
        for _ in range(_cross_lines(pixels, scan, samples, line, least_slope, noise, out[crossings:])):
            expect(rays, out[crossings, 0], out[crossings, 1])
            expect(rays, out[crossings, 2], out[crossings, 3])
            crossings += 1
    for i in range(crossings):
        x0, y0, along0, across0 = locate(rays, out[i, 0], out[i, 1], 0.0)
        x1, y1, along1, across1 = locate(rays, out[i, 2], out[i, 3], 0.0)
        out[count, 0], out[count, 1] = (x0 + x1) / 2, (y0 + y1) / 2
        out[count, 2], out[count, 3] = (along0 + along1) / 2, (across0 + across1) / 2
        count += not math.isnan(x0 + x1)
    return count
