"""The shapes that the simulator draws, as rows of numbers, and where a ray or a floor point meets one."""

import math

from omnivision_ros.support.compiled import Array, inlined

# A solid's columns. Its centre line runs from X, Y along the vector RUN_X, RUN_Y, and it extends RADIUS to each side.
# A panel has no RADIUS, and a round solid no vector. A sphere's centre lies at TOP. COLOUR starts blue, green and red.
X, Y, RUN_X, RUN_Y, RADIUS, KIND, BOTTOM, TOP, COLOUR = range(9)
COLUMNS = COLOUR + 3
PANEL, CYLINDER, SPHERE, BLOCK = 0.0, 1.0, 2.0, 3.0
# A shadow has the same columns up to RADIUS, and then the share of the light that it blocks.
DEPTH = RADIUS + 1
SHADOW_COLUMNS = DEPTH + 1
# A list of walls, goals or barriers has rows of x0, y0, x1, y1 and height, and then blue, green and red.
PANEL_COLOUR = 5
PANEL_COLUMNS = PANEL_COLOUR + 3

PENUMBRA = 0.08  # m: the width of a shadow's soft edge
# Factors on a solid's colour, chosen to look lit from above. It is 1 where a cylinder faces the camera.
_TOP_LIGHT = 1.15
_BLOCK_SIDE_LIGHT, _BLOCK_END_LIGHT = 0.9, 0.72
_PANEL_LIGHT = 0.85
_EQUATOR_LIGHT = 0.75  # of a sphere
_OUTLINE_LIGHT = 0.7  # of a cylinder
_CURVE_LIGHT = 0.3  # is added toward a sphere's top, and toward a cylinder's middle

Vector = tuple[float, float, float]


@inlined
def _along_and_across(rows: Array, k: int, x: float, y: float) -> tuple[float, float, float]:
    """A vector's parts along a block and across it, and the block's length."""
    run_x, run_y = rows[k, RUN_X], rows[k, RUN_Y]
    length = math.sqrt(run_x * run_x + run_y * run_y) + 1e-12
    return (x * run_x + y * run_y) / length, (y * run_x - x * run_y) / length, length


@inlined
def _slab(start: float, step: float, low: float, high: float) -> tuple[float, float]:
    """Where a ray enters and leaves the space between two parallel planes."""
    first, second = (low - start) / step, (high - start) / step
    return min(first, second), max(first, second)


@inlined
def _hit_block(solids: Array, k: int, origin: Vector, direction: Vector) -> tuple[float, float]:
    """`intersect` for a box, by the slab method."""
    (x, y, z), (dx, dy, dz) = origin, direction
    along, across, length = _along_and_across(solids, k, x - solids[k, X], y - solids[k, Y])
    step_along, step_across, _ = _along_and_across(solids, k, dx, dy)
    end_in, end_out = _slab(along, step_along, 0.0, length)
    side_in, side_out = _slab(across, step_across, -solids[k, RADIUS], solids[k, RADIUS])
    top_in, top_out = _slab(z, dz, solids[k, BOTTOM], solids[k, TOP])
    entry = max(end_in, side_in, top_in)
    if not 0 < entry < min(end_out, side_out, top_out):
        return math.inf, 0.0
    return entry, _TOP_LIGHT if entry == top_in else _BLOCK_SIDE_LIGHT if entry == side_in else _BLOCK_END_LIGHT


@inlined
def intersect(solids: Array, k: int, origin: Vector, direction: Vector) -> tuple[float, float]:
    """The distance along a ray to solid `k` (infinite if it misses), and the factor on the colour there."""
    if solids[k, KIND] == BLOCK:
        return _hit_block(solids, k, origin, direction)
    (x, y, z), (dx, dy, dz) = origin, direction
    px, py = solids[k, X] - x, solids[k, Y] - y
    bottom, top = solids[k, BOTTOM], solids[k, TOP]
    if solids[k, KIND] == PANEL:
        run_x, run_y = solids[k, RUN_X], solids[k, RUN_Y]
        cross = dx * run_y - dy * run_x
        length = (px * run_y - py * run_x) / cross
        along = (px * dy - py * dx) / cross
        is_hit = length > 0 and 0 <= along <= 1 and bottom <= z + length * dz <= top
        return (length if is_hit else math.inf), _PANEL_LIGHT
    # A sphere's quadratic equation, which without its z terms is that of an upright cylinder.
    radius = solids[k, RADIUS]
    pz, rise = (top - z, dz) if solids[k, KIND] == SPHERE else (0.0, 0.0)
    norm_squared = dx * dx + dy * dy + rise * rise
    nearest = (px * dx + py * dy + pz * rise) / norm_squared
    half_chord = math.sqrt(nearest * nearest - (px * px + py * py + pz * pz - radius * radius) / norm_squared)
    length = nearest - half_chord
    if not length > 0:
        return math.inf, 0.0
    height = z + length * dz
    if solids[k, KIND] == SPHERE:
        return length, _EQUATOR_LIGHT + _CURVE_LIGHT * (height - top) / radius
    if height > top and 0 < (top - z) / dz < nearest + half_chord:
        return (top - z) / dz, _TOP_LIGHT
    return (length if bottom <= height <= top else math.inf), _OUTLINE_LIGHT + _CURVE_LIGHT * half_chord / radius


@inlined
def overlap(middle: float, half_width: float, pixel: float) -> float:
    """The share of a pixel of width `pixel` that a strip covers, if their centres are `middle` apart."""
    return max(min(middle + half_width, pixel / 2) - max(middle - half_width, -pixel / 2), 0.0) / pixel


@inlined
def coverage(flats: Array, k: int, x: float, y: float, pixel: float) -> float:
    """The share that a flat block covers of a pixel, which sees a square of side `pixel` round x, y."""
    along, across, length = _along_and_across(flats, k, x - flats[k, X], y - flats[k, Y])
    return overlap(along - length / 2, length / 2, pixel) * overlap(across, flats[k, RADIUS], pixel)


@inlined
def shadow_at(shadows: Array, k: int, x: float, y: float) -> float:
    """The share of the light that shadow `k`, a capsule with a soft edge, blocks at a floor point."""
    px, py = x - shadows[k, X], y - shadows[k, Y]
    run_x, run_y, radius = shadows[k, RUN_X], shadows[k, RUN_Y], shadows[k, RADIUS]
    along = min(max((px * run_x + py * run_y) / (run_x * run_x + run_y * run_y + 1e-12), 0.0), 1.0)
    distance_squared = (px - along * run_x) ** 2 + (py - along * run_y) ** 2
    if distance_squared > (radius + PENUMBRA / 2) ** 2:
        return 0.0
    return float(shadows[k, DEPTH] * min(0.5 + (radius - math.sqrt(distance_squared)) / PENUMBRA, 1.0))
