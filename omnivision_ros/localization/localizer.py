"""Localization: features in, a pose out. It tracks while it can, and searches the whole field when it can't."""

import math
from collections.abc import Iterable

import numpy as np

from omnivision_ros.compiled import Array
from omnivision_ros.geometry.ego_motion import AT_REST
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of, scaled_field, scaled_pose
from omnivision_ros.localization.beacon_fit import correct_by, find_fix, side_by_beacons
from omnivision_ros.localization.beacons import BeaconSighting, find_beacons
from omnivision_ros.localization.carry import carry_side
from omnivision_ros.localization.corridor import ROUGH_START, Corridor, across_only, with_open_ends
from omnivision_ros.localization.ego_filter import EgoMotionFilter
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.localization.filter import PoseFilter, Twist
from omnivision_ros.localization.fit import LEAN_X, RANGE_SCALE, READOUT, STATE_SIZE, VX, Precision, Prior, align_fine
from omnivision_ros.localization.goal_test import shows_a_goal
from omnivision_ros.localization.points import thinned, usable_points
from omnivision_ros.localization.records import LocalizationSettings, PoseEstimate
from omnivision_ros.localization.search import Hypothesis, Play, is_decisive, is_pinned, is_same, refine, search
from omnivision_ros.localization.sensor_check import IMU, WHEELS, SensorCheck
from omnivision_ros.localization.side import SideJudge, is_nudge, nearer_twin, twin_at
from omnivision_ros.vision.features import Blobs, Features, table_of

__all__ = ["LocalizationSettings", "Localizer", "PoseEstimate"]

_SURE_BEACONS = 3  # which leave the lines nothing to search for
_FEWEST_PIECES = 16  # of line
_TRACKED_MATCH = 0.9  # of `min_match`, for a pose that the frame before also supports
_DOUBTFUL_DROP = 0.12  # in the share of lines matched, after which a search checks the track
_CHECK_PERIOD = 5.0  # seconds between searches that check a track of middling quality
_CLOSE_SCORE = 0.8  # share of the best score, within which the goals may choose another pose
_SURE_SHARE = 0.85
_LARGEST_SIGMAS = 0.25, math.radians(5)
_SMEAR = 2e-4  # seconds by which blur and flicker leave open when the lines were seen
_SMEAR_RANGE = 1.5  # metres by which a turn in that time moves the position, for each radian
_CLEAN = 0.96  # share of the lines matched, below which false ones may have pulled at the pose
_MISFIT = 0.001, 0.003  # by so many metres and radians
_OVERTAKEN = 0.1  # seconds by which a frame may be older than the last, without time having jumped
_GLANCE = 0.25  # seconds without a pose, within which no robot turns round
_COMPASS_FAULT = "the compass is set aside: it is far off the camera; is a motor near, or imu_goal_yaw wrong?"
_LONGEST_GAP = 5.0  # seconds without a pose, after which the filter is dropped


class Localizer:
    """It works on a field that is shrunk by the robot's scale, so that one set of tolerances suits every size.

    Only what is public is in true metres.
    """

    def __init__(self, field: Field, settings: LocalizationSettings | None = None, rig: Rig | None = None) -> None:
        self._scale = scale = scale_of(rig.viewpoint_height, field) if rig else 1.0
        centre_sigma, front_sigma = rig.mounting_sigmas if rig else (0.0, 0.0)
        self._mounting = np.diag([centre_sigma, centre_sigma, front_sigma]) ** 2  # no number of frames lessens it
        self._field = field = scaled_field(field, 1 / scale)
        self._to_metres = np.outer((scale, scale, 1), (scale, scale, 1))  # of a covariance
        self._needs_blobs = bool(field.beacons) or any(goal.colour != "white" for goal in field.goals)
        self.settings = settings or LocalizationSettings()
        self._wheels, self._gyro = SensorCheck(WHEELS, scale), SensorCheck(IMU, scale)
        self._ego = EgoMotionFilter(rig, scale)
        self.odometry, self.imu = self._wheels.log, self._gyro.log
        self._map = map_field(field if field.has_paint else with_open_ends(field))
        self._corridor = Corridor(self._map) if len(field.walls) and not field.has_paint else None
        self.reset()
        self._compile()

    def _compile(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        points = usable_points(np.ones((3, 4)), np.empty((0, 4)), 2.0, 1.0, self._ego.rows)
        search(self._map, thinned(points, self._map.unit), np.empty(0), 2.0, 1.0)
        align_fine(self._map, points, np.zeros(STATE_SIZE), 1.0, Prior())
        is_pinned(self._map, points, np.empty(0), refine(self._map, points, np.empty(0), np.zeros(STATE_SIZE), 1.0))
        is_same(np.zeros(3), np.zeros(3), 1.0, True)
        state = PoseFilter(Pose(0.0, 0.0, 0.0), np.eye(3), 0.0)
        state.predict(1.0)
        state.correct(state.pose, np.eye(3), 1.0)
        state.twist_after(state.pose, np.eye(3))

    def reset(self) -> None:
        """Forget all earlier frames."""
        self._ego.reset()
        self._wheels.reset()
        self._gyro.reset()
        self._forget_pose()

    def _forget_pose(self) -> None:
        """What is known of the robot's shutter and sensors stays."""
        self._lose_sight()
        self.motion = AT_REST  # of the latest frame, also where it gave no pose
        self._filter: PoseFilter | None = None
        self._unaided: PoseFilter | None = None  # the prediction without odometry and IMU, where it took them in
        self._last: PoseEstimate | None = None
        self._side = SideJudge(self._field)
        self._hint: Pose | None = None
        self._first: Pose | None = None  # with a settled side
        self.expected: list[Pose] = []  # the next pose takes its side from these, if it is at one of them
        self._play: Play | None = None
        self._stretch = [0.0, 0.0]
        self._precision = Precision(np.zeros((3, 3)), 1.0, 0.0, 0.0)  # of the last fit
        self._usual_share = 1.0
        self._stamp = self._searched = -math.inf

    def start_near(self, pose: Pose | None) -> None:
        """Give a rough pose, which settles the side of the next pose found."""
        self._forget_pose()
        self._hint = pose and scaled_pose(pose, 1 / self._scale)

    def add_imu(self, stamp: float, yaw: float, roll: float = math.nan, pitch: float = math.nan) -> None:
        self.imu.add(stamp, Pose(0.0, 0.0, float(yaw)))
        self._ego.imu_lean.add(stamp, Pose(float(roll), float(pitch), 0.0))

    def _length(self, setting: str) -> float:
        return self.settings.at_scale(setting, self._scale) / self._scale

    @property
    def faults(self) -> tuple[str, ...]:
        """A sentence for each sensor that is set aside."""
        faults = self._wheels.fault, self._gyro.fault, _COMPASS_FAULT if self._side.compass_disagrees else None
        return tuple(filter(None, faults))

    def _shrunk(self, features: Features) -> Features:
        """Only what the beacons, the goals and the evidence use. The points are shrunk as they are chosen."""
        factor, none = 1 / self._scale, features.wall_points[:0]
        blobs = _scaled_blobs(features, factor) if self._needs_blobs else ()
        return Features(features.stamp, none, none, none, factor * features.clear_ranges, blobs)

    def process(self, features: Features) -> PoseEstimate | None:
        """None where the frame supports no pose."""
        if self._stamp - _OVERTAKEN < features.stamp < self._stamp:
            return None
        if features.stamp < self._stamp:
            self._start_over()
        walls = features.wall_points[: None if self._map.has_walls else 0]
        points = usable_points(features.line_points, walls, self._length("line_range"), self._scale, self._ego.rows)
        self._stamp, features = features.stamp, self._shrunk(features)
        self._predict(features.stamp)
        sightings = find_beacons(self._field.beacons, features.blobs) if self._field.beacons else []
        agreed = self._use_beacons(sightings) if sightings else 0
        fitted = self._use_lines(points, features, agreed < _SURE_BEACONS) if len(self._map.shapes) else None
        estimate = None
        if fitted is not None:
            self._ego.correct(fitted.state.tolist(), self._precision)
            self._usual_share += 0.1 * (fitted.evidence.share - self._usual_share)
            estimate = self._estimate(features, sightings, fitted.evidence.share)
        elif agreed and self._filter is not None and _is_tight(self._filter.variances):
            estimate = self._estimate(features, sightings, agreed / len(sightings))
        self.motion = self._ego.motion(*self._twist(estimate is not None))
        return estimate

    def _twist(self, has_pose: bool) -> Twist:
        """With no pose, only odometry and IMU know of it."""
        if self._filter is None or not (has_pose or self._unaided):
            return 0.0, 0.0, 0.0
        return self._filter.twist

    def _start_over(self) -> None:
        """Either a replay has looped, or the clock of a robot that plays on was set back."""
        first, hint, expected = self._first, self._hint, self.expected
        if self._last is not None:
            known = first, None if self._last.ambiguous else self._last.pose
            expected = [scaled_pose(pose, self._scale) for pose in known if pose]
        self._forget_pose()
        self._first, self._hint, self.expected = first, hint, expected

    def _lose_sight(self) -> None:
        self._wheels.lose_sight()
        self._gyro.lose_sight()

    def _turn_round(self) -> None:
        assert self._filter is not None
        self._filter.turn_round()
        self._lose_sight()

    def _use_beacons(self, sightings: list[BeaconSighting]) -> int:
        """Correct the filter, or start it afresh where more beacons agree on another pose. Returns how many agree."""
        agreed = correct_by(self._filter, sightings, self.settings.gate) if self._filter else 0
        if 2 * agreed > len(sightings):
            return agreed
        margin = self._length("search_margin")
        reach = self._field.length / 2 + margin, self._field.width / 2 + margin
        guess = self._hint or (self._filter.pose if self._filter else None)
        trusted = self._hint is not None or self._side.settled
        fix = find_fix(sightings, reach, guess)
        if fix is None or fix.agreed <= agreed or not _is_tight(fix.covariance.diagonal()):
            return agreed
        self._filter, self._hint, self._play = PoseFilter(fix.pose, fix.covariance, self._stamp), None, None
        self._is_tracked, self._unaided = False, None
        self._lose_sight()
        self._side.settled = trusted and not fix.ambiguous  # else the beacons themselves may yet settle it
        return fix.agreed

    def _use_lines(self, points: Array, features: Features, may_search: bool) -> Hypothesis | None:
        """The fit that corrected the filter or started it afresh, if any did."""
        pieces = thinned(points, self._map.unit)
        if len(pieces) < _FEWEST_PIECES:
            return None
        followed = self._follow(self._filter, pieces, features)
        if followed is None and (followed := self._follow(self._unaided, pieces, features)):
            self._filter, self._unaided = self._unaided, None  # a sensor has misled the prediction
        found = self._search(pieces, features, followed) if may_search and self._needs_search(followed) else None
        if found and found.play and found.play.prior_sigma < math.inf and self._filter and self._hint is None:
            found, followed = None, found  # a fresh start would forget how the doubt along the corridor grows
        if found is None and followed is not None and self._correct(followed, points):
            if self._last and self._stamp - self._last.stamp > _GLANCE and not self._corridor:
                self._carry_side()
            return followed
        if found is None and followed is not None and may_search:  # outside the gate
            found = self._search(pieces, features, None)
        return found if found is not None and self._restart(found, points) else None

    def _predict(self, stamp: float) -> None:
        self._prior_motion, self._unaided = self._ego.predict(stamp), None
        self._is_tracked = True
        if self._last is not None and stamp - self._last.stamp > _LONGEST_GAP:
            self._filter = None
        step = turn = None
        if self.odometry or self.imu:
            self._wheels.note_jumps()
            if self._gyro.note_jumps():
                self._side.doubt_compass()
            if self._filter is not None:
                step, turn = self._wheels.step(self._filter.stamp, stamp), self._gyro.step(self._filter.stamp, stamp)
        if self._filter is not None:
            if step or turn:
                self._unaided = self._filter.copy()
                self._unaided.predict(stamp)
            self._filter.predict(stamp, step, turn.yaw if turn else None)

    def _follow(self, predicted: PoseFilter | None, pieces: Array, features: Features) -> Hypothesis | None:
        """The fit that starts from a prediction, if it explains the frame."""
        if predicted is None:
            return None
        variances, prior = _variances(predicted, self._play), self._prior_motion
        if not _is_tight(variances, 4):
            return None
        state = np.array([*predicted.pose, *self._stretch, prior.lean_x, prior.lean_y, prior.readout, *predicted.twist])
        slack = min(max(20 * math.sqrt(abs(max(variances))), 1.0), 4.0)
        followed = refine(self._map, pieces, features.clear_ranges, state, slack, prior)
        if self._corridor:
            followed = self._corridor.place(followed, pieces, features.clear_ranges, self._prior())
        return followed if _explains(followed, _TRACKED_MATCH * self.settings.min_match) else None

    def _prior(self) -> tuple[Pose, Array] | None:
        if self._hint is not None:
            return self._hint, ROUGH_START**2 * np.eye(3)
        return (self._filter.pose, self._filter.covariance) if self._filter else None

    def _needs_search(self, followed: Hypothesis | None) -> bool:
        if followed is None or followed.evidence.share < self._usual_share - _DOUBTFUL_DROP:
            return True
        return followed.evidence.share < _SURE_SHARE and self._stamp - self._searched > _CHECK_PERIOD

    def _search(self, pieces: Array, features: Features, followed: Hypothesis | None) -> Hypothesis | None:
        """The one pose that the frame alone supports, unless the followed one is as good."""
        self._searched, settings = self._stamp, self.settings
        ranked = search(
            self._map, pieces, features.clear_ranges, self._length("line_range"), self._length("search_margin")
        )
        if followed is not None and ranked and ranked[0].evidence.score < followed.evidence.score * 1.1 + 2:
            return None
        if self._corridor:
            found = self._corridor.choose(ranked, pieces, features.clear_ranges, self._prior())
            return found if found and _explains(found, settings.min_match) else None
        ranked = self._borne_out_by_goals(ranked, features)
        guess = self._hint or (self._last.pose if self._last and self._filter else None)
        if guess is not None and not is_decisive(self._map, ranked, settings.min_lead):
            # A rough pose rules out look-alikes elsewhere, as long as none fits better.
            least = (1 - settings.min_lead) * ranked[0].evidence.score if ranked else 0
            ranked = [h for h in ranked if h.evidence.score >= least and is_nudge(nearer_twin(h.pose, guess)[0], guess)]
        if not is_decisive(self._map, ranked, settings.min_lead) or not _explains(ranked[0], settings.min_match):
            return None
        return ranked[0] if is_pinned(self._map, pieces, features.clear_ranges, ranked[0]) else None

    def _borne_out_by_goals(self, ranked: list[Hypothesis], features: Features) -> list[Hypothesis]:
        """Of poses that fit the lines about as well, one that sees a goal rules out those that see none."""
        if not self._needs_blobs or len(ranked) < 2:
            return ranked
        close = [found for found in ranked if found.evidence.score >= _CLOSE_SCORE * ranked[0].evidence.score]
        if all(is_same(found.state, ranked[0].state, self._map.unit, True) for found in close):
            return ranked
        seeing = [found for found in close if shows_a_goal(self._field, found.pose, features)]
        return seeing + ranked[len(close) :] if seeing else ranked

    def _measure(self, hypothesis: Hypothesis, points: Array, slack: float) -> Array:
        """Fit a hypothesis finely, in place, and return its information."""
        self._precision = align_fine(self._map, points, hypothesis.state, slack, self._prior_motion)
        self._stretch = hypothesis.state.tolist()[RANGE_SCALE:LEAN_X]
        return across_only(self._precision.information, hypothesis.play)

    def _correct(self, followed: Hypothesis, points: Array) -> bool:
        assert self._filter is not None
        last, gate = self._precision, self.settings.gate
        followed.state[VX:] = self._filter.twist_after(followed.pose, across_only(last.information, followed.play))
        information = self._measure(followed, points, min(2 * last.slack, 1.0))
        accepted = self._filter.correct(followed.pose, information, gate)
        if not accepted and self._unaided is not None and self._unaided.correct(followed.pose, information, gate):
            self._filter, self._unaided, accepted = self._unaided, None, True
        if accepted:
            self._allow_play(followed.play, restarted=False)
        return accepted and _is_tight(_variances(self._filter, followed.play))

    def _allow_play(self, play: Play | None, restarted: bool) -> None:
        if self._corridor and self._filter:
            self._play = play
            self._corridor.keep_honest(self._filter, play, restarted)

    def _carry_side(self) -> None:
        """After a gap or a jump: become the twin that follows on from the last pose. The side may be lost."""
        assert self._filter is not None and self._last is not None
        self._wheels.close_window()
        self._gyro.close_window()
        pose, is_certain = carry_side(self._filter.pose, self._last, self._stamp, self._wheels, self._gyro)
        self._side.settled &= is_certain
        if pose != self._filter.pose:
            self._filter.turn_round()
        if not is_certain:
            self._lose_sight()

    def _restart(self, found: Hypothesis, points: Array) -> bool:
        """Start the filter afresh at a pose that was searched for, and decide what is left of the side."""
        found.state[READOUT] = self._prior_motion.readout
        if self._filter is not None and self._last is not None and self._stamp - self._last.stamp < _GLANCE:
            found.state[VX:] = self._filter.twist
        covariance = across_only(np.linalg.inv(self._measure(found, points, 1.0) + 1e-3 * np.eye(3)), found.play)
        if not _is_tight(covariance.diagonal()):
            return False
        before, hint, had_play = self._filter, self._hint, self._play is not None
        self._filter, self._hint, self._is_tracked = PoseFilter(found.pose, covariance, self._stamp), None, False
        if found.play:
            self._filter.loosen(found.play.axis, min(found.play.prior_sigma, 2 * found.play.sigma) ** 2)
        self._allow_play(found.play, restarted=True)
        if found.beats_twin:
            self._side.settled = True
            self._lose_sight()
        elif hint is not None:
            pose, is_clear = nearer_twin(found.pose, hint)
            if pose != found.pose:
                self._turn_round()
            if is_clear:
                self._side.settle()
        elif before is not None and had_play:  # along a corridor, only the heading tells which way the robot faces
            guess = found.pose._replace(yaw=before.pose.yaw)
            pose = nearer_twin(found.pose, guess)[0]
            self._side.settled &= is_nudge(pose, guess)
            self._turn_round() if pose != found.pose else self._lose_sight()
        elif self._last is not None:
            self._carry_side()
        return True

    def _compass(self) -> float | None:
        reading = self.imu.at(self._stamp) if self.settings.imu_compass and not self._gyro.fault else None
        return reading.yaw - self.settings.imu_goal_yaw if reading else None

    def _estimate(self, features: Features, seen: list[BeaconSighting], quality: float) -> PoseEstimate:
        assert self._filter is not None
        if self.expected and not self._side.settled:
            expected = [scaled_pose(pose, 1 / self._scale) for pose in self.expected]
            if twin := twin_at(self._filter.pose, expected):
                self._side.settle()
                if twin != self._filter.pose:
                    self._turn_round()
        self.expected, tracked = [], self._is_tracked
        if seen and not self._side.settled and (lead := side_by_beacons(self._filter, seen)):
            self._side.settle()
            if lead < 0:
                self._turn_round()
        if self._side.must_turn(self._filter.pose, features, self._compass()):
            self._turn_round()
        state, covariance, velocity = self._filter, self._filter.covariance, self._filter.velocity
        (x, y, yaw), turn = state.variances, (_SMEAR * velocity[2]) ** 2
        shift = _SMEAR**2 * (velocity[0] ** 2 + velocity[1] ** 2) + _SMEAR_RANGE**2 * turn
        if quality < _CLEAN:
            shift, turn = shift + _MISFIT[0] ** 2, turn + _MISFIT[1] ** 2
        covariance.flat[::4] = x + shift, y + shift, yaw + turn
        self._last = PoseEstimate(
            features.stamp, state.pose, covariance, velocity,
            not self._side.settled, quality, tracked,
        )  # fmt: skip
        if self._first is None and self._side.settled:
            self._first = self._last.pose
        for sensor in (self._wheels, self._gyro):
            if sensor.log:
                sensor.compare(self._last)
        scale = self._scale
        return PoseEstimate(
            features.stamp, scaled_pose(self._last.pose, scale), covariance * self._to_metres + self._mounting,
            (scale * velocity[0], scale * velocity[1], velocity[2]), self._last.ambiguous, quality, tracked,
            state.velocity_covariance * self._to_metres,
        )  # fmt: skip


def _scaled_blobs(features: Features, factor: float) -> Blobs:
    """`Blob.scaled` for all at once, as a cluttered hall gives hundreds."""
    table = table_of(features.blobs).copy()
    for length in ("origin_x", "origin_y", "origin_z", "foot_range"):
        table[length] *= factor
    return Blobs(table)


def _explains(hypothesis: Hypothesis, least_share: float) -> bool:
    return hypothesis.evidence.share >= least_share and hypothesis.evidence.matched >= 0.8 * _FEWEST_PIECES


def _variances(state: PoseFilter, play: Play | None) -> Iterable[float]:
    return across_only(state.covariance, play).diagonal() if play else state.variances


def _is_tight(variances: Iterable[float], leeway: float = 1.0) -> bool:
    (x, y, yaw), (metres, radians) = variances, _LARGEST_SIGMAS
    return bool(x < (leeway * metres) ** 2 > y and yaw < (leeway * radians) ** 2)
