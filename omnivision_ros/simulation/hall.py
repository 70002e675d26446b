"""What stands round the carpet: a barrier, furniture and onlookers."""

import colorsys
import math

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.simulation.scene import BGR, BORDER, Box, Hall, Person, bgr_of
from omnivision_ros.simulation.shapes import PANEL_COLUMNS
from omnivision_ros.support.compiled import Array

_CROWD_DEPTH = 2.5  # m: the depth of the band round the carpet in which things stand
_BEHIND_CARPET = 0.6  # m from the carpet's edge to that band, so that nothing overlaps the carpet or a goal
_FURNITURE_SIDES = (0.3, 0.8)  # metres, least and most
_FURNITURE_HEIGHTS = (0.3, 1.1)  # metres, least and most
_BRIGHTNESSES = (25, 220)  # grey levels of furniture and shirts, least and most
_TROUSERS = ("black", "denim", "grey", "beige", "white", "brown", "red")
_SHOES = ("black", "white", "brown", "red")


def carpet_half_size(field: Field, hall: Hall | None) -> tuple[float, float]:
    margin = BORDER if hall is None else hall.margin
    return field.length / 2 + margin, field.width / 2 + margin


def rectangle(half_length: float, half_width: float) -> Array:
    """The sides of a rectangle round the origin, as rows of x0, y0, x1, y1."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (half_length, half_width)
    return np.hstack([corners, np.roll(corners, 1, axis=0)])


def barrier_of(field: Field, hall: Hall | None) -> Array:
    """Panels, as rows of x0, y0, x1, y1, height and colour."""
    if hall is None or not hall.barrier:
        return np.empty((0, PANEL_COLUMNS))
    appearance = np.tile([hall.barrier, *bgr_of(hall.barrier_colour)], (4, 1))
    return np.hstack([rectangle(*carpet_half_size(field, hall)), appearance])


def _random_colour(random: np.random.Generator) -> BGR:
    red, green, blue = colorsys.hsv_to_rgb(random.random(), math.sqrt(random.random()), random.uniform(*_BRIGHTNESSES))
    return blue, green, red


def _position_outside(random: np.random.Generator, half_length: float, half_width: float) -> tuple[float, float]:
    beyond = _BEHIND_CARPET + _CROWD_DEPTH * random.random() ** 2  # most are near the edge
    side = float(random.choice((-1, 1)))
    along = random.uniform(-1, 1)
    if random.random() < half_length / (half_length + half_width):
        return along * (half_length + beyond), side * (half_width + beyond)
    return side * (half_length + beyond), along * (half_width + beyond)


def furnish(field: Field, hall: Hall) -> tuple[list[Box], list[Person]]:
    """The same hall gives the same furniture and onlookers."""
    random = np.random.default_rng([hall.seed, 3])
    half = carpet_half_size(field, hall)
    furniture, onlookers = [], []
    for _ in range(hall.furniture):
        x, y = _position_outside(random, *half)
        length, width = random.uniform(*_FURNITURE_SIDES, 2).tolist()
        height = random.uniform(*_FURNITURE_HEIGHTS)
        yaw = random.uniform(0, math.pi)
        furniture.append(Box(x, y, length, width, height, _random_colour(random), yaw))
    for _ in range(hall.onlookers):
        x, y = _position_outside(random, *half)
        trousers, shoes = str(random.choice(_TROUSERS)), str(random.choice(_SHOES))
        onlookers.append(Person(x, y, math.atan2(-y, -x), trousers, shoes, _random_colour(random)))
    return furniture, onlookers
