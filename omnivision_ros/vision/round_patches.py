"""Choosing the patches of colour that may be a ball, and measuring those by their outline."""

import math

import numpy as np

from omnivision_ros.imaging.pixels import Layout
from omnivision_ros.support.compiled import Array, compiled, inlined
from omnivision_ros.vision.colours import CYAN
from omnivision_ros.vision.features import BLOB, BlobRecord, distance_at_height, fill_ratio
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.outline import (
    SCRATCH_SHAPE,
    area,
    contains,
    scaled,
)
from omnivision_ros.vision.patch_outline import fit_patch, unit_circle

_MOST_FITTED = 6  # patches in a frame, which bounds the time
_FEWEST_PIXELS = 8  # a smaller patch has no shape
_LEAST_CONTRAST = 0.12  # of cyan with the carpet; less is a fringe of the carpet itself
_ROUND = (0.55, 0.88)  # the least aspect and fill of a patch that is the whole ball
_BALL_LIKE = (0.8, 0.8)  # the least aspect and size, and the least fill, of one whose ragged edge is forgiven
_PIECE = (0.35, 0.25)  # the least aspect, and size over the ball's, of a patch that is a part of it
_LARGEST = 2.5  # size over the ball's
_RIVALS_PROMISE = 0.4  # once a plain ball is found, only a patch that promises this much may be a second one
_SAME_PLACE, _SAME_AREA = 0.2, 1.35  # a shift and a factor within which a patch is the whole of its ellipse


@inlined
def is_ball_sized(blob: BlobRecord, diameter: float, slack: float) -> bool:
    """Whether it lies on the carpet, as wide and as high as the ball to within the factor `slack`."""
    ball = diameter / distance_at_height(blob, diameter / 2)
    is_sized = ball / slack < blob.width < ball * slack and ball / slack < blob.height < ball * slack
    return bool(is_sized and blob.carpet_around > 0.55)


@inlined
def is_plain_ball(blob: BlobRecord, diameter: float) -> bool:
    """Whether a patch is so like the ball that nothing else need be sought."""
    return bool(blob.colour and blob.outline > 0.7 and blob.contrast > 0.2 and is_ball_sized(blob, diameter, 1.3))


@inlined
def _ball_angle(blob: BlobRecord, radius: float) -> float:
    """How wide a ball would look that lay on the floor where the blob shows. NaN if none can."""
    return 2 * radius / distance_at_height(blob, radius)


@inlined
def _promise(patch: BlobRecord, radius: float) -> float:
    """How much a patch deserves a closer look. `radius` only ranks them, as the sensors may seek another size."""
    if patch.pixels < _FEWEST_PIXELS or (patch.colour == CYAN and 0 < patch.contrast < _LEAST_CONTRAST):
        return 0.0
    aspect, fill = min(patch.width / patch.height, patch.height / patch.width), fill_ratio(patch)
    size = max(patch.width, patch.height) / _ball_angle(patch, radius)
    is_round = aspect > _ROUND[0] and fill > _ROUND[1]  # then it may be a small ball, or lie in a dark corner
    is_round |= min(aspect, size, 1 / size) > _BALL_LIKE[0] and fill > _BALL_LIKE[1]
    is_piece = aspect > _PIECE[0] and size > _PIECE[1] and patch.carpet_around > 0
    if not (size < _LARGEST and (is_round or is_piece)):
        return 0.0
    return float(aspect * fill * (0.1 + patch.carpet_around) * min(size, 1 / size))


@inlined
def _is_whole(patch: BlobRecord, fitted: BlobRecord) -> bool:
    shift = math.hypot(patch.u - fitted.u, patch.v - fitted.v) / math.sqrt(fitted.pixels / math.pi)
    return bool(shift < _SAME_PLACE and 1 / _SAME_AREA < patch.solid_angle / fitted.solid_angle < _SAME_AREA)


@compiled
def fit_patches(data: Array, layout: Layout, image: LabelImage, rays: Array, patches: Array, radius: float) -> Array:
    """`patches`, with an `outline` for those that are round, and then the round things of which a patch is a part."""
    count, scratch = len(patches), np.empty(SCRATCH_SHAPE)
    blobs, promises = np.empty(count + _MOST_FITTED, BLOB), np.zeros(count + 1)
    for i in range(count):
        blobs[i], promises[i] = patches[i], _promise(patches[i], radius)
    least_promise = 0.0
    for _ in range(_MOST_FITTED):
        best = promises.argmax()
        if not promises[best] > least_promise:
            break
        patch, fitted, promises[best] = blobs[best], blobs[count], 0.0
        size, ball = max(patch.width, patch.height), _ball_angle(patch, radius)
        if fill_ratio(patch) < 0.85 and size < ball:  # a ragged patch may be a piece of the ball
            size = math.sqrt(size * ball)
        start = scaled(unit_circle(rays, patch.u, patch.v), size / 2)
        if not (area(start) > 0 and fit_patch(data, layout, image, rays, start, patch.colour, scratch, fitted)):
            continue
        for i in range(len(patches)):
            if promises[i] and contains(fitted, patches[i].u, patches[i].v):
                promises[i] = 0.0
        if is_plain_ball(fitted, 2 * radius):
            least_promise = _RIVALS_PROMISE
        if _is_whole(patch, fitted):  # then its moments place it better than sixteen edges do
            patch.outline, patch.bright_around, patch.contrast = fitted.outline, fitted.bright_around, fitted.contrast
            patch.carpet_around, patch.dark_around = fitted.carpet_around, fitted.dark_around
            patch.hidden_around = fitted.hidden_around
        elif fitted.carpet_around > 0:
            count += 1
    return blobs[:count]
