"""Which of two twin poses is the true one."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.goal_test import side_vote
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features

_FRAMES_TO_OVERRULE = 10
_NUDGE = (1.0, math.radians(40))  # a jump within this is a collision or a gap, and keeps the side
_COMPASS_TOLERANCE = math.radians(45)


def check_start(pose: Pose, field: Field) -> Pose:
    """Refuse a rough pose that was typed in the wrong units."""
    if not field.contains(pose.x, pose.y, 3.0):
        raise InputError(f"the start ({pose.x:g}, {pose.y:g}) is off the {field.length:g} x {field.width:g} m field")
    if not abs(pose.yaw) <= math.tau + 0.01:
        raise InputError(f"the start's yaw, {pose.yaw:g}, is more than a full turn; it is in radians, not degrees")
    return pose


def is_nudge(pose: Pose, guess: Pose) -> bool:
    metres, radians = pose.gap(guess)
    return metres < _NUDGE[0] and radians < _NUDGE[1]


def nearer_twin(pose: Pose, guess: Pose) -> tuple[Pose, bool]:
    """Whichever of a pose and its twin is nearer to a rough guess, and whether it is clearly so."""

    def cost(candidate: Pose) -> float:
        metres, radians = candidate.gap(guess)
        return (metres / 2) ** 2 + (radians / 0.7) ** 2

    near, far = sorted((pose, pose.twin()), key=cost)
    return near, cost(far) - cost(near) > 4


def twin_at(pose: Pose, guesses: Sequence[Pose]) -> Pose | None:
    """Whichever of a pose and its twin is at one of the guesses. None if neither is, or both are."""
    found = [twin for twin in (pose, pose.twin()) if any(is_nudge(twin, guess) for guess in guesses)]
    return found[0] if len(found) == 1 else None


class SideJudge:
    """Weighs goal colours and a compass. A settled side yields only to a lasting contradiction by the goals."""

    def __init__(self, field: Field) -> None:
        self._field, self._has_goals = field, field.has_coloured_ends
        self.settled = False
        self.compass_disagrees = False  # with the camera, when the side was last known
        self._by_compass = False  # nothing else has vouched for the side
        self._contradictions = 0
        self.must_turn(Pose(0.0, 0.0, 0.0), Features.of_lines(0.0, np.empty((0, 4))), None)  # compiles

    def settle(self) -> None:
        """Take the present side on trust."""
        self.settled, self._by_compass, self._contradictions = True, False, 0

    def doubt_compass(self) -> None:
        """It has jumped, so its first readings may have been no heading at all."""
        if self._by_compass:
            self.settled = self._by_compass = False

    def _compass_vote(self, pose: Pose, heading: float) -> int:
        error = abs(wrap(pose.yaw - heading))
        if self.settled:
            self.compass_disagrees = error > _COMPASS_TOLERANCE
        if self.settled or self.compass_disagrees:
            return 0
        return (error < _COMPASS_TOLERANCE) - (error > math.pi - _COMPASS_TOLERANCE)

    def must_turn(self, pose: Pose, features: Features, heading: float | None) -> bool:
        """Whether the twin is the true pose. `heading` is the yaw on the field that a compass gives."""
        vote = side_vote(self._field, pose, features) if self._has_goals else 0
        if vote:
            self._by_compass = False
        elif heading is not None and (vote := self._compass_vote(pose, heading)):
            self._by_compass = True
        self._contradictions = max(self._contradictions - vote, 0)
        turn = vote < 0 and (not self.settled or self._contradictions >= _FRAMES_TO_OVERRULE)
        if turn or vote > 0:
            self.settled, self._contradictions = True, 0 if turn else self._contradictions
        return turn
