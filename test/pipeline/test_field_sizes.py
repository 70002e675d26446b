import math
from dataclasses import replace

import numpy as np
import pytest
from staging import FIELD, POSE, RIG, field_named, frame_of, is_at, pipeline, render, scaled_rig

from omnivision_ros.drawing.views import Views
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.scale import scaled_field, scaled_pose
from omnivision_ros.localization.localizer import LocalizationSettings, Localizer
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.features import Features
from omnivision_ros.vision.segmenter import Segmenter

LENGTHS = {"x", "y", "vx", "vy", "width", "height", "radius", "distance"}
LENGTHS |= {"sigma_along", "sigma_across", "velocity_sigma"}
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


def in_usual_metres(result, factor):
    """Every number of a result, by name."""
    estimate, readings, units = result.estimate, result.readings, np.array([factor, factor, 1])
    numbers = {
        "pose": estimate.pose / units,
        "sigmas": np.sqrt(estimate.covariance.diagonal()) / units,
        "velocity": estimate.velocity / units,
        "flags": [estimate.ambiguous, estimate.tracked, readings.kick_ready],
        "clear ranges": result.features.clear_ranges / factor,
    }
    records = [readings.ball, readings.ball_ray, readings.alignment, *readings.bumpers, *readings.goals]
    for index, record in enumerate([*records, *result.obstacles]):
        for name, value in record._asdict().items() if record else ():
            if not isinstance(value, str):
                numbers[f"{index} {type(record).__name__}.{name}"] = value / factor if name in LENGTHS else float(value)
    return numbers


def results_at(factor, field, frames, poses):
    sizes = {"ball_diameter": 0.22 * factor, "robot_diameter": 0.5 * factor}
    perception = Pipeline(scaled_rig(RIG, factor), scaled_field(field, factor), sizes)
    perception.start_near(scaled_pose(poses[0], factor))
    for frame, pose in zip(frames, poses, strict=True):
        perception.add_odometry(frame.stamp, scaled_pose(pose, factor))
        yield in_usual_metres(perception.process(frame), factor)


@pytest.mark.parametrize(("name", "ball_ahead"), [("msl18", 5.0), ("classic", 0.45), ("legged", 1.2)])
def test_scaling_rig_field_and_sizes_scales_the_results_and_changes_nothing_else(name, ball_ahead):
    field, random = field_named(name), np.random.default_rng(3)
    start = Pose(*random.uniform(-0.1, 0.1, 2) * (field.length, field.width), random.uniform(-0.3, 0.3))
    poses = [start.compose(Pose(0.05 * step, 0, 0.03 * step)) for step in range(3)]
    places = [(0.4, -0.75), (-1.2, 0.9), (-1.3, 1.4), (-5.0, -2.0)]
    robots = tuple(Robot(*start.transform_point(*place), "magenta") for place in places)
    scenes = [Scene(pose, pose.transform_point(ball_ahead, 0.03), robots) for pose in poses]
    frames = [frame_of(scene, step / 30, name) for step, scene in enumerate(scenes)]
    usual = list(results_at(1, field, frames, poses))
    assert all(any(key.endswith(part) for key in usual[-1]) for part in ("Ball.vx", "Obstacle.marker"))
    assert usual[-1]["flags"][2] == (name == "classic")
    for factor in (0.2, 5):
        for expected, found in zip(usual, results_at(factor, field, frames, poses), strict=True):
            assert found.keys() == expected.keys()
            for key, value in expected.items():
                assert found[key] == pytest.approx(value, rel=1e-3, abs=1e-3, nan_ok=True), key


@pytest.mark.parametrize("factor", [0.2, 5])
def test_the_views_of_a_scaled_robot_are_the_same_pictures(factor):
    result, pictures = pipeline().process(frame_of()), []
    for size in (1, factor):
        views = Views(scaled_rig(RIG, size * 0.73 / RIG.viewpoint_height), scaled_field(FIELD, size))
        features = Features.of_lines(0.0, size * result.features.line_points)
        pictures.append(
            views.side_by_side(render(), features, scaled_pose(POSE, size), False, (size, 0), [(0, 2 * size)])
        )
    differs = np.abs(pictures[0].astype(int) - pictures[1]) > 100
    assert differs[:-24].mean() < 1e-3  # the last rows give the pose in metres


def test_a_large_robot_with_a_small_ball_keeps_its_bumpers():
    scene = Scene(POSE, robots=(Robot(*POSE.transform_point(0.95, 0)),))
    assert pipeline(ball_diameter=0.065).process(frame_of(scene)).readings.bumpers[4].pressed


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


def test_both_goals_rule_out_a_pose_however_much_better_it_fits_the_lines(tmp_path):
    """The file has a line along the field which truly runs across it, so a quarter turn fits best."""
    goals = [f"{{x: {x}, width: 2, height: 0.9, colour: {colour}}}" for x, colour in ((3.5, "blue"), (-3.5, "yellow"))]
    text = f"version: 1\nlength: 7\nwidth: 7\nline_width: 0.1\ncircle_radius: 1\ngoals: [{', '.join(goals)}]\n"
    (tmp_path / "true.yaml").write_text(text)
    (tmp_path / "drawn.yaml").write_text(text + "halfway_line: false\nsegments: [[-3.45, 0, 3.45, 0]]")
    pose, drawn = Pose(0.6, 1.4, 0.5), load_field(tmp_path / "drawn.yaml")
    features = Segmenter(RIG).process(frame_of(Scene(pose), field=str(tmp_path / "true.yaml")))
    misled, estimate = (Localizer(drawn).process(seen) for seen in (replace(features, blobs=()), features))
    assert abs(math.sin(misled.pose.yaw - pose.yaw)) > 0.9
    assert estimate is None or is_at(estimate.pose, pose, 0.05, 1)


@pytest.mark.parametrize(("given", "sought"), [({}, 0.065), ({"spot_diameter": 0.22}, 0.22)])
def test_the_ball_is_sought_at_its_own_size_unless_another_is_set(given, sought):
    assert pipeline(ball_diameter=0.065, **given)._segmenter.settings.spot_diameter == sought
