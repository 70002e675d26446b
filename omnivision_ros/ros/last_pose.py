"""Where the robot was when its node died. After a respawn, `start` is long out of date and may name the wrong side."""

import json
import time
from contextlib import suppress
from typing import NamedTuple

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.support.private_folder import private_folder

_LIFETIME = 15.0  # seconds; a later start is a person's, who has put the robot at `start`


class SavedPose(NamedTuple):
    """Both are None if the side was not known."""

    pose: Pose | None
    odom_on_field: Pose | None

    def expected(self, odometry_pose: Pose | None, start: Pose | None) -> list[Pose]:
        if self.odom_on_field:
            return [self.odom_on_field.compose(odometry_pose)] if odometry_pose else []
        return [pose for pose in (self.pose, start) if pose]


class PoseStore:
    """It is only a help, so a full or read-only disk is no fault."""

    def __init__(self, domain: int, node: str, start: str) -> None:
        self._start = start
        self._name = f"place-{domain}{node.replace('/', '.')}.json"

    def load(self) -> SavedPose | None:
        with suppress(OSError, ValueError, TypeError):
            written, start, *poses = json.loads((private_folder() / self._name).read_text())
            if 0 <= time.monotonic() - written < _LIFETIME and self._start in (start, ""):  # a new one is a person's
                return SavedPose(*(pose and Pose(*map(float, pose)) for pose in poses))
        return None

    def save(self, saved: SavedPose) -> None:
        with suppress(OSError):
            (draft := private_folder() / f"{self._name}.new").write_text(
                json.dumps([time.monotonic(), self._start, *saved])
            )
            draft.replace(draft.with_name(self._name))

    def delete(self) -> None:
        with suppress(OSError):
            (private_folder() / self._name).unlink()
