"""The seeded scenes on which accuracy is measured: a match of ten robots, in a tidy hall and in a crowded one."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omnivision_ros.evaluation.soak.match_feed import READOUT, SUSPENSION
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.match import Match
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import BALL_RADIUS, Hall, Person, Scene

_POOR_LIGHT = Effects(defocus=0.8, shot_noise=4.0, vignetting=0.3, shadows=0.2, shade=0.6, uneven=0.15)
_SHIRTS = "blue", "red", "orange"
_PEOPLE = 2  # on the field
_CLEARANCE = 1.0  # m that a person keeps from the robots and the ball
_MATCH_SECONDS = 90.0
_TURN_SECONDS = 7.0
_PERIOD = 1 / 30  # s between the frames of a drive
_EXPOSURE = 0.01  # s, as indoors


class Sample(NamedTuple):
    frame: Frame
    truth: Scene


class Scenes:
    def __init__(self, rig: Rig, field: Field, seed: int) -> None:
        self._field = field
        self._random = np.random.default_rng(seed)
        self._match = Match(field, seed=seed, seconds=_MATCH_SECONDS)
        self._tidy = Renderer(rig, field, seed=seed)
        self._crowded = Renderer(rig, field, _POOR_LIGHT, seed)

    def _any_moment(self) -> tuple[float, int]:
        """A time of the match, and the robot that looks."""
        return self._random.uniform(0, _MATCH_SECONDS), int(self._random.integers(1, self._match.players + 1))

    def _people(self, scene: Scene) -> Iterator[Person]:
        taken = [(scene.pose.x, scene.pose.y), *((robot.x, robot.y) for robot in scene.robots)]
        taken += [scene.ball] if scene.ball else []
        while True:
            x, y = (self._random.uniform(-0.5, 0.5, 2) * (self._field.length, self._field.width)).tolist()
            if all(math.dist((x, y), other) > _CLEARANCE for other in taken):
                taken.append((x, y))
                yield Person(x, y, self._random.uniform(0, math.tau))

    def _in_crowded_hall(self, scene: Scene) -> Scene:
        robots = (robot._replace(shirt=_SHIRTS[index % len(_SHIRTS)]) for index, robot in enumerate(scene.robots))
        return scene._replace(robots=tuple(robots), hall=Hall())

    def stills(self, count: int, is_crowded: bool) -> list[Sample]:
        """Unrelated frames, with the ball on the floor."""
        samples = []
        for _ in range(count):
            scene = self._match.scene(*self._any_moment())._replace(ball_height=BALL_RADIUS)
            if is_crowded:
                people = self._people(scene)
                scene = self._in_crowded_hall(scene)._replace(people=tuple(next(people) for _ in range(_PEOPLE)))
            renderer = self._crowded if is_crowded else self._tidy
            samples.append(Sample(Frame.from_bgr(renderer.render(scene)), scene))
        return samples

    def turn_on_the_spot(self, count: int) -> list[Frame]:
        """One full turn in the crowded hall, which is what `omnivision calibrate field` asks for."""
        scene = self._in_crowded_hall(self._match.scene(*self._any_moment()))
        frames = []
        for index in range(count):
            turned = scene._replace(pose=scene.pose._replace(yaw=math.tau * index / count))
            frames.append(Frame.from_bgr(self._crowded.render(turned), _TURN_SECONDS * index / count))
        return frames

    def drive(self, count: int) -> list[Sample]:
        """A video of the crowded hall, from a robot that leans and has a rolling shutter."""
        start, robot = self._any_moment()
        samples = []
        for time in (start + _PERIOD * np.arange(count)).tolist():
            scene = self._in_crowded_hall(self._match.scene(time, robot))
            motion = SUSPENSION.motion(functools.partial(self._match.pose, robot=robot), time, READOUT, _EXPOSURE)
            samples.append(Sample(Frame.from_bgr(self._crowded.render(scene, motion), time), scene))
        return samples
