"""Rough poses from outside, of which the team's may arrive late."""

from collections import deque

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.localizer import Localizer

_KEPT = 600  # poses, which is some seconds at any frame rate
_SAME = 1e-5  # m and rad; more than a message's rounding, and far less than a frame's noise


class Hints:
    """The team settles the side by sending back one of our own poses, or its twin.

    By then the robot may have driven to where the other twin is nearer. So such a hint is applied to the track that the
    pose belonged to, and is dropped if that track has ended.
    """

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self._given: deque[tuple[Pose, int]] = deque(maxlen=_KEPT)

    def note(self, pose: Pose) -> None:
        """One that the localizer has just given."""
        self._given.append((pose, self._localizer.track))

    def take(self, hint: Pose) -> None:
        twin = hint.twin()
        for pose, track in reversed(self._given):
            if (is_twin := max(pose.gap(twin)) < _SAME) or max(pose.gap(hint)) < _SAME:
                if track == self._localizer.track:
                    self._localizer.settle_side(is_twin)
                return
        self._localizer.start_near(hint)
