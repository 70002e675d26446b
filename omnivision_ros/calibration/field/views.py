"""What the frames show before anything is known of the rig, at the working size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from omnivision_ros.calibration.field import MOST_FRAMES
from omnivision_ros.calibration.field.carpet import WORKING_SIDE, Carpet, find_carpet, find_lines, find_wall_feet
from omnivision_ros.calibration.field.rim import Circle, body_centre, find_edges, find_rim, vanishing_point
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.field_map import LINES, WALLS
from omnivision_ros.support.compiled import Array

_MIRROR_RADIUS = 0.55 * WORKING_SIDE  # px, to which a mirror that fills little of its image is enlarged
_NEAR_LINE = 4.5  # px within which a line that was found accounts for one that is expected
_HALF_LINE = 12.0  # px, of the widest line
_OFF_CARPET = 0.15  # what an expected line costs where no carpet shows, against 1 on bare carpet
_THUMBNAIL = 80, 60  # px, in which noise averages out
_CHANGE, _CHANGED_SHARE = 10, 0.005  # grey levels, and the share of a thumbnail that must change by as many
_SAME_CENTRE = 7.0  # px
AXIS_SIGMA = 4.0  # px
_BODY = 0.06 * WORKING_SIDE  # px round the centre, in which no floor shows
_FARTHEST_CENTRE = 0.2 * WORKING_SIDE  # px from the rim's centre, or the image's


@dataclass(frozen=True, eq=False)
class View:
    image: Array
    carpet: Carpet
    points: Array  # on lines and at the foot of walls, as `rough_fit` takes them
    bare: Array  # for each pixel, from 0 to 1: how surely no line is there


@dataclass(frozen=True, eq=False)
class Views:
    each: list[View]
    zoom: float  # working pixels to one of the frame's
    rim: Circle | None
    centres: list[Array]  # where the mirror's axis may be, the likeliest first
    axis: Array  # the median of those guesses, which is seldom more than `AXIS_SIGMA` off
    size: tuple[int, int]  # of a frame
    is_flipped: bool  # top to bottom, so that an image that is not mirrored can be worked as one that is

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
        u, v = self.to_frame(np.array(self.rim[:2]))
        return Circle(u, v, self.rim.radius / self.zoom)

    def floor_shares(self, on_lines: Mapping[int, Array]) -> Array:
        """For each pixel of a frame, the share of the frames that show carpet there, or paint round `on_lines`."""
        floors = [view.carpet.shows for view in self.each]
        for index, pixels in on_lines.items():
            is_paint = (_distances(pixels, floors[index].shape) < _HALF_LINE) & (self.each[index].carpet.brightness > 1)
            floors[index] = floors[index] | is_paint
        shares = cv2.resize(np.mean(floors, axis=0, dtype=np.float32), self.size)
        return np.ascontiguousarray(shares[::-1] if self.is_flipped else shares)


def _distances(pixels: Array, shape: tuple[int, ...]) -> Array:
    """From each pixel of an image to the nearest of some."""
    image = np.ones(shape, np.uint8)
    columns, rows = pixels.astype(int).clip(0, np.array(shape[::-1]) - 1).T
    image[rows, columns] = 0
    return cv2.distanceTransform(image, cv2.DIST_L2, 3)


def _resized(image: Array, zoom: float) -> Array:
    return cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def _brightest(images: Sequence[Array]) -> Array:
    """Of the channels, and nearly so of the frames: the rim shows wherever anything lit has passed it."""
    greys = np.array([np.maximum.reduce(cv2.split(image)) for image in images])
    return np.asarray((greys.max(axis=0) + greys.mean(axis=0, dtype=np.float32)) / 2)


def _view(image: Array, centre: Array, rim: Circle | None, with_walls: bool) -> View:
    carpet = find_carpet(image, centre)
    layers = [(LINES, find_lines(image, carpet))] + ([(WALLS, find_wall_feet(image, carpet))] if with_walls else [])
    points = np.vstack([np.column_stack([found, np.full(len(found), layer)]) for layer, found in layers])
    points = points[np.hypot(*(points[:, :2] - centre).T) > _BODY]
    if rim:
        points = points[np.hypot(*(points[:, :2] - rim[:2]).T) < rim.radius - 3]
    is_open = cv2.erode(carpet.shows.view(np.uint8), np.ones((5, 5))).view(bool)
    bare = np.where(is_open, 1, _OFF_CARPET) * (_distances(points[:, :2], is_open.shape) > _NEAR_LINE)
    return View(image, carpet, points[np.random.default_rng(0).permutation(len(points))], bare.astype(np.float32))


def _centres(views: Sequence[View], grey: Array, rim: Circle | None, middle: Array) -> tuple[list[Array], Array]:
    floor = np.mean([view.carpet.region for view in views], axis=0)
    upright = find_edges(grey, cv2.erode((floor > 0.5).view(np.uint8), np.ones((17, 17))) == 0)
    guesses = [vanishing_point(upright, grey.shape), body_centre(floor > 0.3, middle)]
    guesses = [guess for guess in guesses if np.hypot(*(guess - middle)) < _FARTHEST_CENTRE]
    centres: list[Array] = []
    for guess in [middle, *guesses] if rim else [*guesses, middle]:
        if all(np.hypot(*(guess - other)) > _SAME_CENTRE for other in centres):
            centres.append(guess)
    # The image's own middle says little, so with no rim it only decides between two guesses.
    return centres, np.median(guesses if len(guesses) == 1 and not rim else [middle, *guesses], axis=0)


def distinct_frames(frames: Sequence[Frame]) -> list[Frame]:
    """Up to `MOST_FRAMES`, spread over those that differ from the one before. A robot may stand for a long time."""
    kept, last = [], None
    for frame in frames:
        small = cv2.resize(frame.bgr(), _THUMBNAIL, interpolation=cv2.INTER_AREA)
        if last is None or (cv2.absdiff(small, last).max(axis=2) > _CHANGE).mean() > _CHANGED_SHARE:
            kept.append(frame)
            last = small
    return [kept[i] for i in np.unique(np.linspace(0, len(kept) - 1, MOST_FRAMES).round().astype(int))]


def look_at(images: Sequence[Array], with_walls: bool, is_flipped: bool = False) -> Views:
    images = [cv2.flip(image, 0) for image in images] if is_flipped else images
    zoom = WORKING_SIDE / min(images[0].shape[:2])
    scaled = [_resized(image, zoom) for image in images]
    grey, middle = _brightest(scaled), (np.array(scaled[0].shape[1::-1]) - 1) / 2
    rim = find_rim(grey, find_carpet(scaled[len(scaled) // 2], middle).shows)
    if rim and rim.radius < 0.7 * _MIRROR_RADIUS:
        gain = _MIRROR_RADIUS / rim.radius
        zoom, rim = zoom * gain, Circle((rim.u + 0.5) * gain - 0.5, (rim.v + 0.5) * gain - 0.5, _MIRROR_RADIUS)
        scaled = [_resized(image, zoom) for image in images]
        grey = _brightest(scaled)
    middle = np.array(rim[:2]) if rim else middle
    each = [_view(image, middle, rim, with_walls) for image in scaled]
    return Views(
        each, zoom, rim, *_centres(each, grey, rim, middle), (images[0].shape[1], images[0].shape[0]), is_flipped
    )
