"""Lima's virtual sensors: features in, readings out. Their windows are in metres, so they suit any rig."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import BALL_LIMITS, USUAL_BALL, USUAL_ROBOT, league_scale, scale_of
from omnivision_ros.localization.beacons import without_beacons
from omnivision_ros.sensors.alignment import Alignment, AlignmentCheck
from omnivision_ros.sensors.ball import BALL_CLASSES, BallTrack, Sighting, best_sighting
from omnivision_ros.sensors.ball_ray import BallRay, ray_to_floor_ball, ray_to_flying_ball
from omnivision_ros.sensors.bumpers import Bumper, read_bumpers
from omnivision_ros.sensors.goals import GoalReading, goals_by_colour, goals_by_pose
from omnivision_ros.settings import Derived, Settings, setting
from omnivision_ros.vision.boundary import is_beyond_carpet
from omnivision_ros.vision.colours import BALL_COLOURS
from omnivision_ros.vision.features import SPOT, Features

_SAME_BALL = 0.5  # m at the usual scale from where the ball is expected, within which a sighting is preferred
_POSE_JUMP = 1.0  # m at the usual scale, or rad, from one frame to the next, which no robot drives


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


class Ball(NamedTuple):
    """In the robot frame. The velocity is over the floor if `over_floor`, else relative to the robot."""

    x: float
    y: float
    u: float
    v: float
    vx: float
    vy: float
    over_floor: bool
    near: bool
    sigma_along: float
    sigma_across: float
    velocity_sigma: float
    radius: float


class Readings(NamedTuple):
    ball: Ball | None
    kick_ready: bool
    bumpers: tuple[Bumper, ...]  # nine, from left to right
    goals: tuple[GoalReading, ...]
    alignment: Alignment | None  # None until it can be told
    ball_ray: BallRay | None  # also of a ball in the air, where `ball` is None


class _Lengths(NamedTuple):
    """The settings in true metres, and the scale of the play."""

    scale: float
    ball_range: float
    ball_margin: float
    near_ball_range: float
    kick_min: float
    kick_max: float
    kick_width: float
    bumper_range: float


def _lengths(settings: SensorSettings, field: Field, rig: Rig | None) -> _Lengths:
    """Ranges follow the viewpoint's height, and what lies at the robot's edge follows its radius."""
    view = body = settings.ball_diameter / USUAL_BALL if rig else 1.0
    if rig:
        view = league_scale(scale_of(rig.viewpoint_height, field), view)
        body = league_scale(2 * rig.robot_radius / USUAL_ROBOT, body)
    scales = {name: view if name.startswith("ball_") else body for name in _Lengths._fields[1:]}
    return _Lengths(view, **{name: settings.at_scale(name, scale) for name, scale in scales.items()})


class VirtualSensors:
    def __init__(self, field: Field, settings: SensorSettings | None = None, rig: Rig | None = None) -> None:
        self._alignment = AlignmentCheck(field, rig)
        self.field = field
        self.settings = settings or SensorSettings()
        self._current_lengths: Derived[SensorSettings, _Lengths] = Derived(lambda chosen: _lengths(chosen, field, rig))
        self.reset()
        self.process(Features.of_lines(0.0, np.empty((0, 4))))  # compiles, so that no real frame waits
        is_beyond_carpet(np.empty(0), 0.0, 0.0)

    def reset(self) -> None:
        """Forget the ball's track and colour, and the alignment."""
        self._alignment.reset()
        self._last_colour = SPOT
        self._track: BallTrack | None = None
        self._track_pose: Pose | None = None

    def process(self, features: Features, pose: Pose | None = None, ambiguous: bool = False) -> Readings:
        settings = self.settings
        self._lengths = lengths = self._current_lengths(settings)
        if self.field.beacons:
            features = without_beacons(features, self.field.beacons, pose)
        ball, ray = self._ball(features, pose) or (None, self._flying_ball(features))
        in_window = ball and lengths.kick_min <= ball.x <= lengths.kick_max and abs(ball.y) <= lengths.kick_width / 2
        return Readings(
            ball,
            bool(in_window),
            read_bumpers(features, settings.bumper_arc, lengths.bumper_range),
            goals_by_pose(self.field, pose, ambiguous) if pose else goals_by_colour(self.field, features),
            self._alignment.read(features, pose, settings.alignment_tolerance),
            ray,
        )

    def _flying_ball(self, features: Features) -> BallRay | None:
        """In the air it has no carpet round it to tell it from a shirt, so it must have the colour last seen."""
        settings = self.settings
        wanted = BALL_CLASSES[settings.ball_colour]
        seen = BALL_COLOURS if self._last_colour & BALL_COLOURS else self._last_colour  # light shifts one to the other
        colours = wanted & seen or wanted
        return ray_to_flying_ball(features.blobs, colours, settings.ball_diameter / 2, self._lengths.ball_range)

    def _preference(self, sighting: Sighting, features: Features, pose: Pose | None) -> float:
        if math.hypot(sighting.x, sighting.y) > self._lengths.ball_range:
            return 0.0
        x, y = pose.outward(sighting.x, sighting.y) if pose else sighting[:2]
        if pose and not self.field.contains(x, y, self._lengths.ball_margin):
            return 0.0
        if is_beyond_carpet(features.clear_ranges, sighting.x, sighting.y):
            return 0.0
        leeway = _SAME_BALL * self._lengths.scale + 3 * sighting.sigma_along
        return 3.0 if self._track and self._track.gap(features.stamp, x, y) < leeway else 1.0

    def _ball(self, features: Features, pose: Pose | None) -> tuple[Ball, BallRay] | None:
        settings, stamp = self.settings, features.stamp
        if not _is_continuous(self._track_pose, pose, self._lengths.scale) or (
            self._track and not 0 <= stamp - self._track.stamp <= BallTrack.LONGEST_GAP
        ):
            self._track = None
        self._track_pose = pose
        radius = settings.ball_diameter / 2
        best = best_sighting(
            features.blobs, BALL_CLASSES[settings.ball_colour], radius, settings.ball_likeness, pose is not None,
            lambda sighting: self._preference(sighting, features, pose),
        )  # fmt: skip
        if best is None:
            return None
        seen, blob = best
        self._last_colour = blob.colour or self._last_colour
        frame = pose or Pose(0.0, 0.0, 0.0)
        x, y = frame.outward(seen.x, seen.y)
        along_x = math.cos(frame.yaw + math.atan2(seen.y, seen.x)) ** 2
        along, across = seen.sigma_along**2, seen.sigma_across**2
        variances = along * along_x + across * (1 - along_x), along * (1 - along_x) + across * along_x
        if self._track is None or not self._track.follow(stamp, x, y, variances):
            self._track = BallTrack(stamp, x, y, variances, self._lengths.scale)
        vx, vy = Pose(0.0, 0.0, -frame.yaw).outward(*self._track.velocity)
        near = math.hypot(seen.x, seen.y) <= self._lengths.near_ball_range
        ball = Ball(
            seen.x, seen.y, seen.u, seen.v, vx, vy, pose is not None, near,
            seen.sigma_along, seen.sigma_across, self._track.velocity_sigma, radius,
        )  # fmt: skip
        return ball, ray_to_floor_ball(blob, seen.x, seen.y, radius)


def _is_continuous(before: Pose | None, now: Pose | None, scale: float) -> bool:
    """Whether a track may go on: its frame is the field's while there is a pose, and else the robot's."""
    if before is None or now is None:
        return before is now
    shift, turn = before.gap(now)
    return max(shift / scale, turn) < _POSE_JUMP
