"""The outline of a round thing of one colour.

The colour classes cut a red ball in two, and join a ball to a shirt of its hue. So a patch is only where the search
starts. Its own colour is followed outward along spokes, whatever lies behind, and an ellipse is fitted to the ends.
Lengths are in radii of that ellipse.
"""

import math

from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.colours import BLACK, DARK_OFFSET, GREEN
from omnivision_ros.vision.features import BlobRecord
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.outline import (
    COS,
    FIRST_STEP,
    NO_EDGE,
    SPOKES,
    STEP,
    STEPS,
    Ellipse,
    aim,
    area,
    find_edge,
    fit_ellipse,
    pixel_of,
    ranked,
    sample,
)

_LEAST_OUTLINES = (0.25, 0.4, 0.4)  # after each round of fitting
_SETTLED = 0.12  # a round that moves the outline by less is the last
_OUTSIDE = 12  # the first step along a spoke that is clear of the outline's blur
_AROUND = (1.45, 2.0, 2.7)  # where the surroundings are sampled: just outside, beyond a ball's shadow, and a wall's
_FACING_US = -0.6  # cosine of the spokes that reach the last of those
_EDGE_LEVEL, _ALIKE = 0.45, 0.6  # similarities at which the patch ends, and above which a pixel is of its colour
_LIKE_CARPET = 0.15  # similarity
_BRIGHTER = 0.4  # what a level of brightness above the carpet's adds to the contrast, where one of colour adds 1
_EDGE_STEPS, _LEAST_FALL = 3, 0.4  # within so many steps of an edge, the similarity falls by this; glare fades slowly
_INWARD = (2.5, 3.5, 4.5, 6.0)  # where the open carpet is sampled, between the patch and us
_DARKEST_CARPET = 0.6  # of that carpet's brightness; glare gives a black robot the carpet's hue, but not its light
_OWN_DECK = 0.65  # tangent of the angle from straight down, within which the robot's own body may hide the floor

Tint = tuple[float, float, float]  # Y, and U and V less their zero


@inlined
def _is_usable(image: LabelImage, u: int, v: int) -> bool:
    return bool(0 <= u < image.usable.shape[1] and 0 <= v < image.usable.shape[0] and image.usable[v, u])


@in_place
def unit_circle(rays: Array, u: float, v: float) -> Ellipse:
    """The ellipse in the image whose half axes span one radian, upward and sideways."""
    column, row = min(max(int(u), 0), rays.shape[1] - 2), min(max(int(v), 0), rays.shape[0] - 2)
    x, y, z = rays[row, column, 3], rays[row, column, 4], rays[row, column, 5]
    level = math.sqrt(x * x + y * y)
    rise_u, rise_v = (rays[row, column + 1, 5] - z) / level, (rays[row + 1, column, 5] - z) / level
    turn_u = (x * rays[row, column + 1, 4] - y * rays[row, column + 1, 3]) / level
    turn_v = (x * rays[row + 1, column, 4] - y * rays[row + 1, column, 3]) / level
    scale = 1 / (rise_u * turn_v - rise_v * turn_u)
    return u, v, scale * turn_v, -scale * turn_u, -scale * rise_v, scale * rise_u


@in_place
def _own_tint(data: Array, layout: Layout, image: LabelImage, ellipse: Ellipse, colour: int) -> Tint:
    """The mean of the pixels inside that have the class. NaN if none has."""
    total_luma = total_u = total_v = count = 0.0
    for k in range(SPOKES):
        column, row = pixel_of(ellipse, k, 0.25 if k % 2 else 0.6)
        if _is_usable(image, column, row) and image.labels[row, column] & colour:
            luma, u, v = yuv_at(data, layout, column, row)
            total_luma, total_u, total_v, count = total_luma + luma, total_u + u, total_v + v, count + 1
    return total_luma / count, total_u / count - 128, total_v / count - 128


@in_place
def _open_carpet(data: Array, layout: Layout, image: LabelImage, ellipse: Ellipse) -> Tint:
    """The carpet on our side of a patch, or black: its second brightest sample, as the first may be a line's fringe."""
    first = second = (0, 128, 128)
    for reach in _INWARD:
        for spoke in (SPOKES // 2 - 1, SPOKES // 2 + 1):
            column, row = pixel_of(ellipse, spoke, reach)
            if _is_usable(image, column, row) and image.labels[row, column] & GREEN:
                colour = yuv_at(data, layout, column, row)
                if colour[0] > first[0]:
                    first, second = colour, first
                elif colour[0] > second[0]:
                    second = colour
    return float(second[0]), second[1] - 128.0, second[2] - 128.0


@inlined
def _similarity(colour: Tint, own: Tint) -> float:
    """1 for a patch's own colour, 0 for grey, and less for another hue. Shade counts half, as the dark is noisy."""
    along, aside = colour[1] * own[1] + colour[2] * own[2], colour[1] * own[2] - colour[2] * own[1]
    scale = (own[0] + DARK_OFFSET) / (own[1] * own[1] + own[2] * own[2])
    return scale * (along - abs(aside)) / ((colour[0] + own[0]) / 2 + DARK_OFFSET)


@inlined
def _from_carpet(colour: Tint, carpet: Tint) -> tuple[float, float]:
    """The difference in U and V over brightness, which shade leaves alone."""
    own, other = 1 / (colour[0] + DARK_OFFSET), 1 / (carpet[0] + DARK_OFFSET)
    return colour[1] * own - carpet[1] * other, colour[2] * own - carpet[2] * other


@in_place
def _trace_spokes(
    data: Array, layout: Layout, image: LabelImage, ellipse: Ellipse, own: Tint, carpet: Tint, profile: Array,
    edges: Array,
) -> tuple[float, float]:  # fmt: skip
    """Fill in `edges`. Returns the shares of the spokes that are out of sight, and that never leave the colour."""
    # Yellow is much like an olive carpet, and cyan like a teal one. Then what sets them apart must count too.
    is_like_carpet, (apart_u, apart_v) = _similarity(carpet, own) > _LIKE_CARPET, _from_carpet(own, carpet)
    hidden = endless = 0
    for k in range(SPOKES):
        column, row = pixel_of(ellipse, k, 1.15)
        if not _is_usable(image, column, row):
            edges[k], hidden = NO_EDGE, hidden + 1
            continue
        for j in range(FIRST_STEP, STEPS):
            luma, u, v = sample(data, layout, ellipse, k, j * STEP)
            colour = float(luma), u - 128.0, v - 128.0
            profile[j] = _similarity(colour, own)
            if is_like_carpet:
                off_u, off_v = _from_carpet(colour, carpet)
                profile[j] = min(profile[j], (off_u * apart_u + off_v * apart_v) / (apart_u**2 + apart_v**2 + 1e-6))
        beyond = (profile[_OUTSIDE] + profile[_OUTSIDE + 1]) / 2
        endless += beyond > _ALIKE
        # Blur puts the true edge midway between the two sides, so the level leans to what lies beyond.
        edge = find_edge(profile, _EDGE_LEVEL + 0.3 * min(max(beyond, -0.4), 0.5))
        step = min(int(edge / STEP + 0.5), STEPS - 1)
        fall = profile[max(step - _EDGE_STEPS, FIRST_STEP)] - profile[min(step + _EDGE_STEPS, STEPS - 1)]
        edges[k] = edge if fall > _LEAST_FALL else NO_EDGE
    return hidden / SPOKES, endless / SPOKES


@in_place
def _look_around(
    data: Array, layout: Layout, image: LabelImage, ellipse: Ellipse, own: Tint, darkest: float, blob: BlobRecord
) -> None:
    """The side that faces us counts most: a ball has carpet there whatever is behind it, and a marker has its robot."""
    carpet = dark = hidden = around_luma = around_u = around_v = 0.0
    is_by_deck = blob.foot_range < _OWN_DECK * blob.origin_z
    for k in range(SPOKES):
        weight, label = (1 - COS[k]) / SPOKES, -1
        for reach in _AROUND:
            if reach == _AROUND[-1] and (COS[k] > _FACING_US or is_by_deck):
                break
            column, row = pixel_of(ellipse, k, reach)
            if not _is_usable(image, column, row):
                break
            is_shaded = reach == _AROUND[-1] and label & BLACK != 0
            label = image.labels[row, column]
            if label & GREEN and image.pixels[row, column] & 0xFF < darkest:
                label = BLACK
            if label & GREEN:
                luma, u, v = yuv_at(data, layout, column, row)
                around_luma, dark = around_luma + weight * luma, dark + weight * is_shaded
                around_u, around_v = around_u + weight * (u - 128), around_v + weight * (v - 128)
                break
        if label < 0 or (is_by_deck and COS[k] < -0.1 and not label & GREEN):
            hidden += weight
        elif label & GREEN:
            carpet += weight
        elif label & BLACK:
            dark += weight
    blob.carpet_around, blob.dark_around, blob.hidden_around, blob.contrast = carpet, dark, hidden, 0.0
    if carpet:
        apart = math.hypot(own[1] - around_u / carpet, own[2] - around_v / carpet)
        apart = math.hypot(apart, _BRIGHTER * max(own[0] - around_luma / carpet, 0.0))
        blob.contrast = apart / (max(own[0], around_luma / carpet) + DARK_OFFSET)


@in_place
def fit_patch(
    data: Array, layout: Layout, image: LabelImage, rays: Array, ellipse: Ellipse, colour: int, scratch: Array,
    blob: BlobRecord,
) -> bool:  # fmt: skip
    """Fill in `blob` with the round thing of class `colour` near an ellipse. False if there is none."""
    own, edges = _own_tint(data, layout, image, ellipse, colour), scratch[1]
    if not math.hypot(own[1], own[2]) > 1:
        return False
    carpet = _open_carpet(data, layout, image, ellipse)
    for least in _LEAST_OUTLINES:
        hidden, endless = _trace_spokes(data, layout, image, ellipse, own, carpet, scratch[0], edges)
        found = 0
        for k in range(SPOKES):
            found += edges[k] < NO_EDGE
        if found < least * SPOKES:
            return False
        before, (ellipse, outline) = ellipse, fit_ellipse(ellipse, edges, ranked(edges, found // 2))
        if not outline >= least:
            return False
        moved = 0.0
        for k in range(len(ellipse)):
            moved += (ellipse[k] - before[k]) ** 2
        if moved < _SETTLED**2 * area(ellipse) / math.pi:
            break
    unit = unit_circle(rays, ellipse[0], ellipse[1])
    blob.height = 2 * math.hypot(ellipse[2], ellipse[3]) / math.hypot(unit[2], unit[3])
    blob.width = 2 * math.hypot(ellipse[4], ellipse[5]) / math.hypot(unit[4], unit[5])
    aim(rays, ellipse, blob)
    if not blob.origin_z + blob.solid_angle > 0:  # NaN, as it reaches over the mirror's rim
        return False
    blob.colour, blob.outline, blob.bright_around = colour, min(outline / (1 - hidden), 1.0), endless
    _look_around(data, layout, image, ellipse, own, _DARKEST_CARPET * carpet[0], blob)
    return True
