"""Which pixels show the robot itself: its body, the posts that carry the mirror, and what lies outside the mirror."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from omnivision_ros.calibration.field.carpet import disc
from omnivision_ros.calibration.field.polar_image import (
    BEARINGS,
    MIN_FLOOR_SHARE,
    circular_morphology,
    pixel_radius,
    unwrapped,
)
from omnivision_ros.calibration.field.posts import find_posts
from omnivision_ros.calibration.field.rim import Circle
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_MAX_HIDDEN_RANGE = 2.6  # robot radii of floor that the body can hide, being tall
_FLOOR_RUN = 4  # px of radius over which floor must go on, for the body to have ended
_MAX_STILL_BODY = 1.45  # times the body's usual radius: the corner of a square
# Bearings: narrower bulges of the body are dropped. If the robot has stood still, they are likelier to be other things.
_NARROWEST_MOVING, _NARROWEST_STILL = BEARINGS // 90, BEARINGS // 30
_WIDEST_FITTING = 0.035  # of the image's side
_POSTS_FROM = 1.15  # times the body's usual radius, so that the search for posts starts clear of it
_MARGIN = 2 / 480  # of the image's side, by which the mask is grown to cover blur
_SUBPIXEL_BITS = 4  # of the corners that `cv2.fillPoly` takes


def _body_radii(rig: Rig, floor: Array, has_moved: bool) -> Array:
    """At each bearing, the radius (px) from which floor shows."""
    least = pixel_radius(rig, rig.robot_radius)
    most = max(pixel_radius(rig, _MAX_HIDDEN_RANGE * rig.robot_radius), least + 1)
    is_floor = unwrapped(floor, rig.lens_pixel, most + _FLOOR_RUN) > MIN_FLOOR_SHARE
    starts_run = np.all([is_floor[:, least + step : most + step] for step in (0, _FLOOR_RUN // 2, _FLOOR_RUN)], axis=0)
    radii = least + starts_run.argmax(axis=1)
    has_floor = starts_run.any(axis=1)
    usual = np.median(radii[has_floor]) if has_floor.any() else least
    # Where the robot stood still, what extends far out may be a line, the ball or a foot.
    radii[~has_floor | ((radii > _MAX_STILL_BODY * usual) & (not has_moved))] = usual
    narrowest = _NARROWEST_MOVING if has_moved else _NARROWEST_STILL
    return circular_morphology(radii[:, None].astype(np.float32), cv2.MORPH_OPEN, narrowest).ravel()


def _fittings(floor: Array, body: Array, size: int) -> Array:
    """Thin things at the body that hid the floor wherever the robot went: cables, brackets and handles."""
    hidden = (floor < MIN_FLOOR_SHARE).view(np.uint8)
    broad = cv2.morphologyEx(hidden & (1 - body), cv2.MORPH_OPEN, np.ones((size, size), np.uint8))
    near = cv2.distanceTransform(1 - body, cv2.DIST_L2, 3) < 2 * size
    _, labels = cv2.connectedComponents((hidden & (broad == 0) & near) | body)
    return np.isin(labels, np.unique(labels[body > 0]))


def _fill(image: Array, corners: Array) -> None:
    cv2.fillPoly(image, [np.rint(2**_SUBPIXEL_BITS * corners).astype(np.int32)], (1,), shift=_SUBPIXEL_BITS)


def find_mask(rig: Rig, images: Sequence[Array], floor: Array, rim: Circle | None, has_moved: bool) -> Array:
    """True where a pixel is usable. `floor` is each pixel's share of the frames that show floor there."""
    side = min(rig.width, rig.height)
    blocked = np.zeros((rig.height, rig.width), np.uint8)
    body = _body_radii(rig, floor, has_moved)
    bearings = np.arange(BEARINGS) * math.tau / BEARINGS
    _fill(blocked, rig.lens_pixel + body[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))
    if has_moved:
        blocked |= _fittings(floor, blocked, round(_WIDEST_FITTING * side))
    greys = np.sort([cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in images], axis=0)
    brightness = greys[len(greys) * 2 // 3]  # a post is dark in every frame, and a passing robot only in some
    for corners in find_posts(rig, brightness, floor, round(_POSTS_FROM * float(np.median(body)))):
        _fill(blocked, corners)
    blocked |= ~rig.usable
    if rim is not None:
        rows, columns = np.ogrid[: rig.height, : rig.width]
        blocked |= np.hypot(columns - rim.u, rows - rim.v) > rim.radius
    return np.asarray(cv2.dilate(blocked, disc(2 * round(_MARGIN * side) + 1)) == 0)
