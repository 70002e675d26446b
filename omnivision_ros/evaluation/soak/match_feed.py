"""The match that the robots are shown, and what can go wrong with one robot's senses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.evaluation.soak.motion_sensors import MotionReadings, MotionSensors
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.simulation.match import Match
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Scene
from omnivision_ros.simulation.suspension import Suspension

CARRY = 1.5  # s for which a robot is in someone's hands, and blind
SUSPENSION = Suspension(sway=0.0044, shake=0.005)  # about a degree of lean at full acceleration
READOUT = 0.014  # s, as of a cheap rolling-shutter camera


@dataclass
class Condition:
    """Of one robot. A fault changes it."""

    is_blind: bool = False
    light: float = 1.0
    clock_offset: float = 0.0
    sensor_fault: str = ""  # one of those in `motion_sensors`
    put_at: Pose | None = None  # while it is taken out of play
    lifted: tuple[float, Pose] | None = None  # when and where it was last picked up


class Shot(NamedTuple):
    frame: Frame
    readings: MotionReadings
    scene: Scene
    is_blind: bool


class MatchFeed:
    """The play follows the wall clock, as that of a camera node with the source `sim` does."""

    def __init__(self, rig: Rig, field: Field, seed: int) -> None:
        self.match, self._renderer, self._field = Match(field), Renderer(rig, field, seed=seed), field
        self._random = np.random.default_rng(seed)
        self.conditions = {robot: Condition() for robot in range(1, self.match.players + 1)}
        self._sensors = {robot: MotionSensors(self._random) for robot in self.conditions}
        self._before: dict[int, Pose] = {}

    def carry(self, time: float, robot: int, place: Pose | None) -> None:
        """To a place beside the play, or with None back into it."""
        own = self.conditions[robot]
        own.lifted, own.put_at = (time, self._pose(time, robot)), place

    def _is_lifted(self, time: float, robot: int) -> bool:
        lifted = self.conditions[robot].lifted
        return lifted is not None and time < lifted[0] + CARRY

    def _pose(self, time: float, robot: int) -> Pose:
        own = self.conditions[robot]
        if own.lifted is None or not self._is_lifted(time, robot):
            return own.put_at or self.match.pose(time, robot)
        (since, start), end = own.lifted, own.put_at or self.match.pose(own.lifted[0] + CARRY, robot)
        share = max(time - since, 0.0) / CARRY
        x, y = start.x + share * (end.x - start.x), start.y + share * (end.y - start.y)
        return Pose(x, y, wrap(start.yaw + share * wrap(end.yaw - start.yaw)))

    def scene(self, time: float, robot: int) -> Scene:
        scene = self.match.scene(time, robot)
        robots = list(scene.robots)
        for index, mate in enumerate(other for other in self.conditions if other != robot):
            if self.conditions[mate].lifted:
                place = self._pose(time, mate)
                robots[index] = robots[index]._replace(x=place.x, y=place.y)
        return scene._replace(
            pose=self._pose(time, robot), robots=tuple(robots), light=(self.conditions[robot].light,) * 3
        )

    def place_beside_play(self) -> Pose:
        x, side = self._random.uniform(-0.4, 0.4) * self._field.length, self._random.choice([-1, 1]).item()
        return Pose(x, side * (self._field.width / 2 - 0.6), self._random.uniform(-math.pi, math.pi))

    def shoot(self, time: float, robot: int) -> Shot:
        own, scene, is_lifted = self.conditions[robot], self.scene(time, robot), self._is_lifted(time, robot)
        step = self._before.get(robot, scene.pose).inverse().compose(scene.pose)
        self._before[robot], is_blind = scene.pose, own.is_blind or is_lifted
        motion = SUSPENSION.motion(lambda at: own.put_at or self.match.pose(at, robot), time, READOUT)
        driven = Pose(0.0, 0.0, 0.0) if is_lifted or own.put_at else step  # wheels notice nothing of being carried
        readings = self._sensors[robot].read(time, driven, step.yaw, motion.lean, own.sensor_fault)
        image = self._renderer.render(scene._replace(light=(0.0, 0.0, 0.0)) if is_blind else scene, motion)
        stamp = round(1e9 * (time + own.clock_offset))
        return Shot(Frame.from_bgr(image).stamped(stamp), readings, scene, is_blind)
