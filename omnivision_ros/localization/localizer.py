"""Localization: features in, a pose out. It tracks while it can, and searches the whole field when it can't."""

import math
from dataclasses import replace

import numpy as np

from omnivision_ros.geometry.ego_motion import AT_REST
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of, scaled_field, scaled_pose
from omnivision_ros.localization.beacon_fit import correct_by, find_fix, side_by_beacons
from omnivision_ros.localization.beacons import BeaconSighting, find_beacons
from omnivision_ros.localization.carry import carry_side
from omnivision_ros.localization.corridor import Corridor, with_open_ends
from omnivision_ros.localization.covariance import stated_covariances
from omnivision_ros.localization.ego_filter import EgoMotionFilter
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.fit import STATE_SIZE
from omnivision_ros.localization.goal_test import shows_a_goal, shows_both_goals
from omnivision_ros.localization.points import FEWEST_PIECES, View, view_of
from omnivision_ros.localization.records import LocalizationSettings, PoseEstimate
from omnivision_ros.localization.search import Hypothesis, is_decisive, is_pinned, is_same, refine, search
from omnivision_ros.localization.sensor_check import IMU, WHEELS, SensorCheck
from omnivision_ros.localization.side import SideJudge, is_nudge, nearer_twin, twin_at
from omnivision_ros.localization.tracker import Tracker, explains, is_tight
from omnivision_ros.support.compiled import typed_once
from omnivision_ros.vision.features import Blobs, Features, table_of

__all__ = ["LocalizationSettings", "Localizer", "PoseEstimate"]

_SURE_BEACONS = 3  # which leave the lines nothing to search for
_TRACKED_MATCH = 0.9  # of `min_match`, for a pose that the frame before also supports
_DOUBTFUL_DROP = 0.12  # in the share of lines matched, after which a search checks the track
_CHECK_PERIOD = 5.0  # seconds between searches that check a track of middling quality
_CLOSE_SCORE = 0.8  # share of the best score, within which the goals may choose another pose
_SURE_SHARE = 0.85
_OVERTAKEN = 0.1  # seconds by which a frame may be older than the last, without time having jumped
_GLANCE = 0.25  # seconds without a pose, within which no robot turns round
_LONGEST_GAP = 5.0  # seconds without a pose, after which the filter is dropped
_COMPASS_FAULT = "the compass is set aside: it is far off the camera; is a motor near, or imu_goal_yaw wrong?"


class Localizer:
    """It works on a field that is shrunk by the robot's scale, so that one set of tolerances suits every size.

    Only what is public is in true metres.
    """

    def __init__(self, field: Field, settings: LocalizationSettings | None = None, rig: Rig | None = None) -> None:
        self._scale = scale = float(scale_of(rig.viewpoint_height, field)) if rig else 1.0
        self._mounting_sigmas = tuple(map(float, rig.mounting_sigmas)) if rig else (0.0, 0.0)
        self._field = field = scaled_field(field, 1 / scale)
        self._needs_blobs = bool(field.beacons) or any(goal.colour != "white" for goal in field.goals)
        self.settings = settings or LocalizationSettings()
        self._wheels, self._gyro = SensorCheck(WHEELS, scale), SensorCheck(IMU, scale)
        self.odometry, self.imu, self._has_sensors = self._wheels.log, self._gyro.log, False
        self._map = map_field(field if field.has_paint else with_open_ends(field))
        self._corridor = Corridor(self._map) if len(field.walls) and not field.has_paint else None
        self._ego, self._view_of = EgoMotionFilter(rig, scale), typed_once(view_of)
        self._tracker = Tracker(self._map, self._corridor, self._ego)
        self.track = 0  # changes whenever a pose does not follow on from the last for certain
        self._compile()
        self.reset()

    def _compile(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        view = self._view(
            Features(0.0, np.full((3, 4), self._scale), np.empty((0, 4)), np.empty((0, 4)), np.empty(0), ())
        )
        search(self._map, view.pieces, view.clear_ranges, 2.0, 1.0)
        found = refine(self._map, view.pieces, view.clear_ranges, np.zeros(STATE_SIZE), 1.0)
        is_pinned(self._map, view.pieces, view.clear_ranges, found)
        is_same(np.zeros(3), np.zeros(3), 1.0, True)
        stated_covariances(np.zeros(6), np.eye(6), 1.0, 1.0, 0.0, 0.0)
        self._tracker.compile(view)

    def reset(self) -> None:
        """Forget all earlier frames."""
        self._ego.reset()
        self._wheels.reset()
        self._gyro.reset()
        self._forget_pose()

    def _forget_pose(self) -> None:
        """What is known of the robot's shutter and sensors stays."""
        self._lose_sight()
        self._tracker.reset()
        self.motion = AT_REST  # of the latest frame, also where it gave no pose
        self._last: PoseEstimate | None = None  # as it was given out
        self._side = SideJudge(self._field)
        self._hint: Pose | None = None
        self._first: Pose | None = None  # as it was given out, with a settled side
        self.expected: list[Pose] = []  # the next pose takes its side from these, if it is at one of them
        self._usual_share = 1.0
        self._stamp = self._searched = -math.inf

    def start_near(self, pose: Pose | None) -> None:
        """Give a rough pose, which settles the side of the next pose found."""
        self._forget_pose()
        self._hint = pose and scaled_pose(pose, 1 / self._scale)

    def settle_side(self, must_turn: bool) -> None:
        """Take the present track, or its twin, as the true one."""
        if must_turn and self._last is not None:
            vx, vy, turn_rate = self._last.velocity
            self._last = replace(self._last, pose=self._last.pose.twin(), velocity=(-vx, -vy, turn_rate))
            self._first = None
            self._lose_sight()
            if self._tracker.filter is not None:
                self._filter.turn_round()
        self._side.settle()

    def add_imu(self, stamp: float, yaw: float, roll: float = math.nan, pitch: float = math.nan) -> None:
        self.imu.add(stamp, Pose(0.0, 0.0, float(yaw)))
        self._ego.imu_lean.add(stamp, Pose(float(roll), float(pitch), 0.0))

    @property
    def faults(self) -> tuple[str, ...]:
        """A sentence for each sensor that is set aside."""
        if not self._has_sensors:
            return ()
        faults = self._wheels.fault, self._gyro.fault, _COMPASS_FAULT if self._side.compass_disagrees else None
        return tuple(filter(None, faults))

    @property
    def _filter(self) -> PoseFilter:
        assert self._tracker.filter is not None
        return self._tracker.filter

    def _length(self, setting: str) -> float:
        return self.settings.at_scale(setting, self._scale) / self._scale

    def _view(self, features: Features) -> View:
        sources = features.line_points, features.wall_points, features.clear_ranges
        sizes = self._length("line_range"), self._scale, self._map.unit
        return View(*self._view_of(*sources, self._map.has_walls, *sizes, self._ego.rows))

    def _shrunk(self, estimate: PoseEstimate) -> PoseEstimate:
        factors = np.array([1 / self._scale, 1 / self._scale, 1])
        pose, (vx, vy, turn_rate) = scaled_pose(estimate.pose, 1 / self._scale), (factors * estimate.velocity).tolist()
        covariance = factors[:, None] * estimate.covariance * factors
        return replace(estimate, pose=pose, covariance=covariance, velocity=(vx, vy, turn_rate))

    def process(self, features: Features) -> PoseEstimate | None:
        """None where the frame supports no pose."""
        if self._stamp - _OVERTAKEN < features.stamp < self._stamp:
            return None
        if features.stamp < self._stamp:
            self._start_over()
        self._stamp, view, tracker = features.stamp, self._view(features), self._tracker
        if self._needs_blobs:  # only the beacons and the goals look at the features again
            features = replace(features, clear_ranges=view.clear_ranges, blobs=_scaled_blobs(features, 1 / self._scale))
        self._predict(features.stamp)
        sightings = find_beacons(self._field.beacons, features.blobs) if self._field.beacons else []
        agreed = self._use_beacons(sightings) if sightings else 0
        has_lines = len(view.pieces) >= FEWEST_PIECES and len(self._map.shapes)
        estimate = None
        if has_lines and (fitted := self._use_lines(view, features, agreed < _SURE_BEACONS)):
            share = fitted.evidence.share
            self._usual_share += 0.1 * (share - self._usual_share)
            estimate = self._estimate(features, sightings, share)
        elif agreed and tracker.filter is not None and is_tight(tracker.filter.variances):
            estimate = self._estimate(features, sightings, agreed / len(sightings))
        # With no pose, only odometry and IMU know the velocity.
        self.motion = self._ego.motion(*self._filter.twist if estimate or tracker.unaided else (0.0, 0.0, 0.0))
        return estimate

    def _start_over(self) -> None:
        """Either a replay has looped, or the clock of a robot that plays on was set back."""
        first, hint, expected = self._first, self._hint, self.expected
        if self._last is not None:
            expected = [pose for pose in (first, None if self._last.ambiguous else self._last.pose) if pose]
        self._forget_pose()
        self._first, self._hint, self.expected = first, hint, expected

    def _lose_sight(self) -> None:
        self.track += 1
        self._wheels.lose_sight()
        self._gyro.lose_sight()

    def _turn_round(self) -> None:
        self._filter.turn_round()
        self._lose_sight()

    def _predict(self, stamp: float) -> None:
        tracker, step, turn = self._tracker, None, None
        self._is_tracked, self._gap = True, stamp - self._last.stamp if self._last else math.inf
        if _LONGEST_GAP < self._gap < math.inf:
            tracker.filter = None
        self._has_sensors = bool(self.odometry.readings or self.imu.readings)
        if self._has_sensors:
            self._wheels.note_jumps()
            if self._gyro.note_jumps():
                self._side.doubt_compass()
            if tracker.filter is not None:
                step, turn = (sensor.step(tracker.filter.stamp, stamp) for sensor in (self._wheels, self._gyro))
        tracker.predict(stamp, step, turn.yaw if turn else None)

    def _use_beacons(self, sightings: list[BeaconSighting]) -> int:
        """Correct the filter, or start it afresh where more beacons agree on another pose. Returns how many agree."""
        tracked = self._tracker.filter
        agreed = correct_by(tracked, sightings, self.settings.gate) if tracked else 0
        if 2 * agreed > len(sightings):
            return agreed
        margin = self._length("search_margin")
        reach = self._field.length / 2 + margin, self._field.width / 2 + margin
        trusted = self._hint is not None or self._side.settled
        fix = find_fix(sightings, reach, self._hint or (tracked.pose if tracked else None))
        if fix is None or fix.agreed <= agreed or not is_tight(fix.covariance.diagonal()):
            return agreed
        self._tracker.start(fix.pose, fix.covariance, self._stamp)
        self._hint, self._is_tracked = None, False
        self._lose_sight()
        self._side.settled = trusted and not fix.ambiguous  # else the beacons themselves may yet settle it
        return fix.agreed

    def _use_lines(self, view: View, features: Features, may_search: bool) -> Hypothesis | None:
        """The fit that corrected the filter or started it afresh, if any did."""
        tracker = self._tracker
        followed = tracker.follow(view, _TRACKED_MATCH * self.settings.min_match, self._hint)
        found = self._search(view, features, followed) if may_search and self._needs_search(followed) else None
        if found and found.play and found.play.prior_sigma < math.inf and tracker.filter and self._hint is None:
            found, followed = None, found  # a fresh start would forget how the doubt along the corridor grows
        if found is None and followed is not None and tracker.correct(followed, view, self.settings.gate):
            if _GLANCE < self._gap < math.inf and not self._corridor:
                self._carry_side()
            return followed
        if found is None and followed is not None and may_search:  # outside the gate
            found = self._search(view, features, None)
        return found if found is not None and self._restart(found, view) else None

    def _needs_search(self, followed: Hypothesis | None) -> bool:
        if followed is None or (share := followed.evidence.share) < self._usual_share - _DOUBTFUL_DROP:
            return True
        return share < _SURE_SHARE and self._stamp - self._searched > _CHECK_PERIOD

    def _search(self, view: View, features: Features, followed: Hypothesis | None) -> Hypothesis | None:
        """The one pose that the frame alone supports, unless the followed one is as good."""
        self._searched, settings, (_, pieces, clear) = self._stamp, self.settings, view
        ranked = search(self._map, pieces, clear, self._length("line_range"), self._length("search_margin"))
        if followed is not None and ranked and ranked[0].evidence.score < followed.evidence.score * 1.1 + 2:
            return None
        if self._corridor:
            found = self._corridor.choose(ranked, pieces, clear, self._tracker.expectation(self._hint))
            return found if found and explains(found, settings.min_match) else None
        ranked = self._borne_out_by_goals(ranked, features)
        guess = self._hint or (self._shrunk(self._last).pose if self._last and self._tracker.filter else None)
        if guess is not None and not is_decisive(self._map, ranked, settings.min_lead):
            # A rough pose rules out look-alikes elsewhere, as long as none fits better.
            least = (1 - settings.min_lead) * ranked[0].evidence.score if ranked else 0
            ranked = [h for h in ranked if h.evidence.score >= least and is_nudge(nearer_twin(h.pose, guess)[0], guess)]
        if not is_decisive(self._map, ranked, settings.min_lead) or not explains(ranked[0], settings.min_match):
            return None
        return ranked[0] if is_pinned(self._map, pieces, clear, ranked[0]) else None

    def _borne_out_by_goals(self, ranked: list[Hypothesis], features: Features) -> list[Hypothesis]:
        """Of poses that fit the lines about as well, one that sees a goal rules out those that see none."""
        if not self._needs_blobs or len(ranked) < 2:
            return ranked
        if not shows_a_goal(self._field, ranked[0].pose, features) and (
            both := [found for found in ranked if shows_both_goals(self._field, found.pose, features)]
        ):
            return both  # however well the others fit the lines
        close = [found for found in ranked if found.evidence.score >= _CLOSE_SCORE * ranked[0].evidence.score]
        if all(is_same(found.state, ranked[0].state, self._map.unit, True) for found in close):
            return ranked
        seeing = [found for found in close if shows_a_goal(self._field, found.pose, features)]
        return seeing + ranked[len(close) :] if seeing else ranked

    def _carry_side(self) -> None:
        """After a gap or a jump: become the twin that follows on from the last pose. The side may be lost."""
        assert self._last is not None
        self._wheels.close_window()
        self._gyro.close_window()
        pose, is_certain = carry_side(
            self._filter.pose, self._shrunk(self._last), self._stamp, self._wheels, self._gyro
        )
        self._side.settled &= is_certain
        if pose != self._filter.pose:
            self._filter.turn_round()
        if not is_certain:
            self._lose_sight()

    def _restart(self, found: Hypothesis, view: View) -> bool:
        """Start the filter afresh at a pose that was searched for, and decide what is left of the side."""
        before, had_play = self._tracker.filter, self._tracker.play is not None
        if not self._tracker.restart(found, view, self._stamp, self._gap < _GLANCE):
            return False
        hint, self._hint, self._is_tracked, self._usual_share = self._hint, None, False, found.evidence.share
        pose = found.pose
        if found.beats_twin:
            self._side.settled = True
        elif hint is not None:
            pose, is_clear = nearer_twin(pose, hint)
            if is_clear:
                self._side.settle()
        elif before is not None and had_play:  # along a corridor, only the heading tells which way the robot faces
            guess = pose._replace(yaw=before.pose.yaw)
            pose = nearer_twin(pose, guess)[0]
            self._side.settled &= is_nudge(pose, guess)
        elif self._last is not None:
            self._carry_side()
            return True
        self._lose_sight()
        if pose != found.pose:
            self._filter.turn_round()
        return True

    def _settle_side(self, features: Features, seen: list[BeaconSighting]) -> None:
        if self.expected and not self._side.settled:
            expected = [scaled_pose(pose, 1 / self._scale) for pose in self.expected]
            if twin := twin_at(self._filter.pose, expected):
                self._side.settle()
                if twin != self._filter.pose:
                    self._turn_round()
        self.expected = []
        if seen and not self._side.settled and (lead := side_by_beacons(self._filter, seen)):
            self._side.settle()
            if lead < 0:
                self._turn_round()
        compass = self.imu.at(self._stamp) if self.settings.imu_compass and not self._gyro.fault else None
        heading = compass.yaw - self.settings.imu_goal_yaw if compass else None
        if (compass or self._needs_blobs) and self._side.must_turn(self._filter.pose, features, heading):
            self._turn_round()

    def _estimate(self, features: Features, seen: list[BeaconSighting], quality: float) -> PoseEstimate:
        self._settle_side(features, seen)
        state, scale = self._filter, self._scale
        x, y, yaw, vx, vy, turn_rate = state.mean.tolist()
        covariance, of_rates = stated_covariances(
            state.mean, state.full_covariance, quality, scale, *self._mounting_sigmas
        )
        self._last = estimate = PoseEstimate(
            self._stamp, Pose(scale * x, scale * y, wrap(yaw)), covariance, (scale * vx, scale * vy, turn_rate),
            not self._side.settled, quality, self._is_tracked, of_rates,
        )  # fmt: skip
        if self._first is None and self._side.settled:
            self._first = estimate.pose
        if self._has_sensors:
            shrunk = self._shrunk(estimate)
            self._wheels.compare(shrunk)
            self._gyro.compare(shrunk)
        return estimate


def _scaled_blobs(features: Features, factor: float) -> Blobs:
    """`Blob.scaled` for all at once, as a cluttered hall gives hundreds."""
    table = table_of(features.blobs).copy()
    for length in ("origin_x", "origin_y", "origin_z", "foot_range"):
        table[length] *= factor
    return Blobs(table)
