"""The sub-pixel edge between the floor and what stands on it, near where the network puts the foot."""

import math

from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, inlined
from omnivision_ros.vision.colours import GREEN, WHITE
from omnivision_ros.vision.label_image import LabelImage

NO_EDGE = math.inf  # the floor goes on

# All in steps, which are about as long as the network's usual error.
_BEFORE, _BEYOND = 5, 10  # the edge is sought farther beyond, since shade and lines draw the network's foot nearer
_TALL, TALL_IF_WHITE = 4, 8  # that a thing must fill to be no cable, or no line
_FLANK = 2  # on each side of an edge, over which the lens blurs it
_SHADE = 0.75  # of the floor's brightness; wear and noise do not darken it as much
Pixel = tuple[float, float]


@inlined
def stepped(pixel: Pixel, step: Pixel, count: int) -> tuple[int, int]:
    return int(pixel[0] + count * step[0] + 0.5), int(pixel[1] + count * step[1] + 0.5)


@inlined
def sample_at(image: LabelImage, at: tuple[int, int]) -> tuple[int, int]:
    """The `Colour` flags and the brightness. Both are 0 where the image has ended."""
    u, v = at
    both = int(image.pixels[v, u]) if 0 <= u < image.pixels.shape[1] and 0 <= v < len(image.pixels) else 0
    return both >> 8, both & 0xFF


@inlined
def _fills(bits: int, length: int) -> bool:
    """Whether the first bit is set, and three quarters of the first `length`."""
    count = 0
    for k in range(length):
        count += bits >> k & 1
    return bool(bits & 1) and 4 * count >= 3 * length


@inlined
def _nearest_start(image: LabelImage, pixel: Pixel, step: Pixel, visible: int) -> float:
    """Of the steps at which floor gives way to something tall, the nearest to `pixel`."""
    carpet = white = dim = falling = floor_luma = last_luma = 0  # the first four hold a bit for each step
    count = min(_BEYOND + _TALL, visible) + _BEFORE + 1
    for k in range(count):
        label, luma = sample_at(image, stepped(pixel, step, k - _BEFORE))
        if label & GREEN and k < _BEFORE:
            floor_luma = max(floor_luma, luma) if k < _FLANK or not floor_luma else floor_luma
        carpet, white = carpet | (label & GREEN != 0) << k, white | (label & WHITE != 0) << k
        dim, falling = dim | (luma < _SHADE * floor_luma) << k, falling | (luma < _SHADE * last_luma) << k
        last_luma = luma
    solid, best = ~carpet & (1 << count) - 1, NO_EDGE
    if not (carpet | white) & (1 << _BEFORE) - 1:
        return math.nan
    for k in range(1, count - _FLANK):
        if (solid & (carpet | white) << 1) >> k & 1 and abs(k - _BEFORE) < abs(best):
            is_tall = _fills((solid & ~white) >> k, min(_TALL, count - k))
            if carpet >> k - 1 & 1:
                # The blurred edge of a line has no class, and must not pass for the start of what is behind it.
                is_tall = (is_tall and not white >> k + 1 & 1) or _fills(solid >> k, TALL_IF_WHITE)
            best = k - _BEFORE if is_tall else best
    # Glare gives a dark robot the carpet's hue. It looks like shade then, and only the network can tell the two apart.
    passed = count - _BEFORE if best == NO_EDGE else int(best) - _FLANK
    if passed > 0 and dim >> _BEFORE & (1 << passed) - 1 and not (best < NO_EDGE and falling >> _BEFORE + passed & 15):
        return math.nan
    return best


@inlined
def find_edge(data: Array, layout: Layout, image: LabelImage, pixel: Pixel, step: Pixel, visible: int) -> float:
    """Steps from `pixel` to the edge. `NO_EDGE`, or NaN if colours cannot tell. The view ends after `visible`."""
    start = _nearest_start(image, pixel, step, visible)
    if not math.isfinite(start):
        return start
    first, last, (height, width) = int(start) - _FLANK, int(start) + _FLANK - 1, image.labels.shape
    (u, v), (end_u, end_v) = stepped(pixel, step, first), stepped(pixel, step, last)
    if not (min(u, v, end_u, end_v) >= 0 and max(u, end_u) < width and max(v, end_v) < height):
        return math.nan
    before, end = yuv_at(data, layout, u, v), yuv_at(data, layout, end_u, end_v)
    # Cameras and codecs blur colour more than brightness, so brightness counts double.
    by_luma, by_u, by_v = 2 * (end[0] - before[0]), end[1] - before[1], end[2] - before[2]
    total = sum_u = sum_v = 0.0
    for index in range(first + 1, last + 1):
        next_u, next_v = stepped(pixel, step, index)
        after = yuv_at(data, layout, next_u, next_v)
        change = by_luma * (after[0] - before[0]) + by_u * (after[1] - before[1]) + by_v * (after[2] - before[2])
        weight = float(max(change, 1)) ** 2
        total, sum_u, sum_v = total + weight, sum_u + weight * (u + next_u) / 2, sum_v + weight * (v + next_v) / 2
        before, u, v = after, next_u, next_v
    return ((sum_u / total - pixel[0]) * step[0] + (sum_v / total - pixel[1]) * step[1]) / (step[0] ** 2 + step[1] ** 2)
