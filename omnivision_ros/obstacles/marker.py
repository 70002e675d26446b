"""The team colour that a robot wears."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.compiled import Array, compiled
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.features import Blob

MARKER_CODES = {name: Colour[name.upper()].value for name in ("cyan", "magenta", "blue", "yellow", "orange")}
_LOWEST, _HIGHEST = 0.28, 0.9
_NARROWEST, _WIDEST = 0.06, 0.65
_OFF_CENTRE = 0.22


def patches_of(blobs: Sequence[Blob]) -> Array:
    """The blobs as `markers_of` takes them."""
    values: list[float] = []
    for blob in blobs:
        values += blob.colour, blob.pixels, blob.origin_z, blob.bearing, blob.elevation, blob.left + blob.right
    return np.array(values, float)


@compiled
def markers_of(places: Array, patches: Array) -> Array:
    """For each robot, the `Colour` of the largest patch on its upper body, or 0. A patch is the nearest robot's."""
    markers, sizes = np.zeros(len(places), np.int64), np.zeros(len(places))
    for at in range(0, len(patches), 6):
        colour, pixels, origin_z, bearing, elevation, span = patches[at : at + 6]
        cos, sin, slope = math.cos(bearing), math.sin(bearing), math.tan(elevation)
        wearer, nearest = -1, math.inf
        for i in range(len(places) if colour else 0):
            reach, aside = cos * places[i, 0] + sin * places[i, 1], cos * places[i, 1] - sin * places[i, 0]
            is_on_it = abs(aside) < _OFF_CENTRE and _NARROWEST < span * reach < _WIDEST
            if is_on_it and reach < nearest and _LOWEST < origin_z + (reach - 0.15) * slope < _HIGHEST:
                wearer, nearest = i, reach
        if wearer >= 0 and pixels >= sizes[wearer]:
            markers[wearer], sizes[wearer] = int(colour), pixels
    return markers
