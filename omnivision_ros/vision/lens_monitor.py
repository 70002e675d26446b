"""Lima's alignment check: the camera sees itself in the mirror, and that image stays put unless the mirror moves.

The lens is found by a gradient Hough transform for concentric circles, and refined by least squares. Where no lens
shows, the robot's body is matched with its first view by normalised cross-correlation. Both work in a square window
round the expected position, subsampled so that the body has about the same size in any image.
"""

import math

import cv2
import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, compiled, in_place

_PERIOD = 0.5  # s between checks
_WINDOW = 129  # samples across
_BODY_SAMPLES = 42  # in the body's radius, which the stride aims for
_DEFAULT_BODY_RADIUS = 40  # pixels, for a rig that does not show the floor at the robot's edge
_SEARCHED_SHARE = 0.75  # of the body's radius, which keeps the changing floor out of the search
_MIN_SEARCH_RADIUS = 8  # samples

_MIN_GRADIENT = 70.0  # of a Sobel filter after smoothing: a step of about 25 levels
_MIN_RING_RADIUS = 3  # samples; a smaller ring cannot be told from a dot
_MAX_NORMAL_SINE = 0.3  # of the angle between an edge's normal and the radius, for the edge to belong to a ring
_SECTORS = 16  # a ring is closed if it has edges in all of these but one
_CENTRAL_SHARE = 0.25  # of the search radius, within which a single ring is accepted
_UNMOVED = 0.3  # samples, within which the Hough transform need not be run again

_MIN_TEXTURE = 3  # levels of standard deviation; a blank view would match anywhere
_MIN_CORRELATION = 0.85


@in_place
def _read_window(data: Array, layout: Layout, columns: Array, rows: Array, window: Array) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            window[i, j] = yuv_at(data, layout, columns[j], rows[i]).luma


@compiled
def _hough_votes(gradient_u: Array, gradient_v: Array, max_radius: int) -> Array:
    """Each edge votes along its normal, for the centres of all circles that it could lie on."""
    size = len(gradient_u)
    votes = np.zeros((size, size), np.float32)
    for row in range(size):
        for column in range(size):
            magnitude = math.sqrt(gradient_u[row, column] ** 2 + gradient_v[row, column] ** 2)
            if magnitude > _MIN_GRADIENT:
                du, dv = gradient_u[row, column] / magnitude, gradient_v[row, column] / magnitude
                for radius in range(-max_radius, max_radius + 1):
                    u, v = column + radius * du + 0.5, row + radius * dv + 0.5
                    if abs(radius) >= _MIN_RING_RADIUS and 0 <= u < size and 0 <= v < size:
                        votes[int(v), int(u)] += magnitude
    return votes


@compiled
def _ring_centre(gradient_u: Array, gradient_v: Array, u: int, v: int, max_radius: int) -> tuple[float, float]:
    """The least-squares intersection of the normals of the edges round (u, v). NaN unless those close a ring."""
    size = len(gradient_u)
    has_edge = np.zeros((2, max_radius + 2, _SECTORS), np.bool_)  # by polarity, radius and sector
    uu = uv = vv = rhs_u = rhs_v = 0.0  # the normal equations
    for row in range(max(v - max_radius, 0), min(v + max_radius + 1, size)):
        for column in range(max(u - max_radius, 0), min(u + max_radius + 1, size)):
            gu, gv = float(gradient_u[row, column]), float(gradient_v[row, column])
            du, dv = column - u, row - v
            magnitude = math.sqrt(gu * gu + gv * gv)
            radius = math.sqrt(du * du + dv * dv)
            residual = gv * du - gu * dv  # how far the normal misses (u, v), times the magnitude
            is_radial = abs(residual) < _MAX_NORMAL_SINE * magnitude * radius
            if magnitude > _MIN_GRADIENT and _MIN_RING_RADIUS <= radius <= max_radius and is_radial:
                sector = int((math.atan2(dv, du) / math.tau + 1) * _SECTORS) % _SECTORS
                polarity = int(gu * du + gv * dv > 0)
                has_edge[polarity, int(radius), sector] = has_edge[polarity, int(radius) + 1, sector] = True
                uu += gv * gv
                uv -= gu * gv
                vv += gu * gu
                rhs_u += gv * residual
                rhs_v -= gu * residual
    is_closed = has_edge.sum(axis=2) >= _SECTORS - 1
    # A lens in its mount has a ring of each polarity. A single ring far from the middle is a screw or a lamp.
    is_central = math.hypot(u - size // 2, v - size // 2) < _CENTRAL_SHARE * max_radius
    if int(is_closed[0].any()) + int(is_closed[1].any()) < (1 if is_central else 2):
        return math.nan, math.nan
    determinant = uu * vv - uv * uv
    return u + (vv * rhs_u - uv * rhs_v) / determinant, v + (uu * rhs_v - uv * rhs_u) / determinant


class LensMonitor:
    """Measures how far the mirror's image has moved from where the rig puts it."""

    def __init__(self, rig: Rig) -> None:
        body_ends = rig.floor_to_pixel([[rig.robot_radius, 0], [-rig.robot_radius, 0]])
        body_radius = float(np.nan_to_num(math.dist(*body_ends) / 2, nan=_DEFAULT_BODY_RADIUS))
        self._stride = max(1, round(body_radius / _BODY_SAMPLES))
        radius = round(_SEARCHED_SHARE * body_radius / self._stride)
        self._radius = min(max(radius, _MIN_SEARCH_RADIUS), _WINDOW // 3)
        self._expected = np.nan_to_num(rig.lens_pixel)
        self._middle = np.rint(self._expected).astype(int)
        offsets = self._stride * (np.arange(_WINDOW) - _WINDOW // 2)
        self._columns = (self._middle[0] + offsets).clip(0, rig.width - 1)
        self._rows = (self._middle[1] + offsets).clip(0, rig.height - 1)
        self._window = np.empty((_WINDOW, _WINDOW), np.uint8)
        self.reset()

    def reset(self) -> None:
        self._template: Array | None = None  # the first view of the body
        self._template_shift = np.zeros(2)  # the shift at that time
        self._peak = (0, 0)  # of the last Hough transform
        self._centre = (math.nan, math.nan)  # that was refined from it
        self._checked_at = -math.inf
        self._shift: tuple[float, float] | None = None

    def shift(self, frame: Frame) -> tuple[float, float] | None:
        """The shift along u and v in pixels, from the latest check. None if it cannot be measured."""
        if not 0 <= frame.stamp - self._checked_at < _PERIOD:
            self._checked_at = frame.stamp
            shift = self.lens_shift(frame)
            if self._template is None:
                self._store_template(shift)
            elif shift is None:
                shift = self._body_shift(self._template)
            self._shift = None if shift is None else (float(shift[0]), float(shift[1]))
        return self._shift

    def lens_shift(self, frame: Frame) -> Array | None:
        """The shift of the lens in this frame. None if no lens shows."""
        _read_window(frame.data, frame.layout, self._columns, self._rows, self._window)
        smooth = cv2.GaussianBlur(self._window, (3, 3), 0)
        gradients = cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1)
        centre = _ring_centre(*gradients, *self._peak, self._radius)
        if not math.dist(centre, self._centre) < _UNMOVED:
            _, _, _, (u, v) = cv2.minMaxLoc(cv2.blur(_hough_votes(*gradients, self._radius), (3, 3)))
            self._peak = u, v
            self._centre = centre = _ring_centre(*gradients, u, v, self._radius)
        shift = self._middle + self._stride * (np.array(centre) - _WINDOW // 2) - self._expected
        return shift if np.isfinite(shift).all() else None

    def _store_template(self, shift: Array | None) -> None:
        inner = slice(_WINDOW // 2 - self._radius, _WINDOW // 2 + self._radius + 1)
        if self._window[inner, inner].std() > _MIN_TEXTURE:
            self._template = self._window[inner, inner].copy()
            self._template_shift = np.zeros(2) if shift is None else shift

    def _body_shift(self, template: Array) -> Array | None:
        _, correlation, _, corner = cv2.minMaxLoc(cv2.matchTemplate(self._window, template, cv2.TM_CCOEFF_NORMED))
        moved = self._stride * (np.array(corner) + self._radius - _WINDOW // 2)
        return self._template_shift + moved if correlation > _MIN_CORRELATION else None
