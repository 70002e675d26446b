"""How like the ball a round blob is.

Each cue gives a squared error, in tolerances. Their sum is the misfit, and the likeness is exp(-misfit / 8), so the
usual least likeness of 0.45 allows a misfit of 6.4. The figures were chosen on real and rendered frames together.
"""

import math

from omnivision_ros.support.compiled import in_place, inlined
from omnivision_ros.vision.features import SPOT, BlobRecord, fill_ratio

_BLUR = 0.6  # pixels by which a width may be off
_FLATNESS = 0.95  # a ball's height over its width, as its shaded underside is often lost
# Limits, each with its tolerance. Sizes are logarithms of the ratio to the ball's.
_SIZE_TOLERANCE, _FILL_TOLERANCE = 0.135, 0.32
_TALLEST = 0.05, 0.06  # cover can make a ball narrow, but never tall, as a leg or a hand is
_LEAST_CARPET = 0.82, 0.28  # of the surroundings that are in sight
_LEAST_OUTLINE = 0.93, 0.09
_MOST_ALIKE = 0.16, 0.2  # of the surroundings; a trouser leg has more
_MOST_JOINED = 0.3, 0.05  # of the surroundings, that a shirt behind the ball can take; at a goal's corner it is more
_LEAST_CONTRAST = 0.2, 0.045
_FEWEST_PIXELS = 42, 0.4  # blur makes anything round that is smaller; the tolerance is a logarithm
_LEAST_IN_SIGHT = 0.36  # of the surroundings; a smaller share does not stand for the rest
_COVERED, _COVERED_LEEWAY = 0.25, 3.0  # with so much dark or hidden round it, it may be this many times as narrow
_JOINED_DOUBT = 1.0  # misfit of a patch that runs on into more of its colour
_JOINED_OUTLINE = 0.6  # what a spoke that runs on counts for, where an edge counts 1
# A rough rig gets width and height wrong alike. This share of that error is forgiven; less where the lines fit the rig.
_FORGIVEN, _FORGIVEN_WITH_POSE = 0.45, 0.3
_SPOT_DOUBT = 1.0  # so that of two balls as round, the coloured one wins


@inlined
def _over(value: float, limit: tuple[float, float]) -> float:
    return (max(value - limit[0], 0.0) / limit[1]) ** 2


@inlined
def _under(value: float, limit: tuple[float, float]) -> float:
    return (max(limit[0] - value, 0.0) / limit[1]) ** 2


@inlined
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@in_place
def _patch_misfit(blob: BlobRecord, size: float, pixel: float, has_pose: bool) -> float:
    blur, is_joined = _BLUR * pixel / size, blob.bright_around > 0
    misfit = _over(math.log(blob.height / max(blob.width, size)), (_TALLEST[0], _TALLEST[1] + blur))
    wide, tall = math.log(blob.width / size), math.log(blob.height / (_FLATNESS * size))
    forgiven = (0.0 if is_joined else _FORGIVEN_WITH_POSE if has_pose else _FORGIVEN) * (wide + tall) / 2
    wide, tall = wide - forgiven, tall - forgiven
    if wide < 0 and blob.hidden_around + blob.dark_around > _COVERED:
        wide /= _COVERED_LEEWAY
    misfit += (wide**2 + tall**2) / (_SIZE_TOLERANCE + blur) ** 2
    misfit += _under(math.log(fill_ratio(blob)), (0.0, _FILL_TOLERANCE))
    misfit += _under(blob.carpet_around / max(1 - blob.hidden_around, _LEAST_IN_SIGHT), _LEAST_CARPET)
    misfit += _under(blob.outline + _JOINED_OUTLINE * blob.bright_around, _LEAST_OUTLINE)
    misfit += (
        _JOINED_DOUBT * is_joined + _over(blob.bright_around, _MOST_ALIKE) + _over(blob.bright_around, _MOST_JOINED)
    )
    misfit += _under(math.log(blob.pixels / _FEWEST_PIXELS[0]), (0.0, _FEWEST_PIXELS[1]))
    return float(misfit + _under(blob.contrast, _LEAST_CONTRAST))


@in_place
def _spot_misfit(blob: BlobRecord, size: float) -> float:
    """With no colour to vouch for it, a spot must be unlike a line's corner or end, a mark on the floor, or a shoe."""
    scale = math.sqrt(blob.width * blob.height) / size
    misfit = _SPOT_DOUBT + (math.log(scale) / 0.3) ** 2 + (math.log(blob.height / blob.width / 0.9) / 0.28) ** 2
    misfit += _under(blob.outline, (0.9, 0.1)) + _under(blob.carpet_around, (0.85, 0.18))
    misfit += _under(blob.contrast, (0.6, 0.15))
    # Lines may run into a spot only if it is too large to be the place where they meet.
    largeness = _ramp(scale, 0.75, 0.95) * _ramp(size, 0.04, 0.06)
    misfit += _over(blob.bright_around, (0.0, 0.07 + 0.1 * largeness))
    # Blur makes anything round that is small or far.
    return misfit + _over(math.log(90 / blob.pixels), (0.0, 0.4)) + _over(math.log(0.06 / size), (0.0, 0.24))


@in_place
def likeness(blob: BlobRecord, size: float, pixel: float, has_pose: bool) -> float:
    """From 0 to 1. `size` and `pixel` are the angles that the ball and one pixel would span there."""
    misfit = _spot_misfit(blob, size) if blob.colour == SPOT else _patch_misfit(blob, size, pixel, has_pose)
    return math.exp(-misfit / 8)
