"""Which pixels show the robot itself: its body, the posts that carry the mirror, and what lies outside that."""

import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from omnivision_ros.calibration.field.rim import Circle
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_BEARINGS = 1440
_BODY_REACH = 2.6  # radii of floor that the body can hide, being tall
_STILL_BODY_REACH = 1.45  # times the body's usual radius: the corner of a square
_RARELY = 0.3  # share of the frames
_WIDEST_FITTING = 0.035  # of the image's side
_BESIDE = _BEARINGS * 7 // 360  # bearings next to a post, within which floor must show
_THIN_POST = _BEARINGS * 3.3 / 360  # no one near the robot is as thin
_WIDEST_POST = _BEARINGS * 16 // 360
_POST_DARKNESS = 0.84  # of the brightness beside it
_POST_RANGE = 4.8  # heights of the viewpoint, within which there is mostly carpet behind a post
_MARGIN = 2 / 480  # of the image's side


def _radius_of(rig: Rig, distance: float) -> int:
    ends = rig.floor_to_pixel([[distance, 0], [-distance, 0], [0, distance], [0, -distance]])
    return round(float(np.nan_to_num(np.fmin.reduce(np.hypot(*(ends - rig.lens_pixel).T)), nan=rig.height / 3)))


def _unwrapped(image: Array, centre: Array, reach: int) -> Array:
    """(bearing, radius)."""
    flags = cv2.INTER_LINEAR | cv2.WARP_FILL_OUTLIERS
    return cv2.warpPolar(image.astype(np.float32), (reach, _BEARINGS), centre.tolist(), reach, flags)


def _round_about(values: Array, operation: int, width: int) -> Array:
    """A morphological operation along the bearings, which wrap."""
    padded = np.vstack([values[-width:], values, values[:width]])
    return np.asarray(cv2.morphologyEx(padded, operation, np.ones((width | 1, 1), np.uint8))[width:-width])


def _body(rig: Rig, floor: Array, has_moved: bool) -> Array:
    """At each bearing, the radius from which floor shows."""
    least, most = _radius_of(rig, rig.robot_radius), _radius_of(rig, _BODY_REACH * rig.robot_radius)
    shows = _unwrapped(floor, rig.lens_pixel, max(most, least + 1) + 4) > 0.3
    lasts = shows[:, least:-4] & shows[:, least + 2 : -2] & shows[:, least + 4 :]
    radii, is_open = least + lasts.argmax(axis=1), lasts.any(axis=1)
    usual = np.median(radii[is_open]) if is_open.any() else least
    # Where the robot stood still, what reaches far out may be a line, the ball or a foot.
    radii[~is_open | ((radii > _STILL_BODY_REACH * usual) & (not has_moved))] = usual
    narrowest = _BEARINGS // (90 if has_moved else 30)
    return _round_about(radii[:, None].astype(np.float32), cv2.MORPH_OPEN, narrowest)[:, 0]


def _fittings(floor: Array, body: Array, size: int) -> Array:
    """Thin things at the body that hid the floor wherever the robot went: cables, brackets and handles."""
    hidden = (floor < _RARELY).view(np.uint8)
    broad = cv2.morphologyEx(hidden & (1 - body), cv2.MORPH_OPEN, np.ones((size, size), np.uint8))
    near = cv2.distanceTransform(1 - body, cv2.DIST_L2, 3) < 2 * size
    labels = cv2.connectedComponents(hidden & (broad == 0) & near | body)[1]
    return np.isin(labels, np.unique(labels[body > 0]))


def _trend(radii: Array, offsets: Array) -> Array:
    """Slope and intercept, by medians, which shrug off whatever touches a post."""
    half = len(radii) // 2
    slope = np.median((offsets[half : 2 * half] - offsets[:half]) / (radii[half : 2 * half] - radii[:half]))
    return np.array([slope, np.median(offsets - slope * radii)])


def _is_post(depth: Array, is_floor: Array, sides: Array) -> bool:
    """A post starts at the body, and runs on between floor, growing no wider. A person who stands by does not.

    The arrays are (bearing, radius) round it, and `sides` the rows of its two edges at each radius.
    """
    rows, inner = np.arange(len(depth))[:, None], depth.shape[1] // 4
    is_there = ((depth < _POST_DARKNESS) & (rows >= sides[0] - 2) & (rows <= sides[1] + 2)).any(axis=0)
    widths = sides[1] - sides[0]
    beside = [np.abs(rows - edge - side * _BESIDE / 2) < _BESIDE / 2 for side, edge in zip((-1, 1), sides, strict=True)]
    on_floor = (is_floor & beside[0]).any(axis=0) & (is_floor & beside[1]).any(axis=0)
    if on_floor.mean() < 0.5 or is_there.mean() < 0.5:
        return False
    if widths[-1] < _THIN_POST:  # near the lens, such a post may be blurred away
        return True
    return bool(is_there[:inner].mean() > 0.8 and is_there.mean() > 0.85 and widths[-1] < widths[0] + _THIN_POST / 2)


def _posts(rig: Rig, brightness: Array, floor: Array, inner: int) -> Iterator[Array]:
    """The corners of each narrow dark thing that runs outward from the body. Its edges are straight in the image."""
    shows = _unwrapped(floor, rig.lens_pixel, _radius_of(rig, _POST_RANGE * rig.viewpoint_height)) > 0.3
    outer = max(int(np.flatnonzero(np.append(True, shows.mean(axis=0) > 0.3))[-1]), inner + 20)
    is_floor = _unwrapped(floor, rig.lens_pixel, outer)[:, inner:] > 0.3
    polar = _unwrapped(brightness, rig.lens_pixel, outer)[:, inner:] - 0.8 * np.percentile(brightness[::4, ::4], 4)
    polar = cv2.blur(polar, (3, 3))
    without_lines = _round_about(polar, cv2.MORPH_OPEN, _WIDEST_POST // 2)
    depth = polar / np.maximum(_round_about(without_lines, cv2.MORPH_CLOSE, _WIDEST_POST), 1)
    # An edge lies half way to the darkest part, so that a post's shadow and blur do not widen it.
    is_dark = depth < np.minimum(_POST_DARKNESS, (1.1 + _round_about(depth, cv2.MORPH_ERODE, _WIDEST_POST)) / 2)
    votes = _round_about(is_dark.view(np.uint8), cv2.MORPH_DILATE, _BEARINGS // 90).mean(axis=1) + 0.1 * is_dark.mean(
        axis=1
    )
    while votes.max() > 0.4:
        middle, steps = int(votes.argmax()), np.arange(-_WIDEST_POST * 2 // 3, _WIDEST_POST * 2 // 3 + 1)
        votes[(middle + steps) % _BEARINGS] = 0
        window = is_dark[(middle + steps) % _BEARINGS]
        rings = np.flatnonzero(window.any(axis=0))
        edges = np.array([window.argmax(axis=0), -1 - window[::-1].argmax(axis=0)])
        turns = (steps[edges] + [[-0.5], [0.5]]) * math.tau / _BEARINGS
        trends = [_trend(inner + rings, (inner + rings) * np.tan(turn[rings])) for turn in turns]
        radii, wider = np.arange(inner, outer), np.arange(-_WIDEST_POST, _WIDEST_POST + 1)
        sides = np.array([np.arctan2(np.polyval(trend, radii), radii) for trend in trends]) * _BEARINGS / math.tau
        around = (middle + wider) % _BEARINGS
        if not _is_post(depth[around], is_floor[around], sides + _WIDEST_POST):
            continue
        reaches = np.array([inner / 2, rig.width + rig.height])
        first, last = (np.polyval(trend, reaches) for trend in trends)
        widths = np.maximum(last - first, (last - first)[0].clip(1))  # it may look thinner where it is blurred
        first, last = (first + last - widths) / 2, (first + last + widths) / 2
        cos, sin = math.cos(middle * math.tau / _BEARINGS), math.sin(middle * math.tau / _BEARINGS)
        corners = np.column_stack([np.append(reaches, reaches[::-1]), np.append(first, last[::-1])])
        yield np.asarray(rig.lens_pixel + corners @ np.array([[cos, sin], [-sin, cos]]))


def _fill(image: Array, corners: Array) -> None:
    cv2.fillPoly(image, [np.rint(16 * corners).astype(np.int32)], (1,), shift=4)


def find_mask(rig: Rig, images: Sequence[Array], floor: Array, rim: Circle | None, has_moved: bool) -> Array:
    """True where a pixel is usable. `floor` is each pixel's share of frames that show floor there."""
    greys = np.sort([cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in images], axis=0)
    blocked, body = np.zeros((rig.height, rig.width), np.uint8), _body(rig, floor, has_moved)
    bearings = np.arange(_BEARINGS) * math.tau / _BEARINGS
    _fill(blocked, rig.lens_pixel + body[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))
    if has_moved:
        blocked |= _fittings(floor, blocked, round(_WIDEST_FITTING * min(rig.width, rig.height)))
    for corners in _posts(rig, greys[len(greys) * 2 // 3], floor, round(1.15 * float(np.median(body)))):
        _fill(blocked, corners)
    blocked |= ~rig.usable
    if rim is not None:
        rows, columns = np.ogrid[: rig.height, : rig.width]
        blocked |= np.hypot(columns - rim.u, rows - rim.v) > rim.radius
    size = 2 * round(_MARGIN * min(rig.width, rig.height)) + 1
    return np.asarray(cv2.dilate(blocked, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size))) == 0)
