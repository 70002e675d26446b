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

BALL_RADIUS = 0.0215  # m: the league's golf ball
_FROM_ABOVE = np.diag([1.0, -1.0])  # with no calibration, x runs to the right and y up the image
_KNOWN_SCALE = (1.0,)
_GUESSED_SCALE = (0.8, 0.9, 1.0, 1.1, 1.25)  # are tried on a pattern whose size comes from its centre dot alone
# The image's shorter side over the largest that each can be: a centre dot's rim radius, and the others' width.
_SIDE_PER_RIM, _SIDE_PER_MARKER, _SIDE_PER_BALL = 20, 2, 8
_MAX_ELONGATION = 2.5  # of a centre dot or a marker, which perspective and motion stretch
_MIN_CENTRE_SIZE, _MAX_CENTRE_SIZE = 0.65, 1.5  # shares of the rules' size

_SMALLEST_MARKER = 0.015  # m of radius
_MIN_MARKER_PIXELS = 2  # of radius
_MIN_MARKER_SOLIDITY = 0.8

# The ball. Motion draws it out, but does not widen it. Codecs smear its colour, which does.
_MIN_BALL_WIDTH, _MAX_BALL_WIDTH = 0.4, 2  # shares of its true size
_MAX_BALL_ELONGATION = 4
_MIN_BALL_CONTRAST = 20  # grey levels
_PATTERN_SHARE = 0.8  # of a top's radius: a dribbled ball touches a top, so only its dots rule a ball out
_BALL_SURROUND = 2.5  # ball radii: the circle on which carpet is counted
_MIN_BALL_CARPET = 0.25  # share of that circle
_STREAK_ELONGATION, _MIN_STREAK_CARPET = 2, 0.9  # a lens's red fringe is long too, but runs beside a line
_CARPET_OFFSET = 0.5  # is added to the carpet's share in the score, so that a ball beside a robot can still win

# A centre dot with no readable pattern must pass stricter tests, since nothing else confirms it.
_MIN_BARE_PIXELS = 1.8  # of radius
_MIN_BARE_CONTRAST = 0.8  # times the carpet's luma
_MAX_BARE_ELONGATION, _MIN_BARE_SOLIDITY = 1.6, 0.85
_ON_TOP, _MAX_CARPET_ON_TOP = 2.2, 0.5  # a circle on the robot, in dot radii, and the share of it that may be carpet
_ROUND_TOP, _MIN_CARPET_ROUND_TOP = 6.0, 0.4  # a circle round the robot, and the share that must be


class Detection(NamedTuple):
    """One detection."""

    colour: str  # a robot's team
    u: float
    v: float
    radius: float  # of the dot, in px
    position: tuple[float, float, float] | None  # on the field; None with no calibration
    id: int | None = None
    yaw: float | None = None


class Detections(NamedTuple):
    robots: list[Detection]
    unidentified: list[Detection]  # robots whose pattern cannot be read
    markers: list[Detection]
    ball: Detection | None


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
        self._teams = teams
        self._markers = markers
        self._colours = ColourTable()
        self._colours.trained = trained.table_entries() if trained else None
        self._colours.adopt(NO_CARPET)

    def process(self, frame: Frame) -> Detections:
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
        image = LabelledImage(frame, self._colours)
        side = min(frame.width, frame.height)
        tops = [top for team in self._teams for top in self._robots(image, team, side / _SIDE_PER_RIM)]
        robots = _in_order([top for top in tops if top.id is not None])
        found = (self._marker(image, name, side / _SIDE_PER_MARKER, robots) for name in self._markers)
        markers = [marker for marker in found if marker]
        others = [top for top in tops if top.id is None and not _is_covered(top, robots, markers)]
        return Detections(robots, others, markers, self._ball(image, side / _SIDE_PER_BALL, robots, others, markers))

    def _detection(self, colour: str, dot: Dot, height: float) -> Detection:
        position = None
        if self.camera:
            ((x, y),) = self.camera.to_field([dot.pixel], height).tolist()
            position = x, y, height
        return Detection(colour, dot.u, dot.v, dot.radius, position)

    def _jacobian_and_radius(self, dot: Dot, height: float, radius: float) -> tuple[Array, float]:
        """The Jacobian (px/m) at a dot, and the dot's radius in m. With no camera, that is taken to be `radius`."""
        to_pixels = self.camera.jacobian(dot.u, dot.v, height) if self.camera else _FROM_ABOVE * dot.radius / radius
        (a, b), (c, d) = to_pixels.tolist()
        return to_pixels, dot.radius / math.sqrt(abs(a * d - b * c))

    def _robots(self, image: LabelledImage, team: str, largest_rim: float) -> Iterator[Detection]:
        height = self._teams[team]
        for dot in image.centre_dots(Colour[team.upper()], largest_rim):
            to_pixels, radius = self._jacobian_and_radius(dot, height, CENTRE_RADIUS)
            if not (_MIN_CENTRE_SIZE < radius / CENTRE_RADIUS < _MAX_CENTRE_SIZE and dot.elongation < _MAX_ELONGATION):
                continue
            top = self._detection(team, dot, height)
            if pattern := read_pattern(image, dot, to_pixels, _KNOWN_SCALE if self.camera else _GUESSED_SCALE):
                yield top._replace(id=pattern.id, yaw=pattern.yaw if self.camera else None)
            elif _is_bare_top(image, dot):
                yield top

    def _marker(self, image: LabelledImage, name: str, widest: float, robots: list[Detection]) -> Detection | None:
        """The largest compact patch of a colour."""
        height = self._markers[name]
        best = None
        best_radius = _SMALLEST_MARKER
        for dot in image.patches(Colour[name.upper()], widest):
            is_compact = dot.elongation < _MAX_ELONGATION and dot.solidity > _MIN_MARKER_SOLIDITY
            if is_compact and dot.radius > _MIN_MARKER_PIXELS and not _is_covered(dot, robots, []):
                _, radius = self._jacobian_and_radius(dot, height, dot.radius)
                if radius > best_radius:
                    best, best_radius = self._detection(name, dot, height), radius
        return best

    def _ball(
        self,
        image: LabelledImage,
        widest: float,
        robots: list[Detection],
        others: list[Detection],
        markers: list[Detection],
    ) -> Detection | None:
        """The orange patch that is most like a ball in size, shape and contrast, with carpet round it."""
        best, best_score = None, 0.0
        centres = [top.radius for top in robots + others]
        for dot in image.patches(Colour.ORANGE, widest):
            _, radius = self._jacobian_and_radius(dot, BALL_RADIUS, BALL_RADIUS)
            size = radius / BALL_RADIUS
            if not self.camera and centres:
                size = dot.radius / float(np.median(centres)) * CENTRE_RADIUS / BALL_RADIUS
            width = size / math.sqrt(dot.elongation)
            if not (_MIN_BALL_WIDTH < width < _MAX_BALL_WIDTH and dot.elongation < _MAX_BALL_ELONGATION):
                continue
            if _is_covered(dot, others, markers) or _is_covered(dot, robots, [], _PATTERN_SHARE):
                continue
            carpet = image.share_round(dot, _BALL_SURROUND, Colour.GREEN)
            min_carpet = _MIN_BALL_CARPET if dot.elongation < _STREAK_ELONGATION else _MIN_STREAK_CARPET
            score = dot.contrast * (carpet + _CARPET_OFFSET) * min(size, 1 / size)
            score = score * min(dot.solidity, 1.0) ** 2 / dot.elongation
            if carpet > min_carpet and dot.contrast > _MIN_BALL_CONTRAST and score > best_score:
                best, best_score = self._detection("orange", dot, BALL_RADIUS), score
        return best


def _is_bare_top(image: LabelledImage, dot: Dot) -> bool:
    """Whether a dot with no pattern is round, lies on something that is not the floor, and has floor round that."""
    is_clear = dot.radius > _MIN_BARE_PIXELS and dot.contrast > _MIN_BARE_CONTRAST * image.carpet_luma
    is_round = dot.elongation < _MAX_BARE_ELONGATION and dot.solidity > _MIN_BARE_SOLIDITY
    is_on_top = image.share_round(dot, _ON_TOP, Colour.GREEN) < _MAX_CARPET_ON_TOP
    has_floor = image.share_round(dot, _ROUND_TOP, Colour.GREEN) > _MIN_CARPET_ROUND_TOP
    return is_clear and is_round and is_on_top and has_floor


def _is_covered(thing: Dot | Detection, robots: list[Detection], markers: list[Detection], share: float = 1.0) -> bool:
    """Whether something lies on a marker, or within `share` of the radius of a robot's top."""
    discs = [(top, share * top.radius * TOP_RADIUS / CENTRE_RADIUS) for top in robots]
    discs += [(marker, marker.radius) for marker in markers]
    return any(math.hypot(thing.u - other.u, thing.v - other.v) < radius for other, radius in discs)


def _in_order(robots: list[Detection]) -> list[Detection]:
    return sorted(robots, key=lambda robot: (robot.colour, robot.id or 0))
