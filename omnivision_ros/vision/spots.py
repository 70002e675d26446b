"""Spots: round things of any colour and about a ball's size, which stand out from the carpet."""

import math

import numpy as np

from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, compiled, in_place, inlined
from omnivision_ros.vision.colours import BLACK, GREEN, ORANGE, VIVID
from omnivision_ros.vision.features import BLOB, SPOT, BlobRecord
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.outline import (
    SCRATCH_SHAPE,
    SPOKES,
    Ellipse,
    Yuv,
    aim,
    contains,
    excess,
    pixel_of,
    refine,
    scaled,
)
from omnivision_ros.vision.patch_outline import fit_patch
from omnivision_ros.vision.round_patches import is_ball_sized, is_plain_ball
from omnivision_ros.vision.spot_grid import INSIDE, OUTSIDE, SpotGrid

_LEAST_EXCESS = 20.0
_OUTSIDE = 1.6
_MOST_MEASURED = 8  # places of each kind in a frame, which bounds the time
_LEAST_OUTLINES = (0.3, 0.55, 0.55)  # after each round of fitting
_FIRST_SIZE = 0.8  # of the ball's, at which the fit starts
_LEAST_LIT = 0.4  # share of a spot that stands out; a ring of line has less
PLACE, PROMISE = range(2)  # the columns of a list of promising places


@inlined
def _ellipse(place: Array) -> Ellipse:
    return place[0], place[1], place[2], place[3], place[4], place[5]


@inlined
def _colour(data: Array, layout: Layout, grid: SpotGrid, i: int) -> Yuv:
    return yuv_at(data, layout, int(grid.pixels[i, 0]), int(grid.pixels[i, 1]))


@inlined
def _promise(data: Array, layout: Layout, grid: SpotGrid, labels: Array, place: int, excesses: Array) -> int:
    """How well its neighbours suit a ball at a place: no carpet inside, and darker carpet outside. 0 if not at all."""
    near, carpet, darker, filled = grid.neighbours, 0, 0, 0
    for k in range(INSIDE, INSIDE + OUTSIDE):
        carpet += labels[near[place, k]] & GREEN
    for k in range(INSIDE):
        filled += not labels[near[place, k]] & GREEN
    if carpet < OUTSIDE // 3 or filled < 2:
        return 0
    middle, least = _colour(data, layout, grid, grid.centres[place]), 0.0
    for k in range(OUTSIDE):
        excesses[k] = excess(middle, _colour(data, layout, grid, near[place, INSIDE + k]))
        least += excesses[k] / (2 * OUTSIDE)
    for k in range(OUTSIDE):
        darker += excesses[k] > max(least, _LEAST_EXCESS)
    return 5 * darker + 3 * filled + carpet if darker >= 2 * OUTSIDE // 3 else 0


@inlined
def _promise_in_colour(grid: SpotGrid, labels: Array, place: int) -> int:
    """How well they suit a ball whose colour goes on behind it, in a shirt or a goal. 0 if not at all."""
    near, colour = grid.neighbours, labels[grid.centres[place]]
    filled = carpet = alike = 0
    for k in range(INSIDE):
        filled += labels[near[place, k]] & VIVID != 0  # a ball's hue may lie between two classes
    if filled < INSIDE - 1:
        return 0
    for k in range(INSIDE + OUTSIDE // 4, INSIDE + 3 * OUTSIDE // 4 + 1):  # the half that faces us
        carpet += labels[near[place, k]] & GREEN
        alike += labels[near[place, k]] & colour != 0
    return 3 * filled + 2 * carpet - 2 * alike if carpet >= 3 and alike <= 2 else 0


@compiled
def _list_promising(data: Array, layout: Layout, image: LabelImage, grid: SpotGrid) -> tuple[Array, Array]:
    """Rows of a place and its promise: for a spot, and for a ball that has a colour class."""
    labels = np.empty(len(grid.pixels), np.uint8)
    pale, vivid = np.empty((len(grid.centres), 2), np.int32), np.empty((len(grid.centres), 2), np.int32)
    for i in range(len(labels)):
        labels[i] = 0 if grid.masked[i] else image.labels[grid.pixels[i, 1], grid.pixels[i, 0]]
    pale_count, vivid_count, excesses = 0, 0, np.empty(OUTSIDE)
    for place in range(len(grid.centres)):
        label = labels[grid.centres[place]]
        if not label & (GREEN | BLACK):
            pale[pale_count, PLACE] = place
            pale[pale_count, PROMISE] = _promise(data, layout, grid, labels, place, excesses)
            pale_count += pale[pale_count, PROMISE] > 0
        if label & VIVID:
            vivid[vivid_count, PLACE] = place
            vivid[vivid_count, PROMISE] = _promise_in_colour(grid, labels, place)
            vivid_count += vivid[vivid_count, PROMISE] > 0
    return pale[:pale_count], vivid[:vivid_count]


@in_place
def _take_best(ellipses: Array, promising: Array) -> tuple[int, float, float]:
    """The likeliest place left, or -1, and the middle of those round it. They all go, being the same thing."""
    best, most = -1, 0
    for i in range(len(promising)):
        if promising[i, PROMISE] > most:
            best, most = promising[i, PLACE], promising[i, PROMISE]
    if best < 0:
        return best, 0.0, 0.0
    u, v, out_u, out_v, across_u, across_v = _ellipse(ellipses[best])
    reach, total, shift_u, shift_v = 1.3 * (out_u * across_v - out_v * across_u), 0.0, 0.0, 0.0
    for i in range(len(promising)):
        du, dv = ellipses[promising[i, PLACE], 0] - u, ellipses[promising[i, PLACE], 1] - v
        if (du * across_v - dv * across_u) ** 2 + (du * out_v - dv * out_u) ** 2 < reach**2:
            weight = max(promising[i, PROMISE] - 0.8 * most, 0.0)
            total, shift_u, shift_v = total + weight, shift_u + weight * du, shift_v + weight * dv
            promising[i, PROMISE] = 0
    return best, u + shift_u / total, v + shift_v / total


@in_place
def _look_around(image: LabelImage, spot: Ellipse, blob: BlobRecord) -> None:
    carpet = dark = hidden = 0
    usable = image.usable
    for k in range(SPOKES):
        u, v = pixel_of(spot, k, _OUTSIDE)
        if 0 <= u < usable.shape[1] and 0 <= v < usable.shape[0] and usable[v, u]:
            colour = image.labels[v, u]
            carpet, dark = carpet + (colour & GREEN != 0), dark + (colour & BLACK != 0)
        else:
            hidden += 1
    blob.carpet_around, blob.dark_around, blob.hidden_around = carpet / SPOKES, dark / SPOKES, hidden / SPOKES


@in_place
def _fit_spot(
    data: Array, layout: Layout, image: LabelImage, rays: Array, ball: Ellipse, angle: float, scratch: Array,
    blob: BlobRecord,
) -> bool:  # fmt: skip
    """Fill in `blob` with the spot near where a ball of radius `angle` would show. False if there is none."""
    spot = scaled(ball, _FIRST_SIZE)
    for least in _LEAST_OUTLINES:
        spot, outline, lit, lit_outside, contrast = refine(data, layout, spot, scratch)
        if outline < least:
            return False
    if lit <= _LEAST_LIT:
        return False
    blob.width = 2 * angle * math.hypot(spot[4], spot[5]) / math.hypot(ball[4], ball[5])
    blob.height = 2 * angle * math.hypot(spot[2], spot[3]) / math.hypot(ball[2], ball[3])
    aim(rays, spot, blob)
    _look_around(image, spot, blob)
    blob.colour, blob.contrast, blob.outline, blob.bright_around = SPOT, contrast, outline, lit_outside
    return bool(blob.elevation < 0)


@in_place
def _is_on_plain_ball(blobs: Array, diameter: float, u: float, v: float) -> bool:
    for i in range(len(blobs)):
        if blobs[i].outline and contains(blobs[i], u, v) and is_plain_ball(blobs[i], diameter):
            return True
    return False


@compiled
def add_spots(
    data: Array, layout: Layout, image: LabelImage, grid: SpotGrid, rays: Array, known: Array, diameter: float
) -> tuple[Array, bool]:
    """The blobs that are `known`, then the round things that the grid finds; and whether one is like a ball."""
    (pale, vivid), scratch = _list_promising(data, layout, image, grid), np.empty(SCRATCH_SHAPE)
    blobs, count, has_rival = np.empty(len(known) + 2 * _MOST_MEASURED, BLOB), len(known), False
    for i in range(count):
        blobs[i] = known[i]
    for promising, by_colour in ((vivid, True), (pale, False)):
        for _ in range(_MOST_MEASURED):
            best, u, v = _take_best(grid.ellipses, promising)
            if best < 0:
                break
            if _is_on_plain_ball(blobs[:count], diameter, u, v):
                continue
            _, _, out_u, out_v, across_u, across_v = _ellipse(grid.ellipses[best])
            ball, blob = (u, v, out_u, out_v, across_u, across_v), blobs[count]
            if by_colour:
                column, row = grid.pixels[grid.centres[best]]
                colour = image.labels[row, column]
                colour = ORANGE if colour & ORANGE else colour
                is_found = fit_patch(data, layout, image, rays, ball, int(colour), scratch, blob)
            else:
                is_found = _fit_spot(data, layout, image, rays, ball, grid.angles[best], scratch, blob)
            if is_found:
                count += 1
                is_clean = blob.outline - (0.0 if by_colour else blob.bright_around) > 0.6
                has_rival |= is_clean and is_ball_sized(blob, diameter, 1.6)
    return blobs[:count], has_rival
