"""The lines of each frame as pixels, which any rig can then put on the floor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.ground import Ground
from omnivision_ros.geometry.ego_motion import RowModel
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.field_map import LINES, WALLS
from omnivision_ros.localization.points import thinned, usable_points
from omnivision_ros.localization.search import search
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.features import Features

_POINTS_IN_ALL = 4000
_MARGIN = 1.5
_FEWEST_PIECES = 16
_STEP = 0.25  # px
_SHARP = 0.025  # share of the reach that a pixel may cover, for lines beyond that reach to count
_ROUGH = 2.0  # px
_APART = 4.0  # px from any point that segmentation found


class Sighting(NamedTuple):
    pixels: Array  # (n, 2)
    layers: Array  # (n,): lines or walls
    carpet_ends: Array  # (rays, 2), NaN where the view is blocked


def _sharp(walls: Array, rig: Rig) -> Array:
    """The wall points that a white wall's edge has placed. The others state an error of several pixels."""
    places, along = walls[:, :2], walls[:, 2:3]
    nearer = places * (1 - along / np.hypot(*places.T)[:, None])
    return walls[np.hypot(*(rig.floor_to_pixel(places) - rig.floor_to_pixel(nearer)).T) < _ROUGH]


def sightings_of(found: Sequence[Features], rig: Rig, with_walls: bool) -> list[Sighting]:
    """`rig` is the one that found the features."""
    sightings, random = [], np.random.default_rng(0)
    for features in found:
        walls = _sharp(features.wall_points[: None if with_walls else 0], rig)
        points = np.vstack([features.line_points, walls])[:, :2]
        layers = np.repeat([LINES, WALLS], [len(features.line_points), len(walls)])
        kept = np.sort(random.permutation(len(points))[: max(_POINTS_IN_ALL // len(found), 300)])
        bearings = np.linspace(-math.pi, math.pi, len(features.clear_ranges), endpoint=False)[::2]
        ends = features.clear_ranges[::2, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        pixels = rig.floor_to_pixel(np.vstack([points[kept], ends]))
        shows = np.isfinite(pixels[: len(kept), 0])
        sightings.append(Sighting(pixels[: len(kept)][shows], layers[kept][shows], pixels[len(kept) :]))
    return sightings


def with_far_lines(sighting: Sighting, pixels: Array, rig: Rig, reach: float) -> Sighting:
    """Add those far `pixels` on lines that segmentation missed, as far as the mirror is sharp. They hold its curve."""
    floor, changes = on_floor(rig, pixels, reach)
    pixels = pixels[(np.hypot(*floor.T) > reach / 2) & (np.linalg.norm(changes, axis=(1, 2)) < _SHARP * reach)]
    pixels = pixels[np.linalg.norm(pixels[:, None] - sighting.pixels, axis=2).min(axis=1, initial=np.inf) > _APART]
    layers = np.append(sighting.layers, np.full(len(pixels), LINES))
    return sighting._replace(pixels=np.vstack([sighting.pixels, pixels]), layers=layers)


def on_floor(rig: Rig, pixels: Array, reach: float) -> tuple[Array, Array]:
    """Floor points (n, 2), and their change (n, 2, 2) along u and v. NaN past `reach`, but in a sharp mirror."""
    floor = rig.pixel_to_floor(pixels + _STEP * np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
    distances, resolutions = np.hypot(*floor[0].T), np.hypot(*np.hypot(*(floor[1:] - floor[0]).T).T) / _STEP
    is_sharp = (resolutions < _SHARP * reach) & (distances < 2 * reach)
    floor[:, ~((distances < reach) | is_sharp) | np.isnan(resolutions)] = np.nan
    return floor[0], (floor[1:] - floor[0]).transpose(1, 0, 2) / _STEP


def locate(sighting: Sighting, rig: Rig, ground: Ground, reach: float) -> tuple[float, Array] | None:
    """The share of lines matched and the likeliest pose, however unsure. `reach` is for a Middle Size robot."""
    field, scale = ground.shrunk_map, ground.scale
    floor, changes = (each / scale for each in on_floor(rig, sighting.pixels, ground.reach))
    outward = floor / np.hypot(*floor.T)[:, None]
    along, across = (np.hypot(*np.einsum("nij,nj->in", changes, way)) for way in (outward, outward[:, ::-1] * (1, -1)))
    rows = np.column_stack([floor, along, across])
    points = usable_points(rows[sighting.layers == LINES], rows[sighting.layers == WALLS], reach, 1.0, RowModel())
    if len(pieces := thinned(points, field.unit)) < _FEWEST_PIECES:
        return None
    clear = np.hypot(*rig.pixel_to_floor(sighting.carpet_ends).T) / scale
    clear[np.isnan(clear) & np.isfinite(sighting.carpet_ends[:, 0])] = reach
    ranked = search(field, pieces, clear, reach, _MARGIN)
    return (ranked[0].evidence.share, ranked[0].state[:3] * (scale, scale, 1)) if ranked else None
