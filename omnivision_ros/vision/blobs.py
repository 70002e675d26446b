"""Patches: the connected components of vivid colour, measured by the moments of their pixels' rays.

Moments are taken over bearing and elevation, with each pixel weighted by its solid angle. So a ball comes out round,
however the mirror distorts its image.
"""

import math

import numpy as np

from omnivision_ros.geometry.ray_lookup import prefetch_rays
from omnivision_ros.geometry.rig import ORIGIN_X, ORIGIN_Y, ORIGIN_Z
from omnivision_ros.imaging.pixels import yuv_at
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import BALL_COLOURS, BLACK, DARK_OFFSET, GREEN, ORANGE, YELLOW
from omnivision_ros.vision.ellipse import COS, SIN, SPOKES
from omnivision_ros.vision.features import BLOB, BlobRecord
from omnivision_ros.vision.label_image import LabelledFrame, is_usable
from omnivision_ros.vision.ray_table import direction_at
from omnivision_ros.vision.runs import GROUP, LABEL, NEXT, ROOT, ROW, START, STOP, connect

_MIN_PIXELS = 4  # a smaller component is noise
_MAX_BLOBS = 256  # in a frame, which bounds the time
_MAX_SMALL_BLOBS = 160  # each blob past these needs one more pixel, so that noise leaves room for the ball
_MIN_MEASURED_ROWS = 16  # a tall blob is measured on every nth row, but on at least so many
_COLOUR_SAMPLES = 48  # at most so many pixels give a blob's mean colour
_MAX_SERIES_TANGENT = 0.24  # up to which the series for the arctangent is good to 2e-8 rad
_MIN_PIXELS_FOR_SURROUNDINGS = 8  # a smaller patch is neither a ball nor a goal
_MAX_ELEVATION = math.radians(2)  # what lies wholly above this belongs to the hall
# The surroundings are sampled clear of the blurred edge: this many pixels out, plus this share of the blob's size.
_BLUR_PIXELS, _RELATIVE_GAP = 2.5, 0.1
_UNIFORM_VARIANCE_DIVISOR = 12  # a uniform distribution's variance is its width squared over this
_SIGMAS_ACROSS = 4  # a filled ellipse is so many standard deviations wide


@inlined
def _summarise(runs: Array, root: int) -> tuple[int, int, int]:
    """A component's number of pixels, its majority colour, and the stride between the rows to measure."""
    pixels = orange_lead = last_row = 0
    run = root
    while run >= 0:
        length = runs[run, STOP] - runs[run, START]
        label = runs[run, LABEL]
        pixels += length
        orange_lead += length * ((label & ORANGE != 0) - (label & YELLOW != 0))
        last_row = runs[run, ROW]
        run = runs[run, NEXT]
    colour = runs[root, GROUP]
    if colour == BALL_COLOURS:
        colour = ORANGE if orange_lead >= 0 else YELLOW
    return pixels, colour, max((last_row - runs[root, ROW]) // _MIN_MEASURED_ROWS, 1)


@inlined
def _fast_atan2(sine: float, cosine: float) -> float:
    """`atan2`, by its Taylor series where the angle is small, as most angles within a blob are."""
    if not abs(sine) < _MAX_SERIES_TANGENT * cosine:
        return math.atan2(sine, cosine)
    tangent = sine / cosine
    square = tangent * tangent
    return tangent * (1 - square * (1 / 3 - square * (1 / 5 - square * (1 / 7 - square / 9))))


@inlined
def _direction(rays: Array, column: int, row: int) -> tuple[float, float, float]:
    x, y, z = direction_at(rays, column, row)
    return np.float64(x), np.float64(y), np.float64(z)


@in_place
def _measure_moments(runs: Array, root: int, stride: int, rays: Array, blob: BlobRecord) -> bool:
    """Fill in the mean ray of `blob`, and its size and extent. False if it lies above the horizon, or has no rays."""
    height, width = rays.shape[:2]
    top = runs[root, ROW]
    # Angles are computed relative to the first pixel's ray. That keeps them small, and clear of the seam at pi.
    first_x, first_y, first_z = _direction(rays, runs[root, START], top)
    first_horizontal = math.sqrt(first_x * first_x + first_y * first_y)
    first_bearing = math.atan2(first_y, first_x)
    first_elevation = _fast_atan2(first_z, first_horizontal)

    total = sum_u = sum_v = sum_x = sum_y = sum_z = 0.0
    sum_bearing = sum_elevation = sum_bearing_squared = sum_elevation_squared = 0.0
    max_bearing = -math.inf
    min_bearing = min_elevation = math.inf
    lowest_origin_z = 0.0
    measured_pixels = 0
    run = root
    while run >= 0:
        row = runs[run, ROW]
        length = runs[run, STOP] - runs[run, START]
        middle = runs[run, START] + (length - 1) / 2
        run = runs[run, NEXT]
        if stride > 1 and (row - top) % stride != stride // 2:
            continue
        u, v = min(int(middle), width - 2), min(row, height - 2)
        x, y, z = _direction(rays, u, v)
        right_x, right_y, right_z = _direction(rays, u + 1, v)
        below_x, below_y, below_z = _direction(rays, u, v + 1)
        # A pixel's solid angle is the triple product of its ray with the ray's derivatives a and b by u and v.
        ax, ay, az = right_x - x, right_y - y, right_z - z
        bx, by, bz = below_x - x, below_y - y, below_z - z
        weight = length * abs(x * (ay * bz - az * by) + y * (az * bx - ax * bz) + z * (ax * by - ay * bx))
        if not weight > 0:
            continue
        horizontal = math.sqrt(x * x + y * y)
        bearing_by_u = (x * ay - y * ax) / horizontal**2
        elevation_by_u = az / horizontal
        bearing = _fast_atan2(first_x * y - first_y * x, first_x * x + first_y * y) + (middle - u) * bearing_by_u
        elevation = first_elevation + _fast_atan2(
            first_horizontal * z - first_z * horizontal, first_horizontal * horizontal + first_z * z
        )
        elevation += (middle - u) * elevation_by_u
        u_variance = (length * length - 1) / _UNIFORM_VARIANCE_DIVISOR

        total += weight
        measured_pixels += length
        sum_u += weight * middle
        sum_v += weight * row
        sum_x += weight * rays[v, u, ORIGIN_X]
        sum_y += weight * rays[v, u, ORIGIN_Y]
        sum_z += weight * rays[v, u, ORIGIN_Z]
        sum_bearing += weight * bearing
        sum_elevation += weight * elevation
        sum_bearing_squared += weight * (bearing * bearing + u_variance * bearing_by_u * bearing_by_u)
        sum_elevation_squared += weight * (elevation * elevation + u_variance * elevation_by_u * elevation_by_u)

        half_span = abs(bearing_by_u) * (length - 1) / 2
        max_bearing = max(max_bearing, bearing + half_span)
        min_bearing = min(min_bearing, bearing - half_span)
        lower_end = elevation - abs(elevation_by_u) * (length - 1) / 2
        if lower_end < min_elevation:
            min_elevation = lower_end
            lowest_origin_z = rays[v, u, ORIGIN_Z]
    if not min_elevation < _MAX_ELEVATION:
        return False

    bearing, elevation = sum_bearing / total, sum_elevation / total
    bearing_variance = max(sum_bearing_squared / total - bearing * bearing, 0.0)
    elevation_variance = max(sum_elevation_squared / total - elevation * elevation, 0.0)
    pixel_variance = total / measured_pixels / _UNIFORM_VARIANCE_DIVISOR  # within one pixel
    blob.u, blob.v = sum_u / total, sum_v / total
    blob.origin_x, blob.origin_y, blob.origin_z = sum_x / total, sum_y / total, sum_z / total
    blob.bearing = (first_bearing + bearing + math.pi) % math.tau - math.pi
    blob.elevation = elevation
    blob.solid_angle = total * blob.pixels / measured_pixels
    blob.width = _SIGMAS_ACROSS * math.sqrt(bearing_variance * math.cos(elevation) ** 2 + pixel_variance)
    blob.height = _SIGMAS_ACROSS * math.sqrt(elevation_variance + pixel_variance)
    blob.left, blob.right = max_bearing - bearing, bearing - min_bearing
    blob.foot_range = lowest_origin_z / math.tan(-min_elevation) if min_elevation < 0 else math.inf
    return True


@inlined
def _mean_colour(frame: LabelledFrame, runs: Array, root: int, pixels: int) -> tuple[float, float, float]:
    sum_luma = sum_cb = sum_cr = count = 0
    stride = 1 + pixels // _COLOUR_SAMPLES
    overshoot = 0  # past the end of the previous run
    run = root
    while run >= 0:
        column = runs[run, START] + overshoot
        while column < runs[run, STOP]:
            colour = yuv_at(frame.data, frame.layout, column, runs[run, ROW])
            sum_luma += colour.luma
            sum_cb += colour.cb
            sum_cr += colour.cr
            count += 1
            column += stride
        overshoot = column - runs[run, STOP]
        run = runs[run, NEXT]
    return sum_luma / count, sum_cb / count, sum_cr / count


@in_place
def _measure_surroundings(frame: LabelledFrame, runs: Array, root: int, extents: Array, blob: BlobRecord) -> None:
    """Fill in the shares of carpet, dark and hidden pixels round `blob`, and its contrast. `extents` is scratch."""
    blob.carpet_around = blob.dark_around = blob.hidden_around = 0.0
    blob.contrast = blob.outline = blob.bright_around = 0.0
    if blob.pixels < _MIN_PIXELS_FOR_SURROUNDINGS:
        return
    extents[:] = 0  # pixels from the centre to the blob's end, along each spoke
    run = root
    while run >= 0:
        left, right = runs[run, START] - blob.u, runs[run, STOP] - 1 - blob.u
        down = runs[run, ROW] - blob.v
        for k in range(SPOKES):
            extent = max(left * COS[k], right * COS[k]) + down * SIN[k]
            extents[k] = extent if extent > extents[k] else extents[k]
        run = runs[run, NEXT]
    gap = _BLUR_PIXELS + _RELATIVE_GAP * math.sqrt(blob.pixels)
    sum_luma = sum_cb = sum_cr = carpet = 0
    for k in range(SPOKES):
        column, row = round(blob.u + (extents[k] + gap) * COS[k]), round(blob.v + (extents[k] + gap) * SIN[k])
        if not is_usable(frame, column, row):
            blob.hidden_around += 1 / SPOKES
        elif frame.labels[row, column] & GREEN:
            colour = yuv_at(frame.data, frame.layout, column, row)
            sum_luma += colour.luma
            sum_cb += colour.cb
            sum_cr += colour.cr
            carpet += 1
        elif frame.labels[row, column] & BLACK:
            blob.dark_around += 1 / SPOKES
    if carpet:
        luma, cb, cr = _mean_colour(frame, runs, root, blob.pixels)
        chroma_distance = math.sqrt((cb - sum_cb / carpet) ** 2 + (cr - sum_cr / carpet) ** 2)
        blob.carpet_around = carpet / SPOKES
        blob.contrast = chroma_distance / (max(luma, sum_luma / carpet) + DARK_OFFSET)


@inlined
def _keep_minority_runs(runs: Array) -> int:
    """Move the runs that lack their component's colour to the front, and return their number."""
    kept = 0
    for run in range(len(runs)):
        if not runs[run, LABEL] & runs[run, GROUP]:
            for column in (ROW, START, STOP, LABEL):
                runs[kept, column] = runs[run, column]
            kept += 1
    return kept


@compiled
def find_blobs(frame: LabelledFrame, runs: Array) -> Array:
    """An array of `BLOB` for the runs from `find_runs`, which are overwritten.

    Orange and yellow runs are joined, since a ball may show both. A second pass makes blobs of the minority colour
    in each component, since an orange ball may also touch a yellow goal.
    """
    blobs = np.empty(_MAX_BLOBS, BLOB)
    extents = np.empty(SPOKES)
    rays = frame.rays
    count = 0
    for _ in range(2):
        for run in range(len(runs)):
            prefetch_rays(rays, (runs[run, START] + runs[run, STOP] - 1) / 2, runs[run, ROW])
            runs[run, GROUP] = BALL_COLOURS if runs[run, LABEL] & BALL_COLOURS else runs[run, LABEL]
        connect(runs)
        for run in range(len(runs)):
            if runs[run, ROOT] == run:
                pixels, colour, stride = _summarise(runs, run)
                runs[run, GROUP] = colour
                if pixels >= _MIN_PIXELS and count < min(_MAX_SMALL_BLOBS + pixels, _MAX_BLOBS):
                    blobs[count].colour = colour
                    blobs[count].pixels = pixels
                    if _measure_moments(runs, run, stride, rays, blobs[count]):
                        _measure_surroundings(frame, runs, run, extents, blobs[count])
                        count += 1
            runs[run, GROUP] = runs[runs[run, ROOT], GROUP]
        runs = runs[: _keep_minority_runs(runs)]
    return blobs[:count]
