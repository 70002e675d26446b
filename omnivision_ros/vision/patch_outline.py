"""The outline of a round thing of one colour.

The colour classes may cut a red ball in two, or join a ball to a shirt of its hue. So a patch is only where the search
starts. Its own mean colour is followed outward along spokes, whatever lies behind, and an ellipse is fitted to the
edges. Radii are in units of the present ellipse; see `ellipse.py`.
"""

import math
from typing import NamedTuple

from omnivision_ros.imaging.pixels import NEUTRAL_CHROMA, Yuv, yuv_at
from omnivision_ros.support.compiled import in_place, inlined
from omnivision_ros.vision.colours import BLACK, DARK_OFFSET, GREEN
from omnivision_ros.vision.ellipse import (
    COS,
    FIRST_STEP,
    NO_EDGE,
    SPOKES,
    STEP,
    STEPS,
    Ellipse,
    Scratch,
    area,
    edge_radius,
    fill_geometry,
    fit_ellipse,
    order_statistic,
    radial_length,
    spoke_colour,
    spoke_pixel,
    tangential_length,
    unit_circle,
)
from omnivision_ros.vision.features import BlobRecord
from omnivision_ros.vision.label_image import LUMA_MASK, LabelledFrame, is_usable

_MIN_INLIER_SHARES = (0.25, 0.4, 0.4)  # after each round of fitting
_CONVERGED = 0.12  # radii; a round that moves the outline by less is the last
_MIN_CHROMA = 1  # levels; a greyer patch has no colour to follow

_INNER_RADIUS, _OUTER_RADIUS = 0.25, 0.6  # alternate spokes sample the patch's own colour at these
_VISIBLE_RADIUS = 1.15  # a spoke is hidden if its pixel just outside the outline is not usable
_CARPET_RADII = (2.5, 3.5, 4.5, 6.0)  # where the open carpet is sampled, between the patch and the robot
_OUTSIDE_STEP = 12  # the first step along a spoke that is clear of the outline's blur

# These are similarities, which are 1 for the patch's own colour and 0 for grey.
_EDGE_LEVEL = 0.45
_SAME_COLOUR = 0.6  # above this, the patch's colour goes on outside
_LIKE_CARPET = 0.15  # above this, the carpet could be mistaken for the patch
# Blur puts the true edge midway between its two sides, so the edge level moves towards what lies outside.
_OUTSIDE_GAIN = 0.3
_MIN_OUTSIDE, _MAX_OUTSIDE = -0.4, 0.5
_EDGE_STEPS, _MIN_DROP = 3, 0.4  # within so many steps of an edge, the similarity drops by this; glare fades slowly

# The surroundings are sampled just outside, then beyond the ball's shadow, and then beyond a wall's shadow.
_PAST_WALL_SHADOW = 2.7
_SURROUNDINGS_RADII = (1.45, 2.0, _PAST_WALL_SHADOW)
_FACING_ROBOT = -0.6  # only spokes whose cosine is below this go as far as the last radius
_NEAR_SIDE = -0.1  # spokes whose cosine is below this may end on the robot's own body
_OWN_BODY_TANGENT = 0.65  # of the tilt within which that body may hide the floor
_MIN_CARPET_BRIGHTNESS = 0.6  # over the open carpet's; glare gives a black robot the carpet's hue, but not its luma
_LUMA_CONTRAST_WEIGHT = 0.4  # what a level of luma above the carpet's adds to the contrast, where one of chroma adds 1


class _Colour(NamedTuple):
    """In levels, with the chroma centred on 0."""

    luma: float
    cb: float
    cr: float


@inlined
def _centred(colour: Yuv) -> _Colour:
    return _Colour(float(colour.luma), float(colour.cb) - NEUTRAL_CHROMA, float(colour.cr) - NEUTRAL_CHROMA)


@in_place
def _own_colour(frame: LabelledFrame, ellipse: Ellipse, label: int) -> _Colour:
    """The mean of the samples inside that have the class `label`. NaN if none has."""
    sum_luma = sum_cb = sum_cr = count = 0.0
    for k in range(SPOKES):
        column, row = spoke_pixel(ellipse, k, _INNER_RADIUS if k % 2 else _OUTER_RADIUS)
        if is_usable(frame, column, row) and frame.labels[row, column] & label:
            colour = yuv_at(frame.data, frame.layout, column, row)
            sum_luma += colour.luma
            sum_cb += colour.cb
            sum_cr += colour.cr
            count += 1
    return _Colour(sum_luma / count, sum_cb / count - NEUTRAL_CHROMA, sum_cr / count - NEUTRAL_CHROMA)


@in_place
def _open_carpet(frame: LabelledFrame, ellipse: Ellipse) -> _Colour:
    """The carpet's colour on the robot's side of a patch, or black if none shows.

    The second brightest sample is taken, since the brightest may be the fringe of a line.
    """
    brightest = second = _Colour(0.0, 0.0, 0.0)
    for radius in _CARPET_RADII:
        for spoke in (SPOKES // 2 - 1, SPOKES // 2 + 1):
            column, row = spoke_pixel(ellipse, spoke, radius)
            if is_usable(frame, column, row) and frame.labels[row, column] & GREEN:
                colour = _centred(yuv_at(frame.data, frame.layout, column, row))
                if colour.luma > brightest.luma:
                    brightest, second = colour, brightest
                elif colour.luma > second.luma:
                    second = colour
    return second


@inlined
def _similarity(colour: _Colour, own: _Colour) -> float:
    """1 for the patch's own colour, 0 for grey, and less for another hue.

    The chroma is divided by the mean of both lumas. That makes up for only half of any shade, as dark pixels are noisy.
    """
    dot = colour.cb * own.cb + colour.cr * own.cr
    cross = colour.cb * own.cr - colour.cr * own.cb
    scale = (own.luma + DARK_OFFSET) / (own.cb * own.cb + own.cr * own.cr)
    return scale * (dot - abs(cross)) / ((colour.luma + own.luma) / 2 + DARK_OFFSET)


@inlined
def _tint(colour: _Colour, carpet: _Colour) -> tuple[float, float]:
    """The difference in chromaticity, which is U and V over luma. Shade does not change it."""
    scale, carpet_scale = 1 / (colour.luma + DARK_OFFSET), 1 / (carpet.luma + DARK_OFFSET)
    return colour.cb * scale - carpet.cb * carpet_scale, colour.cr * scale - carpet.cr * carpet_scale


@in_place
def _find_edges(
    frame: LabelledFrame, ellipse: Ellipse, own: _Colour, carpet: _Colour, scratch: Scratch
) -> tuple[float, float]:
    """Fill in `scratch.edges`. Returns the shares of the spokes that are hidden, and on which the colour goes on."""
    profile, edges = scratch.profile, scratch.edges
    # Yellow is much like an olive carpet, and cyan like a teal one. Then the difference from the carpet counts too.
    is_like_carpet = _similarity(carpet, own) > _LIKE_CARPET
    own_cb, own_cr = _tint(own, carpet)
    hidden = continuing = 0
    for k in range(SPOKES):
        column, row = spoke_pixel(ellipse, k, _VISIBLE_RADIUS)
        if not is_usable(frame, column, row):
            edges[k] = NO_EDGE
            hidden += 1
            continue
        for j in range(FIRST_STEP, STEPS):
            colour = _centred(spoke_colour(frame, ellipse, k, j * STEP))
            profile[j] = _similarity(colour, own)
            if is_like_carpet:
                cb, cr = _tint(colour, carpet)
                profile[j] = min(profile[j], (cb * own_cb + cr * own_cr) / (own_cb**2 + own_cr**2 + 1e-6))
        outside = (profile[_OUTSIDE_STEP] + profile[_OUTSIDE_STEP + 1]) / 2
        continuing += outside > _SAME_COLOUR
        edge = edge_radius(profile, _EDGE_LEVEL + _OUTSIDE_GAIN * min(max(outside, _MIN_OUTSIDE), _MAX_OUTSIDE))
        step = min(int(edge / STEP + 0.5), STEPS - 1)
        drop = profile[max(step - _EDGE_STEPS, FIRST_STEP)] - profile[min(step + _EDGE_STEPS, STEPS - 1)]
        edges[k] = edge if drop > _MIN_DROP else NO_EDGE
    return hidden / SPOKES, continuing / SPOKES


@in_place
def _measure_surroundings(
    frame: LabelledFrame, ellipse: Ellipse, own: _Colour, min_carpet_luma: float, blob: BlobRecord
) -> None:
    """Fill in the shares of carpet, dark and hidden pixels round `blob`, and its contrast.

    The side that faces the robot has the most weight. There a ball has carpet, whatever is behind it, while a team
    marker has the robot that wears it.
    """
    carpet = dark = hidden = sum_luma = sum_cb = sum_cr = 0.0
    is_by_own_body = blob.foot_range < _OWN_BODY_TANGENT * blob.origin_z
    for k in range(SPOKES):
        weight = (1 - COS[k]) / SPOKES
        label = -1  # of the last usable sample on this spoke
        for radius in _SURROUNDINGS_RADII:
            is_last = radius == _PAST_WALL_SHADOW
            if is_last and (COS[k] > _FACING_ROBOT or is_by_own_body):
                break
            column, row = spoke_pixel(ellipse, k, radius)
            if not is_usable(frame, column, row):
                break
            is_past_shadow = is_last and label & BLACK != 0
            label = frame.labels[row, column]
            if label & GREEN and frame.pixels[row, column] & LUMA_MASK < min_carpet_luma:
                label = BLACK
            if label & GREEN:
                colour = yuv_at(frame.data, frame.layout, column, row)
                sum_luma += weight * colour.luma
                sum_cb += weight * (colour.cb - NEUTRAL_CHROMA)
                sum_cr += weight * (colour.cr - NEUTRAL_CHROMA)
                dark += weight * is_past_shadow  # such a spoke counts as both dark and carpet
                break
        if label < 0 or (is_by_own_body and COS[k] < _NEAR_SIDE and not label & GREEN):
            hidden += weight
        elif label & GREEN:
            carpet += weight
        elif label & BLACK:
            dark += weight
    blob.carpet_around, blob.dark_around, blob.hidden_around = carpet, dark, hidden
    blob.contrast = 0.0
    if carpet:
        distance = math.hypot(own.cb - sum_cb / carpet, own.cr - sum_cr / carpet)
        distance = math.hypot(distance, _LUMA_CONTRAST_WEIGHT * max(own.luma - sum_luma / carpet, 0.0))
        blob.contrast = distance / (max(own.luma, sum_luma / carpet) + DARK_OFFSET)


@inlined
def _has_converged(before: Ellipse, after: Ellipse) -> bool:
    change_squared = 0.0
    for k in range(len(after)):
        change_squared += (after[k] - before[k]) ** 2
    return change_squared < _CONVERGED**2 * area(after) / math.pi


@in_place
def fit_patch(frame: LabelledFrame, ellipse: Ellipse, label: int, scratch: Scratch, blob: BlobRecord) -> bool:
    """Fill in `blob` with the round thing of class `label` near an ellipse. False if there is none."""
    own = _own_colour(frame, ellipse, label)
    if not math.hypot(own.cb, own.cr) > _MIN_CHROMA:
        return False
    carpet = _open_carpet(frame, ellipse)
    for min_inlier_share in _MIN_INLIER_SHARES:
        hidden_share, continuing_share = _find_edges(frame, ellipse, own, carpet, scratch)
        edge_count = 0
        for k in range(SPOKES):
            edge_count += scratch.edges[k] < NO_EDGE
        if edge_count < min_inlier_share * SPOKES:
            return False
        before = ellipse
        ellipse, inlier_share = fit_ellipse(before, scratch.edges, order_statistic(scratch.edges, edge_count // 2))
        if not inlier_share >= min_inlier_share:
            return False
        if _has_converged(before, ellipse):
            break
    one_radian = unit_circle(frame.rays, ellipse.u, ellipse.v)
    blob.height = 2 * radial_length(ellipse) / radial_length(one_radian)
    blob.width = 2 * tangential_length(ellipse) / tangential_length(one_radian)
    fill_geometry(frame.rays, ellipse, blob)
    if not blob.origin_z + blob.solid_angle > 0:  # they are NaN if the ellipse crosses the mirror's rim
        return False
    blob.colour = label
    blob.outline = min(inlier_share / (1 - hidden_share), 1.0)
    blob.bright_around = continuing_share
    _measure_surroundings(frame, ellipse, own, _MIN_CARPET_BRIGHTNESS * carpet.luma, blob)
    return True
