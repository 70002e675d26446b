"""Rough poses from outside: from a user, or from the team, whose hints may arrive late."""

from collections import deque

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.localization.localizer import Localizer

_HISTORY = 600  # poses, which is some seconds at any frame rate
_SAME_POSE = 1e-5  # m and rad; more than a message's rounding, and far less than a frame's noise


class Hints:
    """The team settles the side by sending back one of our own poses, or its twin.

    By then the robot may have driven to where the other twin is nearer. So such a hint is applied to the track that the
    pose belonged to, and is dropped if that track has ended. Any other hint restarts the localizer.
    """

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self._published: deque[tuple[Pose, int]] = deque(maxlen=_HISTORY)

    def note(self, pose: Pose) -> None:
        """Remember a pose that the localizer has just returned."""
        self._published.append((pose, self._localizer.track_id))

    def take(self, hint: Pose) -> None:
        """Apply a hint."""
        twin = hint.twin()
        for pose, track_id in reversed(self._published):
            is_twin = max(pose.gap(twin)) < _SAME_POSE
            if is_twin or max(pose.gap(hint)) < _SAME_POSE:
                if track_id == self._localizer.track_id:
                    self._localizer.settle_side(must_flip=is_twin)
                return
        self._localizer.start_near(hint)
