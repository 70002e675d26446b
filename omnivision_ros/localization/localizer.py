"""Localization: features in, a pose out. It tracks while it can, and searches the whole field when it cannot.

In each frame, odometry and IMU predict the pose, beacons and then lines correct it, and the side is checked last.
"""

import math
from dataclasses import replace

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of, scaled_field, scaled_pose
from omnivision_ros.localization.beacon_fit import correct_by_beacons, find_fix
from omnivision_ros.localization.beacons import BeaconDetection, find_beacons
from omnivision_ros.localization.corridor import Corridor, with_open_ends
from omnivision_ros.localization.covariance import published_covariances
from omnivision_ros.localization.ego_filter import EgoMotionFilter
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.normalize import normalized_blobs, normalized_estimate
from omnivision_ros.localization.points import MIN_SPARSE_POINTS, Observation, observe
from omnivision_ros.localization.records import LocalizationSettings, PoseEstimate
from omnivision_ros.localization.search import CLEAN_SHARE, Hypothesis, load_search_kernels, search
from omnivision_ros.localization.selection import filter_by_goals, is_tracked_as_good, unique_best
from omnivision_ros.localization.sensor_check import IMU, WHEELS, SensorCheck
from omnivision_ros.localization.side_keeper import SideKeeper
from omnivision_ros.localization.tracker import Tracker, has_enough_inliers, is_precise
from omnivision_ros.support.compiled import typed_once
from omnivision_ros.vision.features import Features

__all__ = ["LocalizationSettings", "Localizer", "PoseEstimate"]

_ENOUGH_BEACONS = 3  # that agree on a pose, which makes a search among the lines needless
_TRACKED_MATCH = 0.9  # share of `min_match` that is enough for a pose which the frame before also supports
_SHARE_GAIN = 0.1  # a frame's weight in the moving average of the inlier ratio
_SUSPICIOUS_DROP = 0.12  # below that average, at which a search checks the track
_CHECK_PERIOD = 5.0  # s between the searches that check a track whose inlier ratio stays low
_MAX_REORDERING = 0.1  # s by which a frame may be older than the last, without the clock having been set back
_SHORT_GAP = 0.25  # s without a pose, in which no robot turns half round
_MAX_GAP = 5.0  # s without a pose, after which the prediction is worthless
_COMPASS_FAULT = "the compass is set aside: it is far off the camera; is a motor near, or imu_goal_yaw wrong?"
_NO_POINTS = np.empty((0, 4))


class Localizer:
    """What it takes and returns is in true metres. Its field, filter and fits are normalized."""

    def __init__(self, field: Field, settings: LocalizationSettings | None = None, rig: Rig | None = None) -> None:
        self.settings = settings or LocalizationSettings()
        self._scale = scale = float(scale_of(rig.viewpoint_height, field)) if rig else 1.0
        self._mounting_sigmas = tuple(map(float, rig.mounting_sigmas)) if rig else (0.0, 0.0)
        self._field = field = scaled_field(field, 1 / scale)
        self._needs_blobs = bool(field.beacons) or any(goal.colour != "white" for goal in field.goals)
        self._map = map_field(field if field.has_paint else with_open_ends(field))
        self._corridor = Corridor(self._map) if len(field.walls) and not field.has_paint else None
        self._wheel_check = SensorCheck(WHEELS, scale)
        self._imu_check = SensorCheck(IMU, scale)
        self.odometry = self._wheel_check.log
        self.imu = self._imu_check.log
        self._has_sensors = False
        self._ego = EgoMotionFilter(rig, scale)
        self._tracker = Tracker(self._map, self._corridor, self._ego)
        self._side = SideKeeper(field, scale, self._wheel_check, self._imu_check)
        self._observe_kernel = typed_once(observe)
        self._load_kernels()
        self.reset()

    def _load_kernels(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        observation = self._observe(Features.of_lines(0.0, np.full((3, 4), self._scale)))
        load_search_kernels(self._map, observation.sparse_points, observation.clear_ranges)
        published_covariances(np.zeros(6), np.eye(6), 1.0, 1.0, 0.0, 0.0)
        self._tracker.load_kernels(observation)

    def reset(self) -> None:
        """Forget all earlier frames."""
        self._ego.reset()
        self._wheel_check.reset()
        self._imu_check.reset()
        self._forget_pose()

    def _forget_pose(self) -> None:
        """What is known of the robot's shutter and sensors stays."""
        self._side.reset()
        self._tracker.reset()
        self.motion = AT_REST  # of the latest frame, even if that gave no pose
        self.expected: list[Pose] = []  # the next pose takes its side from these, if it is near one of them
        self._last: PoseEstimate | None = None
        self._first_settled: Pose | None = None  # where a replay that loops will begin again
        self._mean_share = 1.0
        self._stamp = self._last_search = -math.inf

    def start_near(self, pose: Pose | None) -> None:
        """Give a rough pose, which settles the side of the next pose found."""
        self._forget_pose()
        self._side.hint = pose and scaled_pose(pose, 1 / self._scale)

    def settle_side(self, must_flip: bool) -> None:
        """Accept the present track, or its twin, as the true one."""
        if must_flip and self._last is not None:
            vx, vy, turn_rate = self._last.velocity
            self._last = replace(self._last, pose=self._last.pose.twin(), velocity=(-vx, -vy, turn_rate))
            self._first_settled = None
            self._side.end_track()
            if self._tracker.filter is not None:
                self._tracker.filter.flip_to_twin()
        self._side.voter.settle()

    def add_imu(self, stamp: float, yaw: float, roll: float = math.nan, pitch: float = math.nan) -> None:
        self.imu.add(stamp, Pose(0.0, 0.0, float(yaw)))
        self._ego.imu_leans.add(stamp, float(roll), float(pitch))

    @property
    def track_id(self) -> int:
        """It changes whenever a pose is not certainly on the same side as the last."""
        return self._side.track_id

    @property
    def faults(self) -> tuple[str, ...]:
        """A sentence for each sensor that is set aside."""
        if not self._has_sensors:
            return ()
        compass_fault = _COMPASS_FAULT if self._side.voter.compass_disagrees else None
        return tuple(filter(None, (self._wheel_check.fault, self._imu_check.fault, compass_fault)))

    @property
    def _filter(self) -> PoseFilter:
        assert self._tracker.filter is not None
        return self._tracker.filter

    def _normalized_setting(self, name: str) -> float:
        return self.settings.at_scale(name, self._scale) / self._scale

    def _observe(self, features: Features) -> Observation:
        walls = features.wall_points if self._map.has_walls else _NO_POINTS
        max_range = self._normalized_setting("line_range")
        arrays = self._observe_kernel(
            features.line_points, walls, features.clear_ranges, max_range, self._scale, self._map.unit, self._ego.rows
        )
        return Observation(*arrays)

    def process(self, features: Features) -> PoseEstimate | None:
        """None if the frame supports no pose."""
        if self._stamp - _MAX_REORDERING < features.stamp < self._stamp:
            return None
        if features.stamp < self._stamp:
            self._after_clock_set_back()
        self._stamp = features.stamp
        observation = self._observe(features)
        if self._needs_blobs:  # only the beacons and the goals look at the features again
            blobs = normalized_blobs(features.blobs, self._scale)
            features = replace(features, clear_ranges=observation.clear_ranges, blobs=blobs)
        self._predict(features.stamp)
        beacons = find_beacons(self._field.beacons, features.blobs) if self._field.beacons else []
        beacon_inliers = self._use_beacons(beacons) if beacons else 0
        has_lines = len(observation.sparse_points) >= MIN_SPARSE_POINTS and len(self._map.shapes)
        estimate = None
        if has_lines and (fit := self._use_lines(observation, features, beacon_inliers < _ENOUGH_BEACONS)):
            share = fit.evidence.share
            self._mean_share += _SHARE_GAIN * (share - self._mean_share)
            estimate = self._estimate(features, beacons, share)
        elif beacon_inliers and is_precise(self._filter.variances):
            estimate = self._estimate(features, beacons, beacon_inliers / len(beacons))
        knows_velocity = estimate or self._tracker.camera_only  # with no pose, only odometry and IMU give one
        self.motion = self._ego.motion(*self._filter.twist if knows_velocity else (0.0, 0.0, 0.0))
        return estimate

    def _after_clock_set_back(self) -> None:
        """Either a replay has looped to its first pose, or a robot plays on from its last."""
        first, hint, expected = self._first_settled, self._side.hint, self.expected
        if self._last is not None:
            expected = [pose for pose in (first, None if self._last.ambiguous else self._last.pose) if pose]
        self._forget_pose()
        self._first_settled, self._side.hint, self.expected = first, hint, expected

    def _predict(self, stamp: float) -> None:
        tracker = self._tracker
        self._is_tracked = True
        self._gap = stamp - self._last.stamp if self._last else math.inf
        if self._last and self._gap > _MAX_GAP:
            tracker.filter = None
        wheel_step = imu_step = None
        self._has_sensors = bool(self.odometry.readings or self.imu.readings)
        if self._has_sensors:
            self._wheel_check.check_jumps()
            if self._imu_check.check_jumps():
                self._side.voter.distrust_compass()
            if tracker.filter is not None:
                wheel_step = self._wheel_check.step(tracker.filter.stamp, stamp)
                imu_step = self._imu_check.step(tracker.filter.stamp, stamp)
        tracker.predict(stamp, wheel_step, imu_step.yaw if imu_step else None)

    def _use_beacons(self, detections: list[BeaconDetection]) -> int:
        """Correct the filter, or restart it if more beacons agree on another pose. Returns the number of inliers."""
        pose_filter = self._tracker.filter
        inliers = correct_by_beacons(pose_filter, detections, self.settings.gate) if pose_filter else 0
        if inliers > len(detections) / 2:
            return inliers
        margin = self._normalized_setting("search_margin")
        guess = self._side.hint or (pose_filter.pose if pose_filter else None)
        fix = find_fix(detections, self._field.length / 2 + margin, self._field.width / 2 + margin, guess)
        if fix is None or fix.inliers <= inliers or not is_precise(fix.covariance.diagonal()):
            return inliers
        self._tracker.start(fix.pose, fix.covariance, self._stamp)
        self._is_tracked = False
        self._side.after_beacon_fix(fix.ambiguous)
        return fix.inliers

    def _use_lines(self, observation: Observation, features: Features, may_search: bool) -> Hypothesis | None:
        """The fit that corrected the filter or restarted it, if any did."""
        tracker, hint = self._tracker, self._side.hint
        tracked = tracker.fit_prediction(observation, _TRACKED_MATCH * self.settings.min_match, hint)
        searched = self._search(observation, features, tracked) if may_search and self._needs_search(tracked) else None
        if searched and searched.free_axis and searched.free_axis.prior_sigma < math.inf and hint is None:
            # It was put where the filter expects it. A restart would forget how the sigma grows along the corridor.
            tracked, searched = searched, None
        if tracked and not searched:
            if tracker.correct(tracked, observation, self.settings.gate):
                if self._last and self._gap > _SHORT_GAP and not self._corridor:
                    self._side.after_gap(self._filter, self._last)
                return tracked
            if may_search:
                searched = self._search(observation, features, None)
        return searched if searched and self._restart(searched, observation) else None

    def _needs_search(self, tracked: Hypothesis | None) -> bool:
        if tracked is None or (share := tracked.evidence.share) < self._mean_share - _SUSPICIOUS_DROP:
            return True
        return share < CLEAN_SHARE and self._stamp - self._last_search > _CHECK_PERIOD

    def _search(self, observation: Observation, features: Features, tracked: Hypothesis | None) -> Hypothesis | None:
        """The one pose that the frame supports by itself, unless the tracked one is as good."""
        self._last_search = self._stamp
        max_range, margin = self._normalized_setting("line_range"), self._normalized_setting("search_margin")
        ranked = search(self._map, observation.sparse_points, observation.clear_ranges, max_range, margin)
        if tracked and is_tracked_as_good(ranked, tracked):
            return None
        guess = self._side.hint
        if self._corridor:
            best = self._corridor.choose(ranked, observation, self._tracker.pose_prior(guess))
        else:
            if self._needs_blobs:
                ranked = filter_by_goals(self._field, self._map, ranked, features)
            if guess is None and self._last and self._tracker.filter:
                guess = scaled_pose(self._last.pose, 1 / self._scale)
            best = unique_best(self._map, ranked, observation, guess, self.settings.min_lead)
        return best if best and has_enough_inliers(best, self.settings.min_match) else None

    def _restart(self, fit: Hypothesis, observation: Observation) -> bool:
        tracker = self._tracker
        corridor_yaw = tracker.filter.pose.yaw if tracker.filter and tracker.free_axis else None
        if not tracker.restart(fit, observation, self._stamp, keeps_velocity=self._gap < _SHORT_GAP):
            return False
        self._is_tracked = False
        self._mean_share = fit.evidence.share
        self._side.after_search(self._filter, fit, self._last, corridor_yaw)
        return True

    def _check_side(self, pose_filter: PoseFilter, features: Features, beacons: list[BeaconDetection]) -> None:
        if self.expected:
            self._side.settle_by_expected(pose_filter, self.expected)
            self.expected = []
        if beacons:
            self._side.settle_by_beacons(pose_filter, beacons)
        compass = self.imu.at(self._stamp) if self.settings.imu_compass and not self._imu_check.fault else None
        heading = compass.yaw - self.settings.imu_goal_yaw if compass else None
        if (compass or self._needs_blobs) and self._side.voter.must_flip(pose_filter.pose, features, heading):
            self._side.flip(pose_filter)

    def _estimate(self, features: Features, beacons: list[BeaconDetection], quality: float) -> PoseEstimate:
        """Check the side, publish the filter's state in true metres, and compare the other sensors with it."""
        pose_filter, scale = self._filter, self._scale
        self._check_side(pose_filter, features, beacons)
        x, y, yaw, vx, vy, turn_rate = pose_filter.mean.tolist()
        pose = Pose(scale * x, scale * y, wrap(yaw))
        velocity = scale * vx, scale * vy, turn_rate
        covariance, velocity_covariance = published_covariances(
            pose_filter.mean, pose_filter.full_covariance, quality, scale, *self._mounting_sigmas
        )
        is_ambiguous = not self._side.voter.settled
        self._last = PoseEstimate(
            self._stamp, pose, covariance, velocity, is_ambiguous, quality, self._is_tracked, velocity_covariance
        )
        if self._first_settled is None and not is_ambiguous:
            self._first_settled = pose
        if self._has_sensors:
            normalized = normalized_estimate(self._last, scale)
            self._wheel_check.compare(normalized)
            self._imu_check.compare(normalized)
        return self._last
