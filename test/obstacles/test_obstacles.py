import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats, integers, lists, tuples
from staging import FIELD, POSE, SCENE, frame_of, pipeline

from omnivision_ros.geometry.ego_motion import AT_REST
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.obstacles.clustering import BODY
from omnivision_ros.obstacles.detector import ObstacleDetector
from omnivision_ros.obstacles.scan import scan_ranges
from omnivision_ros.obstacles.selection import _is_fragment
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.vision.features import RADIAL_RESOLUTION, Features

BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)


def scanned(*circles):
    """The features of upright cylinders, each x, y and radius."""
    rays, ranges = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)]), np.full(360, 12.0)
    for x, y, radius in circles:
        along = rays @ (x, y)
        with np.errstate(invalid="ignore"):
            ranges = np.fmin(ranges, np.where(along > 0, along - np.sqrt(along**2 + radius**2 - x * x - y * y), 99))
    points = np.column_stack([rays * ranges[:, None], np.full((360, 2), 0.02)])[ranges < 12]
    return Features(0.0, points[:0], points[:0], points, ranges, ())


def assert_found(obstacles, positions, within):
    assert len(obstacles) == len(positions)
    assert all(min(math.dist(position[:2], obstacle[:2]) for obstacle in obstacles) < within for position in positions)


@given(floats(0.8, 6), floats(-math.pi, math.pi))
def test_one_robot_is_one_obstacle_at_any_bearing_even_across_the_seam(distance, bearing):
    robot = distance * math.cos(bearing), distance * math.sin(bearing), 0.25
    assert_found(ObstacleDetector(FIELD).process(scanned(robot)), [robot], 0.03 + 0.012 * distance)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("x", [2.5, -2.5])
def test_robots_that_touch_are_split(count, x):
    robots = [(x, 0.5 * i - 0.4, 0.25) for i in range(count)]
    assert_found(ObstacleDetector(FIELD).process(scanned(*robots)), robots, 0.08)


@pytest.mark.parametrize(
    "circles",
    [[(2, 0, 0.04)], [(9, 0, 0.25)], [(3, y, 0.25) for y in np.arange(-2, 2, 0.1)]],
    ids=["thin", "far", "wide"],
)
def test_what_is_too_thin_too_far_or_too_wide_is_left_out(circles):
    assert ObstacleDetector(FIELD).process(scanned(*circles)) == ()


def test_what_stands_off_the_field_is_left_out_only_with_a_pose():
    detector, features = ObstacleDetector(FIELD), scanned((0, 2, 0.25))
    assert [len(detector.process(features, pose)) for pose in (None, Pose(0, 3, 0), Pose(0, 5.5, 0))] == [1, 1, 0]


def test_an_uncertain_thing_counts_only_where_the_pose_puts_it_on_the_field():
    detector, certain = ObstacleDetector(FIELD), scanned((0, 2, 0.25))
    uncertain = replace(certain, wall_points=certain.obstacle_points)
    poses = None, Pose(0, 3, 0), Pose(0, 4.3, 0)
    assert [[len(detector.process(each, pose)) for pose in poses] for each in (certain, uncertain)] == [
        [1, 1, 1],
        [0, 1, 0],
    ]


def test_a_thing_with_no_carpet_behind_it_counts_only_where_the_pose_puts_it_on_the_field():
    detector, features = ObstacleDetector(FIELD), scanned((0, 2, 0.25))
    at_the_edge = replace(features, clear_ranges=features.clear_ranges.clip(0, 2.2))
    assert [len(detector.process(at_the_edge, pose)) for pose in (None, Pose(0, 3, 0))] == [0, 1]


def test_a_fragment_beside_a_robot_is_no_second_obstacle():
    detector = ObstacleDetector(FIELD)
    assert_found(detector.process(scanned((3, 0, 0.25), (3.25, 0.36, 0.09))), [(3, 0)], 0.1)
    assert_found(detector.process(scanned((3, 0, 0.25), (3.25, 0.8, 0.09))), [(3, 0), (3.25, 0.8)], 0.1)


def test_with_a_pose_the_side_of_a_goal_is_no_obstacle_but_the_keeper_beside_it_is():
    detector, pose = ObstacleDetector(FIELD), Pose(6.0, 0.0, 0.0)
    features = scanned((3.2, 1.1, 0.12), (3.0, -0.7, 0.25))
    assert len(detector.process(features)) == 2
    assert_found(detector.process(features, pose), [(3.0, -0.7)], 0.1)


def test_robots_in_a_frame_are_located_even_when_they_touch_or_stand_behind_a_post():
    positions = [(2.0, 0.0), (2.0, 0.5), (-1.5, 0.0), (-1.0, -3.0), (-2.5, 4.0)]
    scene = Scene(POSE, None, tuple(Robot(*POSE.transform_point(*position)) for position in positions))
    assert_found(pipeline().process(frame_of(scene)).obstacles, positions, 0.12)


def test_scan_holds_ranges_and_infinity_where_nothing_stands():
    ranges = scan_ranges(scanned((0, 2, 0.25)))
    assert ranges[270] == pytest.approx(1.75) and np.isinf(ranges[:260]).all()


def test_a_covered_lens_is_no_ring_of_robots():
    running = pipeline()
    assert running.process(frame_of()).obstacles
    result = running.process(frame_of(SCENE._replace(light=(0.0, 0.0, 0.0)), 0.03))
    assert not result.obstacles and not any(bumper.pressed for bumper in result.readings.bumpers)
    assert np.isnan(result.features.clear_ranges).all()


# A robot's range and its position within its own eighth of the circle, so that none hides another.
crowds = lists(tuples(integers(0, 7), floats(1.5, 5), floats(-0.1, 0.1)), max_size=8, unique_by=lambda robot: robot[0])


def circles(crowd, turn):
    bearings = [(distance, sector * math.tau / 8 + aside + turn) for sector, distance, aside in crowd]
    return [(distance * math.cos(bearing), distance * math.sin(bearing), 0.25) for distance, bearing in bearings]


@given(crowds, floats(-math.pi, math.pi))
def test_each_robot_of_a_crowd_is_one_obstacle(crowd, turn):
    robots = circles(crowd, turn)
    assert_found(ObstacleDetector(FIELD).process(scanned(*robots)), robots, 0.1)


@given(crowds, integers(0, 359))
def test_turning_the_robot_by_whole_rays_only_turns_the_obstacles(crowd, rays):
    detector, turn = ObstacleDetector(FIELD), math.radians(rays)
    before, after = (detector.process(scanned(*circles(crowd, 1e-3 + angle))) for angle in (0, turn))
    turned = [complex(obstacle.x, obstacle.y) * np.exp(1j * turn) for obstacle in before]
    assert_found(after, [(position.real, position.imag) for position in turned], 1e-3)


def test_a_robot_that_is_half_behind_another_is_located_behind_it():
    robots = [(2.0, 0.0, 0.25), (4.0, 0.5, 0.25)]
    obstacles = ObstacleDetector(FIELD).process(scanned(*robots))
    assert_found(obstacles, robots, 0.06)
    assert max(obstacles).sigma_across > 0.06


def test_a_thin_thing_counts_only_if_it_may_be_the_visible_part_of_a_robot():
    detector = ObstacleDetector(FIELD)
    assert len(detector.process(scanned((0.8, 0.0, 0.25), (1.5, 0.52, 0.085)))) == 2
    assert detector.process(scanned((1.5, 0.52, 0.05))) == ()


def test_a_single_ray_is_no_obstacle_even_where_it_is_wide_enough():
    assert ObstacleDetector(FIELD).process(scanned((7.5, 0.0, 0.06))) == ()


def test_a_mirror_post_does_not_cut_a_robot_in_two_but_open_floor_separates_two_things():
    features = scanned((1.5, 0.0, 0.25))
    is_blocked = np.abs(BEARINGS) < math.radians(3.5)
    points = features.obstacle_points[~is_blocked[features.clear_ranges < 12]]
    blocked = replace(
        features, obstacle_points=points, clear_ranges=np.where(is_blocked, np.nan, features.clear_ranges)
    )
    (obstacle,) = ObstacleDetector(FIELD).process(blocked)
    assert obstacle.width == pytest.approx(0.5, abs=0.03)
    things = [(2.0, -0.2, 0.1), (2.0, 0.2, 0.1)]
    assert all(obstacle.width < 0.25 for obstacle in ObstacleDetector(FIELD).process(scanned(*things)))


def test_the_error_grows_with_an_odd_width_and_with_the_robots_turn():
    detector = ObstacleDetector(FIELD)
    (robot,) = detector.process(scanned((3, 0, 0.25)))
    (narrow,) = detector.process(scanned((3, 0, 0.1)))
    (blurred,) = detector.process(scanned((3, 0, 0.25)), motion=AT_REST._replace(turn_rate=8.0))
    assert narrow.sigma_along > 3 * robot.sigma_along and blurred.sigma_across > 1.5 * robot.sigma_across


def test_a_point_just_across_the_seam_stays_with_its_robot():
    features = scanned((-2, 0, 0.25))
    features.obstacle_points[0, 1] = 1e-3
    assert_found(ObstacleDetector(FIELD).process(features), [(-2, 0)], 0.03)


def test_the_back_of_a_goals_side_is_no_obstacle_either():
    detector, features = ObstacleDetector(FIELD), scanned((3.45, 1.06, 0.12))
    assert [len(detector.process(features, pose)) for pose in (None, Pose(6.0, 0.0, 0.0))] == [1, 0]


def test_a_far_robot_holds_together_although_its_ranges_are_coarse():
    features = scanned((6, 0, 0.25))
    features.obstacle_points[:, RADIAL_RESOLUTION] = 0.3
    features.obstacle_points[::2, 0] += 0.3
    (obstacle,) = ObstacleDetector(FIELD).process(features)
    assert obstacle.width > 0.4


def test_touching_things_of_unequal_width_are_cut_at_their_notch():
    obstacles = ObstacleDetector(FIELD).process(scanned((2.0, -0.2, 0.2), (2.1, 0.28, 0.28)))
    assert sorted(obstacle.width for obstacle in obstacles) == pytest.approx([0.4, 0.56], abs=0.05)


def test_far_away_a_thing_needs_more_carpet_behind_it():
    features = scanned((0, 6, 0.25))
    by_depth = [replace(features, clear_ranges=features.clear_ranges.clip(0, 6 + depth)) for depth in (0.5, 1.2)]
    assert [len(ObstacleDetector(FIELD).process(each)) for each in by_depth] == [0, 1]


@pytest.mark.parametrize(("apart", "is_fragment"), [(0.2, True), (0.4, False)])
def test_two_whole_robots_are_one_only_if_they_overlap_by_half(apart, is_fragment):
    bodies = np.zeros(2, BODY)
    bodies["x"] = 3, 3 + apart
    bodies["width"] = 0.4, 0.5
    assert _is_fragment(bodies, 0, 0.5) == is_fragment
