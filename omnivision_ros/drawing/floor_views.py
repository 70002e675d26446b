"""Views that show a rig's calibration: the bird's-eye view, the panorama, and a floor grid drawn over the image."""

import math
from functools import cached_property

import cv2
import numpy as np

from omnivision_ros.drawing import pen
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import USUAL_HEIGHT, league_scale
from omnivision_ros.support.compiled import Array

FLOOR_VIEWS = ("birds_eye", "grid", "panorama")
BIRDS_EYE_SIDE = 600  # px
PANORAMA_SIZE = 1080, 300  # px
# Lengths are those for a Middle Size robot, and are multiplied by `view_scale`.
METRES_PER_PIXEL = 0.02
GRID_SPACING, GRID_RANGE = 0.5, 5.0  # m
_GRID_OVERSHOOT = 0.1  # m that the lines run on past the last crossing
_GRID_LINE_POINTS = 201
_GRID_OPACITY = 0.6
_ROWS_PER_THICKNESS = 600  # of the image, for each px of a line's thickness
_OFF_IMAGE = -9  # px; `cv2.remap` draws black for this
_PANORAMA_RANGE = 4.0  # m; matters only to a rig with no single viewpoint, and little there
_LATTICE = 4  # px between projected points; the maps are smooth, and a trimmed rig must show at once
_MIN_GRID_GAP = 2.5  # px between lines of the grid, below which they would hide the image
_GRID: pen.BGR = (255, 220, 120)
_FORWARD: pen.BGR = (70, 70, 255)
_LEFT: pen.BGR = (90, 255, 90)
_ROUND_SCALES = np.array([0.02, 0.04, 0.1, 0.2, 0.4, 1, 2, 4, 10])  # which keep the grid's spacing a round number


def view_scale(rig: Rig) -> float:
    """The factor on the lengths above, for this rig's height."""
    scale = league_scale(rig.viewpoint_height / USUAL_HEIGHT)
    return float(_ROUND_SCALES[np.abs(np.log(_ROUND_SCALES / scale)).argmin()])


class FloorViews:
    """Each view takes a BGR image of the rig's size. Its remapping table is computed when it is first drawn."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._scale = view_scale(rig)
        self._maps: dict[str, tuple[Array, Array]] = {}

    def draw(self, view: str, image: Array) -> Array:
        """A new image. `view` is one of `FLOOR_VIEWS`."""
        if view == "grid":
            return self._with_grid(image)
        if view not in self._maps:
            width, height = PANORAMA_SIZE if view == "panorama" else (BIRDS_EYE_SIDE, BIRDS_EYE_SIDE)
            self._maps[view] = self._map(view, width, height)
        return np.asarray(cv2.remap(image, *self._maps[view], cv2.INTER_LINEAR))

    def camera_pixels(self, view: str, pixels: Array) -> Array:
        """The camera's pixels (n, 2) that a view shows at `pixels`. NaN where it shows none."""
        if view == "birds_eye":
            return self.rig.floor_to_pixel(
                ((BIRDS_EYE_SIDE - 1) / 2 - pixels[:, ::-1]) * self._scale * METRES_PER_PIXEL
            )
        if view == "panorama":
            across, down = ((pixels + 0.5) / PANORAMA_SIZE).T
            top, bottom = self._elevations
            return self._project(math.pi - math.tau * across, top + (bottom - top) * down)
        return pixels

    def _project(self, bearing: Array, elevation: Array) -> Array:
        horizontal = np.cos(elevation)
        directions = np.column_stack([horizontal * np.cos(bearing), horizontal * np.sin(bearing), np.sin(elevation)])
        return self.rig.project(self._scale * _PANORAMA_RANGE * directions + (0, 0, self.rig.viewpoint_height))

    @cached_property
    def _elevations(self) -> tuple[float, float]:
        """The panorama's top and bottom, in rad: the highest that the image shows, and that of the robot's edge."""
        bottom = -math.atan2(self.rig.viewpoint_height, self.rig.robot_radius)
        bearing, elevation = np.meshgrid(np.radians(np.arange(0, 360, 15)), np.arange(bottom, math.pi / 4, 0.01))
        pixels = self._project(bearing.ravel(), elevation.ravel())
        shown = ((pixels >= 0) & (pixels < (self.rig.width, self.rig.height))).all(axis=1)
        return float(elevation.ravel()[shown].max(initial=bottom + 0.1)), bottom

    def _map(self, view: str, width: int, height: int) -> tuple[Array, Array]:
        # One lattice point past each edge, where resizing would only repeat the last.
        u, v = np.meshgrid(*((np.arange(-1, side // _LATTICE + 1) + 0.5) * _LATTICE - 0.5 for side in (width, height)))
        coarse = self.camera_pixels(view, np.column_stack([u.ravel(), v.ravel()])).reshape(*u.shape, 2)
        fine = cv2.resize(coarse, None, fx=_LATTICE, fy=_LATTICE)[_LATTICE:-_LATTICE, _LATTICE:-_LATTICE]
        pixels = np.clip(np.nan_to_num(fine, nan=_OFF_IMAGE), _OFF_IMAGE, pen.MAX_COORDINATE).astype(np.float32)
        return cv2.convertMaps(pixels[..., 0].copy(), pixels[..., 1].copy(), cv2.CV_16SC2)

    @cached_property
    def _grid_lines(self) -> tuple[Array, Array, Array]:
        """Paths in pixels, broken by NaN: the grid, the x axis and the y axis."""
        offsets = np.arange(-GRID_RANGE, GRID_RANGE + 1e-6, GRID_SPACING)
        along = np.append(np.linspace(-GRID_RANGE, GRID_RANGE, _GRID_LINE_POINTS), np.nan)
        lines = np.dstack(np.meshgrid(along, offsets))
        points = self._scale * np.stack([lines, lines[..., ::-1]])
        ranges = np.hypot(points[..., 0], points[..., 1])
        pixels = self.rig.floor_to_pixel(np.nan_to_num(points))
        pixels[~((ranges >= self.rig.robot_radius) & (ranges <= self._scale * self._legible_range()))] = np.nan
        forward, left = pixels[:, len(offsets) // 2, len(along) // 2 :]
        return pixels.reshape(-1, 2), forward, left

    def _legible_range(self) -> float:
        """The range at which the lines of the grid come too close together in the image."""
        ranges = np.arange(1.0, GRID_RANGE + 1e-6, GRID_SPACING)
        pixels = self.rig.floor_to_pixel(self._scale * np.column_stack([ranges, np.zeros(len(ranges))]))
        crowded = np.hypot(*np.diff(pixels, axis=0).T) < _MIN_GRID_GAP
        return float(ranges[:-1][crowded].min(initial=GRID_RANGE)) + _GRID_OVERSHOOT

    def _with_grid(self, image: Array) -> Array:
        grid, forward, left = self._grid_lines
        drawn = image.copy()
        thickness = max(1, round(len(image) / _ROWS_PER_THICKNESS))
        pen.path(drawn, grid, _GRID, thickness)
        drawn = cv2.addWeighted(drawn, _GRID_OPACITY, image, 1 - _GRID_OPACITY, 0)
        pen.path(drawn, forward, _FORWARD, thickness + 1)
        pen.path(drawn, left, _LEFT, thickness + 1)
        return drawn
