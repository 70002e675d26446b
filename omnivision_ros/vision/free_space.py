"""Where the free floor ends all round the robot, and what ends it: frame, panorama, network, feet, points."""

import math

import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout
from omnivision_ros.support.compiled import Array, compiled, in_place, typed_once
from omnivision_ros.vision.colours import GREEN
from omnivision_ros.vision.features import Blobs
from omnivision_ros.vision.feet import BLOCKED, FOOT, find_feet
from omnivision_ros.vision.label_image import LabelImage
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
from omnivision_ros.vision.round_patches import is_plain_ball

_PROBE_STEP = 29  # samples between those that give the carpet's colour; a prime, so that they spread over all rows
_BALL_BLUR = 1.25  # times its size that is erased of a ball, so that its blurred rim goes too
_LEAST_CARPET = 0.02  # of the near floor; with less, the lens is covered or the robot is off the field


@in_place
def _carpet_colour(labels: Array, panorama: Panorama) -> tuple[float, float, float]:
    """The mean Y, U and V of the near carpet, or NaN if hardly any shows."""
    luma = u = v = carpet = seen = 0
    for i in range(0, NEAR_ROWS * COLUMNS, _PROBE_STEP):
        if not panorama.is_unseen[i]:
            seen += 1
            if labels[panorama.pixels[i, 1], panorama.pixels[i, 0]] & GREEN:
                luma, u, v = luma + panorama.yuv[0, i], u + panorama.yuv[1, i], v + panorama.yuv[2, i]
                carpet += 1
    return (luma / carpet, u / carpet, v / carpet) if carpet > _LEAST_CARPET * seen else (math.nan, math.nan, math.nan)


@in_place
def _erase_balls(blobs: Array, diameter: float, inputs: Array, feet: Array) -> None:
    """Fill them in from each side, and note where. In so few samples a ball looks much like a shoe or a low box."""
    for foot in feet:
        foot["ball_rows"] = 0
    for blob in blobs:
        if not is_plain_ball(blob, diameter):
            continue
        tilt, half_height = math.pi / 2 + blob.elevation, _BALL_BLUR * blob.height / 2
        middle = (blob.bearing / math.tau + 0.5) * COLUMNS
        half_width = _BALL_BLUR * (blob.left + blob.right) / 2 / math.tau * COLUMNS
        for row in range(ROWS):
            half = half_width * math.sqrt(1 - ((TILTS[row] - tilt) / half_height) ** 2)
            if half > 0:
                first, last = math.ceil(middle - half), math.floor(middle + half)
                for wrapped in range(first, last + 1):
                    at = sample_index(row, wrapped % COLUMNS)
                    beside = sample_index(row, (first - 1 if wrapped < middle else last + 1) % COLUMNS)
                    for channel in range(len(inputs)):
                        inputs[channel, at] = inputs[channel, beside]
                    feet[wrapped % COLUMNS]["ball_rows"] |= 1 << row


@compiled
def _find(
    data: Array, layout: Layout, image: LabelImage, panorama: Panorama, network: Network, feet: Array,
    directions: Array, blobs: Array, ball_diameter: float, least_confidence: float, widest_person: float,
    clearance: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    read_panorama(data, layout, panorama)
    carpet = _carpet_colour(image.labels, panorama)
    if math.isnan(carpet[0]):
        for foot in feet:
            foot["kind"], foot["hidden_rows"] = BLOCKED, 0
    else:
        relative_to_carpet(panorama.yuv, panorama.is_unseen, carpet, network.inputs)
        _erase_balls(blobs, ball_diameter, network.inputs, feet)
        run_layers(network.layers, network.weights, network.memory)
        find_feet(network.outputs, panorama, least_confidence, widest_person, feet)
    return find_ray_ends(data, layout, image, panorama, feet, directions, clearance)


@compiled
def _in_sight(points: Array, feet: Array, viewpoint_height: float) -> Array:
    kept, count = np.empty_like(points), 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        column = round((math.atan2(y, x) / math.tau + 0.5) * COLUMNS) % COLUMNS
        row = np.searchsorted(TILTS, math.atan(math.sqrt(x * x + y * y) / viewpoint_height))
        if not feet[column]["hidden_rows"] >> row & 1:
            for k in range(points.shape[1]):
                kept[count, k] = points[i, k]
            count += 1
    return kept[:count]


class FreeSpace:
    def __init__(self, rig: Rig, rays: int, ball_diameter: float) -> None:
        self._ball_diameter, self._find = float(ball_diameter), typed_once(_find)
        self._panorama, self._network, self._feet = plan_panorama(rig), load_network(), np.zeros(COLUMNS, FOOT)
        bearings = np.linspace(-math.pi, math.pi, rays, endpoint=False)
        self._directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
        self._widest_person = float(2 * rig.robot_radius / rig.viewpoint_height)  # as wide as a robot like ours

    def find(
        self, frame: Frame, image: LabelImage, blobs: Blobs, least_confidence: float, clearance: float
    ) -> tuple[Array, Array, Array]:
        """Wall points, obstacle points and clear ranges, as in `Features`. `image` and `blobs` are this frame's."""
        return self._find(
            frame.data, frame.layout, image, self._panorama, self._network, self._feet, self._directions,
            blobs.table, self._ball_diameter, least_confidence, self._widest_person, clearance,
        )  # fmt: skip

    def without_own_body(self, points: Array) -> Array:
        """Of points on the floor, those that the robot itself did not hide in the latest frame."""
        return _in_sight(points, self._feet, self._panorama.viewpoint_height)
