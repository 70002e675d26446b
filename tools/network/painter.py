"""A fast, approximate renderer of upright prisms, balls and flat shapes into a panorama, by the painter's algorithm.

It shares no code with the simulator, so the simulator's frames are a fair test of a network trained on these.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

COLUMNS, ROWS = 576, 200
LOWEST_TILT, TILT_STEP = math.radians(6), math.radians(0.5)
ELLIPSE, BOX, RING, BALL = range(4)
Colour = tuple[float, float, float]


class Shape(NamedTuple):
    """In metres, in the robot frame. A flat shape has no height. A ring's half width is that of its line."""

    kind: int
    x: float
    y: float
    half_length: float
    half_width: float
    angle: float
    bottom: float
    top: float
    blue: float
    green: float
    red: float
    texture: float = 0.0  # how much it is textured, as a share of its brightness
    opacity: float = 1.0

    @property
    def position(self) -> complex:
        return complex(self.x, self.y)


@numba.njit(fastmath=True, error_model="numpy")
def _chord(kind: int, x: float, y: float, a: float, b: float, dx: float, dy: float) -> tuple[float, float]:
    """Where a ray from x, y enters and leaves an axis-aligned footprint of half sizes a, b. On a miss, far < near."""
    if kind == BOX:
        dx, dy = dx + 1e-9, dy + 1e-9
        x0, x1, y0, y1 = (-a - x) / dx, (a - x) / dx, (-b - y) / dy, (b - y) / dy
        return max(min(x0, x1), min(y0, y1)), min(max(x0, x1), max(y0, y1))
    x, y, dx, dy = x / a, y / b, dx / a, dy / b
    square, middle = dx * dx + dy * dy, -(x * dx + y * dy)
    discriminant = middle * middle - square * (x * x + y * y - 1)
    return (
        (1.0, -1.0)
        if discriminant < 0
        else ((middle - math.sqrt(discriminant)) / square, (middle + math.sqrt(discriminant)) / square)
    )


@numba.njit(fastmath=True)
def _row(distance: float, drop: float) -> float:
    """The fractional row of a point at a horizontal `distance`, and `drop` below the viewpoint."""
    return (math.atan2(max(distance, 1e-4), drop) - LOWEST_TILT) / TILT_STEP + 0.5


@numba.njit(fastmath=True)
def _blend_rows(
    column: np.ndarray, low: float, high: float, colour: Colour, opacity: float, texture: float, noise: np.ndarray
) -> None:
    for row in range(max(int(low), 0), min(int(high) + 1, ROWS)):
        coverage = opacity * max(min(high, row + 1.0) - max(low, row), 0.0)
        lit = max(1 + texture * noise[row], 0.05)
        for k in range(3):
            column[row, k] += coverage * (lit * colour[k] - column[row, k])


@numba.njit(fastmath=True)
def _columns_covered(x: float, y: float, radius: float) -> range:
    distance, step = math.hypot(x, y), math.tau / COLUMNS
    if distance <= radius:
        return range(COLUMNS)
    middle, half = (math.atan2(y, x) + math.pi) / step, math.asin(radius / distance) / step
    return range(math.ceil(middle - half), math.floor(middle + half) + 1)


_BEARINGS = np.linspace(-math.pi, math.pi, COLUMNS, endpoint=False)
_COS, _SIN = np.cos(_BEARINGS), np.sin(_BEARINGS)


@numba.njit(fastmath=True, error_model="numpy")
def paint(shapes: np.ndarray, height: float, noises: np.ndarray, image: np.ndarray) -> None:
    """Paint rows of `Shape`, seen from `height`, into `image` (COLUMNS, ROWS, 3). `noises` are textures."""
    for index in range(len(shapes)):
        kind, x, y, a, b, angle, bottom, top, blue, green, red, texture, opacity = shapes[index]
        cos, sin, noise = math.cos(angle), math.sin(angle), noises[index % len(noises)]
        from_x, from_y = -cos * x - sin * y, sin * x - cos * y
        outer_a, outer_b = (a + b, a + b) if kind == RING else (a, b)
        for wrapped in _columns_covered(x, y, a + b):
            at = wrapped % COLUMNS
            dx, dy = cos * _COS[at] + sin * _SIN[at], cos * _SIN[at] - sin * _COS[at]
            near, far = _chord(int(kind), from_x, from_y, outer_a, outer_b, dx, dy)
            if far <= max(near, 0.0):
                continue
            column, colour = image[at], (blue, green, red)
            if kind == BALL:
                radius, middle = (far - near) / 2, (far + near) / 2
                centre, half = _row(middle, height - top), radius / math.hypot(middle, height - top) / TILT_STEP
                for part, lit in ((-1.0, 0.35), (-0.7, 0.6), (-0.35, 0.85), (0.1, 1.0)):  # darker underneath
                    lit += (1 - lit) * (index % 3) / 3
                    shaded = lit * blue, lit * green, lit * red
                    _blend_rows(column, centre + part * half, centre + half, shaded, opacity, texture, noise[at])
                continue
            if kind == RING:
                hole_near, hole_far = _chord(ELLIPSE, from_x, from_y, a - b, a - b, dx, dy)
                if hole_far > hole_near:
                    _blend_rows(
                        column, _row(near, height - top), _row(hole_near, height - top), colour, opacity, 0, noise[at]
                    )
                    near = hole_far
            low = _row(far if bottom > height else near, height - bottom)
            edge = _row(near, height - top)
            if top > bottom:
                lit = 0.6 + 0.4 * min((far - near) / (2 * min(a, b)), 1.0) if kind == ELLIPSE else 0.85
                _blend_rows(column, low, edge, (lit * blue, lit * green, lit * red), opacity, texture, noise[at])
            if top < height:
                _blend_rows(
                    column, edge - 0.5 * (top > bottom), _row(far, height - top), colour, opacity, texture, noise[at]
                )


@numba.njit(fastmath=True, error_model="numpy")
def first_hits(shapes: np.ndarray, ranges: np.ndarray, instances: np.ndarray) -> None:
    """Shorten each column's range to the nearest footprint, and note its index. It may be hit from inside."""
    for index in range(len(shapes)):
        kind, x, y, a, b, angle = shapes[index, :6]
        cos, sin = math.cos(angle), math.sin(angle)
        for wrapped in _columns_covered(x, y, a + b):
            at = wrapped % COLUMNS
            dx, dy = cos * _COS[at] + sin * _SIN[at], cos * _SIN[at] - sin * _COS[at]
            near, far = _chord(int(kind), -cos * x - sin * y, sin * x - cos * y, a, b, dx, dy)
            hit = near if near > 0 else far
            if far > max(near, 0.0) and hit < ranges[at]:
                ranges[at], instances[at] = hit, index
