"""The search by shape, for round things of about a ball's size that stand out from the carpet.

A centre-surround test scores each candidate of the `SpotGrid`. After non-maximum suppression, the best few are
measured by their outline.
"""

import numpy as np

from omnivision_ros.imaging.pixels import Yuv, yuv_at
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import BLACK, GREEN, ORANGE, VIVID
from omnivision_ros.vision.ellipse import Ellipse, Scratch, contains
from omnivision_ros.vision.features import BLOB
from omnivision_ros.vision.label_image import LabelledFrame
from omnivision_ros.vision.patch_outline import fit_patch
from omnivision_ros.vision.round_patches import is_ball_sized, is_clear_ball
from omnivision_ros.vision.spot_grid import INSIDE, OUTSIDE, SpotGrid
from omnivision_ros.vision.spot_outline import channel_excess, fit_spot

_CANDIDATE, _SCORE = range(2)  # the columns of a list of scored candidates
_MAX_FITS = 8  # of each kind in a frame, which bounds the time

# The test for a ball of any colour counts neighbours. It may lie on a line, and have dark or green panels.
_MIN_CARPET = OUTSIDE // 3  # outer neighbours that are carpet
_MIN_FILLED = 2  # inner neighbours that are not
_MIN_DARKER = 2 * OUTSIDE // 3  # outer neighbours that are darker than the centre
_MIN_EXCESS = 20.0  # levels by which they must be darker, to be more than noise
_DARKER_POINTS, _FILLED_POINTS = 5, 3  # what each such neighbour adds to the score, where one of carpet adds 1

# The test for a vivid ball counts only the outer neighbours that face the robot, since its colour may go on behind it.
_MIN_VIVID = INSIDE - 1  # inner neighbours of any vivid class; a ball's hue may lie between two classes
_MIN_NEAR_CARPET = 3
_MAX_NEAR_SAME_COLOUR = 2
_NEAR_SIDE_POINTS = 2  # added for a neighbour of carpet, and taken off for one of the ball's colour

_SUPPRESSION_RADIUS = 1.3  # ball radii, within which candidates show the same thing
_CENTROID_FLOOR = 0.8  # of the best score; candidates weigh in the centroid by their excess over this
# What makes a find so like a ball that the search runs in every frame.
_LIKELY_OUTLINE = 0.6  # share of inliers
_LIKELY_SIZE_RATIO = 1.6

# The columns of an array of ellipses.
_U, _V, _RADIAL_U, _RADIAL_V, _TANGENTIAL_U, _TANGENTIAL_V = range(len(Ellipse._fields))


@inlined
def _ellipse(row: Array) -> Ellipse:
    return Ellipse(row[_U], row[_V], row[_RADIAL_U], row[_RADIAL_V], row[_TANGENTIAL_U], row[_TANGENTIAL_V])


@inlined
def _colour_at(frame: LabelledFrame, grid: SpotGrid, point: int) -> Yuv:
    return yuv_at(frame.data, frame.layout, int(grid.pixels[point, 0]), int(grid.pixels[point, 1]))


@inlined
def _score_by_contrast(frame: LabelledFrame, grid: SpotGrid, labels: Array, candidate: int, excesses: Array) -> int:
    """How well the neighbours suit a ball: no carpet inside, and darker carpet outside. 0 if not at all."""
    neighbours = grid.neighbours
    carpet = filled = darker = 0
    for k in range(INSIDE, INSIDE + OUTSIDE):
        carpet += labels[neighbours[candidate, k]] & GREEN  # this flag is 1
    for k in range(INSIDE):
        filled += not labels[neighbours[candidate, k]] & GREEN
    if carpet < _MIN_CARPET or filled < _MIN_FILLED:
        return 0
    centre = _colour_at(frame, grid, grid.centres[candidate])
    half_mean_excess = 0.0
    for k in range(OUTSIDE):
        excesses[k] = channel_excess(centre, _colour_at(frame, grid, neighbours[candidate, INSIDE + k]))
        half_mean_excess += excesses[k] / (2 * OUTSIDE)
    for k in range(OUTSIDE):
        darker += excesses[k] > max(half_mean_excess, _MIN_EXCESS)
    return _DARKER_POINTS * darker + _FILLED_POINTS * filled + carpet if darker >= _MIN_DARKER else 0


@inlined
def _score_by_class(grid: SpotGrid, labels: Array, candidate: int) -> int:
    """How well they suit a vivid ball in front of a shirt or a goal of its own colour. 0 if not at all."""
    neighbours = grid.neighbours
    label = labels[grid.centres[candidate]]
    filled = carpet = same_colour = 0
    for k in range(INSIDE):
        filled += labels[neighbours[candidate, k]] & VIVID != 0
    if filled < _MIN_VIVID:
        return 0
    for k in range(INSIDE + OUTSIDE // 4, INSIDE + 3 * OUTSIDE // 4 + 1):  # the half that faces the robot
        carpet += labels[neighbours[candidate, k]] & GREEN
        same_colour += labels[neighbours[candidate, k]] & label != 0
    if carpet < _MIN_NEAR_CARPET or same_colour > _MAX_NEAR_SAME_COLOUR:
        return 0
    return _FILLED_POINTS * filled + _NEAR_SIDE_POINTS * (carpet - same_colour)


@compiled
def _score_candidates(frame: LabelledFrame, grid: SpotGrid) -> tuple[Array, Array]:
    """Two lists (n, 2) of the candidates that score, and their scores: by contrast, and by colour class."""
    labels = np.empty(len(grid.pixels), np.uint8)
    for i in range(len(labels)):
        labels[i] = 0 if grid.masked[i] else frame.labels[grid.pixels[i, 1], grid.pixels[i, 0]]
    by_contrast = np.empty((len(grid.centres), 2), np.int32)
    by_class = np.empty((len(grid.centres), 2), np.int32)
    excesses = np.empty(OUTSIDE)
    contrast_count = class_count = 0
    for candidate in range(len(grid.centres)):
        label = labels[grid.centres[candidate]]
        if not label & (GREEN | BLACK):
            score = _score_by_contrast(frame, grid, labels, candidate, excesses)
            by_contrast[contrast_count, _CANDIDATE], by_contrast[contrast_count, _SCORE] = candidate, score
            contrast_count += score > 0
        if label & VIVID:
            score = _score_by_class(grid, labels, candidate)
            by_class[class_count, _CANDIDATE], by_class[class_count, _SCORE] = candidate, score
            class_count += score > 0
    return by_contrast[:contrast_count], by_class[:class_count]


@in_place
def _pop_best(ellipses: Array, scored: Array) -> tuple[int, float, float]:
    """The best candidate left, or -1, and the centroid u, v of those near it. All of their scores are set to 0."""
    best = -1
    best_score = 0
    for i in range(len(scored)):
        if scored[i, _SCORE] > best_score:
            best, best_score = scored[i, _CANDIDATE], scored[i, _SCORE]
    if best < 0:
        return best, 0.0, 0.0
    u, v, radial_u, radial_v, tangential_u, tangential_v = _ellipse(ellipses[best])
    # Offsets are taken into the ellipse's axes by Cramer's rule, with the determinant moved into the limit.
    limit = _SUPPRESSION_RADIUS * (radial_u * tangential_v - radial_v * tangential_u)
    total = sum_du = sum_dv = 0.0
    for i in range(len(scored)):
        other = _ellipse(ellipses[scored[i, _CANDIDATE]])
        du, dv = other.u - u, other.v - v
        if (du * tangential_v - dv * tangential_u) ** 2 + (du * radial_v - dv * radial_u) ** 2 < limit**2:
            weight = max(scored[i, _SCORE] - _CENTROID_FLOOR * best_score, 0.0)
            total += weight
            sum_du += weight * du
            sum_dv += weight * dv
            scored[i, _SCORE] = 0
    return best, u + sum_du / total, v + sum_dv / total


@in_place
def _is_on_clear_ball(blobs: Array, diameter: float, u: float, v: float) -> bool:
    for i in range(len(blobs)):
        if blobs[i].outline and contains(blobs[i], u, v) and is_clear_ball(blobs[i], diameter):
            return True
    return False


@compiled
def add_spots(
    frame: LabelledFrame, grid: SpotGrid, known: Array, diameter: float, scratch: Scratch
) -> tuple[Array, bool]:
    """An array of `BLOB` with the `known` blobs and then the new finds, and whether one of those is a likely ball."""
    by_contrast, by_class = _score_candidates(frame, grid)
    count = len(known)
    blobs = np.empty(count + 2 * _MAX_FITS, BLOB)
    for i in range(count):
        blobs[i] = known[i]
    has_likely_ball = False
    for scored, has_class in ((by_class, True), (by_contrast, False)):
        for _ in range(_MAX_FITS):
            best, u, v = _pop_best(grid.ellipses, scored)
            if best < 0:
                break
            if _is_on_clear_ball(blobs[:count], diameter, u, v):
                continue
            shape = _ellipse(grid.ellipses[best])
            ball = Ellipse(u, v, shape.radial_u, shape.radial_v, shape.tangential_u, shape.tangential_v)
            blob = blobs[count]
            if has_class:
                column, row = grid.pixels[grid.centres[best]]
                label = frame.labels[row, column]
                label = ORANGE if label & ORANGE else label  # a blob has one class, where a pixel may be yellow too
                is_found = fit_patch(frame, ball, int(label), scratch, blob)
            else:
                is_found = fit_spot(frame, ball, grid.angular_radii[best], scratch, blob)
            if is_found:
                count += 1
                clean_outline = blob.outline - (0.0 if has_class else blob.bright_around)
                has_likely_ball |= clean_outline > _LIKELY_OUTLINE and is_ball_sized(blob, diameter, _LIKELY_SIZE_RATIO)
    return blobs[:count], has_likely_ball
