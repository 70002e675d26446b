"""Reading the strokes that someone painted over a frame."""

from pathlib import Path

import cv2
import numpy as np

from omnivision_ros.imaging.image_files import read_image, read_opaque
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colours import BALL_COLOURS, CLASS_BGR, ORANGE, UNCLASSIFIED_GREY, Colour
from omnivision_ros.vision.trained_colours import LABELS, OTHER, UNPAINTED

PAINTS = {int(colour): bgr for colour, bgr in CLASS_BGR.items()} | {OTHER: (128, 0, 128)}  # BGR, by label
_TOLERANCE = 12  # levels by which a paint program or compression may change a colour
_MAX_SHARE = 0.6  # of the mask in white or black; more than that is its background


def _matches(mask: Array, other: Array | tuple[int, int, int] | int) -> Array:
    return np.asarray((np.abs(mask.astype(np.int16) - other) <= _TOLERANCE).all(axis=2))


def read_mask(path: Path, image: Array) -> tuple[Array, int]:
    """Labels for `TrainedColours.add`, and the number of pixels painted in no class's colour.

    The strokes lie on a transparent or mid-grey background, or on a copy of `image` (BGR).
    """
    mask = read_image(path)
    if mask.shape[:2] != image.shape[:2]:
        sizes = ["{1}x{0}".format(*picture.shape) for picture in (mask, image)]
        raise InputError(f"{path}: the mask is {sizes[0]}, but its image is {sizes[1]}")
    mask = mask if mask.ndim == 3 else cv2.cvtColor(mask, cv2.COLOR_GRAY2BGR)
    opaque = read_opaque(path)
    painted = (~_matches(mask, image) if opaque is None else opaque) & ~_matches(mask, UNCLASSIFIED_GREY)
    labels = np.full(mask.shape[:2], UNPAINTED, np.uint8)
    for label, paint in PAINTS.items():
        labels[painted & _matches(mask, paint)] = ORANGE if label == BALL_COLOURS else label
    if not labels.any():
        paints = ", ".join("{} #{:02x}{:02x}{:02x}".format(name, *PAINTS[x][::-1]) for name, x in LABELS.items())
        raise InputError(f"{path}: nothing is painted in a class's colour: {paints}")
    for name in ("white", "black"):
        if (labels == Colour[name.upper()].value).mean() > _MAX_SHARE:
            raise InputError(f"{path}: is mostly {name}, which is a class; leave the rest transparent or #808080")
    return labels, int((painted & (labels == UNPAINTED)).sum())
