"""How the robot leaned and moved while a frame was taken, and how to undo that for what the frame shows.

Segmentation takes the robot to be level and at rest. Two things then move a point of the floor:

- A lean changes its range and, to first order, leaves its bearing alone: a homography of the floor.
- A rolling shutter takes each row at another time, by which the robot has driven and turned. That is the skew.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array, compiled, inlined

_MOST_STRETCH = 4.0  # a lean may lift a far point's ray over the horizon; its range grows by this factor at most
_NEAR, _FAR = 1.5, 7.0  # viewpoint heights, at which the rows of the floor are sampled


class RowModel(NamedTuple):
    """The image row that shows a point of the floor, good to a few pixels.

    A row is given as a share of the image's height, from -0.5 at the top to 0.5 at the bottom.
    """

    centre: float = 0.0  # the row of the robot's own centre
    per_x: float = 0.0  # the horizon's row straight ahead, less `centre`
    per_y: float = 0.0  # the same, straight to the left
    half_range: float = 1.0  # m: the range whose image lies half way to the horizon's

    @classmethod
    def of(cls, rig: Rig) -> "RowModel":
        bearings = np.linspace(0, math.tau, 24, endpoint=False)
        ways = np.column_stack([np.cos(bearings), np.sin(bearings), np.ones(len(bearings))])
        fits, ranges = [], rig.viewpoint_height * np.array([_NEAR, _FAR])
        for distance in ranges:
            rows = (rig.floor_to_pixel(distance * ways[:, :2])[:, 1] + 0.5) / rig.height - 0.5
            shows = np.isfinite(rows)
            if shows.sum() > 3:
                fits.append(np.linalg.lstsq(ways[shows], rows[shows], rcond=None)[0])
        if len(fits) < 2:  # a mirror that shows one band of the floor
            return cls(float(fits[0][2]), float(fits[0][0]), float(fits[0][1]), 0.0) if fits else cls()
        near, far = fits
        ratio = math.hypot(*far[:2]) / math.hypot(*near[:2])
        half_range = max(float(ranges.prod() * (ratio - 1) / max(ranges[1] - ratio * ranges[0], 1e-6)), 0.0)
        per_x, per_y = (far[:2] * (1 + half_range / ranges[1])).tolist()
        return cls(float(far[2]), per_x, per_y, half_range)


class EgoMotion(NamedTuple):
    """At the middle row's exposure, in the level robot frame. The defaults change nothing."""

    roll: float = 0.0
    pitch: float = 0.0
    lean_sigma: float = 0.0  # rad, of each of those two
    height: float = 1.0  # m, of the viewpoint
    vx: float = 0.0  # m/s
    vy: float = 0.0
    turn_rate: float = 0.0  # rad/s
    readout: float = 0.0  # s from the top row to the bottom one; negative in an image that the driver has flipped
    rows: RowModel = RowModel()


AT_REST = EgoMotion()


@inlined
def row_of(rows: RowModel, x: float, y: float) -> float:
    return rows.centre + (rows.per_x * x + rows.per_y * y) / (math.sqrt(x * x + y * y) + rows.half_range + 1e-9)


@inlined
def stretch_by(shrink: float) -> float:
    """The factor on a range, from `(pitch * x - roll * y) / height`."""
    return 1 / max(1 + shrink, 1 / _MOST_STRETCH)


@inlined
def lean_stretch(motion: EgoMotion, x: float, y: float) -> float:
    """The true range of a point of the floor, over the range at which it was seen."""
    return stretch_by((motion.pitch * x - motion.roll * y) / motion.height)


@inlined
def deskewed(motion: EgoMotion, x: float, y: float) -> tuple[float, float]:
    """Where a point that stands still lay at the middle row's exposure."""
    delay = motion.readout * row_of(motion.rows, x, y)
    return x + delay * (motion.vx - motion.turn_rate * y), y + delay * (motion.vy + motion.turn_rate * x)


@inlined
def lean_error(motion: EgoMotion, distance: float) -> float:
    """The sigma in m that the doubt about the lean gives to a range on the floor."""
    return motion.lean_sigma * distance**2 / motion.height


@compiled
def levelled_points(motion: EgoMotion, points: Array) -> Array:
    """Rows as in `Features`, with the lean undone. Each stays on its ray."""
    level = np.empty_like(points)
    for i in range(len(points)):
        stretch = lean_stretch(motion, points[i, 0], points[i, 1])
        level[i, 0], level[i, 1] = stretch * points[i, 0], stretch * points[i, 1]
        level[i, 2], level[i, 3] = stretch**2 * points[i, 2], stretch * points[i, 3]
    return level


@compiled
def levelled_ranges(motion: EgoMotion, ranges: Array) -> Array:
    """Ranges at even bearings from -pi, with the lean undone."""
    level, step = np.empty_like(ranges), math.tau / max(len(ranges), 1)
    x, y, cos, sin = -1.0, 0.0, math.cos(step), math.sin(step)
    for i in range(len(ranges)):
        distance = ranges[i]
        level[i] = distance * lean_stretch(motion, distance * x, distance * y) if distance < math.inf else distance
        x, y = cos * x - sin * y, sin * x + cos * y
    return level


@compiled
def corrected_places(motion: EgoMotion, places: Array) -> Array:
    """x and y (n, 2) of floor points, with the lean and the skew undone."""
    true = np.empty((len(places), 2))
    for i in range(len(places)):
        stretch = lean_stretch(motion, places[i, 0], places[i, 1])
        true[i, 0], true[i, 1] = deskewed(motion, stretch * places[i, 0], stretch * places[i, 1])
    return true


def as_seen(motion: EgoMotion, places: ArrayLike) -> Array:
    """The inverse of `corrected_places`, to first order: where the image shows them."""
    backwards = motion._replace(roll=-motion.roll, pitch=-motion.pitch, readout=-motion.readout)
    return corrected_places(backwards, np.ascontiguousarray(places, float).reshape(-1, 2))
