"""Free space: where the free floor ends all round the robot, and what ends it.

The frame is unwrapped into a panorama, the network finds a foot in each column, and edges refine those into points.
"""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array, compiled, in_place, typed_once
from omnivision_ros.vision.colours import GREEN
from omnivision_ros.vision.features import POINT_COLUMNS, POINT_X, POINT_Y, Blobs
from omnivision_ros.vision.feet import BLOCKED, FOOT, FootLimits, find_feet, has_row
from omnivision_ros.vision.label_image import LabelledFrame
from omnivision_ros.vision.layers import run_layers
from omnivision_ros.vision.network import Network, load_network
from omnivision_ros.vision.panorama import (
    COLUMNS,
    NEAR_ROWS,
    ROWS,
    TILTS,
    Panorama,
    plan_panorama,
    read_panorama,
    relative_to_carpet,
    sample_index,
)
from omnivision_ros.vision.ray_ends import find_ray_ends
from omnivision_ros.vision.round_patches import is_clear_ball

_CARPET_STRIDE = 29  # samples between those that give the carpet's colour; a prime, so that they spread over all rows
_ERASED_SIZE = 1.25  # over a ball's own, so that its blurred rim is erased too
_MIN_CARPET_SHARE = 0.02  # of the near floor; with less, the lens is covered or the robot is off the field


class _Setup(NamedTuple):
    """What stays the same from frame to frame, and the arrays that each frame overwrites."""

    panorama: Panorama
    network: Network
    feet: Array  # a `FOOT` for each column
    directions: Array  # (rays, 2): unit vectors at even bearings from -pi
    ball_diameter: float  # m
    person_width: float  # viewpoint heights


@in_place
def _carpet_colour(labels: Array, panorama: Panorama) -> tuple[float, float, float]:
    """The mean Y, U and V of the near carpet, or NaN if hardly any shows."""
    sum_luma = sum_cb = sum_cr = carpet = visible = 0
    for i in range(0, NEAR_ROWS * COLUMNS, _CARPET_STRIDE):
        if not panorama.is_masked[i]:
            visible += 1
            if labels[panorama.pixels[i, 1], panorama.pixels[i, 0]] & GREEN:
                sum_luma += panorama.yuv[0, i]
                sum_cb += panorama.yuv[1, i]
                sum_cr += panorama.yuv[2, i]
                carpet += 1
    if carpet <= _MIN_CARPET_SHARE * visible:
        return math.nan, math.nan, math.nan
    return sum_luma / carpet, sum_cb / carpet, sum_cr / carpet


@in_place
def _erase_balls(blobs: Array, diameter: float, inputs: Array, feet: Array) -> None:
    """Inpaint each clear ball from its left and right, and note it in `ball_rows`.

    At the panorama's resolution, a ball looks much like a shoe or a low box.
    """
    for foot in feet:
        foot.ball_rows = 0
    for blob in blobs:
        if not is_clear_ball(blob, diameter):
            continue
        tilt = math.pi / 2 + blob.elevation
        half_height = _ERASED_SIZE * blob.height / 2  # rad
        middle = (blob.bearing / math.tau + 0.5) * COLUMNS
        half_width = _ERASED_SIZE * (blob.left + blob.right) / 2 / math.tau * COLUMNS
        for row in range(ROWS):
            half_chord = half_width * math.sqrt(1 - ((TILTS[row] - tilt) / half_height) ** 2)  # NaN off the ball
            if half_chord > 0:
                first, last = math.ceil(middle - half_chord), math.floor(middle + half_chord)
                for column in range(first, last + 1):
                    target = sample_index(row, column % COLUMNS)
                    source = sample_index(row, (first - 1 if column < middle else last + 1) % COLUMNS)
                    for channel in range(len(inputs)):
                        inputs[channel, target] = inputs[channel, source]
                    feet[column % COLUMNS].ball_rows |= 1 << row


@compiled
def _find(
    frame: LabelledFrame, setup: _Setup, blobs: Array, min_confidence: float, clearance: float
) -> tuple[Array, Array, Array]:
    panorama, network, feet = setup.panorama, setup.network, setup.feet
    read_panorama(frame.data, frame.layout, panorama)
    carpet = _carpet_colour(frame.labels, panorama)
    if math.isnan(carpet[0]):
        for foot in feet:
            foot.kind = BLOCKED
            foot.hidden_rows = 0
    else:
        relative_to_carpet(panorama.yuv, panorama.is_masked, carpet, network.inputs)
        _erase_balls(blobs, setup.ball_diameter, network.inputs, feet)
        run_layers(network.layers, network.weights, network.memory)
        find_feet(network.outputs, panorama, FootLimits(min_confidence, setup.person_width), feet)
    return find_ray_ends(frame, panorama, feet, setup.directions, clearance)


@compiled
def _visible_points(points: Array, feet: Array, viewpoint_height: float) -> Array:
    kept = np.empty_like(points)
    count = 0
    for i in range(len(points)):
        x, y = points[i, POINT_X], points[i, POINT_Y]
        column = round((math.atan2(y, x) / math.tau + 0.5) * COLUMNS) % COLUMNS
        row = int(np.searchsorted(TILTS, math.atan(math.sqrt(x * x + y * y) / viewpoint_height)))
        if not has_row(feet[column].hidden_rows, row):
            for k in range(POINT_COLUMNS):
                kept[count, k] = points[i, k]
            count += 1
    return kept[:count]


class FreeSpace:
    def __init__(self, rig: Rig, ray_count: int, ball_diameter: float) -> None:
        bearings = np.linspace(-math.pi, math.pi, ray_count, endpoint=False)
        self._setup = _Setup(
            panorama=plan_panorama(rig),
            network=load_network(),
            feet=np.zeros(COLUMNS, FOOT),
            directions=np.column_stack([np.cos(bearings), np.sin(bearings)]),
            ball_diameter=float(ball_diameter),
            person_width=float(2 * rig.robot_radius / rig.viewpoint_height),  # a person is about as wide as a robot
        )
        self._find = typed_once(_find)

    def find(
        self, frame: LabelledFrame, blobs: Blobs, min_confidence: float, clearance: float
    ) -> tuple[Array, Array, Array]:
        """Wall points, obstacle points and clear ranges, as in `Features`. `blobs` are those of this frame."""
        return self._find(frame, self._setup, blobs.table, min_confidence, clearance)

    def without_own_body(self, points: Array) -> Array:
        """Those of the floor points that the robot itself did not hide in the latest frame."""
        return _visible_points(points, self._setup.feet, self._setup.panorama.viewpoint_height)
