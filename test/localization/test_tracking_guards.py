"""When the localizer tracks and when it searches, on lines that are worked out and not rendered."""

import numpy as np
import pytest
from driving import lines_seen
from staging import FIELD, PERIOD, POSE, is_at

from omnivision_ros import Pose
from omnivision_ros.localization import localizer as localizer_module
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.vision.features import Features

CLEAN = lines_seen(POSE, np.random.default_rng(0))
CLUTTERED = np.vstack([CLEAN, np.random.default_rng(0).uniform((-2, -2, 0.01, 0.01), (2, 2, 0.01, 0.01), (45, 4))])


@pytest.fixture
def localizer():
    started = Localizer(FIELD)
    started.start_near(POSE)
    return started


def process(localizer, stamp, points=CLEAN):
    return localizer.process(Features.of_lines(stamp, points))


def test_a_frame_that_arrives_out_of_order_is_skipped_and_the_track_goes_on(localizer):
    assert process(localizer, 1.0) and process(localizer, 0.95) is None and process(localizer, 1.05).tracked


def test_a_tracked_pose_needs_fewer_inliers_than_a_new_one(localizer):
    localizer.settings.min_match = 1.05 * process(localizer, 0.0, CLUTTERED).quality
    assert process(localizer, PERIOD, CLUTTERED).tracked
    localizer.reset()
    assert process(localizer, 0.0, CLUTTERED) is None


def test_a_search_checks_the_track_when_its_inliers_drop_and_then_only_now_and_then(localizer, monkeypatch):
    search, searched = localizer_module.search, []
    monkeypatch.setattr(localizer_module, "search", lambda *given: searched.append(stamp) or search(*given))
    for stamp in (np.arange(160) / 20).tolist():
        assert process(localizer, stamp, CLEAN if stamp < 1 else CLUTTERED).tracked == (stamp > 0)
    assert searched[:2] == [0.0, 1.0] and sum(stamp > 3 for stamp in searched) == 1


@pytest.mark.parametrize("glitch", [Pose(0.45, 0.0, 0.0), Pose(0.0, 0.0, 0.8)], ids=["position", "yaw"])
def test_a_glitch_of_the_odometry_that_is_too_small_for_a_jump_does_not_end_the_track(localizer, glitch):
    for index in range(6):
        localizer.odometry.add(index * PERIOD, glitch if index == 5 else Pose(0.0, 0.0, 0.0))
        estimate = process(localizer, index * PERIOD)
    assert estimate.tracked and is_at(estimate.pose, POSE)


@pytest.mark.parametrize(("gap", "is_tracked"), [(3, True), (6, False)])
def test_after_a_long_gap_the_pose_is_searched_for_whatever_the_odometry_says(localizer, gap, is_tracked):
    for step in range(10 * gap + 1):
        localizer.odometry.add(step / 10, Pose(0.0, 0.0, 0.0))
    assert process(localizer, 0.0) and process(localizer, float(gap)).tracked == is_tracked
