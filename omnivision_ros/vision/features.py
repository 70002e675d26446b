"""What segmentation hands to every later stage. All of it is in the robot frame, so those need no rig."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.compiled import Array

SPOT = 0  # the colour of a blob that was found by its shape


class Blob(NamedTuple):
    """A patch of one vivid colour, or a round spot of any. Angles are as seen from `origin`, on the mirror."""

    colour: int  # a `Colour`, or `SPOT`
    u: float
    v: float
    pixels: int
    origin_x: float
    origin_y: float
    origin_z: float
    bearing: float
    elevation: float  # negative below the horizon
    solid_angle: float
    width: float  # of the ellipse with the same moments
    height: float
    left: float  # bearing from the centre to each side
    right: float
    foot_range: float  # floor distance of its lowest pixel; infinite above the horizon
    carpet_around: float  # shares of its surroundings
    dark_around: float
    hidden_around: float
    contrast: float  # with the carpet round it, over brightness: in colour, or of a spot in one channel
    outline: float = 0.0  # of a spot: the share of its ellipse along which there is an edge
    bright_around: float = 0.0  # of a spot: the share of its surroundings that stands out as it does

    @classmethod
    def of_row(cls, row: list[float]) -> "Blob":
        row[0], row[3] = int(row[0]), int(row[3])
        return tuple.__new__(cls, row)

    def scaled(self, factor: float) -> "Blob":
        lengths = ("origin_x", "origin_y", "origin_z", "foot_range")
        return self._replace(**{name: factor * getattr(self, name) for name in lengths})

    def at_height(self, z: float) -> tuple[float, float, float] | None:
        """x, y and the distance from the mirror at which the centre's ray passes height `z`."""
        if self.elevation >= 0 or z >= self.origin_z:
            return None
        distance = (z - self.origin_z) / math.sin(self.elevation)
        reach = distance * math.cos(self.elevation)
        return self.origin_x + reach * math.cos(self.bearing), self.origin_y + reach * math.sin(self.bearing), distance


BLOB_COLUMNS = len(Blob._fields)


@dataclass(frozen=True, eq=False)
class Features:
    """Points are rows of x, y, and the metres that one pixel covers along and across the point's bearing."""

    stamp: float
    line_points: Array
    wall_points: Array
    obstacle_points: Array  # at most one a ray, anticlockwise
    clear_ranges: Array  # how far carpet shows, at even bearings from -pi; NaN where the view is blocked
    blobs: tuple[Blob, ...]
    mirror_shift: tuple[float, float] | None = None  # pixels by which the mirror's image has moved, if known

    @classmethod
    def of_lines(cls, stamp: float, line_points: Array) -> "Features":
        """Nothing but line points."""
        return cls(stamp, line_points, np.empty((0, 4)), np.empty((0, 4)), np.empty(0), ())
