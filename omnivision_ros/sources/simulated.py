"""The simulated robot as a camera, with wheels that slip a little."""

import functools
import itertools
import time
from collections.abc import Callable, Generator, Iterator

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scaled_field, world_scale
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.simulation.match import Match
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Scene, play
from omnivision_ros.sources.device import USUAL_FPS
from omnivision_ros.sources.source import Event, Source, Truth
from omnivision_ros.support.errors import InputError

# Odometry reports each step times these factors, so that it drifts as that of real wheels does.
_FORWARD_SLIP = 1.03
_SIDEWAYS_SLIP = 0.98
_TURNING_SLIP = 1.02


class Simulator(Source):
    """With a `robot` number it plays in a match that runs by the wall clock, so that other processes can join."""

    name = "sim"

    def __init__(self, rig: Rig, field: Field, fps: float, robot: int = 0) -> None:
        self._fps = fps or USUAL_FPS
        self.is_live = bool(robot)
        self._scale = world_scale(rig, field)
        unit_field = scaled_field(field, 1 / self._scale)
        self._scene: Callable[[float], Scene] = functools.partial(play, unit_field)
        if robot:
            if robot > (match := Match(unit_field)).players:
                raise InputError(f"robot_id is {robot}, but the simulated team has {match.players} robots")
            self._scene = functools.partial(match.scene, robot=robot)
        self._renderer = Renderer(rig, field)
        self._renderer.render(self._scene(0.0))  # This compiles the renderer before any frame is waited for.

    def _stamps(self) -> Iterator[float]:
        for index in itertools.count():
            if self.is_live:
                time.sleep(-time.time() % (1 / self._fps))  # until the next multiple of the frame period
            yield time.time() if self.is_live else index / self._fps

    def events(self) -> Generator[Event, None, None]:
        odometry = Pose(0.0, 0.0, 0.0)
        previous_pose = None
        for stamp in self._stamps():
            scene = self._scene(stamp).scaled(self._scale)
            frame = Frame.from_bgr(self._renderer.render(scene), stamp)
            step = (previous_pose or scene.pose).inverse().compose(scene.pose)
            previous_pose = scene.pose
            odometry = odometry.compose(Pose(_FORWARD_SLIP * step.x, _SIDEWAYS_SLIP * step.y, _TURNING_SLIP * step.yaw))
            yield Odometry(stamp, odometry)
            yield Truth(stamp, scene.pose, scene.ball)
            yield frame
