"""The lines of each frame as pixels, which any rig can then put on the floor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.target import Target
from omnivision_ros.geometry.ego_motion import RowModel
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.field_map import LINES, WALLS
from omnivision_ros.localization.points import thinned, usable_points
from omnivision_ros.localization.search import search
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.features import Features

_POINTS_IN_ALL = 4000  # over all frames, which bounds the time,
_MIN_POINTS_PER_FRAME = 300  # but no frame is thinned to fewer than this
_SEARCH_MARGIN = 1.5  # m by which the robot may stand outside the lines
_MIN_PIECES = 16  # of line, for a frame's pose to be sought
_DIFFERENCE_STEP = 0.25  # px
_SHARP_RESOLUTION = 0.025  # share of the range limit: where a pixel covers less, lines count to twice that limit
_MAX_WALL_ERROR = 2.0  # px
_MIN_SEPARATION = 4.0  # px from any point that segmentation found, for a far point to be new


class Observation(NamedTuple):
    """What one frame shows."""

    pixels: Array  # (n, 2)
    layers: Array  # (n,): lines or walls
    carpet_ends: Array  # (rays, 2), NaN where the view is blocked


def _sharp_walls(walls: Array, rig: Rig) -> Array:
    """The wall points that lie on the sharp edge of a white wall. The others state an error of several pixels."""
    positions, along, _ = np.hsplit(walls, [2, 3])
    nearer = positions * (1 - along / np.hypot(*positions.T)[:, None])
    return walls[np.hypot(*(rig.floor_to_pixel(positions) - rig.floor_to_pixel(nearer)).T) < _MAX_WALL_ERROR]


def observations_of(found: Sequence[Features], rig: Rig, with_walls: bool) -> list[Observation]:
    """`rig` is the one that found the features."""
    observations = []
    random = np.random.default_rng(0)
    for features in found:
        walls = _sharp_walls(features.wall_points[: None if with_walls else 0], rig)
        points = np.vstack([features.line_points, walls])[:, :2]
        layers = np.repeat([LINES, WALLS], [len(features.line_points), len(walls)])
        kept = np.sort(random.permutation(len(points))[: max(_POINTS_IN_ALL // len(found), _MIN_POINTS_PER_FRAME)])
        bearings = np.linspace(-math.pi, math.pi, len(features.clear_ranges), endpoint=False)[::2]
        ends = features.clear_ranges[::2, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        pixels = rig.floor_to_pixel(np.vstack([points[kept], ends]))
        in_view = np.isfinite(pixels[: len(kept), 0])
        observations.append(Observation(pixels[: len(kept)][in_view], layers[kept][in_view], pixels[len(kept) :]))
    return observations


def with_far_lines(observation: Observation, pixels: Array, rig: Rig, max_range: float) -> Observation:
    """Add the far `pixels` on lines that segmentation missed, where the mirror is sharp. They constrain its curve."""
    floor, jacobian = back_project(rig, pixels, max_range)
    is_sharp = np.linalg.norm(jacobian, axis=(1, 2)) < _SHARP_RESOLUTION * max_range
    pixels = pixels[(np.hypot(*floor.T) > max_range / 2) & is_sharp]
    separations = np.linalg.norm(pixels[:, None] - observation.pixels, axis=2).min(axis=1, initial=np.inf)
    pixels = pixels[separations > _MIN_SEPARATION]
    layers = np.append(observation.layers, np.full(len(pixels), LINES))
    return observation._replace(pixels=np.vstack([observation.pixels, pixels]), layers=layers)


def back_project(rig: Rig, pixels: Array, max_range: float) -> tuple[Array, Array]:
    """Floor points (n, 2), and their derivatives (n, 2, 2) by u and by v.

    They are NaN past `max_range`, unless the mirror is still sharp there.
    """
    floor = rig.pixel_to_floor(pixels + _DIFFERENCE_STEP * np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
    distances = np.hypot(*floor[0].T)
    resolutions = np.hypot(*np.hypot(*(floor[1:] - floor[0]).T).T) / _DIFFERENCE_STEP
    is_sharp = (resolutions < _SHARP_RESOLUTION * max_range) & (distances < 2 * max_range)
    floor[:, ~((distances < max_range) | is_sharp) | np.isnan(resolutions)] = np.nan
    return floor[0], (floor[1:] - floor[0]).transpose(1, 0, 2) / _DIFFERENCE_STEP


class Location(NamedTuple):
    share: float  # of the lines that are matched
    pose: Array  # x, y and yaw


def locate(observation: Observation, rig: Rig, target: Target, max_range: float) -> Location | None:
    """The likeliest pose by localization's global search, however uncertain. `max_range` is for a Middle Size robot."""
    field, scale = target.shrunk_map, target.scale
    floor, jacobian = (each / scale for each in back_project(rig, observation.pixels, target.max_range))
    radial = floor / np.hypot(*floor.T)[:, None]
    tangential = radial[:, ::-1] * (1, -1)
    along, across = (np.hypot(*np.einsum("nij,nj->in", jacobian, direction)) for direction in (radial, tangential))
    rows = np.column_stack([floor, along, across])
    points = usable_points(
        rows[observation.layers == LINES], rows[observation.layers == WALLS], max_range, 1.0, RowModel()
    )
    if len(pieces := thinned(points, field.unit)) < _MIN_PIECES:
        return None
    clear = np.hypot(*rig.pixel_to_floor(observation.carpet_ends).T) / scale
    clear[np.isnan(clear) & np.isfinite(observation.carpet_ends[:, 0])] = max_range
    ranked = search(field, pieces, clear, max_range, _SEARCH_MARGIN)
    return Location(ranked[0].evidence.share, ranked[0].state[:3] * (scale, scale, 1)) if ranked else None
