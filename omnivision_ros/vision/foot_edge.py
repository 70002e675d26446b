"""The sub-pixel edge between the floor and what stands on it, near the foot that the network gives.

The colour classes along a short radial line give the edge to one step. The centroid of the squared colour gradient
then refines it. Lengths are in steps, which are about as long as the network's usual error.
"""

import math
from typing import NamedTuple

from omnivision_ros.imaging.pixels import yuv_at
from omnivision_ros.support.compiled import inlined
from omnivision_ros.vision.colours import GREEN, WHITE
from omnivision_ros.vision.label_image import LABEL_SHIFT, LUMA_MASK, LabelledFrame

NO_EDGE = math.inf  # the floor goes on

_BEFORE, _BEYOND = 5, 10  # the search goes farther outward, since shade and lines pull the network's foot inward
_MIN_HEIGHT = 4  # that a thing must fill, to be more than a cable
MIN_WHITE_HEIGHT = 8  # that a white thing must fill, to be more than a line
_MIN_FILLED_SHARE = 0.75  # of those steps
_BLUR = 2  # on each side of an edge, over which the lens spreads it
_SHADE = 0.75  # of the floor's luma; wear and noise do not darken it as much
_LUMA_WEIGHT = 2  # against the chroma, which cameras and codecs blur more


class SearchLine(NamedTuple):
    """In pixels: the expected position of the edge, and one step away from the robot."""

    u: float
    v: float
    step_u: float
    step_v: float


@inlined
def pixel_at(line: SearchLine, steps: int) -> tuple[int, int]:
    return int(line.u + steps * line.step_u + 0.5), int(line.v + steps * line.step_v + 0.5)


@inlined
def label_and_luma(frame: LabelledFrame, line: SearchLine, steps: int) -> tuple[int, int]:
    """Both are 0 outside the image."""
    u, v = pixel_at(line, steps)
    height, width = frame.pixels.shape
    packed = int(frame.pixels[v, u]) if 0 <= u < width and 0 <= v < height else 0
    return packed >> LABEL_SHIFT, packed & LUMA_MASK


@inlined
def _has_any(bits: int, first: int, count: int) -> bool:
    return bool((bits >> first) & ((1 << count) - 1))


@inlined
def _fills(bits: int, first: int, count: int) -> bool:
    """Whether the bit `first` is set, and most of the `count` bits from there on."""
    filled = 0
    for k in range(first, first + count):
        filled += (bits >> k) & 1
    return _has_any(bits, first, 1) and filled >= _MIN_FILLED_SHARE * count


@inlined
def _coarse_edge(frame: LabelledFrame, line: SearchLine, visible_steps: int) -> float:
    """The step nearest to 0 at which the floor gives way to something tall. Otherwise as `find_foot_edge`."""
    count = min(_BEYOND + _MIN_HEIGHT, visible_steps) + _BEFORE + 1
    carpet = white = shaded = falling = 0  # each has a bit for each sample, of which the one at `_BEFORE` is step 0
    floor_luma = previous_luma = 0
    for k in range(count):
        label, luma = label_and_luma(frame, line, k - _BEFORE)
        if label & GREEN and k < _BEFORE and (k < _BLUR or not floor_luma):  # the carpet farthest from the edge
            floor_luma = max(floor_luma, luma)
        carpet |= (label & GREEN != 0) << k
        white |= (label & WHITE != 0) << k
        shaded |= (luma < _SHADE * floor_luma) << k
        falling |= (luma < _SHADE * previous_luma) << k
        previous_luma = luma
    floor = carpet | white
    if not _has_any(floor, 0, _BEFORE):
        return math.nan

    not_carpet = ~carpet & ((1 << count) - 1)
    starts = not_carpet & (floor << 1)  # the samples that follow floor, and are not carpet themselves
    best = NO_EDGE
    for k in range(1, count - _BLUR):
        if _has_any(starts, k, 1) and abs(k - _BEFORE) < abs(best):
            is_tall = _fills(not_carpet & ~white, k, min(_MIN_HEIGHT, count - k))
            if _has_any(carpet, k - 1, 1):
                # The blurred edge of a line has no class, and must not be taken for the start of what is behind it.
                is_tall = (is_tall and not _has_any(white, k + 1, 1)) or _fills(not_carpet, k, MIN_WHITE_HEIGHT)
            best = k - _BEFORE if is_tall else best

    # Glare gives a dark robot the carpet's hue. It then looks like shade, and only the network can tell the two apart.
    # So a search that crossed dark carpet fails, unless it ended at a sharp drop in luma.
    crossed = count - _BEFORE if best == NO_EDGE else int(best) - _BLUR
    if crossed > 0 and _has_any(shaded, _BEFORE, crossed):
        is_sharp = best < NO_EDGE and _has_any(falling, _BEFORE + crossed, 2 * _BLUR)
        return best if is_sharp else math.nan
    return best


@inlined
def find_foot_edge(frame: LabelledFrame, line: SearchLine, visible_steps: int) -> float:
    """Steps along `line` to the edge. `NO_EDGE` if the floor goes on, and NaN if the colours cannot tell."""
    coarse = _coarse_edge(frame, line, visible_steps)
    if not math.isfinite(coarse):
        return coarse
    first, last = int(coarse) - _BLUR, int(coarse) + _BLUR - 1
    u, v = pixel_at(line, first)
    end_u, end_v = pixel_at(line, last)
    data, layout = frame.data, frame.layout
    if not (min(u, v, end_u, end_v) >= 0 and max(u, end_u) < layout.width and max(v, end_v) < layout.height):
        return math.nan
    before, end = yuv_at(data, layout, u, v), yuv_at(data, layout, end_u, end_v)
    # Each step's change of colour is projected onto the change across the whole edge.
    by_luma, by_cb, by_cr = _LUMA_WEIGHT * (end.luma - before.luma), end.cb - before.cb, end.cr - before.cr
    total = sum_u = sum_v = 0.0
    for index in range(first + 1, last + 1):
        next_u, next_v = pixel_at(line, index)
        after = yuv_at(data, layout, next_u, next_v)
        change = by_luma * (after.luma - before.luma) + by_cb * (after.cb - before.cb) + by_cr * (after.cr - before.cr)
        weight = float(max(change, 1)) ** 2
        total += weight
        sum_u += weight * (u + next_u) / 2
        sum_v += weight * (v + next_v) / 2
        before = after
        u, v = next_u, next_v
    along_line = (sum_u / total - line.u) * line.step_u + (sum_v / total - line.v) * line.step_v
    return along_line / (line.step_u**2 + line.step_v**2)
