"""Lima's virtual sensors: features in, readings out. Their windows are in metres, so they suit any rig."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import BALL_LIMITS, USUAL_BALL, USUAL_ROBOT, league_scale, scale_of
from omnivision_ros.localization.beacons import without_beacons
from omnivision_ros.sensors.alignment import Alignment, AlignmentCheck
from omnivision_ros.sensors.ball import BALL_CLASSES, BallModel
from omnivision_ros.sensors.ball_finder import Ball, BallFinder, BallLimits
from omnivision_ros.sensors.ball_ray import BallRay, ray_by_size
from omnivision_ros.sensors.bumpers import Bumper, read_bumpers
from omnivision_ros.sensors.goals import GoalReading, goals_by_colour, goals_by_pose
from omnivision_ros.support.settings import Derived, Settings, setting
from omnivision_ros.vision.boundary import is_beyond_carpet
from omnivision_ros.vision.features import BLOB, Blobs, Features

__all__ = ["Ball", "Readings", "SensorSettings", "VirtualSensors"]


@dataclass
class SensorSettings(Settings):
    ball_diameter: float = setting(0.22, "In m.", BALL_LIMITS)
    ball_colour: str = setting(
        "any", "any, or one of " + ", ".join(list(BALL_CLASSES)[1:]) + ".", choices=tuple(BALL_CLASSES)
    )
    ball_likeness: float = setting(0.45, "Least likeness in size, shape and surroundings, from 0 to 1.", (0, 1))
    ball_range: float = setting(9.0, "A farther ball is not reported, in m. The default scales.", (0.1, 150))
    ball_margin: float = setting(
        0.5, "With a pose, a ball farther off the field is left out, in m. The default scales.", (0, 100)
    )
    near_ball_range: float = setting(
        1.0, "The ball is near within this distance of the robot's centre, in m. The default scales.", (0, 50)
    )
    kick_min: float = setting(
        0.25, "Near end of the kick window, ahead of the robot's centre, in m. The default scales.", (0, 10)
    )
    kick_max: float = setting(0.5, "Far end of the kick window, in m. The default scales.", (0, 15))
    kick_width: float = setting(0.2, "Width of the kick window, in m. The default scales.", (0, 10))
    bumper_range: float = setting(
        0.9, "A bumper is pressed by anything this near the robot's centre, in m. The default scales.", (0.02, 50)
    )
    bumper_arc: float = setting(math.pi, "The angle that the nine bumpers share, centred ahead, in rad.", (0.5, 6.2832))
    alignment_tolerance: float = setting(4.0, "Shift of the mirror's image that counts as moved, in px.", (0.5, 100))


class Readings(NamedTuple):
    ball: Ball | None
    kick_ready: bool
    bumpers: tuple[Bumper, ...]  # nine, from left to right
    goals: tuple[GoalReading, ...]
    alignment: Alignment | None  # None until it is known
    ball_ray: BallRay | None  # also of a ball in the air, where `ball` is None


class _Limits(NamedTuple):
    """The settings, with their defaults scaled to this robot, in true metres."""

    ball: BallLimits
    kick_min: float
    kick_max: float
    kick_width: float
    bumper_range: float


def _scaled_limits(settings: SensorSettings, field: Field, rig: Rig | None) -> _Limits:
    """Ranges scale with the viewpoint's height, and what lies at the robot's edge scales with its radius."""
    view_scale = body_scale = 1.0
    if rig:
        ball_scale = settings.ball_diameter / USUAL_BALL
        view_scale = league_scale(scale_of(rig.viewpoint_height, field), ball_scale)
        body_scale = league_scale(2 * rig.robot_radius / USUAL_ROBOT, ball_scale)
    ball = BallLimits(
        wanted=BallModel(BALL_CLASSES[settings.ball_colour], settings.ball_diameter / 2, settings.ball_likeness),
        scale=view_scale,
        max_range=settings.at_scale("ball_range", view_scale),
        margin=settings.at_scale("ball_margin", view_scale),
        near_range=settings.at_scale("near_ball_range", body_scale),
    )
    return _Limits(
        ball=ball,
        kick_min=settings.at_scale("kick_min", body_scale),
        kick_max=settings.at_scale("kick_max", body_scale),
        kick_width=settings.at_scale("kick_width", body_scale),
        bumper_range=settings.at_scale("bumper_range", body_scale),
    )


class VirtualSensors:
    def __init__(self, field: Field, settings: SensorSettings | None = None, rig: Rig | None = None) -> None:
        self.field = field
        self.settings = settings or SensorSettings()
        self._alignment = AlignmentCheck(field, rig)
        self._finder = BallFinder(field)
        self._limits: Derived[SensorSettings, _Limits] = Derived(lambda chosen: _scaled_limits(chosen, field, rig))
        self._load_kernels()
        self.reset()

    def _load_kernels(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        self.process(Features.of_lines(0.0, np.empty((0, 4))))
        is_beyond_carpet(np.empty(0), 0.0, 0.0)
        ray_by_size(Blobs(np.ones(1, BLOB))[0], AT_REST, 1.0)

    def reset(self) -> None:
        """Forget the ball's track and colour, and the alignment."""
        self._alignment.reset()
        self._finder.reset()

    def process(
        self, features: Features, pose: Pose | None = None, ambiguous: bool = False, motion: EgoMotion = AT_REST
    ) -> Readings:
        settings = self.settings
        limits = self._limits(settings)
        if self.field.beacons:
            features = without_beacons(features, self.field.beacons, pose)
        ball, ray = self._finder.find(features, pose, motion, limits.ball)
        in_window = ball and limits.kick_min <= ball.x <= limits.kick_max and abs(ball.y) <= limits.kick_width / 2
        return Readings(
            ball,
            bool(in_window),
            read_bumpers(features, settings.bumper_arc, limits.bumper_range, motion),
            goals_by_pose(self.field, pose, ambiguous) if pose else goals_by_colour(self.field, features),
            self._alignment.read(features, pose, settings.alignment_tolerance),
            ray,
        )
