"""The shapes that the simulator draws, as rows of numbers, and where a ray or a floor point meets one."""

import math

from omnivision_ros.support.compiled import Array, inlined

# A solid's columns. Its middle line starts at X, Y and runs on by RUN_X, RUN_Y; it extends RADIUS to each side.
# A panel has no RADIUS, and a round solid no run. A sphere's centre lies at TOP. COLOUR starts blue, green and red.
X, Y, RUN_X, RUN_Y, RADIUS, KIND, BOTTOM, TOP, COLOUR = range(9)
COLUMNS = COLOUR + 3
PANEL, CYLINDER, SPHERE, BLOCK = 0.0, 1.0, 2.0, 3.0
# A shadow has the same columns up to RADIUS, and then the share of the light that it takes.
DEPTH = RADIUS + 1
PENUMBRA = 0.08  # metres
_LID_LIGHT = 1.15  # what faces the lamps, over the side of a cylinder that faces the camera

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
    along, across, length = _along_and_across(solids, k, origin[0] - solids[k, X], origin[1] - solids[k, Y])
    step_along, step_across, _ = _along_and_across(solids, k, direction[0], direction[1])
    end_in, end_out = _slab(along, step_along, 0.0, length)
    side_in, side_out = _slab(across, step_across, -solids[k, RADIUS], solids[k, RADIUS])
    lid_in, lid_out = _slab(origin[2], direction[2], solids[k, BOTTOM], solids[k, TOP])
    entry = max(end_in, side_in, lid_in)
    if not 0 < entry < min(end_out, side_out, lid_out):
        return math.inf, 0.0
    return entry, _LID_LIGHT if entry == lid_in else 0.9 if entry == side_in else 0.72


@inlined
def hit(solids: Array, k: int, origin: Vector, direction: Vector) -> tuple[float, float]:
    """How far along a ray it meets a solid (infinite if never), and how well lit that spot is."""
    if solids[k, KIND] == BLOCK:
        return _hit_block(solids, k, origin, direction)
    (x, y, z), (dx, dy, dz) = origin, direction
    px, py = solids[k, X] - x, solids[k, Y] - y
    bottom, top = solids[k, BOTTOM], solids[k, TOP]
    if solids[k, KIND] == PANEL:
        run_x, run_y = solids[k, RUN_X], solids[k, RUN_Y]
        cross = dx * run_y - dy * run_x
        length, along = (px * run_y - py * run_x) / cross, (px * dy - py * dx) / cross
        return (length if length > 0 and 0 <= along <= 1 and bottom <= z + length * dz <= top else math.inf), 0.85
    radius = solids[k, RADIUS]
    pz, rise = (top - z, dz) if solids[k, KIND] == SPHERE else (0.0, 0.0)
    flat = dx * dx + dy * dy + rise * rise
    nearest = (px * dx + py * dy + pz * rise) / flat
    half_chord = math.sqrt(nearest * nearest - (px * px + py * py + pz * pz - radius * radius) / flat)
    length = nearest - half_chord
    if not length > 0:
        return math.inf, 0.0
    height = z + length * dz
    if solids[k, KIND] == SPHERE:
        return length, 0.75 + 0.3 * (height - top) / radius
    if height > top and 0 < (top - z) / dz < nearest + half_chord:
        return (top - z) / dz, _LID_LIGHT
    return (length if bottom <= height <= top else math.inf), 0.7 + 0.3 * half_chord / radius


@inlined
def overlap(middle: float, half_width: float, pixel: float) -> float:
    """The share of a pixel that a strip covers, whose middle lies that far from the pixel's."""
    return max(min(middle + half_width, pixel / 2) - max(middle - half_width, -pixel / 2), 0.0) / pixel


@inlined
def cover(flats: Array, k: int, x: float, y: float, pixel: float) -> float:
    """The share that a flat block covers of a pixel, which sees a square of side `pixel` round x, y."""
    along, across, length = _along_and_across(flats, k, x - flats[k, X], y - flats[k, Y])
    return overlap(along - length / 2, length / 2, pixel) * overlap(across, flats[k, RADIUS], pixel)


@inlined
def shade(shadows: Array, k: int, x: float, y: float) -> float:
    """The share of the light that a shadow takes at a floor point."""
    px, py = x - shadows[k, X], y - shadows[k, Y]
    run_x, run_y, radius = shadows[k, RUN_X], shadows[k, RUN_Y], shadows[k, RADIUS]
    along = min(max((px * run_x + py * run_y) / (run_x * run_x + run_y * run_y + 1e-12), 0.0), 1.0)
    square = (px - along * run_x) ** 2 + (py - along * run_y) ** 2
    if square > (radius + PENUMBRA / 2) ** 2:
        return 0.0
    return float(shadows[k, DEPTH] * min(0.5 + (radius - math.sqrt(square)) / PENUMBRA, 1.0))
