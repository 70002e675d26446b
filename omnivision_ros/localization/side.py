"""Tells a pose from its twin: by a rough pose, by the goals' colours, or by a compass."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.goal_colours import side_vote
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features

_START_MARGIN = 3.0  # m outside the field, beyond which a start was typed in the wrong units
_MAX_START_YAW = math.tau + 0.01  # rad: a full turn, rounded up as users type it
_NEAR_DISTANCE = 1.0  # m; a collision or a short gap moves a robot by no more than this and the next
_NEAR_TURN = math.radians(40)
_GUESS_POSITION_SIGMA = 2  # m, of a rough pose
_GUESS_YAW_SIGMA = 0.7  # rad
_CLEAR_LEAD = 4  # in squared Mahalanobis distance, at which one twin is seven times as likely as the other
_VOTES_TO_OVERRULE = 10  # net frames against a settled side, so that a glimpse of a shirt does not flip it
_COMPASS_TOLERANCE = math.radians(45)  # motors and steel floors disturb a compass


def check_start(pose: Pose, field: Field) -> Pose:
    """Refuse a rough pose that was typed in the wrong units."""
    if not field.contains(pose.x, pose.y, _START_MARGIN):
        raise InputError(f"the start ({pose.x:g}, {pose.y:g}) is off the {field.length:g} x {field.width:g} m field")
    if not abs(pose.yaw) <= _MAX_START_YAW:
        raise InputError(f"the start's yaw, {pose.yaw:g}, is more than a full turn; it is in radians, not degrees")
    return pose


def is_near(pose: Pose, guess: Pose) -> bool:
    distance, turn = pose.gap(guess)
    return distance < _NEAR_DISTANCE and turn < _NEAR_TURN


def nearer_twin(pose: Pose, guess: Pose) -> tuple[Pose, bool]:
    """Whichever of a pose and its twin is nearer to a rough guess, and whether it is clearly so."""

    def mahalanobis_squared(candidate: Pose) -> float:
        distance, turn = candidate.gap(guess)
        return (distance / _GUESS_POSITION_SIGMA) ** 2 + (turn / _GUESS_YAW_SIGMA) ** 2

    nearer, farther = sorted((pose, pose.twin()), key=mahalanobis_squared)
    return nearer, mahalanobis_squared(farther) - mahalanobis_squared(nearer) > _CLEAR_LEAD


def twin_near(pose: Pose, guesses: Sequence[Pose]) -> Pose | None:
    """Whichever of a pose and its twin is near one of the guesses. None if neither is, or both are."""
    matching = [twin for twin in (pose, pose.twin()) if any(is_near(twin, guess) for guess in guesses)]
    return matching[0] if len(matching) == 1 else None


class SideVoter:
    """Counts the votes of goal colours and compass. Only the goals can overrule a settled side, over many frames."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._has_goals = field.has_coloured_ends
        self.settled = False
        self.compass_disagrees = False  # with the camera, when the side was last known
        self._rests_on_compass = False  # nothing else has confirmed the side
        self._votes_against = 0
        self.must_flip(Pose(0.0, 0.0, 0.0), Features.of_lines(0.0, np.empty((0, 4))), None)  # loads the kernel

    def settle(self) -> None:
        """Accept the present side as true."""
        self.settled = True
        self._rests_on_compass = False
        self._votes_against = 0

    def distrust_compass(self) -> None:
        """Call this when it has jumped, since its earlier readings may have been no heading at all."""
        if self._rests_on_compass:
            self.settled = self._rests_on_compass = False

    def _compass_vote(self, pose: Pose, heading: float) -> int:
        error = abs(wrap(pose.yaw - heading))
        if self.settled:
            self.compass_disagrees = error > _COMPASS_TOLERANCE
        if self.settled or self.compass_disagrees:
            return 0
        return (error < _COMPASS_TOLERANCE) - (error > math.pi - _COMPASS_TOLERANCE)

    def must_flip(self, pose: Pose, features: Features, heading: float | None) -> bool:
        """Count one frame, and say whether the twin is the true pose. `heading` is a compass's yaw on the field."""
        vote = side_vote(self._field, pose, features) if self._has_goals else 0
        if vote:
            self._rests_on_compass = False
        elif heading is not None and (vote := self._compass_vote(pose, heading)):
            self._rests_on_compass = True
        self._votes_against = max(self._votes_against - vote, 0)
        flips = vote < 0 and (not self.settled or self._votes_against >= _VOTES_TO_OVERRULE)
        if flips:
            self._votes_against = 0
        if flips or vote > 0:
            self.settled = True
        return flips
