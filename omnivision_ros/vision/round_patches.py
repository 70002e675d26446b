"""Choosing the patches that may be a ball, and measuring those by their outline.

A patch's size is its angular size over that of a ball on the floor in its direction. Its aspect is its shorter axis
over its longer one, and its fill is `fill_ratio`.
"""

import math

import numpy as np

from omnivision_ros.support.compiled import Array, compiled, inlined
from omnivision_ros.vision.colours import CYAN
from omnivision_ros.vision.ellipse import Scratch, area, contains, scaled, unit_circle
from omnivision_ros.vision.features import BLOB, SPOT, BlobRecord, distance_at_height, fill_ratio
from omnivision_ros.vision.label_image import LabelledFrame
from omnivision_ros.vision.patch_outline import fit_patch

_MAX_FITS = 6  # in a frame, which bounds the time
_MIN_PIXELS = 8  # a smaller patch has no shape
_MIN_CYAN_CONTRAST = 0.12  # with less, a cyan patch is a fringe of the carpet itself
_MAX_SIZE = 2.5
# A candidate is one of three kinds. The first is round at any size: it may be a small ball, or lie in a dark corner.
_ROUND_ASPECT, _ROUND_FILL = 0.55, 0.88
_RAGGED_MATCH, _RAGGED_FILL = 0.8, 0.8  # the second may be more ragged, if aspect and size both match a ball's so well
_PIECE_ASPECT, _PIECE_SIZE = 0.35, 0.25  # the third is a piece of a ball, with some carpet beside it
_NO_CARPET_SCORE = 0.1  # added to the share of carpet round a patch, so that one with none still ranks
_MIN_SECOND_BALL_SCORE = 0.4  # once a clear ball is found, only patches that score this much are fitted
_MIN_WHOLE_FILL = 0.85  # a small patch with less is probably a piece, so its fit starts larger
_MAX_WHOLE_SHIFT = 0.2  # radii between the centres of a patch and its ellipse, if the patch is the whole ball
_MAX_WHOLE_AREA_RATIO = 1.35  # and the factor between their areas

_MIN_CARPET_AROUND = 0.55  # share of the surroundings, for a blob to lie on the carpet
# What makes a ball so clear that the search by shape can pause.
_CLEAR_OUTLINE = 0.7  # share of inliers
_CLEAR_CONTRAST = 0.2
_CLEAR_SIZE_RATIO = 1.3


@inlined
def is_ball_sized(blob: BlobRecord, diameter: float, max_ratio: float) -> bool:
    """Whether it lies on the carpet, and is as wide and as high as the ball to within the factor `max_ratio`."""
    expected = diameter / distance_at_height(blob, diameter / 2)
    smallest, largest = expected / max_ratio, expected * max_ratio
    is_sized = smallest < blob.width < largest and smallest < blob.height < largest
    return bool(is_sized and blob.carpet_around > _MIN_CARPET_AROUND)


@inlined
def is_clear_ball(blob: BlobRecord, diameter: float) -> bool:
    """Whether it is a patch so like the ball that no other candidate is needed."""
    is_distinct = blob.colour != SPOT and blob.outline > _CLEAR_OUTLINE and blob.contrast > _CLEAR_CONTRAST
    return bool(is_distinct and is_ball_sized(blob, diameter, _CLEAR_SIZE_RATIO))


@inlined
def _ball_angle(blob: BlobRecord, radius: float) -> float:
    """The angular diameter of a ball on the floor in the blob's direction. NaN if none can lie there."""
    return 2 * radius / distance_at_height(blob, radius)


@inlined
def _candidate_score(patch: BlobRecord, radius: float) -> float:
    """The priority of a patch for fitting, or 0. Its size counts loosely, as the sensors may look for another ball."""
    if patch.pixels < _MIN_PIXELS or (patch.colour == CYAN and 0 < patch.contrast < _MIN_CYAN_CONTRAST):
        return 0.0
    aspect = min(patch.width / patch.height, patch.height / patch.width)
    fill = fill_ratio(patch)
    size = max(patch.width, patch.height) / _ball_angle(patch, radius)
    is_round = aspect > _ROUND_ASPECT and fill > _ROUND_FILL
    is_ragged_ball = min(aspect, size, 1 / size) > _RAGGED_MATCH and fill > _RAGGED_FILL
    is_piece = aspect > _PIECE_ASPECT and size > _PIECE_SIZE and patch.carpet_around > 0
    if not (size < _MAX_SIZE and (is_round or is_ragged_ball or is_piece)):
        return 0.0
    return float(aspect * fill * (_NO_CARPET_SCORE + patch.carpet_around) * min(size, 1 / size))


@inlined
def _is_whole(patch: BlobRecord, fitted: BlobRecord) -> bool:
    shift = math.hypot(patch.u - fitted.u, patch.v - fitted.v) / math.sqrt(fitted.pixels / math.pi)
    area_ratio = patch.solid_angle / fitted.solid_angle
    return bool(shift < _MAX_WHOLE_SHIFT and 1 / _MAX_WHOLE_AREA_RATIO < area_ratio < _MAX_WHOLE_AREA_RATIO)


@inlined
def _copy_appearance(source: BlobRecord, target: BlobRecord) -> None:
    target.outline = source.outline
    target.contrast = source.contrast
    target.bright_around = source.bright_around
    target.carpet_around = source.carpet_around
    target.dark_around = source.dark_around
    target.hidden_around = source.hidden_around


@compiled
def fit_patches(frame: LabelledFrame, patches: Array, radius: float, scratch: Scratch) -> Array:
    """An array of `BLOB`: the `patches`, of which the round ones get an `outline`, then the balls fitted to pieces."""
    count = len(patches)
    blobs = np.empty(count + _MAX_FITS, BLOB)
    scores = np.zeros(count + 1)  # never empty, for `argmax`
    for i in range(count):
        blobs[i] = patches[i]
        scores[i] = _candidate_score(patches[i], radius)
    min_score = 0.0
    for _ in range(_MAX_FITS):
        best = scores.argmax()
        if not scores[best] > min_score:
            break
        scores[best] = 0.0
        patch, fitted = blobs[best], blobs[count]
        angle = max(patch.width, patch.height)
        ball_angle = _ball_angle(patch, radius)
        if fill_ratio(patch) < _MIN_WHOLE_FILL and angle < ball_angle:
            angle = math.sqrt(angle * ball_angle)
        initial = scaled(unit_circle(frame.rays, patch.u, patch.v), angle / 2)
        if not (area(initial) > 0 and fit_patch(frame, initial, patch.colour, scratch, fitted)):
            continue
        for i in range(len(patches)):  # other pieces of the same ball need no fit
            if scores[i] and contains(fitted, patches[i].u, patches[i].v):
                scores[i] = 0.0
        if is_clear_ball(fitted, 2 * radius):
            min_score = _MIN_SECOND_BALL_SCORE
        if _is_whole(patch, fitted):  # then its moments locate it better than sixteen edge points do
            _copy_appearance(fitted, patch)
        elif fitted.carpet_around > 0:
            count += 1
    return blobs[:count]
