"""Lima's alignment check: the camera sees itself in the mirror, and that image stays put unless the mirror moves."""

import math

import cv2
import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout, yuv_at
from omnivision_ros.support.compiled import Array, compiled, in_place

_PERIOD = 0.5  # seconds between looks
_PATCH = 129  # samples across
_SECTORS = 16
_LEAST_GRADIENT = 70.0  # of a Sobel filter after smoothing: a step of about 25 grey levels
_UNMOVED = 0.3  # samples, within which the lens need not be searched for again
_LEAST_LIKENESS = 0.85


@in_place
def _read_patch(data: Array, layout: Layout, columns: Array, rows: Array, patch: Array) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            patch[i, j] = yuv_at(data, layout, columns[j], rows[i])[0]


@compiled
def _votes(across: Array, down: Array, largest: int) -> Array:
    """Each edge votes for the centres of all circles that it could lie on."""
    size = len(across)
    votes = np.zeros((size, size), np.float32)
    for row in range(size):
        for column in range(size):
            strength = math.sqrt(across[row, column] ** 2 + down[row, column] ** 2)
            if strength > _LEAST_GRADIENT:
                du, dv = across[row, column] / strength, down[row, column] / strength
                for radius in range(-largest, largest + 1):
                    u, v = column + radius * du + 0.5, row + radius * dv + 0.5
                    if abs(radius) > 2 and 0 <= u < size and 0 <= v < size:
                        votes[int(v), int(u)] += strength
    return votes


@compiled
def _ring_centre(across: Array, down: Array, u: int, v: int, largest: int) -> tuple[float, float]:
    """Where the normals of the edges round (u, v) meet. NaN unless those edges close a ring."""
    seen = np.zeros((2, largest + 2, _SECTORS), np.bool_)
    uu = uv = vv = pull_u = pull_v = 0.0
    for row in range(max(v - largest, 0), min(v + largest + 1, len(across))):
        for column in range(max(u - largest, 0), min(u + largest + 1, len(across))):
            gu, gv, du, dv = float(across[row, column]), float(down[row, column]), column - u, row - v
            strength, radius = math.sqrt(gu * gu + gv * gv), math.sqrt(du * du + dv * dv)
            if (
                strength > _LEAST_GRADIENT
                and 3 <= radius <= largest
                and abs(gu * dv - gv * du) < 0.3 * strength * radius
            ):
                sector = int((math.atan2(dv, du) / math.tau + 1) * _SECTORS) % _SECTORS
                brightens = int(gu * du + gv * dv > 0)
                seen[brightens, int(radius), sector] = seen[brightens, int(radius) + 1, sector] = True
                miss = gv * du - gu * dv
                uu, uv, vv = uu + gv * gv, uv - gu * gv, vv + gu * gu
                pull_u, pull_v = pull_u + gv * miss, pull_v - gu * miss
    closed = seen.sum(axis=2) >= _SECTORS - 1
    # A lens in its mount has an inner and an outer edge. A lone edge far from the middle is a screw or a lamp.
    is_central = math.hypot(u - len(across) // 2, v - len(across) // 2) < largest / 4
    if int(closed[0].any()) + int(closed[1].any()) < (1 if is_central else 2):
        return math.nan, math.nan
    determinant = uu * vv - uv * uv
    return u + (vv * pull_u - uv * pull_v) / determinant, v + (uu * pull_v - uv * pull_u) / determinant


class LensWatch:
    """Compares the lens with where the rig puts it. Where no lens shows, it compares the body with its first view."""

    def __init__(self, rig: Rig) -> None:
        edge = rig.floor_to_pixel([[rig.robot_radius, 0], [-rig.robot_radius, 0]])
        body_radius = float(np.nan_to_num(math.dist(*edge) / 2, nan=40))
        self._stride = max(1, round(body_radius / 42))
        self._body = min(max(round(0.75 * body_radius / self._stride), 8), _PATCH // 3)
        self._expected = np.nan_to_num(rig.lens_pixel)
        steps = self._stride * (np.arange(_PATCH) - _PATCH // 2)
        self._middle = np.rint(self._expected).astype(int)
        self._columns = (self._middle[0] + steps).clip(0, rig.width - 1)
        self._rows = (self._middle[1] + steps).clip(0, rig.height - 1)
        self._patch = np.empty((_PATCH, _PATCH), np.uint8)
        self.reset()

    def reset(self) -> None:
        self._first_view: Array | None = None
        self._first_shift = np.zeros(2)
        self._peak, self._centre = (0, 0), (math.nan, math.nan)  # of the last search for the lens
        self._looked = -math.inf
        self._shift: tuple[float, float] | None = None

    def shift(self, frame: Frame) -> tuple[float, float] | None:
        """How many pixels the mirror's image has moved along u and v. None if that cannot be told."""
        if not 0 <= frame.stamp - self._looked < _PERIOD:
            self._looked = frame.stamp
            _read_patch(frame.data, frame.layout, self._columns, self._rows, self._patch)
            found = self._by_lens()
            if self._first_view is None:
                self._remember(found)
            elif found is None:
                found = self._by_body(self._first_view)
            self._shift = None if found is None else (float(found[0]), float(found[1]))
        return self._shift

    def lens_shift(self, frame: Frame) -> Array | None:
        """Of the lens alone, in this frame."""
        _read_patch(frame.data, frame.layout, self._columns, self._rows, self._patch)
        return self._by_lens()

    def _by_lens(self) -> Array | None:
        smooth = cv2.GaussianBlur(self._patch, (3, 3), 0)
        across, down = cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1)
        centre = _ring_centre(across, down, *self._peak, self._body)
        if not math.dist(centre, self._centre) < _UNMOVED:
            u, v = cv2.minMaxLoc(cv2.blur(_votes(across, down, self._body), (3, 3)))[3]
            centre = _ring_centre(across, down, u, v, self._body)
            self._peak, self._centre = (u, v), centre
        shift = self._middle + self._stride * (np.array(centre) - _PATCH // 2) - self._expected
        return shift if np.isfinite(shift).all() else None

    def _remember(self, shift: Array | None) -> None:
        inner = slice(_PATCH // 2 - self._body, _PATCH // 2 + self._body + 1)
        if self._patch[inner, inner].std() > 3:  # a blank view would match anywhere
            self._first_view = self._patch[inner, inner].copy()
            self._first_shift = np.zeros(2) if shift is None else shift

    def _by_body(self, first_view: Array) -> Array | None:
        _, likeness, _, corner = cv2.minMaxLoc(cv2.matchTemplate(self._patch, first_view, cv2.TM_CCOEFF_NORMED))
        moved = self._stride * (np.array(corner) + self._body - _PATCH // 2)
        return self._first_shift + moved if likeness > _LEAST_LIKENESS else None
