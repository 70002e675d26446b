"""How much a round blob looks like the ball.

Each cue gives a squared error, in units of its tolerance. Their sum is the cost, and the likeness is exp(-cost / 8), so
the default `ball_likeness` of 0.45 allows a cost of 6.4. The figures were chosen on real and rendered frames together.
"""

import math
from typing import NamedTuple

from omnivision_ros.support.compiled import in_place, inlined
from omnivision_ros.vision.features import SPOT, BlobRecord, fill_ratio


class _Limit(NamedTuple):
    """A cue costs nothing up to `value`, and 1 at `tolerance` beyond it."""

    value: float
    tolerance: float


_COST_SCALE = 8

# A patch has a vivid colour. Sizes are compared as logarithms of their ratio to the ball's.
_BLUR = 0.6  # px by which a width may be off
_ASPECT = 0.95  # a ball's height divided by its width, as its shaded underside is often lost
_SIZE_TOLERANCE = 0.135
_MAX_TALLNESS = _Limit(0.05, 0.06)  # occlusion can make a ball narrow, but never tall, as a leg or a hand is
_MIN_LOG_FILL = _Limit(0.0, 0.32)  # a ball fills its ellipse
_MIN_CARPET = _Limit(0.82, 0.28)  # share of the visible surroundings
_MIN_VISIBLE = 0.36  # share of the surroundings; a smaller one does not stand for the rest
_MIN_OUTLINE = _Limit(0.93, 0.09)  # share of the ellipse that has an edge
_MIN_CONTRAST = _Limit(0.2, 0.045)
_MIN_PIXELS, _PIXELS_TOLERANCE = 42, 0.4  # blur makes anything round that is smaller
_OCCLUDED = 0.25  # share of dark or hidden surroundings, above which a ball may be partly covered
_OCCLUDED_LEEWAY = 3.0  # times the tolerance, by which it may then be too narrow
# A patch is joined if it runs on into more of its own colour.
_JOINED_COST = 1.0
_JOINED_OUTLINE = 0.6  # what the joined part of its outline counts for, where an edge counts 1
_MAX_ALIKE = _Limit(0.16, 0.2)  # share of the surroundings; a trouser leg has more
_MAX_JOINED = _Limit(0.3, 0.05)  # share that a shirt behind the ball can take; the corner of a goal has more
# A rough calibration gets width and height wrong alike, so this share of their common error is ignored.
_SCALE_ERROR = 0.45
_SCALE_ERROR_WITH_POSE = 0.3  # less, since the lines fit the calibration

# A spot has no vivid colour, so it must be unlike a line's corner or end, a mark on the floor, and a shoe.
_SPOT_COST = 1.0  # so that of two balls as round, the coloured one wins
_SPOT_SIZE_TOLERANCE = 0.3
_SPOT_ASPECT, _SPOT_ASPECT_TOLERANCE = 0.9, 0.28
_SPOT_MIN_OUTLINE = _Limit(0.9, 0.1)
_SPOT_MIN_CARPET = _Limit(0.85, 0.18)
_SPOT_MIN_CONTRAST = _Limit(0.6, 0.15)
_SPOT_MIN_PIXELS = 90  # blur makes anything round that is small
_SPOT_MIN_ANGLE, _SPOT_ANGLE_TOLERANCE = 0.06, 0.24  # rad; or that is far
# Lines may run into a spot only if it is too large to be their junction. Each pair is from too small to large enough.
_JUNCTION_SIZES = 0.75, 0.95  # shares of the ball's size
_JUNCTION_ANGLES = 0.04, 0.06  # rad
_SPOT_ALIKE_TOLERANCE = 0.07  # share of the surroundings
_LARGE_SPOT_ALIKE_TOLERANCE = 0.1  # that is added for a large spot


@inlined
def _cost_above(value: float, limit: _Limit) -> float:
    return (max(value - limit.value, 0.0) / limit.tolerance) ** 2


@inlined
def _cost_below(value: float, limit: _Limit) -> float:
    return (max(limit.value - value, 0.0) / limit.tolerance) ** 2


@inlined
def _cost_of_ratio_below(value: float, minimum: float, log_tolerance: float) -> float:
    return _cost_below(math.log(value / minimum), _Limit(0.0, log_tolerance))


@inlined
def _ramp(value: float, ends: tuple[float, float]) -> float:
    low, high = ends
    return min(max((value - low) / (high - low), 0.0), 1.0)


@inlined
def _size_cost(blob: BlobRecord, size: float, pixel: float, scale_error: float) -> float:
    blur = _BLUR * pixel / size
    tallness = math.log(blob.height / max(blob.width, size))
    cost = _cost_above(tallness, _Limit(_MAX_TALLNESS.value, _MAX_TALLNESS.tolerance + blur))
    width_error, height_error = math.log(blob.width / size), math.log(blob.height / (_ASPECT * size))
    ignored = scale_error * (width_error + height_error) / 2
    width_error, height_error = width_error - ignored, height_error - ignored
    if width_error < 0 and blob.hidden_around + blob.dark_around > _OCCLUDED:
        width_error /= _OCCLUDED_LEEWAY
    return cost + (width_error**2 + height_error**2) / (_SIZE_TOLERANCE + blur) ** 2


@in_place
def _patch_cost(blob: BlobRecord, size: float, pixel: float, has_pose: bool) -> float:
    alike = blob.bright_around
    is_joined = alike > 0
    scale_error = _SCALE_ERROR_WITH_POSE if has_pose else _SCALE_ERROR
    cost = _size_cost(blob, size, pixel, 0.0 if is_joined else scale_error)
    cost += _cost_below(math.log(fill_ratio(blob)), _MIN_LOG_FILL)
    cost += _cost_below(blob.carpet_around / max(1 - blob.hidden_around, _MIN_VISIBLE), _MIN_CARPET)
    cost += _cost_below(blob.outline + _JOINED_OUTLINE * alike, _MIN_OUTLINE)
    cost += _JOINED_COST * is_joined + _cost_above(alike, _MAX_ALIKE) + _cost_above(alike, _MAX_JOINED)
    cost += _cost_of_ratio_below(blob.pixels, _MIN_PIXELS, _PIXELS_TOLERANCE)
    cost += _cost_below(blob.contrast, _MIN_CONTRAST)
    return cost


@in_place
def _spot_cost(blob: BlobRecord, size: float) -> float:
    relative_size = math.sqrt(blob.width * blob.height) / size
    cost = _SPOT_COST + (math.log(relative_size) / _SPOT_SIZE_TOLERANCE) ** 2
    cost += (math.log(blob.height / blob.width / _SPOT_ASPECT) / _SPOT_ASPECT_TOLERANCE) ** 2
    cost += _cost_below(blob.outline, _SPOT_MIN_OUTLINE)
    cost += _cost_below(blob.carpet_around, _SPOT_MIN_CARPET)
    cost += _cost_below(blob.contrast, _SPOT_MIN_CONTRAST)
    largeness = _ramp(relative_size, _JUNCTION_SIZES) * _ramp(size, _JUNCTION_ANGLES)
    alike_tolerance = _SPOT_ALIKE_TOLERANCE + _LARGE_SPOT_ALIKE_TOLERANCE * largeness
    cost += _cost_above(blob.bright_around, _Limit(0.0, alike_tolerance))
    cost += _cost_of_ratio_below(blob.pixels, _SPOT_MIN_PIXELS, _PIXELS_TOLERANCE)
    cost += _cost_of_ratio_below(size, _SPOT_MIN_ANGLE, _SPOT_ANGLE_TOLERANCE)
    return cost


@in_place
def likeness(blob: BlobRecord, size: float, pixel: float, has_pose: bool) -> float:
    """From 0 to 1. `size` and `pixel` are the angles that the ball and one pixel would span there, in radians."""
    cost = _spot_cost(blob, size) if blob.colour == SPOT else _patch_cost(blob, size, pixel, has_pose)
    return math.exp(-cost / _COST_SCALE)
