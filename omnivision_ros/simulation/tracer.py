"""Ray casting: each pixel shows the floor or the nearest solid that its ray hits. There are no secondary rays."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.localization.field_map import LINES, FieldMap, offset_from
from omnivision_ros.simulation.pixel_rays import FLOOR_X, FLOOR_Y, FOOTPRINT, SECTORS, PixelRays, floor_jacobian, ray_of
from omnivision_ros.simulation.shapes import (
    COLOUR,
    PENUMBRA,
    RADIUS,
    RUN_X,
    RUN_Y,
    X,
    Y,
    coverage,
    intersect,
    overlap,
    shadow_at,
)
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined

_SECTOR_ERROR = 0.005  # rad by which a ray's sector may be wrong
_LINE_GREY = 225.0  # grey level of the lines
_FLAT_BLUR = 0.1  # metres beyond a mat or a cable within which a pixel may show a part of it
_MAX_RAY_LENGTH = 1e3  # m: beyond any hall
# The carpet's brightness varies in diagonal stripes, as a triangle wave, so that it is not one flat colour.
_STRIPES_X, _STRIPES_Y = 0.31, 0.2  # periods for each metre
_STRIPES_OFFSET = 99  # periods; it keeps the phase positive, so that `int` rounds down
_WEAR_BASE, _WEAR_GAIN = 0.88, 0.24  # they give factors from 0.94 to 1.06
_NEAREST, _FARTHEST = range(2)  # columns of `_SectorIndex.ranges_squared`


class Ground(NamedTuple):
    """What depends on the field alone."""

    field: FieldMap
    half_line: float  # m: half the width of the lines
    half_length: float  # m: half the length of the grid of light
    light: Array  # a grid (y, x) of gains, as shares of the largest


class SceneTables(NamedTuple):
    """What depends on the scene. The rows are in the robot frame, and shapes.py names their columns."""

    pose: Array  # the robot's x, y and yaw on the field
    carpet: Array  # blue, green and red
    carpet_half_size: Array  # along x and y
    surround: Array  # the colour of all that lies beyond the carpet, as lit
    solids: Array
    flats: Array
    shadows: Array


class _SectorIndex(NamedTuple):
    """A spatial index in polar coordinates about the rays' axis."""

    rows: Array  # (SECTORS, n): for each sector of bearings, the things that extend into it
    counts: Array  # (SECTORS,): how many those are
    ranges_squared: Array  # (n, 2): the squares of each thing's least and greatest range


@compiled
def _index_by_sector(outlines: Array, axis: Array, axis_miss: float) -> _SectorIndex:
    """Index the rows of solids, flats or shadows, each as a capsule that is `axis_miss` wider than itself."""
    rows = np.empty((SECTORS, len(outlines)), np.uint32)
    counts = np.zeros(SECTORS, np.int64)
    ranges_squared = np.empty((len(outlines), 2))
    for k in range(len(outlines)):
        x, y = outlines[k, X] - axis[0], outlines[k, Y] - axis[1]
        run_x, run_y = outlines[k, RUN_X], outlines[k, RUN_Y]
        along = min(max(-(x * run_x + y * run_y) / (run_x * run_x + run_y * run_y + 1e-12), 0.0), 1.0)
        distance = math.hypot(x + along * run_x, y + along * run_y)
        radius = outlines[k, RADIUS] + axis_miss
        ranges_squared[k, _NEAREST] = max(distance - radius, 0.0) ** 2
        ranges_squared[k, _FARTHEST] = (max(math.hypot(x, y), math.hypot(x + run_x, y + run_y)) + radius) ** 2
        half_sweep = ((math.atan2(y + run_y, x + run_x) - math.atan2(y, x) + math.pi) % math.tau - math.pi) / 2
        middle = math.atan2(y, x) + half_sweep
        half = abs(half_sweep) + math.asin(radius / distance) if distance > radius else math.pi
        for sector in range(SECTORS):
            bearing = ((sector + 0.5) / SECTORS - 0.5) * math.tau
            if abs((bearing - middle + math.pi) % math.tau - math.pi) < half + math.pi / SECTORS + _SECTOR_ERROR:
                rows[sector, counts[sector]] = k
                counts[sector] += 1
    return _SectorIndex(rows, counts, ranges_squared)


@inlined
def _line_coverage(
    shapes: Array, line: int, x: float, y: float, jacobian: tuple[float, float, float, float], half_width: float
) -> float:
    """The share of a pixel's floor that a line covers. `jacobian` is that of `floor_jacobian`, on the field."""
    gap, nx, ny = offset_from(shapes, line, x, y)
    dx_du, dy_du, dx_dv, dy_dv = jacobian
    pixel = abs(nx * dx_du + ny * dy_du) + abs(nx * dx_dv + ny * dy_dv) + 1e-6
    return overlap(gap, half_width, pixel)


@inlined
def _look_up(grid: Array, across: float, down: float) -> float:
    """The cell nearest to a point, which is given in cells from the grid's middle."""
    rows, columns = grid.shape
    row, column = min(max(int(down + rows / 2), 0), rows - 1), min(max(int(across + columns / 2), 0), columns - 1)
    return float(grid[np.uint64(row), np.uint64(column)])


@in_place
def _draw_floor(
    camera: PixelRays,
    ground: Ground,
    scene: SceneTables,
    shadow_index: _SectorIndex,
    flat_index: _SectorIndex,
    pixels: Array,
    image: Array,
) -> None:
    """Draw the carpet with its lines, shadows, mats and cables, and the hall's floor beyond it."""
    # Held in locals, or each would be read again after every byte written.
    floor, sectors = camera.floor, camera.sectors
    field, light = ground.field, ground.light
    pose, carpet, (half_length, half_width), hall, _, flats, shadows = scene
    rows, counts, ranges_squared = shadow_index
    distance, nearest = field.distance[LINES], field.nearest[LINES]
    x0, y0, yaw = pose[0], pose[1], pose[2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    blue, green, red = carpet[0], carpet[1], carpet[2]
    axis_x, axis_y = camera.axis[0], camera.axis[1]
    line_scale = 1 / field.cell
    light_scale = light.shape[1] / (2 * ground.half_length)
    for i in range(len(pixels)):
        u, v = pixels[i, 0], pixels[i, 1]
        ahead, left = floor[v, FLOOR_X, u], floor[v, FLOOR_Y, u]
        x, y = x0 + cos * ahead - sin * left, y0 + sin * ahead + cos * left
        if not (abs(x) < half_length and abs(y) < half_width):
            image[v, u, 0], image[v, u, 1], image[v, u, 2] = hall[0], hall[1], hall[2]
            continue
        paint = darkness = 0.0
        if _look_up(distance, x * line_scale, y * line_scale) < ground.half_line + field.cell + floor[v, FOOTPRINT, u]:
            dx_du, dy_du, dx_dv, dy_dv = floor_jacobian(floor, u, v)
            jacobian = (
                cos * dx_du - sin * dy_du,
                sin * dx_du + cos * dy_du,
                cos * dx_dv - sin * dy_dv,
                sin * dx_dv + cos * dy_dv,
            )
            line = int(_look_up(nearest, x * line_scale, y * line_scale))
            paint = _line_coverage(field.shapes, line, x, y, jacobian, ground.half_line)
        sector = sectors[v, u]
        range_squared = (ahead - axis_x) ** 2 + (left - axis_y) ** 2
        for slot in range(counts[sector]):
            k = rows[sector, slot]
            if ranges_squared[k, _NEAREST] <= range_squared <= ranges_squared[k, _FARTHEST]:
                darkness = max(darkness, shadow_at(shadows, k, ahead, left))
        lit = (1 - darkness) * _look_up(light, x * light_scale, y * light_scale)
        stripe = _STRIPES_X * x + _STRIPES_Y * y + _STRIPES_OFFSET
        wear = _WEAR_BASE + _WEAR_GAIN * (abs(stripe - int(stripe) - 0.5) + 0.25)
        white = lit * paint * _LINE_GREY
        bare = lit * (1 - paint)
        image[v, u, 0] = int(white + bare * min(wear * blue, 255.0))
        image[v, u, 1] = int(white + bare * min(wear * green, 255.0))
        image[v, u, 2] = int(white + bare * min(wear * red, 255.0))
        for slot in range(flat_index.counts[sector]):
            k = flat_index.rows[sector, slot]
            if flat_index.ranges_squared[k, _NEAREST] <= range_squared <= flat_index.ranges_squared[k, _FARTHEST]:
                dx_du, dy_du, dx_dv, dy_dv = floor_jacobian(floor, u, v)
                share = coverage(flats, k, ahead, left, (math.hypot(dx_du, dy_du) + math.hypot(dx_dv, dy_dv)) / 2)
                for channel in range(3 if share > 0 else 0):
                    below = (1 - share) * image[v, u, channel]
                    image[v, u, channel] = int(below + share * lit * flats[k, COLOUR + channel])


@in_place
def _draw_solids(
    camera: PixelRays, ground: Ground, pose: Array, solids: Array, index: _SectorIndex, pixels: Array, image: Array
) -> None:
    """Draw the nearest solid over each pixel whose ray hits one above the floor."""
    x0, y0, yaw = pose[0], pose[1], pose[2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    rays, transforms = camera.rays, camera.transforms
    light_scale = ground.light.shape[1] / (2 * ground.half_length)
    for i in range(len(pixels)):
        u, v = pixels[i, 0], pixels[i, 1]
        sector = camera.sectors[v, u]
        if not index.counts[sector]:
            continue
        floor_x, floor_y = camera.floor[v, FLOOR_X, u], camera.floor[v, FLOOR_Y, u]
        range_squared = (floor_x - camera.axis[0]) ** 2 + (floor_y - camera.axis[1]) ** 2
        nearest = _MAX_RAY_LENGTH
        hit_solid = -1
        hit_light = ahead = left = 0.0
        for slot in range(index.counts[sector]):
            k = index.rows[sector, slot]
            if range_squared < index.ranges_squared[k, _NEAREST]:  # the ray ends on the floor before it
                continue
            (x, y, z), (dx, dy, dz) = ray_of(rays, transforms, u, v)
            length, lit = intersect(solids, k, (x, y, z), (dx, dy, dz))
            if length < nearest and z + length * dz > 0:
                nearest, hit_solid, hit_light = length, k, lit
                ahead, left = x + length * dx, y + length * dy
        if hit_solid >= 0:
            across, down = x0 + cos * ahead - sin * left, y0 + sin * ahead + cos * left
            hit_light *= _look_up(ground.light, across * light_scale, down * light_scale)
            for channel in range(3):
                image[v, u, channel] = min(hit_light * solids[hit_solid, COLOUR + channel], 255.0)


def trace(camera: PixelRays, ground: Ground, scene: SceneTables, pixels: Array, image: Array) -> None:
    """Draw `pixels` (n, 2) of a BGR image, and leave the rest alone."""
    shadow_index = _index_by_sector(scene.shadows, camera.axis, camera.axis_miss + PENUMBRA / 2)
    flat_index = _index_by_sector(scene.flats, camera.axis, camera.axis_miss + _FLAT_BLUR)
    _draw_floor(camera, ground, scene, shadow_index, flat_index, pixels, image)
    _draw_solids(
        camera,
        ground,
        scene.pose,
        scene.solids,
        _index_by_sector(scene.solids, camera.axis, camera.axis_miss),
        pixels,
        image,
    )
