"""What the simulator shows, and a built-in play to fill it."""

import math
from typing import NamedTuple, TypeVar

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap

# In metres, for the Middle Size League. For a robot of another size they are multiplied by `world_scale`.
BALL_RADIUS = 0.11
ROBOT_RADIUS = 0.25
ROBOT_HEIGHT = 0.8
BORDER = 1.2  # metres of carpet outside the lines
WALL_HEIGHT = 0.5
GOAL_DEPTH = 0.5

GRAVITY = 9.81  # m/s^2
BGR = tuple[float, float, float]
CARPET: BGR = (58, 112, 48)
COLOURS: dict[str, BGR] = {
    "white": (215, 215, 215),
    "blue": (190, 70, 30),
    "yellow": (40, 200, 215),
    "cyan": (190, 170, 25),
    "magenta": (150, 30, 175),
    "orange": (25, 105, 235),
    "red": (35, 35, 200),
    "pink": (160, 95, 240),
    "purple": (170, 45, 115),
    "green": (60, 150, 40),
    "black": (30, 28, 28),
    "grey": (115, 115, 115),
    "metal": (150, 146, 142),
    "brown": (50, 80, 120),
    "beige": (120, 155, 180),
    "denim": (105, 68, 45),
}
Paint = str | BGR  # a name among `COLOURS`, or the colour itself


def bgr_of(paint: Paint) -> BGR:
    return COLOURS[paint] if isinstance(paint, str) else paint


class Robot(NamedTuple):
    x: float
    y: float
    marker: str = "cyan"
    shirt: Paint | None = None  # it covers the marker
    base: Paint | None = None  # None is black, as the rest of the body


class Person(NamedTuple):
    x: float
    y: float
    yaw: float = 0.0
    trousers: Paint = "denim"
    shoes: Paint = "white"
    shirt: Paint = "grey"
    stride: float = 0.0  # metres by which the left foot is ahead of the right


class Box(NamedTuple):
    """It stands on the floor, with its `length` along `yaw`."""

    x: float
    y: float
    length: float = 0.4
    width: float = 0.4
    height: float = 0.4
    colour: Paint = "brown"
    yaw: float = 0.0


class Mat(NamedTuple):
    """It lies flat on the carpet, with its `length` along `yaw`."""

    x: float
    y: float
    length: float = 0.9
    width: float = 0.6
    colour: Paint = "black"
    yaw: float = 0.0


class Cable(NamedTuple):
    """It lies flat on the carpet, and runs straight from point to point."""

    points: tuple[tuple[float, float], ...]
    width: float = 0.015
    colour: Paint = "black"


class Hall(NamedTuple):
    """What surrounds the field. Furniture and onlookers stand beyond the carpet, where `seed` puts them."""

    margin: float = 0.5  # metres of carpet outside the lines
    floor: Paint = (44, 42, 42)
    barrier: float = 0.0  # height of a board round the carpet's edge
    barrier_colour: Paint = "black"
    furniture: int = 40
    onlookers: int = 25
    seed: int = 0


class Cylinder(NamedTuple):
    """Upright, between two heights. Several on one spot make a robot or a beacon."""

    x: float
    y: float
    radius: float
    bottom: float
    top: float
    colour: BGR


Thing = TypeVar("Thing", Pose, Robot, Person, Box, Mat, Cable, Hall, Cylinder)
_LENGTHS = {"x", "y", "stride", "length", "width", "height", "radius", "bottom", "top", "margin", "barrier"}


class Scene(NamedTuple):
    """One instant. Positions are in the field's frame, in metres."""

    pose: Pose  # of the camera's robot
    ball: tuple[float, float] | None = None
    robots: tuple[Robot, ...] = ()
    ball_colour: Paint = "orange"
    carpet: BGR = CARPET
    light: BGR = (1.0, 1.0, 1.0)
    ball_height: float = BALL_RADIUS  # of its centre
    cylinders: tuple[Cylinder, ...] = ()
    people: tuple[Person, ...] = ()
    boxes: tuple[Box, ...] = ()
    mats: tuple[Mat, ...] = ()
    cables: tuple[Cable, ...] = ()
    hall: Hall | None = None  # None is `BORDER` of carpet in an empty, light grey hall
    ball_radius: float = BALL_RADIUS

    def scaled(self, factor: float) -> "Scene":
        """The scene with every length multiplied by `factor`."""
        if factor == 1:
            return self

        def scale(thing: Thing) -> Thing:
            return thing._replace(**{name: factor * getattr(thing, name) for name in _LENGTHS & set(thing._fields)})

        cables = (
            scale(cable)._replace(points=tuple((factor * x, factor * y) for x, y in cable.points))
            for cable in self.cables
        )
        return self._replace(
            pose=scale(self.pose), ball=self.ball and (factor * self.ball[0], factor * self.ball[1]),
            ball_height=factor * self.ball_height, ball_radius=factor * self.ball_radius,
            robots=tuple(map(scale, self.robots)), people=tuple(map(scale, self.people)),
            cylinders=tuple(map(scale, self.cylinders)), boxes=tuple(map(scale, self.boxes)),
            mats=tuple(map(scale, self.mats)), cables=tuple(cables), hall=self.hall and scale(self.hall),
        )  # fmt: skip


def between(first: Scene, last: Scene, share: float) -> Scene:
    """Interpolate linearly between two scenes of the same things. `share` runs from 0 to 1."""

    def mix(start: float, end: float) -> float:
        return start + share * (end - start)

    start, end = first.pose, last.pose
    pose = Pose(mix(start.x, end.x), mix(start.y, end.y), start.yaw + share * wrap(end.yaw - start.yaw))
    ball = first.ball and last.ball and (mix(first.ball[0], last.ball[0]), mix(first.ball[1], last.ball[1]))
    robots = tuple(a._replace(x=mix(a.x, b.x), y=mix(a.y, b.y)) for a, b in zip(first.robots, last.robots, strict=True))
    people = tuple(
        a._replace(x=mix(a.x, b.x), y=mix(a.y, b.y), stride=mix(a.stride, b.stride))
        for a, b in zip(first.people, last.people, strict=True)
    )
    ball_height = mix(first.ball_height, last.ball_height)
    return first._replace(pose=pose, ball=ball, robots=robots, people=people, ball_height=ball_height)


# The built-in play. Positions are shares of the field's half length and half width.
_ORBIT = 0.42  # the size of the ellipse on which the robot and the ball go round
_ORBIT_RATE, _TURN_RATE = 0.3, 0.5  # rad/s
_BALL_LEAD, _BALL_SWING = 0.75, 0.25  # rad by which the ball is ahead on the ellipse, and by which that varies
_BALL_SWING_RATE = 1.3  # rad/s
_BYSTANDERS = ((-0.62, 0.38, "cyan"), (-0.05, -0.06, "magenta"), (-0.4, -0.68, "magenta"), (0.64, -0.3, "cyan"))
_WANDER = 0.1  # m by which they move about
_WANDER_RATE_Y = 0.7  # rad/s, against 1 along x, so that they do not simply circle


def play(field: Field, time: float) -> Scene:
    """The robot circles the centre spot while it turns; the ball rolls on ahead, and four robots stand by."""
    half_length, half_width = field.length / 2, field.width / 2

    def on_orbit(angle: float) -> tuple[float, float]:
        return _ORBIT * half_length * math.cos(angle), _ORBIT * half_width * math.sin(angle)

    phase = math.pi + _ORBIT_RATE * time
    pose = Pose(*on_orbit(phase), wrap(_TURN_RATE * time))
    ball = on_orbit(phase + _BALL_LEAD + _BALL_SWING * math.sin(_BALL_SWING_RATE * time))
    robots = tuple(
        Robot(
            x * half_length + _WANDER * math.sin(time + i),
            y * half_width + _WANDER * math.cos(_WANDER_RATE_Y * time + i),
            marker,
        )
        for i, (x, y, marker) in enumerate(_BYSTANDERS)
    )
    return Scene(pose, ball, robots)
