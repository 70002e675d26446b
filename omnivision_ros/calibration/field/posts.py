"""Finding the posts that carry the mirror: narrow dark things that run outward from the body, with straight edges.

Angles are in bearings of the polar image, and radii in pixels.
"""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from omnivision_ros.calibration.field.polar_image import (
    BEARINGS,
    MIN_FLOOR_SHARE,
    circular_morphology,
    pixel_radius,
    unwrapped,
)
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_MAX_RANGE = 4.8  # heights of the viewpoint, within which there is mostly carpet behind a post
_MIN_RING_FLOOR = 0.3  # the search ends at the last radius with floor at this share of the bearings,
_MIN_LENGTH = 20  # but covers at least so many px

_BLACK_PERCENTILE, _BLACK_SHARE = 4, 0.8  # this share of that percentile of the image is taken as its black level
_WIDEST_POST = BEARINGS * 16 // 360
_THIN_POST = BEARINGS * 3.3 / 360  # no person near the robot is as thin
_MAX_BRIGHTNESS = 0.84  # of a post, over the brightness beside it
_EDGE_BRIGHTNESS = 1.1  # an edge lies half way from this to the darkest part, so that shadow and blur do not widen it

_VOTE_WIDTH = BEARINGS // 90  # a post that is not quite radial still votes for one bearing
_CENTRE_VOTE = 0.1  # is added for dark pixels at the bearing itself, so that the peak lies on the post
_MIN_VOTES = 0.4  # share of the radii

_EDGE_SLACK = 2  # bearings outside the fitted edges in which a dark pixel still belongs to the post
_BESIDE = BEARINGS * 7 // 360  # the width of the strip on each side of a post in which floor must show
_MIN_PRESENCE = 0.5  # share of the radii at which any post must be dark, and have floor on both sides
_THICK_PRESENCE, _THICK_INNER_PRESENCE = 0.85, 0.8  # where a thick one must be dark: in all, and in its inner quarter


def _fit_line(radii: Array, offsets: Array) -> Array:
    """Slope and intercept, by medians as in the Theil-Sen estimator, so that what touches a post does no harm."""
    half = len(radii) // 2
    slope = np.median((offsets[half : 2 * half] - offsets[:half]) / (radii[half : 2 * half] - radii[:half]))
    return np.array([slope, np.median(offsets - slope * radii)])


def _relative_brightness(brightness: Array, centre: Array, inner: int, outer: int) -> Array:
    """The polar image between two radii, over what it would be without lines and posts."""
    black = _BLACK_SHARE * np.percentile(brightness[::4, ::4], _BLACK_PERCENTILE)
    polar = cv2.blur(unwrapped(brightness, centre, outer)[:, inner:] - black, (3, 3))
    without_lines = circular_morphology(polar, cv2.MORPH_OPEN, _WIDEST_POST // 2)
    background = circular_morphology(without_lines, cv2.MORPH_CLOSE, _WIDEST_POST)
    return np.asarray(polar / np.maximum(background, 1))


def _edge_lines(is_dark: Array, steps: Array, inner: int) -> list[Array]:
    """The two edges of what is dark at the bearings `steps` round a post, as lines of sideways offset by radius."""
    columns = np.flatnonzero(is_dark.any(axis=0))
    radii = inner + columns
    first_and_last = np.array([is_dark.argmax(axis=0), -1 - is_dark[::-1].argmax(axis=0)])
    edge_angles = (steps[first_and_last] + [[-0.5], [0.5]]) * math.tau / BEARINGS
    return [_fit_line(radii, radii * np.tan(angles[columns])) for angles in edge_angles]


def _is_post(relative: Array, is_floor: Array, edges: Array) -> bool:
    """A post starts at the body, and runs on between floor, growing no wider. A person who stands by does not.

    The images are polar, round the candidate. `edges` (2, radii) are the rows of its two edges.
    """
    rows = np.arange(len(relative))[:, None]
    first, last = edges
    is_inside = (rows >= first - _EDGE_SLACK) & (rows <= last + _EDGE_SLACK)
    is_present = ((relative < _MAX_BRIGHTNESS) & is_inside).any(axis=0)
    floor_before = (is_floor & (np.abs(rows - first + _BESIDE / 2) < _BESIDE / 2)).any(axis=0)
    floor_after = (is_floor & (np.abs(rows - last - _BESIDE / 2) < _BESIDE / 2)).any(axis=0)
    if (floor_before & floor_after).mean() < _MIN_PRESENCE or is_present.mean() < _MIN_PRESENCE:
        return False
    widths = last - first
    if widths[-1] < _THIN_POST:  # near the lens, such a post may be blurred away
        return True
    starts_at_body = is_present[: len(is_present) // 4].mean() > _THICK_INNER_PRESENCE
    return bool(starts_at_body and is_present.mean() > _THICK_PRESENCE and widths[-1] < widths[0] + _THIN_POST / 2)


def _corners(rig: Rig, bearing: int, edge_lines: list[Array], inner: int) -> Array:
    """The pixels (4, 2) of a post's outline, from inside the body to beyond the image."""
    radii = np.array([inner / 2, rig.width + rig.height])
    first, last = (np.polyval(line, radii) for line in edge_lines)
    widths = np.maximum(last - first, (last - first)[0].clip(1))  # it may look thinner where it is blurred
    first, last = (first + last - widths) / 2, (first + last + widths) / 2
    corners = np.column_stack([np.append(radii, radii[::-1]), np.append(first, last[::-1])])
    angle = bearing * math.tau / BEARINGS
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(rig.lens_pixel + corners @ np.array([[cos, sin], [-sin, cos]]))


def find_posts(rig: Rig, brightness: Array, floor: Array, inner: int) -> Iterator[Array]:
    """The corners (4, 2) of each post. `floor` is as for `find_mask`, and the search starts at the radius `inner`."""
    is_floor = unwrapped(floor, rig.lens_pixel, pixel_radius(rig, _MAX_RANGE * rig.viewpoint_height)) > MIN_FLOOR_SHARE
    has_floor = np.append(True, is_floor.mean(axis=0) > _MIN_RING_FLOOR)
    outer = max(int(np.flatnonzero(has_floor)[-1]), inner + _MIN_LENGTH)
    radii = np.arange(inner, outer)
    is_floor = unwrapped(floor, rig.lens_pixel, outer)[:, inner:] > MIN_FLOOR_SHARE

    relative = _relative_brightness(brightness, rig.lens_pixel, inner, outer)
    darkest = circular_morphology(relative, cv2.MORPH_ERODE, _WIDEST_POST)
    is_dark = relative < np.minimum(_MAX_BRIGHTNESS, (_EDGE_BRIGHTNESS + darkest) / 2)
    widened = circular_morphology(is_dark.view(np.uint8), cv2.MORPH_DILATE, _VOTE_WIDTH)
    votes = widened.mean(axis=1) + _CENTRE_VOTE * is_dark.mean(axis=1)

    steps = np.arange(-_WIDEST_POST * 2 // 3, _WIDEST_POST * 2 // 3 + 1)
    while votes.max() > _MIN_VOTES:
        bearing = int(votes.argmax())
        window = (bearing + steps) % BEARINGS
        votes[window] = 0
        lines = _edge_lines(is_dark[window], steps, inner)
        edges = np.array([np.arctan2(np.polyval(line, radii), radii) for line in lines]) * BEARINGS / math.tau
        around = (bearing + np.arange(-_WIDEST_POST, _WIDEST_POST + 1)) % BEARINGS
        if _is_post(relative[around], is_floor[around], edges + _WIDEST_POST):
            yield _corners(rig, bearing, lines, inner)
