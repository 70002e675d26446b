"""Chooses the ball among a frame's candidates, and tracks it from frame to frame."""

import math
from typing import NamedTuple

from omnivision_ros.geometry.ego_motion import EgoMotion
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.sensors.ball import NO_LAST_RAY, BallCandidate, BallModel, LastRay, find_ball_candidates
from omnivision_ros.sensors.ball_ray import BallRay, ray_by_size, ray_to_floor_ball, ray_to_flying_ball
from omnivision_ros.sensors.ball_track import MAX_GAP, AirborneCheck, BallTrack
from omnivision_ros.vision.boundary import is_beyond_carpet
from omnivision_ros.vision.colours import BALL_COLOURS
from omnivision_ros.vision.features import SPOT, Blob, Features

# Lengths are for the Middle Size League, and scale with the league.
_TRACK_RADIUS = 0.5  # m round the track's prediction, within which a candidate is probably the same ball
_TRACK_BONUS = 3.0  # factor on its weight there
_RANGE_SIGMAS = 3  # of a candidate's range that widen such a limit, since far ranges are uncertain
_RECEDING_SPEED = 5.0  # m/s; a ball that seems to go away faster may have been lifted
_POSE_JUMP = 1.0  # m or rad from one frame to the next, which no robot drives


class Ball(NamedTuple):
    """In the robot frame. The velocity is over the floor if `over_floor`, else relative to the robot."""

    x: float
    y: float
    u: float  # its pixel
    v: float
    vx: float
    vy: float
    over_floor: bool
    near: bool
    sigma_along: float  # along and across its bearing
    sigma_across: float
    velocity_sigma: float
    radius: float


class BallLimits(NamedTuple):
    """The ball's settings, in true metres."""

    wanted: BallModel
    scale: float  # of the league
    max_range: float
    margin: float  # round the field
    near_range: float


class BallFinder:
    """Its track is in the field frame while there is a pose, and otherwise in the robot frame."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self.reset()

    def reset(self) -> None:
        self._airborne = AirborneCheck()
        self._track: BallTrack | None = None
        self._last_pose: Pose | None = None
        self._last_colour = SPOT
        self._last_ray = NO_LAST_RAY
        self._last_range = math.inf

    def find(
        self, features: Features, pose: Pose | None, motion: EgoMotion, limits: BallLimits
    ) -> tuple[Ball | None, BallRay | None]:
        """A ball in the air has only a ray."""
        stamp = features.stamp
        is_stale = self._track and not 0 <= stamp - self._track.stamp + abs(motion.readout) <= MAX_GAP
        if is_stale or not _is_same_frame(self._last_pose, pose, limits.scale):
            self._track = None
        self._last_pose = pose

        best = None
        best_weight = 0.0
        for candidate in find_ball_candidates(features, limits.wanted, pose is not None, motion, self._last_ray):
            if (weight := candidate.weight * self._prior_weight(candidate, features, pose, limits)) > best_weight:
                best, best_weight = candidate, weight
        if best is None:
            return None, self._ray_in_air(features, motion, limits)

        blob = features.blobs[int(best.blob_index)]
        distance = math.hypot(best.x, best.y)
        max_step = _RECEDING_SPEED * limits.scale * (stamp - self._last_ray.stamp) + best.sigma_along
        recedes = distance - self._last_range > max_step
        self._last_range = distance
        self._last_ray = LastRay(stamp, blob.bearing, blob.elevation)
        self._last_colour = self._last_colour or blob.colour
        if self._airborne.is_in_air(stamp, best.log_size, best.log_size_sigma, recedes):
            return None, ray_by_size(blob, motion, limits.wanted.radius)
        ball = self._update_track(stamp, best, blob, pose, limits)
        return ball, ray_to_floor_ball(blob, ball.x, ball.y, ball.radius)

    def _ray_in_air(self, features: Features, motion: EgoMotion, limits: BallLimits) -> BallRay | None:
        """In the air it has no carpet round it to tell it from a shirt, so it must have the colour last seen."""
        wanted = limits.wanted
        # The light may shift one of the usual colours of a ball into the other.
        last_colours = BALL_COLOURS if self._last_colour & BALL_COLOURS else self._last_colour
        colours = wanted.colours & last_colours or wanted.colours
        return ray_to_flying_ball(features.blobs, motion, colours, wanted.radius, limits.max_range)

    def _prior_weight(self, ball: BallCandidate, features: Features, pose: Pose | None, limits: BallLimits) -> float:
        """By its position alone: 0 where no ball counts, and more than 1 where the track expects it."""
        if math.hypot(ball.x, ball.y) > limits.max_range:
            return 0.0
        x, y = pose.transform_point(ball.x, ball.y) if pose else (ball.x, ball.y)
        range_error = _RANGE_SIGMAS * ball.sigma_along
        if pose and not self._field.contains(x, y, limits.margin + min(range_error, limits.margin / 2)):
            return 0.0
        if is_beyond_carpet(features.clear_ranges, ball.raw_x, ball.raw_y):
            return 0.0
        radius = _TRACK_RADIUS * limits.scale + range_error
        is_expected = self._track and self._track.distance_from_prediction(features.stamp, x, y) < radius
        return _TRACK_BONUS if is_expected else 1.0

    def _update_track(
        self, stamp: float, ball: BallCandidate, blob: Blob, pose: Pose | None, limits: BallLimits
    ) -> Ball:
        x, y = pose.transform_point(ball.x, ball.y) if pose else (ball.x, ball.y)
        yaw = pose.yaw if pose else 0.0
        cos_squared = math.cos(yaw + math.atan2(ball.y, ball.x)) ** 2
        along, across = ball.sigma_along**2, ball.sigma_across**2
        variances = along * cos_squared + across * (1 - cos_squared), along * (1 - cos_squared) + across * cos_squared
        if self._track and self._track.update(stamp + ball.delay, x, y, variances):
            self._last_colour = blob.colour or self._last_colour  # it was detected twice, so it is no shirt
        else:
            self._track = BallTrack(stamp + ball.delay, x, y, variances, limits.scale)
        vx, vy = Pose(0.0, 0.0, -yaw).transform_point(*self._track.velocity)
        x, y = ball.x - ball.delay * vx, ball.y - ball.delay * vy  # at the frame's stamp
        over_floor = pose is not None
        is_near = math.hypot(x, y) <= limits.near_range
        sigmas = ball.sigma_along, ball.sigma_across, self._track.velocity_sigma
        return Ball(x, y, blob.u, blob.v, vx, vy, over_floor, is_near, *sigmas, limits.wanted.radius)


def _is_same_frame(before: Pose | None, now: Pose | None, scale: float) -> bool:
    """Whether a track may go on: the pose has not been found, lost or corrected by a jump."""
    if before is None or now is None:
        return before is now
    distance, turn = before.gap(now)
    return max(distance / scale, turn) < _POSE_JUMP
