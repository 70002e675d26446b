"""A frame from above in; robots, markers and the ball out."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.overhead.butterfly import CENTRE_RADIUS, TOP_RADIUS, read_pattern
from omnivision_ros.overhead.camera import OverheadCamera
from omnivision_ros.overhead.dot_outline import Dot
from omnivision_ros.overhead.dots import LabelledImage
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colours import NO_CARPET, Colour, ColourTable
from omnivision_ros.vision.trained_colours import TrainedColours

BALL_RADIUS = 0.0215
_FROM_ABOVE = np.diag([1.0, -1.0])
_KNOWN_SCALE, _GUESSED_SCALE = (1.0,), (0.8, 0.9, 1.0, 1.1, 1.25)
_SMALLEST_MARKER = 0.015  # radius


class Sighting(NamedTuple):
    colour: str  # a robot's team
    u: float
    v: float
    radius: float  # of the dot, in px
    position: tuple[float, float, float] | None  # on the field; None with no calibration
    id: int | None = None
    yaw: float | None = None


class Sightings(NamedTuple):
    robots: list[Sighting]
    unidentified: list[Sighting]  # robots whose pattern cannot be read
    markers: list[Sighting]
    ball: Sighting | None


class OverheadFinder:
    """`teams` and `markers` give each colour's height. With no `camera`, things are found in the image alone."""

    def __init__(
        self,
        camera: OverheadCamera | None,
        teams: Mapping[str, float],
        markers: Mapping[str, float],
        trained: TrainedColours | None = None,
    ) -> None:
        self.camera = camera
        self._teams, self._markers = teams, markers
        self._colours = ColourTable()
        self._colours.trained = trained.table_entries() if trained else None
        self._colours.adopt(NO_CARPET)

    def process(self, frame: Frame) -> Sightings:
        """Raises `InputError` for a frame with no colour, or of another size than the camera's."""
        frame = frame.decoded()
        if not frame.has_colour:
            raise InputError(f"the image is {frame.encoding}, with no colour")
        if self.camera and (frame.width, frame.height) != self.camera.size:
            raise InputError(
                "the image is {}x{}, but the calibration is for {}x{}".format(
                    frame.width, frame.height, *self.camera.size
                )
            )
        image, side = LabelledImage(frame, self._colours), min(frame.width, frame.height)
        tops = [top for team in self._teams for top in self._robots(image, team, side / 20)]
        robots = _in_order([top for top in tops if top.id is not None])
        markers = [marker for name in self._markers if (marker := self._marker(image, name, side / 2, robots))]
        others = [top for top in tops if top.id is None and not _covered(top, robots, markers)]
        return Sightings(robots, others, markers, self._ball(image, side / 8, robots, others, markers))

    def _sighting(self, colour: str, dot: Dot, height: float) -> Sighting:
        place = self.camera.to_field([dot[:2]], height)[0].tolist() if self.camera else None
        return Sighting(colour, dot.u, dot.v, dot.radius, (place[0], place[1], height) if place else None)

    def _local_map(self, dot: Dot, height: float, radius: float) -> tuple[Array, float]:
        """Pixels a metre round a dot, and its radius in metres. With no camera, that is taken to be `radius`."""
        to_pixels = self.camera.local_map(dot.u, dot.v, height) if self.camera else _FROM_ABOVE * dot.radius / radius
        (a, b), (c, d) = to_pixels.tolist()
        return to_pixels, dot.radius / math.sqrt(abs(a * d - b * c))

    def _robots(self, image: LabelledImage, team: str, largest_rim: float) -> Iterator[Sighting]:
        height = self._teams[team]
        for dot in image.centre_dots(Colour[team.upper()], largest_rim):
            to_pixels, radius = self._local_map(dot, height, CENTRE_RADIUS)
            if not (0.65 < radius / CENTRE_RADIUS < 1.5 and dot.stretch < 2.5):
                continue
            top = self._sighting(team, dot, height)
            if pattern := read_pattern(image, dot, to_pixels, _KNOWN_SCALE if self.camera else _GUESSED_SCALE):
                yield top._replace(id=pattern.id, yaw=pattern.yaw if self.camera else None)
            elif _is_bare_top(image, dot):
                yield top

    def _marker(self, image: LabelledImage, name: str, widest: float, robots: list[Sighting]) -> Sighting | None:
        """The largest compact patch of a colour."""
        colour, height = Colour[name.upper()], self._markers[name]
        found = [
            (radius, self._sighting(name, dot, height))
            for dot in image.patches(colour, widest)
            if dot.stretch < 2.5 and dot.solidity > 0.8 and dot.radius > 2 and not _covered(dot, robots, [])
            if (radius := self._local_map(dot, height, dot.radius)[1]) > _SMALLEST_MARKER
        ]
        return max(found, key=lambda pair: pair[0])[1] if found else None

    def _ball(
        self,
        image: LabelledImage,
        widest: float,
        robots: list[Sighting],
        others: list[Sighting],
        markers: list[Sighting],
    ) -> Sighting | None:
        best, best_score = None, 0.0
        centres = [top.radius for top in robots + others]
        for dot in image.patches(Colour.ORANGE, widest):
            size = self._local_map(dot, BALL_RADIUS, BALL_RADIUS)[1] / BALL_RADIUS
            if not self.camera and centres:
                size = dot.radius / float(np.median(centres)) * CENTRE_RADIUS / BALL_RADIUS
            # Motion draws a ball out, but does not widen it. Codecs smear its colour, which does.
            width = size / math.sqrt(dot.stretch)
            if not (0.4 < width < 2 and dot.stretch < 4) or _covered(dot, others, markers):
                continue
            # A dribbled ball touches a top, so of one that was read only the dots rule it out.
            if _covered(dot, robots, [], 0.8):
                continue
            carpet = image.share_round(dot, 2.5, Colour.GREEN)
            score = dot.contrast * (carpet + 0.5) * min(size, 1 / size) * min(dot.solidity, 1.0) ** 2 / dot.stretch
            # A lens's red fringe is long too, but runs beside a line.
            if carpet > (0.25 if dot.stretch < 2 else 0.9) and dot.contrast > 20 and score > best_score:
                best, best_score = self._sighting("orange", dot, BALL_RADIUS), score
        return best


def _is_bare_top(image: LabelledImage, dot: Dot) -> bool:
    """Whether a dot with no pattern is round, lies on something that is not the floor, and has floor round that."""
    on_top, on_floor = (image.share_round(dot, radii, Colour.GREEN) for radii in (2.2, 6.0))
    is_clear = dot.radius > 1.8 and dot.contrast > 0.8 * image.carpet_luma
    return is_clear and dot.stretch < 1.6 and dot.solidity > 0.85 and on_top < 0.5 and on_floor > 0.4


def _covered(thing: Dot | Sighting, robots: list[Sighting], markers: list[Sighting], share: float = 1.0) -> bool:
    """Whether something lies on a marker, or within `share` of the radius of a robot's top."""
    reaches = [(top, share * top.radius * TOP_RADIUS / CENTRE_RADIUS) for top in robots]
    reaches += [(marker, marker.radius) for marker in markers]
    return any(math.hypot(thing.u - other.u, thing.v - other.v) < reach for other, reach in reaches)


def _in_order(robots: list[Sighting]) -> list[Sighting]:
    return sorted(robots, key=lambda robot: (robot.colour, robot.id or 0))
