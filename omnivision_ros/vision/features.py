"""The output of segmentation. All of it is in the robot frame, so later stages need no rig."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np

from omnivision_ros.support.compiled import Array, inlined

SPOT = 0  # the colour of a blob that was found by its shape alone
# The columns of an array of floor points, in m. A resolution is what one pixel covers along or across the bearing.
POINT_X, POINT_Y, RADIAL_RESOLUTION, TANGENTIAL_RESOLUTION = range(4)
POINT_COLUMNS = 4


class Blob(NamedTuple):
    """A patch of one vivid colour, or a round spot of any. Angles are in rad, as seen from the origin.

    A round blob is one that an ellipse was fitted to: every spot, and each patch that may be a ball.
    """

    colour: int  # a `Colour`, or `SPOT`
    u: float  # its centre in the image
    v: float
    pixels: int  # its area
    origin_x: float  # where the centre's ray leaves the mirror, in m
    origin_y: float
    origin_z: float
    bearing: float
    elevation: float  # negative below the horizon
    solid_angle: float  # sr
    width: float  # the angular size of the ellipse with the same moments
    height: float
    left: float  # the difference in bearing from the centre to each side
    right: float
    foot_range: float  # m to the floor behind its lowest pixel; infinite above the horizon
    carpet_around: float  # shares of its surroundings; for a round patch, the side that faces the robot counts most
    dark_around: float
    hidden_around: float
    contrast: float  # with the carpet round it, over luma: in chroma for a patch, and in one channel for a spot
    outline: float = 0.0  # of a round blob: the share of its ellipse along which there is an edge
    bright_around: float = 0.0  # of a round blob: the share of its surroundings that looks like the blob itself

    def scaled(self, factor: float) -> "Blob":
        lengths = ("origin_x", "origin_y", "origin_z", "foot_range")
        return self._replace(**{name: factor * getattr(self, name) for name in lengths})

    def at_height(self, z: float) -> tuple[float, float, float] | None:
        """x, y and the distance from the mirror at which the centre's ray passes height `z`."""
        if self.elevation >= 0 or z >= self.origin_z:
            return None
        distance = (z - self.origin_z) / math.sin(self.elevation)
        horizontal = distance * math.cos(self.elevation)
        x = self.origin_x + horizontal * math.cos(self.bearing)
        y = self.origin_y + horizontal * math.sin(self.bearing)
        return x, y, distance


BLOB = np.dtype([(name, np.int64 if name in ("colour", "pixels") else np.float64) for name in Blob._fields])
BlobRecord = Any  # an element of an array of `BLOB`, whose fields a kernel reads and sets by name


class Blobs(Sequence[Blob]):
    """A frame's blobs, kept as the array of `BLOB` that kernels take. A cluttered hall gives hundreds."""

    __slots__ = ("table",)

    def __init__(self, table: Array) -> None:
        self.table = table  # contiguous

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Blob]:
        return map(Blob._make, self.table.tolist())

    @overload
    def __getitem__(self, index: int) -> Blob: ...
    @overload
    def __getitem__(self, index: slice) -> "Blobs": ...
    def __getitem__(self, index: int | slice) -> "Blob | Blobs":
        return Blobs(self.table[index].copy()) if isinstance(index, slice) else Blob._make(self.table.item(index))


def blob_table(blobs: Iterable[Blob]) -> Array:
    """The blobs as an array of `BLOB`, which is not copied if they are `Blobs`."""
    return blobs.table if type(blobs) is Blobs else np.array(list(blobs), BLOB)


@inlined
def distance_at_height(blob: BlobRecord, z: float) -> float:
    """The distance from the mirror to where the centre's ray passes height `z`. NaN if it does not."""
    if blob.elevation >= 0 or z >= blob.origin_z:
        return math.nan
    return float((z - blob.origin_z) / math.sin(blob.elevation))


@inlined
def fill_ratio(blob: BlobRecord) -> float:
    """Its area over that of the ellipse with the same moments: 1 for a ball, and less for anything else."""
    return float(blob.solid_angle / (math.pi / 4 * blob.width * blob.height))


@dataclass(eq=False)
class Features:
    """What one frame shows. Each array of points has the shape (n, `POINT_COLUMNS`)."""

    stamp: float
    line_points: Array
    wall_points: Array  # where the free floor ends at a barrier: a wall, a goal or the carpet's edge
    obstacle_points: Array  # at most one a ray, anticlockwise. An uncertain one is a wall point too
    clear_ranges: Array  # m of free floor, at even bearings from -pi; NaN where the view is blocked
    blobs: Sequence[Blob]
    mirror_shift: tuple[float, float] | None = None  # pixels by which the mirror's image has moved, if known

    def __post_init__(self) -> None:
        """The kernels rely on contiguous arrays of float64."""
        self.line_points = np.ascontiguousarray(self.line_points, float)
        self.wall_points = np.ascontiguousarray(self.wall_points, float)
        self.obstacle_points = np.ascontiguousarray(self.obstacle_points, float)
        self.clear_ranges = np.ascontiguousarray(self.clear_ranges, float)

    @classmethod
    def of_lines(cls, stamp: float, line_points: Array) -> "Features":
        """Features that hold nothing but line points."""
        return cls(stamp, line_points, np.empty((0, POINT_COLUMNS)), np.empty((0, POINT_COLUMNS)), np.empty(0), ())
