"""Choosing the ball among a frame's sightings, and following it from frame to frame."""

import math
from typing import NamedTuple

from omnivision_ros.geometry.ego_motion import EgoMotion
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.sensors.ball import NO_TRAIL, Sighting, Trail, Wanted, sightings_of
from omnivision_ros.sensors.ball_ray import BallRay, ray_by_size, ray_to_floor_ball, ray_to_flying_ball
from omnivision_ros.sensors.ball_track import BallTrack, SizeCheck
from omnivision_ros.vision.boundary import is_beyond_carpet
from omnivision_ros.vision.colours import BALL_COLOURS
from omnivision_ros.vision.features import SPOT, Blob, Features

_SAME_BALL = 0.5  # m at the usual scale from where the ball is expected, within which a sighting is preferred
_PREFERENCE = 3.0  # by this factor
_RECEDING = 5.0  # m/s at the usual scale; a ball that seems to go off faster may have been lifted
_POSE_JUMP = 1.0  # m at the usual scale, or rad, from one frame to the next, which no robot drives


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


class Limits(NamedTuple):
    """In true metres."""

    wanted: Wanted
    scale: float  # of the play
    farthest: float
    margin: float  # round the field
    near: float


class BallFinder:
    def __init__(self, field: Field) -> None:
        self._field = field
        self.reset()

    def reset(self) -> None:
        self._last_colour, self._trail, self._sizes = SPOT, NO_TRAIL, SizeCheck()
        self._distance = math.inf  # of the last sighting
        self._track: BallTrack | None = None
        self._track_pose: Pose | None = None

    def find(
        self, features: Features, pose: Pose | None, motion: EgoMotion, limits: Limits
    ) -> tuple[Ball | None, BallRay | None]:
        """A ball in the air has only a ray."""
        stamp, wanted = features.stamp, limits.wanted
        is_stale = self._track and not 0 <= stamp - self._track.stamp + abs(motion.readout) <= BallTrack.LONGEST_GAP
        if is_stale or not _is_continuous(self._track_pose, pose, limits.scale):
            self._track = None
        self._track_pose, seen, best = pose, None, 0.0
        for sighting in sightings_of(features, wanted, pose is not None, motion, self._trail):
            if (weight := sighting.weight * self._preference(sighting, features, pose, limits)) > best:
                seen, best = sighting, weight
        if seen is None:
            return None, self._ray_in_air(features, motion, limits)
        blob = features.blobs[int(seen.blob)]
        seconds, self._trail = stamp - self._trail.stamp, Trail(stamp, blob.bearing, blob.elevation)
        distance, before = math.hypot(seen.x, seen.y), self._distance
        self._distance, self._last_colour = distance, self._last_colour or blob.colour
        recedes = distance - before > _RECEDING * limits.scale * seconds + seen.sigma_along
        if self._sizes.is_in_air(stamp, seen.oversize, seen.size_sigma, recedes):
            return None, ray_by_size(blob, motion, wanted.radius)
        return self._followed(stamp, seen, blob, pose, limits)

    def _ray_in_air(self, features: Features, motion: EgoMotion, limits: Limits) -> BallRay | None:
        """In the air it has no carpet round it to tell it from a shirt, so it must have the colour last seen."""
        wanted = limits.wanted
        seen = BALL_COLOURS if self._last_colour & BALL_COLOURS else self._last_colour  # light shifts one to the other
        colours = wanted.colours & seen or wanted.colours
        return ray_to_flying_ball(features.blobs, motion, colours, wanted.radius, limits.farthest)

    def _preference(self, sighting: Sighting, features: Features, pose: Pose | None, limits: Limits) -> float:
        if math.hypot(sighting.x, sighting.y) > limits.farthest:
            return 0.0
        x, y = pose.transform_point(sighting.x, sighting.y) if pose else sighting[:2]
        doubt = min(3 * sighting.sigma_along, limits.margin / 2)  # it must lie clearly beyond, as far ranges are unsure
        if pose and not self._field.contains(x, y, limits.margin + doubt):
            return 0.0
        if is_beyond_carpet(features.clear_ranges, sighting.seen_x, sighting.seen_y):
            return 0.0
        leeway = _SAME_BALL * limits.scale + 3 * sighting.sigma_along
        return _PREFERENCE if self._track and self._track.gap(features.stamp, x, y) < leeway else 1.0

    def _followed(
        self, stamp: float, seen: Sighting, blob: Blob, pose: Pose | None, limits: Limits
    ) -> tuple[Ball, BallRay]:
        x, y, yaw = (*pose.transform_point(seen.x, seen.y), pose.yaw) if pose else (seen.x, seen.y, 0.0)
        along_x = math.cos(yaw + math.atan2(seen.y, seen.x)) ** 2
        along, across = seen.sigma_along**2, seen.sigma_across**2
        variances = along * along_x + across * (1 - along_x), along * (1 - along_x) + across * along_x
        if self._track is None or not self._track.follow(stamp + seen.delay, x, y, variances):
            self._track = BallTrack(stamp + seen.delay, x, y, variances, limits.scale)
        else:  # seen twice, so it was no shirt
            self._last_colour = blob.colour or self._last_colour
        vx, vy = Pose(0.0, 0.0, -yaw).transform_point(*self._track.velocity)
        x, y, radius = seen.x - seen.delay * vx, seen.y - seen.delay * vy, limits.wanted.radius
        ball = Ball(
            x, y, blob.u, blob.v, vx, vy, pose is not None, math.hypot(x, y) <= limits.near,
            seen.sigma_along, seen.sigma_across, self._track.velocity_sigma, radius,
        )  # fmt: skip
        return ball, ray_to_floor_ball(blob, x, y, radius)


def _is_continuous(before: Pose | None, now: Pose | None, scale: float) -> bool:
    """Whether a track may go on: its frame is the field's while there is a pose, and else the robot's."""
    if before is None or now is None:
        return before is now
    shift, turn = before.gap(now)
    return max(shift / scale, turn) < _POSE_JUMP
