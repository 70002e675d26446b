"""Patches of vivid colour, measured by the rays of their pixels."""

import math

import numpy as np

from omnivision_ros.geometry.ray_lookup import expect
from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import BALL_COLOURS, BLACK, DARK_OFFSET, GREEN, ORANGE, YELLOW
from omnivision_ros.vision.features import BLOB, BlobRecord
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.outline import COS, SIN, SPOKES
from omnivision_ros.vision.runs import KEY, LABEL, NEXT, ROOT, ROW, START, STOP, connect, find_runs

_FEWEST_PIXELS = 4
_MOST_BLOBS = 256
_MOST_SPECKS = 160  # each blob past these needs one pixel more, so that noise leaves room for the ball
_MEASURED_ROWS = 16  # of a large blob, at least
_TINTED_PIXELS = 48  # that give a blob's mean colour
_SMALL_TANGENT = 0.24
_FEWEST_LOOKED_AROUND = 8  # pixels; a smaller patch is neither ball nor goal, so its surroundings are left at 0
_HIGHEST = math.radians(2)  # what lies wholly above this is the hall


@inlined
def _count(runs: Array, first: int) -> tuple[int, int, int]:
    """A patch's pixels, its colour, and how many rows apart to measure it."""
    run, pixels, lead, last_row = first, 0, 0, 0
    while run >= 0:
        length, label = runs[run, STOP] - runs[run, START], runs[run, LABEL]
        pixels, lead = pixels + length, lead + length * ((label & ORANGE != 0) - (label & YELLOW != 0))
        last_row, run = runs[run, ROW], runs[run, NEXT]
    colour = runs[first, KEY] if runs[first, KEY] != BALL_COLOURS else ORANGE if lead >= 0 else YELLOW
    return pixels, colour, max((last_row - runs[first, ROW]) // _MEASURED_ROWS, 1)


@inlined
def _angle(sine: float, cosine: float) -> float:
    """`atan2`, by its series where the angle is small, as most within a blob are. That is good to 2e-8 rad."""
    if not abs(sine) < _SMALL_TANGENT * cosine:
        return math.atan2(sine, cosine)
    tangent = sine / cosine
    square = tangent * tangent
    return tangent * (1 - square * (1 / 3 - square * (1 / 5 - square * (1 / 7 - square / 9))))


@in_place
def _measure(runs: Array, first: int, stride: int, rays: Array, blob: BlobRecord) -> bool:
    """The mean ray, and the spread of rays round it. Each pixel counts by the solid angle that it sees."""
    height, width = rays.shape[:2]
    top, start = runs[first, ROW], runs[first, START]
    # Bearings and elevations are taken from those of the first pixel's ray.
    first_x, first_y, first_z = (
        np.float64(rays[top, start, 3]),
        np.float64(rays[top, start, 4]),
        np.float64(rays[top, start, 5]),
    )
    first_level = math.sqrt(first_x * first_x + first_y * first_y)
    reference, first_rise = math.atan2(first_y, first_x), _angle(first_z, first_level)
    total = sum_u = sum_v = sum_x = sum_y = sum_z = sum_turn = sum_rise = sum_turn_squared = sum_rise_squared = 0.0
    left, right, lowest, foot_height, measured = -math.inf, math.inf, math.inf, 0.0, 0
    run = first
    while run >= 0:
        row, length = runs[run, ROW], runs[run, STOP] - runs[run, START]
        middle, run = runs[run, START] + (length - 1) / 2, runs[run, NEXT]
        if stride > 1 and (row - top) % stride != stride // 2:
            continue
        u, v = min(int(middle), width - 2), min(row, height - 2)
        x, y, z = np.float64(rays[v, u, 3]), np.float64(rays[v, u, 4]), np.float64(rays[v, u, 5])
        ax, ay, az = rays[v, u + 1, 3] - x, rays[v, u + 1, 4] - y, rays[v, u + 1, 5] - z
        bx, by, bz = rays[v + 1, u, 3] - x, rays[v + 1, u, 4] - y, rays[v + 1, u, 5] - z
        solid = length * abs(x * (ay * bz - az * by) + y * (az * bx - ax * bz) + z * (ax * by - ay * bx))
        if not solid > 0:
            continue
        level = math.sqrt(x * x + y * y)
        turning, rising = (x * ay - y * ax) / level**2, az / level  # from one pixel to the next
        turn = _angle(first_x * y - first_y * x, first_x * x + first_y * y) + (middle - u) * turning
        rise = first_rise + _angle(first_level * z - first_z * level, first_level * level + first_z * z)
        rise, spread = rise + (middle - u) * rising, (length * length - 1) / 12
        total, measured = total + solid, measured + length
        sum_u, sum_v = sum_u + solid * middle, sum_v + solid * row
        sum_x, sum_y, sum_z = (
            sum_x + solid * rays[v, u, 0],
            sum_y + solid * rays[v, u, 1],
            sum_z + solid * rays[v, u, 2],
        )
        sum_turn, sum_rise = sum_turn + solid * turn, sum_rise + solid * rise
        sum_turn_squared += solid * (turn * turn + spread * turning * turning)
        sum_rise_squared += solid * (rise * rise + spread * rising * rising)
        aside, below = abs(turning) * (length - 1) / 2, rise - abs(rising) * (length - 1) / 2
        left, right = max(left, turn + aside), min(right, turn - aside)
        if below < lowest:
            lowest, foot_height = below, rays[v, u, 2]
    if not lowest < _HIGHEST:
        return False
    turn, rise, pixel = sum_turn / total, sum_rise / total, total / measured / 12  # the spread within one pixel
    blob.u, blob.v = sum_u / total, sum_v / total
    blob.origin_x, blob.origin_y, blob.origin_z = sum_x / total, sum_y / total, sum_z / total
    blob.bearing, blob.elevation = (reference + turn + math.pi) % math.tau - math.pi, rise
    blob.solid_angle = total * blob.pixels / measured
    blob.width = 4 * math.sqrt(max(sum_turn_squared / total - turn * turn, 0.0) * math.cos(rise) ** 2 + pixel)
    blob.height = 4 * math.sqrt(max(sum_rise_squared / total - rise * rise, 0.0) + pixel)
    blob.left, blob.right = left - turn, turn - right
    blob.foot_range = foot_height / math.tan(-lowest) if lowest < 0 else math.inf
    return True


@inlined
def _mean_colour(data: Array, layout: Layout, runs: Array, first: int, pixels: int) -> tuple[float, float, float]:
    total_luma = total_u = total_v = count = skipped = 0
    run, stride = first, 1 + pixels // _TINTED_PIXELS
    while run >= 0:
        column = runs[run, START] + skipped
        while column < runs[run, STOP]:
            luma, u, v = yuv_at(data, layout, column, runs[run, ROW])
            total_luma, total_u, total_v, count = total_luma + luma, total_u + u, total_v + v, count + 1
            column += stride
        skipped, run = column - runs[run, STOP], runs[run, NEXT]
    return total_luma / count, total_u / count, total_v / count


@in_place
def _look_around(
    data: Array, layout: Layout, image: LabelImage, runs: Array, first: int, extents: Array, blob: BlobRecord
) -> None:
    """The shares of a blob's surroundings that are carpet, dark, and out of sight, and its contrast."""
    blob.carpet_around = blob.dark_around = blob.hidden_around = 0.0
    blob.contrast = blob.outline = blob.bright_around = 0.0
    if blob.pixels < _FEWEST_LOOKED_AROUND:
        return
    extents[:] = 0
    run = first
    while run >= 0:
        left, right, down = runs[run, START] - blob.u, runs[run, STOP] - 1 - blob.u, runs[run, ROW] - blob.v
        for k in range(SPOKES):
            along = max(left * COS[k], right * COS[k]) + down * SIN[k]
            extents[k] = along if along > extents[k] else extents[k]
        run = runs[run, NEXT]
    (height, width), gap = image.usable.shape, 2.5 + 0.1 * math.sqrt(blob.pixels)
    around_luma = around_u = around_v = carpet = 0
    for k in range(SPOKES):
        column, row = round(blob.u + (extents[k] + gap) * COS[k]), round(blob.v + (extents[k] + gap) * SIN[k])
        if not (0 <= column < width and 0 <= row < height and image.usable[row, column]):
            blob.hidden_around += 1 / SPOKES
        elif image.labels[row, column] & GREEN:
            luma, u, v = yuv_at(data, layout, column, row)
            around_luma, around_u, around_v, carpet = around_luma + luma, around_u + u, around_v + v, carpet + 1
        elif image.labels[row, column] & BLACK:
            blob.dark_around += 1 / SPOKES
    if carpet:
        own_luma, own_u, own_v = _mean_colour(data, layout, runs, first, blob.pixels)
        apart = math.sqrt((own_u - around_u / carpet) ** 2 + (own_v - around_v / carpet) ** 2)
        blob.carpet_around = carpet / SPOKES
        blob.contrast = apart / (max(own_luma, around_luma / carpet) + DARK_OFFSET)


@inlined
def _keep_other_colours(runs: Array) -> int:
    """Move to the front the runs that lack their patch's colour: an orange ball may touch a yellow goal."""
    kept = 0
    for run in range(len(runs)):
        if not runs[run, LABEL] & runs[run, KEY]:
            for column in range(KEY):
                runs[kept, column] = runs[run, column]
            kept += 1
    return kept


@compiled
def find_blobs(data: Array, layout: Layout, image: LabelImage, rays: Array, room: Array) -> Array:
    """An array of `BLOB`. `room` is for the runs."""
    blobs, extents, count = np.empty(_MOST_BLOBS, BLOB), np.empty(SPOKES), 0
    runs = room[: find_runs(image, room)]
    for _ in range(2):
        for run in range(len(runs)):
            expect(rays, (runs[run, START] + runs[run, STOP] - 1) / 2, runs[run, ROW])
            runs[run, KEY] = BALL_COLOURS if runs[run, LABEL] & BALL_COLOURS else runs[run, LABEL]
        connect(runs)
        for run in range(len(runs)):
            if runs[run, ROOT] == run:
                pixels, runs[run, KEY], stride = _count(runs, run)
                if pixels >= _FEWEST_PIXELS and count < min(_MOST_SPECKS + pixels, _MOST_BLOBS):
                    blobs[count].colour, blobs[count].pixels = runs[run, KEY], pixels
                    if _measure(runs, run, stride, rays, blobs[count]):
                        _look_around(data, layout, image, runs, run, extents, blobs[count])
                        count += 1
            runs[run, KEY] = runs[runs[run, ROOT], KEY]
        runs = runs[: _keep_other_colours(runs)]
    return blobs[:count]
