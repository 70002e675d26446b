import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats, integers, lists, tuples
from staging import FIELD, POSE, SCENE, frame_of, pipeline

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.obstacles.detector import ObstacleDetector
from omnivision_ros.obstacles.scan import scan_ranges
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.vision.features import Features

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
