import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from staging import RIG, field_named, frame_of, is_at, pipeline

from omnivision_ros.errors import InputError
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.scale import scaled_field, scaled_pose
from omnivision_ros.localization.localizer import LocalizationSettings, Localizer
from omnivision_ros.simulation.scene import Scene
from omnivision_ros.vision.segmenter import Segmenter

SMALL = "version: 1\nlength: 2\nwidth: 1.5\nline_width: 0.02\n"


def test_the_junior_field_has_rounded_areas_black_walls_and_no_halfway_line():
    field = load_field("junior")
    assert not (field.segments[:, [0, 2]] == 0).all(axis=1).any()
    assert np.abs(field.walls).max(axis=0) == pytest.approx([1.215, 0.91, 1.215, 0.91]) and not len(field.white_walls)
    ends = field.segments.reshape(-1, 2)
    assert len(field.arcs) == 4 and np.abs(ends[:, 0]).min() == pytest.approx(2.19 / 2 - 0.02 - 0.25 + 0.01)
    for corner in field.line_paths(1)[-4:]:
        assert all(np.hypot(*(ends - end).T).min() < 1e-9 for end in corner[[0, -1]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("circle_radius: 0.3\nwall_colour: black", "there are no walls"),
        ("walled: true\nwall_gap: 0.1", "walls outside the lines"),
        ("circle_radius: 0.3\nwall_gap: 120", "wall_gap holds 120"),
        ("penalty_area: {depth: 0.2, width: 0.8, corner_radius: 0.3}", "penalty_area.corner_radius"),
        ("wall_gap: 0.1\nwall_colour: black", "black walls give no pose"),
    ],
)
def test_walls_and_corners_that_cannot_be_are_refused(tmp_path, text, said):
    (tmp_path / "field.yaml").write_text(SMALL + text)
    with pytest.raises(InputError, match=said):
        load_field(tmp_path / "field.yaml")


def estimates_at(factor, field, seen, poses):
    field = scaled_field(field, factor)
    localizer = Localizer(
        field, rig=SimpleNamespace(viewpoint_height=factor * RIG.viewpoint_height, mounting_sigmas=(0, 0))
    )
    localizer.start_near(scaled_pose(poses[0], factor))
    for features, pose in zip(seen, poses, strict=True):
        lengths = {name: factor * getattr(features, name) for name in ("line_points", "wall_points", "clear_ranges")}
        localizer.odometry.add(features.stamp, scaled_pose(pose, factor))
        yield localizer.process(replace(features, blobs=[blob.scaled(factor) for blob in features.blobs], **lengths))


@pytest.mark.parametrize("name", ["msl18", "classic", "legged"])
def test_scaling_robot_and_field_scales_the_poses_and_changes_nothing_else(name):
    field, random, segmenter = field_named(name), np.random.default_rng(3), Segmenter(RIG)
    start = Pose(*random.uniform(-0.3, 0.3, 2) * (field.length, field.width), random.uniform(-math.pi, math.pi))
    poses = [start.compose(Pose(0.05 * step, 0, 0.03 * step)) for step in range(3)]
    seen = [segmenter.process(frame_of(Scene(pose), step / 30, name)) for step, pose in enumerate(poses)]
    usual = list(estimates_at(1, field, seen, poses))
    for factor in (0.2, 5):
        for expected, found in zip(usual, estimates_at(factor, field, seen, poses), strict=True):
            units = np.array([factor, factor, 1])
            assert found.pose / units == pytest.approx(expected.pose, abs=2e-3)
            assert np.sqrt(found.covariance.diagonal()) / units == pytest.approx(
                np.sqrt(expected.covariance.diagonal()), rel=0.2
            )
            assert (found.ambiguous, found.tracked) == (expected.ambiguous, expected.tracked)


def test_a_length_that_was_set_does_not_scale():
    settings = LocalizationSettings(line_range=4)
    assert (settings.at_scale("line_range", 0.2), settings.at_scale("search_margin", 2)) == (4, 3)


def test_a_goal_that_is_seen_rules_out_a_pose_that_fits_the_lines_as_well(tmp_path):
    """The lines of this square field look the same after a quarter turn."""
    goals = [f"{{x: {x}, width: 2, height: 0.9, colour: {colour}}}" for x, colour in ((3.5, "blue"), (-3.5, "yellow"))]
    text = "version: 1\nlength: 7\nwidth: 7\nline_width: 0.1\nhalfway_line: false\ncircle_radius: 1\n"
    (tmp_path / "square.yaml").write_text(f"{text}goals: [{', '.join(goals)}]")
    name, pose = str(tmp_path / "square.yaml"), Pose(1.2, 0.7, 0.5)
    features = Segmenter(RIG).process(frame_of(Scene(pose), field=name))
    assert Localizer(field_named(name)).process(replace(features, blobs=())) is None
    assert is_at(Localizer(field_named(name)).process(features).pose, pose, 0.03)


@pytest.mark.parametrize(("given", "sought"), [({}, 0.065), ({"spot_diameter": 0.22}, 0.22)])
def test_the_ball_is_sought_at_its_own_size_unless_another_is_set(given, sought):
    assert pipeline(ball_diameter=0.065, **given)._segmenter.settings.spot_diameter == sought
