"""The field: its lines, walls, goals and beacons, in the `map` frame."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from omnivision_ros.support.compiled import Array


class Goal(NamedTuple):
    x: float  # of the mouth, which is centred on y = 0
    width: float
    height: float
    colour: str


class Beacon(NamedTuple):
    """An upright cylinder with bands of colour at its top."""

    x: float
    y: float
    diameter: float
    height: float  # of its top
    band: float  # the height of each band
    colours: tuple[str, ...]  # from the top down


def segment_paths(segments: Array, spacing: float) -> list[Array]:
    """Each segment as an (n, 2) path whose points are at most `spacing` apart."""
    ends = segments.reshape(-1, 2, 2)
    return [np.linspace(start, end, math.ceil(math.dist(start, end) / spacing) + 1) for start, end in ends]


@dataclass(frozen=True, eq=False)
class Field:
    """Lengths are in metres. The origin is the centre spot, and x runs along the length."""

    length: float  # between the lines' outer edges
    width: float
    line_width: float
    segments: Array  # rows of x0, y0, x1, y1 along line centres
    arcs: Array  # rows of x, y, radius, first angle, and anticlockwise sweep, in radians
    walls: Array  # rows of x0, y0, x1, y1
    goals: tuple[Goal, ...]
    beacons: tuple[Beacon, ...] = ()
    wall_colour: str = "white"
    wall_height: float = 0.0  # 0 where it is not known

    @property
    def white_walls(self) -> Array:
        """The walls that localization uses. The foot of a black wall cannot be told from its shadow or a robot."""
        return self.walls if self.wall_colour == "white" else self.walls[:0]

    @property
    def has_paint(self) -> bool:
        return bool(len(self.segments) + len(self.arcs))

    def contains(self, x: float, y: float, margin: float = 0.0) -> bool:
        """Whether a point lies within `margin` of the field."""
        return abs(x) <= self.length / 2 + margin and abs(y) <= self.width / 2 + margin

    def line_paths(self, spacing: float) -> list[Array]:
        """Each painted line as an (n, 2) path whose points are at most `spacing` apart."""
        paths = segment_paths(self.segments, spacing)
        for x, y, radius, first, sweep in self.arcs:
            angles = np.linspace(first, first + sweep, math.ceil(radius * sweep / spacing) + 1)
            paths.append(np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)]))
        return paths

    @cached_property
    def has_coloured_ends(self) -> bool:
        """Whether the goals' colours tell one end from the other."""
        return len({goal.colour for goal in self.goals}) > 1
