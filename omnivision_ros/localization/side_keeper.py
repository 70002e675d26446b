"""Keeps the filter on the true side of the field, through gaps, restarts and jumps of the clock."""

from collections.abc import Sequence

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.scale import scaled_pose
from omnivision_ros.localization.beacon_fit import beacon_side_vote
from omnivision_ros.localization.beacons import BeaconDetection
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.normalize import normalized_estimate
from omnivision_ros.localization.records import PoseEstimate
from omnivision_ros.localization.search import Hypothesis
from omnivision_ros.localization.sensor_check import SensorCheck
from omnivision_ros.localization.side import SideVoter, is_near, nearer_twin, twin_near
from omnivision_ros.localization.side_carry import carry_side


class SideKeeper:
    """It flips the filters that it is given. A track is a run of poses that are certainly all on one side.

    Estimates and `expected` poses are in true metres, and all else is normalized by `scale`.
    """

    def __init__(self, field: Field, scale: float, wheels: SensorCheck, imu: SensorCheck) -> None:
        self._field = field
        self._scale = scale
        self._wheels = wheels
        self._imu = imu
        self.track_id = 0
        self.reset()

    def reset(self) -> None:
        self.end_track()
        self.voter = SideVoter(self._field)
        self.hint: Pose | None = None  # a rough pose, which settles the side of the next pose that a search finds

    def end_track(self) -> None:
        self.track_id += 1
        self._wheels.forget_last_pose()
        self._imu.forget_last_pose()

    def flip(self, pose_filter: PoseFilter) -> None:
        pose_filter.flip_to_twin()
        self.end_track()

    def after_gap(self, pose_filter: PoseFilter, last: PoseEstimate) -> None:
        """Take the twin that follows on from the last estimate. If that is uncertain, the side is unsettled."""
        self._wheels.close_window()
        self._imu.close_window()
        normalized = normalized_estimate(last, self._scale)
        pose, is_certain = carry_side(pose_filter.pose, normalized, pose_filter.stamp, self._wheels, self._imu)
        if pose != pose_filter.pose:
            pose_filter.flip_to_twin()
        if not is_certain:
            self.voter.settled = False
            self.end_track()

    def after_search(
        self, pose_filter: PoseFilter, fit: Hypothesis, last: PoseEstimate | None, corridor_yaw: float | None
    ) -> None:
        """Choose the side of a filter that was just started at `fit`.

        `corridor_yaw` is the yaw of the filter before it, if that did not know its position along a corridor.
        """
        hint = self.hint
        self.hint = None
        pose = fit.pose
        if fit.beats_twin:
            self.voter.settled = True
        elif hint is not None:
            pose, is_clear = nearer_twin(pose, hint)
            if is_clear:
                self.voter.settle()
        elif corridor_yaw is not None:
            guess = pose._replace(yaw=corridor_yaw)
            pose, _ = nearer_twin(pose, guess)
            self.voter.settled &= is_near(pose, guess)
        elif last is not None:
            self.after_gap(pose_filter, last)
            return
        self.end_track()
        if pose != fit.pose:
            pose_filter.flip_to_twin()

    def after_beacon_fix(self, is_ambiguous: bool) -> None:
        """A side that was known stays so, unless the twin fits the beacons too. `settle_by_beacons` may settle it."""
        self.voter.settled = (self.hint is not None or self.voter.settled) and not is_ambiguous
        self.hint = None
        self.end_track()

    def settle_by_expected(self, pose_filter: PoseFilter, expected: Sequence[Pose]) -> None:
        guesses = [scaled_pose(pose, 1 / self._scale) for pose in expected]
        if not self.voter.settled and (twin := twin_near(pose_filter.pose, guesses)):
            self.voter.settle()
            if twin != pose_filter.pose:
                self.flip(pose_filter)

    def settle_by_beacons(self, pose_filter: PoseFilter, detections: Sequence[BeaconDetection]) -> None:
        if not self.voter.settled and (vote := beacon_side_vote(pose_filter, detections)):
            self.voter.settle()
            if vote < 0:
                self.flip(pose_filter)
