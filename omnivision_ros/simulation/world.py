"""A scene as time passes: robots on their paths, the ball under its own physics, and the frames of one robot."""

import math
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import world_scale
from omnivision_ros.simulation.hall import barrier_of, rectangle
from omnivision_ros.simulation.motion import Ball, Body, driven, interpolate_path, walking
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import BALL_RADIUS, BORDER, ROBOT_RADIUS, Scene
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.shapes import PANEL_COLOUR
from omnivision_ros.simulation.solids import panels_of
from omnivision_ros.simulation.suspension import Motion
from omnivision_ros.support.compiled import Array

COMMAND_TIMEOUT = 0.5  # s: the robot stops if no new command arrives for this long
_COMMAND_HISTORY = 1.0  # s of commands are kept, since the lean depends on the recent past
_PERSON_RADIUS = 0.18  # m, for collisions with the ball
_TICK = 1 / 400  # s: the step of the ball's physics, in which the fastest ball moves less than its radius


class _Command(NamedTuple):
    time: float
    pose: Pose
    velocity: tuple[float, float, float]


def _collision_panels(script: Script, field: Field, scale: float) -> Array:
    """Rows of x0, y0, x1, y1 and height: walls, goals, boxes, the barrier, and an invisible fence round them all."""
    border = max(scale, 1.0) * BORDER
    fence = np.column_stack([rectangle(field.length / 2 + border, field.width / 2 + border), np.full(4, np.inf)])
    panels = [panels_of(field, scale)[:, :PANEL_COLOUR], barrier_of(field, script.hall)[:, :PANEL_COLOUR], fence]
    for box in script.boxes:
        ends = Pose(box.x, box.y, box.yaw).transform(rectangle(box.length / 2, box.width / 2).reshape(-1, 2))
        panels.append(np.column_stack([ends.reshape(-1, 4), np.full(4, box.height)]))
    return np.vstack(panels)


class World:
    """The state of a script at any time. The ball is integrated step by step, so time can only go forward."""

    def __init__(self, script: Script, field: Field, own_radius: float, scale: float = 1.0) -> None:
        self._script = script
        self._scale = scale
        self._paths = [path for _, path in script.robots + script.people]
        radii = [ROBOT_RADIUS] * len(script.robots) + [_PERSON_RADIUS] * len(script.people)
        self._radii = [own_radius, *(scale * radius for radius in radii)]
        self._ball_radius = script.ball_diameter / 2 if script.ball_diameter else scale * BALL_RADIUS
        self._commands: list[_Command] = []
        self._time = 0.0
        self._ticks = 0
        self._kicks = script.kicks.tolist()
        self._ball = script.ball and Ball(
            *script.ball, _collision_panels(script, field, scale), self._ball_radius, scale
        )
        self._previous_ball = self._ball_position()
        self._previous_positions = self._body_positions(0.0)

    def command(self, forward: float, left: float, turn: float) -> None:
        """From the latest scene on, the camera's robot leaves its path and keeps this velocity (m/s and rad/s)."""
        commands = self._commands
        latest = _Command(self._time, self._pose(self._time), (forward, left, turn))
        while len(commands) > 1 and commands[1].time < self._time - _COMMAND_HISTORY:
            del commands[0]
        if commands and commands[-1].time == self._time:
            del commands[-1]
        commands.append(latest)

    def _pose(self, time: float) -> Pose:
        for since, pose, velocity in reversed(self._commands):
            if since <= time:
                return driven(pose, velocity, min(time - since, COMMAND_TIMEOUT))
        x, y, yaw = interpolate_path(self._script.path, time)
        return Pose(x, y, wrap(yaw))

    def motion(self, time: float) -> Motion:
        script = self._script
        return script.suspension.motion(self._pose, time, script.readout, script.exposure)

    def _body_positions(self, time: float) -> list[list[float]]:
        """x and y of the camera's robot, then of the other robots and the people."""
        pose = self._pose(time)
        return [[pose.x, pose.y], *(interpolate_path(path, time) for path in self._paths)]

    def _ball_position(self) -> Array:
        return np.array([self._ball.x, self._ball.y, self._ball.z] if self._ball else [0.0, 0.0, 0.0])

    def _tick(self, ball: Ball) -> None:
        while self._kicks:
            time, *velocity = self._kicks[0]
            if time >= (self._ticks + 0.5) * _TICK:
                break
            ball.vx, ball.vy, ball.vz = velocity
            del self._kicks[0]
        self._ticks += 1
        positions = self._body_positions(self._ticks * _TICK)
        bodies = [
            Body(x, y, (x - x0) / _TICK, (y - y0) / _TICK, radius)
            for (x, y), (x0, y0), radius in zip(positions, self._previous_positions, self._radii, strict=True)
        ]
        self._previous_ball = self._ball_position()
        self._previous_positions = positions
        ball.step(_TICK, bodies)

    def scene(self, time: float) -> Scene:
        script = self._script
        self._time = max(time, self._time)
        robots = tuple(
            robot._replace(x=x, y=y) for robot, path in script.robots for x, y in [interpolate_path(path, time)]
        )
        depth, hz = script.flicker
        # The mean over the exposure: one that lasts a whole period shows no flicker.
        flicker = 1 + depth * math.sin(math.tau * hz * time) * float(np.sinc(hz * script.exposure))
        blue, green, red = (flicker * gain for gain in interpolate_path(script.gains, time))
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
        overshoot = min(self._ticks - time / _TICK, 1.0)  # ticks by which the physics has run past `time`
        x, y, z = (overshoot * self._previous_ball + (1 - overshoot) * self._ball_position()).tolist()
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
        self.script = script
        self.world = World(script, field, rig.robot_radius, world_scale(rig, field))
        self._renderer = Renderer(rig, field, script.effects, script.seed)
        self._random = np.random.default_rng([script.seed, 2])
        self._frame = 0
        self._odometry = Pose(0.0, 0.0, 0.0)
        self._pose = self.world.scene(0.0).pose

    def shoot(self, time: float) -> Shot:
        half = self.script.exposure / 2
        first, scene, last = (self.world.scene(time + offset) for offset in (-half, 0.0, half))
        step = self._pose.inverse().compose(scene.pose)
        self._pose = scene.pose
        self._odometry = self._odometry.compose(self.script.slip.measured(step, self._random))
        motion = self.world.motion(time)
        image = self._renderer.expose(first._replace(light=scene.light), last, motion)
        return Shot(time, image, scene, self._odometry, motion)

    def next_shot(self) -> Shot:
        self._frame += 1
        return self.shoot((self._frame - 1) / self.script.fps)
