"""Localization: features in, a pose out. It tracks while it can, and searches the whole field when it can't."""

import math
from collections.abc import Iterable

import numpy as np

from omnivision_ros.compiled import Array
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of, scaled_field, scaled_pose
from omnivision_ros.localization.beacon_fit import correct_by, find_fix, side_by_beacons
from omnivision_ros.localization.beacons import BeaconSighting, find_beacons
from omnivision_ros.localization.corridor import ROUGH_START, Corridor, across_only, with_open_ends
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.fit import STATE_SIZE, polish
from omnivision_ros.localization.goal_test import shows_a_goal
from omnivision_ros.localization.motion import MotionLog
from omnivision_ros.localization.points import thinned, usable_points
from omnivision_ros.localization.records import LocalizationSettings, PoseEstimate
from omnivision_ros.localization.search import Hypothesis, Play, is_decisive, is_pinned, is_same, refine, search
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
_SHARP = 0.96  # share of the lines matched, below which motion may have blurred them
_SMEAR = 0.001, 0.003  # metres and radians by which that moves the pose
_OVERTAKEN = 0.1  # seconds by which a frame may be older than the last, without time having jumped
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
        self.odometry = MotionLog()
        self.imu = MotionLog()
        self._map = map_field(field if field.has_paint else with_open_ends(field))
        self._corridor = Corridor(self._map) if len(field.walls) and not field.has_paint else None
        self.reset()
        self._compile()

    def _compile(self) -> None:
        """Run every kernel once, so that no real frame waits."""
        points = usable_points(np.ones((3, 4)), np.empty((0, 4)), 2.0)
        search(self._map, thinned(points, self._map.unit), np.empty(0), 2.0, 1.0)
        polish(self._map, points, np.zeros(STATE_SIZE), 1.0)
        is_pinned(self._map, points, np.empty(0), refine(self._map, points, np.empty(0), np.zeros(STATE_SIZE), 1.0))
        is_same(np.zeros(3), np.zeros(3), 1.0, True)
        state = PoseFilter(Pose(0.0, 0.0, 0.0), np.eye(3), 0.0)
        state.predict(1.0)
        state.correct(state.pose, np.eye(3), 1.0)

    def reset(self) -> None:
        """Forget the pose and the side."""
        self._filter: PoseFilter | None = None
        self._last: PoseEstimate | None = None
        self._side = SideJudge(self._field)
        self._hint: Pose | None = None
        self._first: Pose | None = None  # with a settled side
        self.expected: list[Pose] = []  # the next pose takes its side from these, if it is at one of them
        self._play: Play | None = None
        self._stretch = [0.0] * (STATE_SIZE - 3)
        self._slack = 1.0
        self._usual_share = 1.0
        self._stamp = self._searched = -math.inf

    def start_near(self, pose: Pose | None) -> None:
        """Give a rough pose, which settles the side of the next pose found."""
        self.reset()
        self._hint = pose and scaled_pose(pose, 1 / self._scale)

    def _length(self, setting: str) -> float:
        return self.settings.at_scale(setting, self._scale) / self._scale

    def _wheel_step(self, start: float, end: float) -> Pose | None:
        step = self.odometry.step(start, end)
        return step and scaled_pose(step, 1 / self._scale)

    def _shrunk(self, features: Features) -> Features:
        """Only what is used here, as this runs in every frame."""
        factor, walls = 1 / self._scale, features.wall_points
        blobs = _scaled_blobs(features, factor) if self._needs_blobs else ()
        walls = factor * walls if self._map.has_walls else walls[:0]
        return Features(
            features.stamp, factor * features.line_points, walls, walls[:0], factor * features.clear_ranges, blobs
        )

    def process(self, features: Features) -> PoseEstimate | None:
        """None where the frame supports no pose."""
        if self._stamp - _OVERTAKEN < features.stamp < self._stamp:
            return None
        if features.stamp < self._stamp:
            self._start_over()
        self._stamp, features = features.stamp, self._shrunk(features)
        self._predict(features.stamp)
        sightings = find_beacons(self._field.beacons, features.blobs) if self._field.beacons else []
        before = self._filter
        agreed = self._use_beacons(sightings) if sightings else 0
        fitted = self._use_lines(features, agreed < _SURE_BEACONS) if len(self._map.shapes) else None
        if fitted is not None:
            self._usual_share += 0.1 * (fitted.evidence.share - self._usual_share)
            return self._estimate(features, sightings, fitted.evidence.share, self._filter is before)
        if agreed and self._filter is not None and _is_tight(self._filter.variances):
            return self._estimate(features, sightings, agreed / len(sightings), self._filter is before)
        return None

    def _start_over(self) -> None:
        """Either a replay has looped, or the clock of a robot that plays on was set back."""
        first, hint, expected = self._first, self._hint, self.expected
        if self._last is not None:
            known = first, None if self._last.ambiguous else self._last.pose
            expected = [scaled_pose(pose, self._scale) for pose in known if pose]
        self.reset()
        self._first, self._hint, self.expected = first, hint, expected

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
        self._side.settled = trusted and not fix.ambiguous  # else the beacons themselves may yet settle it
        return fix.agreed

    def _use_lines(self, features: Features, may_search: bool) -> Hypothesis | None:
        """The fit that corrected the filter or started it afresh, if any did."""
        points = usable_points(features.line_points, features.wall_points, self._length("line_range"))
        pieces = thinned(points, self._map.unit)
        if len(pieces) < _FEWEST_PIECES:
            return None
        followed = self._follow(pieces, features)
        found = self._search(pieces, features, followed) if may_search and self._needs_search(followed) else None
        if found and found.play and found.play.prior_sigma < math.inf and self._filter and self._hint is None:
            found, followed = None, found  # a fresh start would forget how the doubt along the corridor grows
        if found is None and followed is not None and self._correct(followed, points):
            return followed
        if found is None and followed is not None and may_search:  # outside the gate
            found = self._search(pieces, features, None)
        return found if found is not None and self._restart(found, points) else None

    def _predict(self, stamp: float) -> None:
        if self._last is not None and stamp - self._last.stamp > _LONGEST_GAP:
            self._filter = None
        if self._filter is not None:
            imu_then, imu_now = self.imu.at(self._filter.stamp), self.imu.at(stamp)
            step = self._wheel_step(self._filter.stamp, stamp)
            self._filter.predict(stamp, step, wrap(imu_now.yaw - imu_then.yaw) if imu_then and imu_now else None)

    def _follow(self, pieces: Array, features: Features) -> Hypothesis | None:
        """The fit that starts from the prediction, if it explains the frame."""
        if self._filter is None:
            return None
        variances = _variances(self._filter, self._play)
        if not _is_tight(variances, 4):
            return None
        state = np.array([*self._filter.pose, *self._stretch])
        slack = min(max(20 * math.sqrt(abs(max(variances))), 1.0), 4.0)
        followed = refine(self._map, pieces, features.clear_ranges, state, slack)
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
        """Polish a hypothesis in place, and return its information."""
        information, self._slack = polish(self._map, points, hypothesis.state, slack)
        self._stretch = hypothesis.state.tolist()[3:]
        return across_only(information, hypothesis.play)

    def _correct(self, followed: Hypothesis, points: Array) -> bool:
        assert self._filter is not None
        information = self._measure(followed, points, min(2 * self._slack, 1.0))
        accepted = self._filter.correct(followed.pose, information, self.settings.gate)
        if accepted:
            self._allow_play(followed.play, restarted=False)
        return accepted and _is_tight(_variances(self._filter, followed.play))

    def _allow_play(self, play: Play | None, restarted: bool) -> None:
        if self._corridor and self._filter:
            self._play = play
            self._corridor.keep_honest(self._filter, play, restarted)

    def _last_moved_on(self) -> Pose | None:
        """The last pose, and the wheels' way since: a robot that drives on blind may end at the twin of that pose."""
        if self._last is None:
            return None
        step = self._wheel_step(self._last.stamp, self._stamp)
        return self._last.pose.compose(step) if step else self._last.pose

    def _restart(self, found: Hypothesis, points: Array) -> bool:
        """Start the filter afresh at a pose that was searched for, and decide what is left of the side."""
        covariance = across_only(np.linalg.inv(self._measure(found, points, 1.0) + 1e-3 * np.eye(3)), found.play)
        if not _is_tight(covariance.diagonal()):
            return False
        pose = found.pose
        guesses = [guess for guess in (self._filter and self._filter.pose, self._last_moved_on()) if guess]
        if self._filter is not None and self._play is not None:  # only the heading tells which way the robot faces
            guesses = [Pose(pose.x, pose.y, self._filter.pose.yaw)]
        if self._hint is not None:
            pose, is_clear = nearer_twin(pose, self._hint)
            if is_clear:
                self._side.settle()
        elif guesses:
            pose = nearer_twin(pose, guesses[0])[0]
            self._side.settled &= any(is_nudge(pose, guess) for guess in guesses)
        self._filter, self._hint = PoseFilter(found.pose, covariance, self._stamp), None
        if found.play:
            self._filter.loosen(found.play.axis, min(found.play.prior_sigma, 2 * found.play.sigma) ** 2)
        self._allow_play(found.play, restarted=True)
        if pose != found.pose and not found.beats_twin:
            self._filter.turn_round()
        self._side.settled |= found.beats_twin
        self._usual_share = found.evidence.share
        return True

    def _estimate(self, features: Features, seen: list[BeaconSighting], quality: float, tracked: bool) -> PoseEstimate:
        assert self._filter is not None
        expected = [scaled_pose(pose, 1 / self._scale) for pose in self.expected]
        if expected and not self._side.settled and (twin := twin_at(self._filter.pose, expected)):
            self._side.settle()
            if twin != self._filter.pose:
                self._filter.turn_round()
        self.expected = []
        if seen and not self._side.settled and (lead := side_by_beacons(self._filter, seen)):
            self._side.settle()
            if lead < 0:
                self._filter.turn_round()
        imu = self.imu.at(features.stamp)
        compass = -self.settings.imu_goal_yaw if self.settings.imu_compass else None
        if self._side.must_turn(self._filter.pose, features, imu.yaw if imu else None, compass):
            self._filter.turn_round()
        state, covariance, velocity = self._filter, self._filter.covariance, self._filter.velocity
        if quality < _SHARP:
            x, y, yaw = state.variances
            covariance.flat[::4] = x + _SMEAR[0] ** 2, y + _SMEAR[0] ** 2, yaw + _SMEAR[1] ** 2
        self._last = PoseEstimate(
            features.stamp, state.pose, covariance, velocity,
            not self._side.settled, quality, tracked,
        )  # fmt: skip
        if self._first is None and self._side.settled:
            self._first = self._last.pose
        scale = self._scale
        return PoseEstimate(
            features.stamp, scaled_pose(self._last.pose, scale), covariance * self._to_metres + self._mounting,
            (scale * velocity[0], scale * velocity[1], velocity[2]), self._last.ambiguous, quality, tracked,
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
