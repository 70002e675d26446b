"""Tracing each pixel's ray into a field and the solids that stand on it."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.localization.field_map import LINES, FieldMap, offset_from
from omnivision_ros.simulation.shapes import (
    COLOUR,
    PENUMBRA,
    RADIUS,
    RUN_X,
    RUN_Y,
    X,
    Y,
    cover,
    hit,
    overlap,
    shade,
)
from omnivision_ros.simulation.sight import SECTORS, Sight, ray_of, spread_at
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

_SECTOR_ERROR = 0.005  # rad by which a ray's sector may be wrong
_PAINT = 225.0  # grey level of the lines
_FLAT_BLUR = 0.1  # metres beyond a mat or a cable within which a pixel may show a part of it


class Ground(NamedTuple):
    """What depends on the field alone."""

    field: FieldMap
    half_line: float
    half_length: float  # of the grid of light
    light: Array  # shares of the brightest


class View(NamedTuple):
    """What depends on the scene. The rows are in the robot frame, and shapes.py names their columns."""

    pose: Array
    carpet: Array  # blue, green and red
    carpet_half_size: Array  # along x and y
    surround: Array  # the colour of all that lies beyond the carpet, as lit
    solids: Array
    flats: Array
    shadows: Array


class _Listing(NamedTuple):
    rows: Array  # for each sector of bearings, the things that reach into it
    counts: Array
    spans: Array  # for each thing, the squares of its least and greatest range


@compiled
def _by_sector(outlines: Array, axis: Array, skew: float) -> _Listing:
    """`outlines` are the rows of solids, flats or shadows."""
    rows, counts = np.empty((SECTORS, len(outlines)), np.uint32), np.zeros(SECTORS, np.int64)
    spans = np.empty((len(outlines), 2))
    for k in range(len(outlines)):
        x, y, a, b = outlines[k, X] - axis[0], outlines[k, Y] - axis[1], outlines[k, RUN_X], outlines[k, RUN_Y]
        along = min(max(-(x * a + y * b) / (a * a + b * b + 1e-12), 0.0), 1.0)
        distance, reach = math.hypot(x + along * a, y + along * b), outlines[k, RADIUS] + skew
        spans[k, 0] = max(distance - reach, 0.0) ** 2
        spans[k, 1] = (max(math.hypot(x, y), math.hypot(x + a, y + b)) + reach) ** 2
        turn = ((math.atan2(y + b, x + a) - math.atan2(y, x) + math.pi) % math.tau - math.pi) / 2
        middle = math.atan2(y, x) + turn
        half = abs(turn) + math.asin(reach / distance) if distance > reach else math.pi
        for sector in range(SECTORS):
            bearing = ((sector + 0.5) / SECTORS - 0.5) * math.tau
            if abs((bearing - middle + math.pi) % math.tau - math.pi) < half + math.pi / SECTORS + _SECTOR_ERROR:
                rows[sector, counts[sector]] = k
                counts[sector] += 1
    return _Listing(rows, counts, spans)


@inlined
def _paint(
    shapes: Array, line: int, x: float, y: float, spread: tuple[float, float, float, float], half_width: float
) -> float:
    """The share of a pixel's floor that a line covers. `spread` is its extent along u, then v."""
    gap, nx, ny = offset_from(shapes, line, x, y)
    pixel = abs(nx * spread[0] + ny * spread[1]) + abs(nx * spread[2] + ny * spread[3]) + 1e-6
    return overlap(gap, half_width, pixel)


@inlined
def _look_up(grid: Array, across: float, down: float) -> float:
    """The cell nearest to a place, which is given in cells from the grid's middle."""
    rows, columns = grid.shape
    row, column = min(max(int(down + rows / 2), 0), rows - 1), min(max(int(across + columns / 2), 0), columns - 1)
    return float(grid[np.uint64(row), np.uint64(column)])


@in_place
def _draw_floor(
    sight: Sight, ground: Ground, view: View, shaded: _Listing, covered: _Listing, pixels: Array, image: Array
) -> None:
    # Held in locals, or each would be read again after every byte written.
    floor, sectors, field, light = sight.floor, sight.sectors, ground.field, ground.light
    pose, carpet, (half_length, half_width), hall, _, flats, shadows = view
    (rows, counts, spans), distance, nearest = shaded, field.distance[LINES], field.nearest[LINES]
    x0, y0, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    blue, green, red, axis_x, axis_y = carpet[0], carpet[1], carpet[2], sight.axis[0], sight.axis[1]
    line_scale, light_scale = 1 / field.cell, light.shape[1] / (2 * ground.half_length)
    for i in range(len(pixels)):
        u, v = pixels[i, 0], pixels[i, 1]
        ahead, left = floor[v, 0, u], floor[v, 1, u]
        x, y = x0 + cos * ahead - sin * left, y0 + sin * ahead + cos * left
        if not (abs(x) < half_length and abs(y) < half_width):
            image[v, u, 0], image[v, u, 1], image[v, u, 2] = hall[0], hall[1], hall[2]
            continue
        paint = darkness = 0.0
        if _look_up(distance, x * line_scale, y * line_scale) < ground.half_line + field.cell + floor[v, 2, u]:
            a, b, c, d = spread_at(floor, u, v)
            spread = cos * a - sin * b, sin * a + cos * b, cos * c - sin * d, sin * c + cos * d
            line = int(_look_up(nearest, x * line_scale, y * line_scale))
            paint = _paint(field.shapes, line, x, y, spread, ground.half_line)
        sector, reach = sectors[v, u], (ahead - axis_x) ** 2 + (left - axis_y) ** 2
        for slot in range(counts[sector]):
            k = rows[sector, slot]
            if spans[k, 0] <= reach <= spans[k, 1]:
                darkness = max(darkness, shade(shadows, k, ahead, left))
        lit = (1 - darkness) * _look_up(light, x * light_scale, y * light_scale)
        stripe = 0.31 * x + 0.2 * y + 99
        wear, white = 0.88 + 0.24 * (abs(stripe - int(stripe) - 0.5) + 0.25), lit * paint * _PAINT
        bare = lit * (1 - paint)
        image[v, u, 0] = int(white + bare * min(wear * blue, 255.0))
        image[v, u, 1] = int(white + bare * min(wear * green, 255.0))
        image[v, u, 2] = int(white + bare * min(wear * red, 255.0))
        for slot in range(covered.counts[sector]):
            k = covered.rows[sector, slot]
            if covered.spans[k, 0] <= reach <= covered.spans[k, 1]:
                a, b, c, d = spread_at(floor, u, v)
                share = cover(flats, k, ahead, left, (math.hypot(a, b) + math.hypot(c, d)) / 2)
                for channel in range(3 if share > 0 else 0):
                    below = (1 - share) * image[v, u, channel]
                    image[v, u, channel] = int(below + share * lit * flats[k, COLOUR + channel])


@in_place
def _draw_solids(
    sight: Sight, ground: Ground, pose: Array, solids: Array, listing: _Listing, pixels: Array, image: Array
) -> None:
    cos, sin, rays, frames = math.cos(pose[2]), math.sin(pose[2]), sight.rays, sight.frames
    light_scale = ground.light.shape[1] / (2 * ground.half_length)
    for i in range(len(pixels)):
        u, v = pixels[i, 0], pixels[i, 1]
        sector = sight.sectors[v, u]
        if not listing.counts[sector]:
            continue
        reach = (sight.floor[v, 0, u] - sight.axis[0]) ** 2 + (sight.floor[v, 1, u] - sight.axis[1]) ** 2
        nearest, seen, seen_lit, ahead, left = 1e3, -1, 0.0, 0.0, 0.0
        for slot in range(listing.counts[sector]):
            k = listing.rows[sector, slot]
            if reach < listing.spans[k, 0]:  # the ray ends on the floor before it
                continue
            (x, y, z), (dx, dy, dz) = ray_of(rays, frames, u, v)
            length, lit = hit(solids, k, (x, y, z), (dx, dy, dz))
            if length < nearest and z + length * dz > 0:
                nearest, seen, seen_lit, ahead, left = length, k, lit, x + length * dx, y + length * dy
        if seen >= 0:
            across, down = pose[0] + cos * ahead - sin * left, pose[1] + sin * ahead + cos * left
            seen_lit *= _look_up(ground.light, across * light_scale, down * light_scale)
            for channel in range(3):
                image[v, u, channel] = min(seen_lit * solids[seen, COLOUR + channel], 255.0)


def trace(sight: Sight, ground: Ground, view: View, pixels: Array, image: Array) -> None:
    """Draw `pixels` (n, 2) of a BGR image, and leave the rest alone."""
    shaded = _by_sector(view.shadows, sight.axis, sight.skew + PENUMBRA / 2)
    covered = _by_sector(view.flats, sight.axis, sight.skew + _FLAT_BLUR)
    _draw_floor(sight, ground, view, shaded, covered, pixels, image)
    _draw_solids(sight, ground, view.pose, view.solids, _by_sector(view.solids, sight.axis, sight.skew), pixels, image)
