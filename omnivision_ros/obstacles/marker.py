"""The team colour that a robot wears."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.support.compiled import Array, compiled
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.features import Blob, table_of

MARKER_CODES = {name: Colour[name.upper()].value for name in ("cyan", "magenta", "blue", "yellow", "orange")}
# In metres, on a Middle Size robot.
_LOWEST, _HIGHEST = 0.28, 0.9
_NARROWEST, _WIDEST = 0.06, 0.65
_OFF_CENTRE = 0.22
_UPPER_RADIUS = 0.15


def patches_of(blobs: Sequence[Blob]) -> Array:
    """The blobs as `markers_of` takes them."""
    return table_of(blobs)


@compiled
def markers_of(places: Array, patches: Array, scale: float = 1.0) -> Array:
    """For each robot, the `Colour` of the largest patch on its upper body, or 0. A patch is the nearest robot's."""
    markers, sizes = np.zeros(len(places), np.int64), np.zeros(len(places))
    for patch in patches[: len(patches) if len(places) else 0]:
        cos, sin, slope = math.cos(patch.bearing) / scale, math.sin(patch.bearing) / scale, math.tan(patch.elevation)
        colour, pixels, origin_z, span = patch.colour, patch.pixels, patch.origin_z / scale, patch.left + patch.right
        wearer, nearest = -1, math.inf
        for i in range(len(places) if colour else 0):
            reach, aside = cos * places[i, 0] + sin * places[i, 1], cos * places[i, 1] - sin * places[i, 0]
            is_on_it = abs(aside) < _OFF_CENTRE and _NARROWEST < span * reach < _WIDEST
            if is_on_it and reach < nearest and _LOWEST < origin_z + (reach - _UPPER_RADIUS) * slope < _HIGHEST:
                wearer, nearest = i, reach
        if wearer >= 0 and pixels >= sizes[wearer]:
            markers[wearer], sizes[wearer] = colour, pixels
    return markers
