"""Each term of a pose's score, on a field that has the visible lines twice: once truly, and once nearly."""

from dataclasses import replace

import numpy as np
import pytest

from omnivision_ros import Pose, load_field
from omnivision_ros.geometry.ego_motion import RowModel
from omnivision_ros.geometry.field import segment_paths
from omnivision_ros.localization.evidence import Evidence, evaluate
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.localization.fit_model import POSE_SIZE, RANGE_SCALE, STATE_SIZE
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.localization.points import Observation, observe
from omnivision_ros.localization.search import Hypothesis
from omnivision_ros.localization.selection import is_tracked_as_good, unique_best
from omnivision_ros.vision.features import Features

TRUE, LOOK_ALIKE = Pose(-5.0, 0.0, 0.0), Pose(5.0, 0.0, 0.0)
# Segments in the robot frame.
VISIBLE = np.array([[-1.5, -1.5, 1.5, -1.5], [1.5, -1.5, 1.5, 1.5], [-1.5, 1.0, 1.5, 1.0]])
EXTRA_LINE = np.array([[-1.5, -1.0, -1.5, 2.5]])
SHIFTED = VISIBLE + np.outer([0, 0, 1], [0, 0.08, 0, 0.08])
OPEN_CARPET, BLOCKED = np.full(360, 8.0), np.full(360, 1.0)


def field_with(look_alike):
    segments = [pose.transform(lines.reshape(-1, 2)) for pose, lines in ((TRUE, VISIBLE), (LOOK_ALIKE, look_alike))]
    return replace(load_field("msl18"), segments=np.vstack(segments).reshape(-1, 4), arcs=np.empty((0, 5)))


def features_of(segments=VISIBLE, clear_ranges=OPEN_CARPET):
    positions = np.vstack(segment_paths(segments, 0.05))
    points = np.column_stack([positions, np.full((len(positions), 2), 0.01)])
    return replace(Features.of_lines(0.0, points), clear_ranges=clear_ranges)


def observation_of(field_map, features):
    arrays = features.line_points, features.wall_points, features.clear_ranges
    return Observation(*observe(*arrays, 9.0, 1.0, field_map.unit, RowModel()))


def fit_at(field_map, observation, pose, range_scale=0.0):
    state = np.zeros(STATE_SIZE)
    state[:POSE_SIZE] = pose
    state[RANGE_SCALE] = range_scale
    return Hypothesis(state, evaluate(field_map, observation.sparse_points, observation.clear_ranges, state))


@pytest.mark.parametrize(
    ("look_alike", "range_scale"),
    [(SHIFTED, 0.0), (np.vstack([VISIBLE, EXTRA_LINE]), 0.0), (1.15 * VISIBLE, 0.15)],
    ids=["a line a little off", "a line more", "another size"],
)
def test_the_true_pose_beats_a_look_alike_that_has_as_many_inliers(look_alike, range_scale):
    field_map = map_field(field_with(look_alike))
    observation = observation_of(field_map, features_of())
    true = fit_at(field_map, observation, TRUE).evidence
    false = fit_at(field_map, observation, LOOK_ALIKE, range_scale).evidence
    assert true.inliers - false.inliers < true.min_lead and true.beats(false, 0)


def test_a_missing_line_gives_the_localizer_the_pose_only_where_carpet_shows_in_its_place():
    localizer = Localizer(field_with(np.vstack([VISIBLE, EXTRA_LINE])))
    assert localizer.process(features_of(clear_ranges=BLOCKED)) is None
    assert localizer.process(features_of()).pose == pytest.approx(TRUE, abs=0.01)


@pytest.mark.parametrize(
    ("line", "clear_range", "is_missing"),
    [([-2, -1, -2, 1], 8.0, True), ([-2, -1, -2, 1], 2.3, False), ([-4.2, -1, -4.2, 1], 8.0, False),
     ([-0.4, -0.4, -0.4, 0.4], 8.0, False)],
    ids=["on open carpet", "near where the carpet ends", "far away", "under the robot"],
)  # fmt: skip
def test_a_line_is_missing_only_where_it_would_have_been_detected(line, clear_range, is_missing):
    field_map = map_field(field_with(np.vstack([VISIBLE, line])))
    observation = observation_of(field_map, features_of(clear_ranges=np.full(360, clear_range)))
    evidence = fit_at(field_map, observation, LOOK_ALIKE).evidence
    assert (evidence.missing > 0) == is_missing == (evidence.share < 0.99)


def test_far_clutter_lowers_the_inlier_ratio_less_than_near_clutter():
    field_map = map_field(field_with(VISIBLE))
    near, far = (features_of(np.vstack([VISIBLE, [-1.5, y, 1.5, y]])) for y in (3.0, 8.5))
    near_share, far_share = (fit_at(field_map, observation_of(field_map, f), TRUE).evidence.share for f in (near, far))
    assert far_share > near_share + 0.1


def test_a_lead_counts_only_if_outliers_cannot_have_made_it():
    def evidence(inliers, outliers):
        return Evidence(inliers + outliers, inliers, 0.0, 0.0, 0.0)

    assert evidence(50, 0).beats(evidence(45, 5), 0) and not evidence(50, 0).beats(evidence(48, 2), 0)
    assert not evidence(50, 20).beats(evidence(45, 25), 0)
    assert not evidence(50, 0).beats(evidence(45, 5), 0.06)


def test_a_guess_chooses_between_equal_poses_but_never_a_worse_one():
    field_map = map_field(field_with(VISIBLE))
    observation = observation_of(field_map, features_of())
    first, second = (fit_at(field_map, observation, pose) for pose in (TRUE, LOOK_ALIKE))
    assert unique_best(field_map, [first, second], observation, None, 0.06) is None
    assert unique_best(field_map, [first, second], observation, LOOK_ALIKE, 0.06) is second
    worse = second._replace(evidence=second.evidence._replace(inliers=second.evidence.inliers - 6))
    assert unique_best(field_map, [first, worse], observation, LOOK_ALIKE, 0.06) is None
    assert is_tracked_as_good([first], worse)


def test_a_pose_that_can_slide_along_its_lines_is_refused():
    field_map = map_field(field_with(VISIBLE))
    observation = observation_of(field_map, features_of(np.array([[-0.8, 1.0, 0.8, 1.0]]), BLOCKED))
    assert unique_best(field_map, [fit_at(field_map, observation, TRUE)], observation, None, 0.06) is None
