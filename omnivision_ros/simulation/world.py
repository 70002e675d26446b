"""A scene as time passes: robots on their paths, the ball under its own physics, and the frames of one robot."""

import math
from dataclasses import dataclass
from dataclasses import field as member
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import world_scale
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.hall import barrier_of, rectangle
from omnivision_ros.simulation.motion import Ball, Body, Slip, along, driven, walking
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.ride import Motion, Suspension
from omnivision_ros.simulation.scene import (
    BALL_RADIUS,
    BGR,
    BORDER,
    CARPET,
    ROBOT_RADIUS,
    Box,
    Cable,
    Hall,
    Mat,
    Paint,
    Person,
    Robot,
    Scene,
)
from omnivision_ros.simulation.solids import panels_of
from omnivision_ros.support.compiled import Array

COMMAND_LIFE = 0.5  # seconds, after which a robot that hears no more stops
_REMEMBERED = 1.0  # seconds of commands that are kept, since the lean follows the recent past
_PERSON_RADIUS = 0.18  # metres, as the ball meets one
_TICK = 1 / 400  # of the ball's physics, whatever the frame rate; the fastest ball goes under its radius in one


@dataclass(frozen=True, eq=False)
class Script:
    """What a scene file holds. docs/simulator.md describes it; here colours are in the order blue, green, red."""

    path: Array  # rows of time, x, y, yaw
    seed: int = 0
    fps: int = 30
    duration: float = 10.0
    robots: tuple[tuple[Robot, Array], ...] = ()  # each one's look, and its path: rows of time, x, y
    ball: tuple[float, float] | None = None
    ball_colour: Paint = "orange"
    kicks: Array = member(default_factory=lambda: np.empty((0, 4)))  # rows of time, vx, vy, vz
    slip: Slip = member(default_factory=Slip)
    carpet: BGR = CARPET
    effects: Effects = member(default_factory=Effects)
    exposure: float = 0.0
    gains: Array = member(default_factory=lambda: np.array([[0.0, 1.0, 1.0, 1.0]]))  # rows of time and three gains
    flicker: tuple[float, float] = (0.0, 0.0)  # depth and frequency
    people: tuple[tuple[Person, Array], ...] = ()  # as `robots`
    boxes: tuple[Box, ...] = ()
    mats: tuple[Mat, ...] = ()
    cables: tuple[Cable, ...] = ()
    hall: Hall | None = None
    suspension: Suspension = member(default_factory=Suspension)
    readout: float = 0.0
    ball_diameter: float | None = None  # None suits the robot's scale

    @property
    def frames(self) -> int:
        return max(round(self.duration * self.fps), 1)


class _Command(NamedTuple):
    time: float
    pose: Pose
    velocity: tuple[float, float, float]


def _barriers(script: Script, field: Field, scale: float) -> Array:
    """Walls, goals, boxes and the hall's barrier, and a net round them all."""
    border = max(scale, 1.0) * BORDER
    net = np.column_stack([rectangle(field.length / 2 + border, field.width / 2 + border), np.full(4, np.inf)])
    panels = [panels_of(field, scale)[:, :5], barrier_of(field, script.hall)[:, :5], net]
    for box in script.boxes:
        ends = Pose(box.x, box.y, box.yaw).transform(rectangle(box.length / 2, box.width / 2).reshape(-1, 2))
        panels.append(np.column_stack([ends.reshape(-1, 4), np.full(4, box.height)]))
    return np.vstack(panels)


class World:
    """Time only goes forward."""

    def __init__(self, script: Script, field: Field, own_radius: float, scale: float = 1.0) -> None:
        self._script, self._paths = script, [path for _, path in script.robots + script.people]
        radii = [ROBOT_RADIUS] * len(script.robots) + [_PERSON_RADIUS] * len(script.people)
        self._scale, self._radii = scale, [own_radius, *(scale * radius for radius in radii)]
        self._ball_radius = script.ball_diameter / 2 if script.ball_diameter else scale * BALL_RADIUS
        self._commands: list[_Command] = []
        self._time, self._ticks, self._kicks = 0.0, 0, script.kicks.tolist()
        self._ball = script.ball and Ball(*script.ball, _barriers(script, field, scale), self._ball_radius, scale)
        self._ball_before, self._places_before = self._ball_place(), self._places(0.0)

    def command(self, forward: float, left: float, turn: float) -> None:
        """From the latest scene on, the robot that looks leaves its path and keeps this velocity."""
        commands, latest = self._commands, _Command(self._time, self._pose(self._time), (forward, left, turn))
        while len(commands) > 1 and commands[1].time < self._time - _REMEMBERED:
            del commands[0]
        if commands and commands[-1].time == self._time:
            del commands[-1]
        commands.append(latest)

    def _pose(self, time: float) -> Pose:
        for since, pose, velocity in reversed(self._commands):
            if since <= time:
                return driven(pose, velocity, min(time - since, COMMAND_LIFE))
        x, y, yaw = along(self._script.path, time)
        return Pose(x, y, wrap(yaw))

    def motion(self, time: float) -> Motion:
        script = self._script
        return script.suspension.motion(self._pose, time, script.readout, script.exposure)

    def _places(self, time: float) -> list[list[float]]:
        return [list(self._pose(time)[:2]), *(along(path, time) for path in self._paths)]

    def _ball_place(self) -> Array:
        return np.array([self._ball.x, self._ball.y, self._ball.z] if self._ball else [0.0, 0.0, 0.0])

    def _tick(self, ball: Ball) -> None:
        while self._kicks and self._kicks[0][0] < (self._ticks + 0.5) * _TICK:
            ball.vx, ball.vy, ball.vz = self._kicks.pop(0)[1:]
        self._ticks += 1
        places = self._places(self._ticks * _TICK)
        bodies = [
            Body(x, y, (x - x0) / _TICK, (y - y0) / _TICK, radius)
            for (x, y), (x0, y0), radius in zip(places, self._places_before, self._radii, strict=True)
        ]
        self._ball_before, self._places_before = self._ball_place(), places
        ball.step(_TICK, bodies)

    def scene(self, time: float) -> Scene:
        script, self._time = self._script, max(time, self._time)
        robots = tuple(robot._replace(x=x, y=y) for robot, path in script.robots for x, y in [along(path, time)])
        depth, hz = script.flicker
        # The mean over the exposure: one that lasts a whole period shows no flicker.
        flicker = 1 + depth * math.sin(math.tau * hz * time) * float(np.sinc(hz * script.exposure))
        blue, green, red = (flicker * gain for gain in along(script.gains, time))
        scene = Scene(
            self._pose(time), None, robots, script.ball_colour, script.carpet, (blue, green, red),
            people=tuple(walking(person, path, time, self._scale) for person, path in script.people),
            boxes=script.boxes, mats=script.mats, cables=script.cables, hall=script.hall,
            ball_radius=self._ball_radius,
        )  # fmt: skip
        if self._ball is None:
            return scene
        while self._ticks * _TICK < time:
            self._tick(self._ball)
        ahead = min(self._ticks - time / _TICK, 1.0)
        x, y, z = (ahead * self._ball_before + (1 - ahead) * self._ball_place()).tolist()
        return scene._replace(ball=(x, y), ball_height=z)


class Shot(NamedTuple):
    """A frame, with the truth and the odometry at the middle of its exposure."""

    time: float
    image: Array
    scene: Scene
    odometry: Pose
    motion: Motion


class Simulation:
    """The frames of a script, one after another."""

    def __init__(self, script: Script, rig: Rig, field: Field) -> None:
        self.script, self.world = script, World(script, field, rig.robot_radius, world_scale(rig, field))
        self._renderer = Renderer(rig, field, script.effects, script.seed)
        self._random = np.random.default_rng([script.seed, 2])
        self._frame, self._odometry, self._pose = 0, Pose(0.0, 0.0, 0.0), self.world.scene(0.0).pose

    def shoot(self, time: float) -> Shot:
        half = self.script.exposure / 2
        first, scene, last = (self.world.scene(time + offset) for offset in (-half, 0.0, half))
        step, self._pose = self._pose.inverse().compose(scene.pose), scene.pose
        self._odometry = self._odometry.compose(self.script.slip.measured(step, self._random))
        motion = self.world.motion(time)
        image = self._renderer.expose(first._replace(light=scene.light), last, motion)
        return Shot(time, image, scene, self._odometry, motion)

    def next_shot(self) -> Shot:
        self._frame += 1
        return self.shoot((self._frame - 1) / self.script.fps)
