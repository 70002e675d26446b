"""What the frames show before anything is known of the rig, at the working size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from omnivision_ros.calibration.field import MAX_FRAMES
from omnivision_ros.calibration.field.carpet import WORKING_SIDE, Carpet, find_carpet
from omnivision_ros.calibration.field.ridges import find_lines, find_wall_feet
from omnivision_ros.calibration.field.rim import Circle, body_centre, find_edges, find_rim, vanishing_point
from omnivision_ros.calibration.field.rough_fit import PIXEL
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.field_map import LINES, WALLS
from omnivision_ros.support.compiled import Array

_MIRROR_RADIUS = 0.55 * WORKING_SIDE  # px, to which a mirror that fills little of its image is enlarged
_SMALL_MIRROR = 0.7  # share of that radius, below which it is
_RIM_MARGIN = 3  # px inside the rim, since its edge would be taken for a line
_CLEAR_SQUARE = 5  # px: the side of a square of carpet whose middle counts as bare
_LINE_TOLERANCE = 4.5  # px within which a line that was found accounts for one that is expected
_HALF_LINE = 12.0  # px, of the widest line
_OFF_CARPET = 0.15  # what an expected line costs where no carpet shows, against 1 on bare carpet
_THUMBNAIL = 80, 60  # px, in which noise averages out
_CHANGE = 10  # grey levels: a frame is new if its thumbnail differs from the last by this much,
_CHANGED_SHARE = 0.005  # in this share of the pixels
_SAME_CENTRE = 7.0  # px within which two guesses of the axis are one
AXIS_SIGMA = 4.0  # px: of the median of those guesses
_USUALLY_CARPET = 0.5  # share of the frames: edges of upright things are sought outside of what is carpet so often,
_CARPET_EDGE = 17  # or in a band at its edge, which a square of so many px erodes
_SOMETIMES_CARPET = 0.3  # share of the frames: what is carpet so often is not the robot's body
_BODY_RADIUS = 0.06 * WORKING_SIDE  # px round the centre, in which no floor shows
_MAX_CENTRE_OFFSET = 0.2 * WORKING_SIDE  # px from the rim's centre, or the image's


@dataclass(frozen=True, eq=False)
class View:
    image: Array
    carpet: Carpet
    points: Array  # on lines and at the foot of walls, in random order; rough_fit.py names the columns
    no_line: Array  # for each pixel, from 0 to 1: how surely no line is there


@dataclass(frozen=True, eq=False)
class Views:
    each: list[View]
    zoom: float  # working pixels to one of the frame's
    rim: Circle | None
    centres: list[Array]  # where the mirror's axis may be, the likeliest first
    axis: Array  # the median of those guesses, which is seldom more than `AXIS_SIGMA` off
    size: tuple[int, int]  # of a frame
    is_flipped: bool  # top to bottom, so that an image that is not mirrored can be treated as one that is

    def _unflipped(self, pixels: Array) -> Array:
        return np.asarray(pixels * (1, -1) + (0, self.size[1] - 1)) if self.is_flipped else pixels

    def to_frame(self, pixels: Array) -> Array:
        return self._unflipped((pixels + 0.5) / self.zoom - 0.5)

    def from_frame(self, pixels: Array) -> Array:
        return np.asarray((self._unflipped(pixels) + 0.5) * self.zoom - 0.5)

    @property
    def frame_rim(self) -> Circle | None:
        if self.rim is None:
            return None
        u, v = self.to_frame(self.rim.centre)
        return Circle(u, v, self.rim.radius / self.zoom)

    def floor_shares(self, on_lines: Mapping[int, Array]) -> Array:
        """For each pixel of a frame, the share of the frames that show carpet there, or paint round `on_lines`."""
        floors = [view.carpet.visible for view in self.each]
        for index, pixels in on_lines.items():
            is_paint = (_distances(pixels, floors[index].shape) < _HALF_LINE) & (self.each[index].carpet.brightness > 1)
            floors[index] = floors[index] | is_paint
        shares = cv2.resize(np.mean(floors, axis=0, dtype=np.float32), self.size)
        return np.ascontiguousarray(shares[::-1] if self.is_flipped else shares)


def _distances(pixels: Array, shape: tuple[int, ...]) -> Array:
    """The distance transform: from each pixel of an image to the nearest of `pixels` (n, 2)."""
    image = np.ones(shape, np.uint8)
    columns, rows = pixels.astype(int).clip(0, np.array(shape[::-1]) - 1).T
    image[rows, columns] = 0
    return cv2.distanceTransform(image, cv2.DIST_L2, 3)


def _resized(image: Array, zoom: float) -> Array:
    return cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def _brightest(images: Sequence[Array]) -> Array:
    """The brightest channel, half way from its mean to its maximum over the frames, so that most of the rim shows."""
    greys = np.array([np.maximum.reduce(cv2.split(image)) for image in images])
    return np.asarray((greys.max(axis=0) + greys.mean(axis=0, dtype=np.float32)) / 2)


def _view(image: Array, centre: Array, rim: Circle | None, with_walls: bool) -> View:
    carpet = find_carpet(image, centre)
    layers = [(LINES, find_lines(image, carpet))] + ([(WALLS, find_wall_feet(image, carpet))] if with_walls else [])
    points = np.vstack([np.column_stack([found, np.full(len(found), layer)]) for layer, found in layers])
    points = points[np.hypot(*(points[:, PIXEL] - centre).T) > _BODY_RADIUS]
    if rim:
        points = points[np.hypot(*(points[:, PIXEL] - rim.centre).T) < rim.radius - _RIM_MARGIN]
    is_clear = cv2.erode(carpet.visible.view(np.uint8), np.ones((_CLEAR_SQUARE, _CLEAR_SQUARE))).view(bool)
    no_line = np.where(is_clear, 1, _OFF_CARPET) * (_distances(points[:, PIXEL], is_clear.shape) > _LINE_TOLERANCE)
    return View(image, carpet, points[np.random.default_rng(0).permutation(len(points))], no_line.astype(np.float32))


def _centres(views: Sequence[View], grey: Array, rim: Circle | None, middle: Array) -> tuple[list[Array], Array]:
    """The distinct guesses of the mirror's axis, the likeliest first, and the median of all guesses."""
    floor = np.mean([view.carpet.region for view in views], axis=0)
    inner_carpet = cv2.erode((floor > _USUALLY_CARPET).view(np.uint8), np.ones((_CARPET_EDGE, _CARPET_EDGE)))
    upright = find_edges(grey, inner_carpet == 0)
    guesses = [vanishing_point(upright, grey.shape), body_centre(floor > _SOMETIMES_CARPET, middle)]
    guesses = [guess for guess in guesses if np.hypot(*(guess - middle)) < _MAX_CENTRE_OFFSET]
    centres: list[Array] = []
    for guess in [middle, *guesses] if rim else [*guesses, middle]:
        if all(np.hypot(*(guess - other)) > _SAME_CENTRE for other in centres):
            centres.append(guess)
    # The image's own middle says little, so with no rim it only decides between two guesses.
    return centres, np.median(guesses if len(guesses) == 1 and not rim else [middle, *guesses], axis=0)


def distinct_frames(frames: Sequence[Frame]) -> list[Frame]:
    """Up to `MAX_FRAMES`, spread over those that differ from the one before. A robot may stand for a long time."""
    kept = []
    last = None
    for frame in frames:
        small = cv2.resize(frame.bgr(), _THUMBNAIL, interpolation=cv2.INTER_AREA)
        if last is None or (cv2.absdiff(small, last).max(axis=2) > _CHANGE).mean() > _CHANGED_SHARE:
            kept.append(frame)
            last = small
    return [kept[i] for i in np.unique(np.linspace(0, len(kept) - 1, MAX_FRAMES).round().astype(int))]


def find_views(images: Sequence[Array], with_walls: bool, is_flipped: bool = False) -> Views:
    images = [cv2.flip(image, 0) for image in images] if is_flipped else images
    height, width = images[0].shape[:2]
    zoom = WORKING_SIDE / min(height, width)
    scaled = [_resized(image, zoom) for image in images]
    grey = _brightest(scaled)
    middle = (np.array(scaled[0].shape[1::-1]) - 1) / 2
    rim = find_rim(grey, find_carpet(scaled[len(scaled) // 2], middle).visible)
    if rim and rim.radius < _SMALL_MIRROR * _MIRROR_RADIUS:
        gain = _MIRROR_RADIUS / rim.radius
        zoom *= gain
        rim = Circle((rim.u + 0.5) * gain - 0.5, (rim.v + 0.5) * gain - 0.5, _MIRROR_RADIUS)
        scaled = [_resized(image, zoom) for image in images]
        grey = _brightest(scaled)
    middle = rim.centre if rim else middle
    each = [_view(image, middle, rim, with_walls) for image in scaled]
    centres, axis = _centres(each, grey, rim, middle)
    return Views(each, zoom, rim, centres, axis, (width, height), is_flipped)
