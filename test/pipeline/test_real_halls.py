"""What stands on the carpet is found, and nothing else is. The network was not trained on the simulator."""

import functools
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from staging import FIELD, POSE, RIG, pipeline, seen_from, shared_renderer

from omnivision_ros import Frame, Pipeline, Pose
from omnivision_ros.cli.outputs import annotate
from omnivision_ros.drawing import pen
from omnivision_ros.drawing.views import Views
from omnivision_ros.obstacles.scan import scan_ranges
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.renderer import Renderer, _own_robot
from omnivision_ros.simulation.scene import Box, Cable, Hall, Mat, Person, Robot, Scene
from omnivision_ros.vision.boundary import carpet_boundary, depth_inside, is_beyond_carpet

HALL = Scene(POSE, hall=Hall())
BY_THE_EDGE = Pose(-3.0, 5.0, math.pi / 2)  # the carpet ends 1.5 m ahead
NO_POSE = {"line_range": 1}
STANDING = {
    "black robot": lambda x, y: {"robots": (Robot(x, y),)},
    "robot in a shirt": lambda x, y: {"robots": (Robot(x, y, shirt="orange"),)},
    "bare metal robot": lambda x, y: {"robots": (Robot(x, y, shirt="blue", base="metal"),)},
    "person in black": lambda x, y: {"people": (Person(x, y, 0.4, "black", "black"),)},
    "person in beige": lambda x, y: {"people": (Person(x, y, 1.0, "beige", "brown"),)},
    "person in mid-stride": lambda x, y: {"people": (Person(x, y, 2.0, stride=0.45),)},
    "box": lambda x, y: {"boxes": (Box(x, y, yaw=0.7),)},
}
KNOWN_MISSES = {
    ("person in beige", 4.0): "the network takes far, pale legs for a line",
    ("bare metal robot", 4.0): "the network is not sure enough of a far, pale base",
    ("box", 1.0): "the network is not sure that a plain, low box is no mat",
}


@functools.cache
def _renderer():
    return shared_renderer(FIELD, Effects(shadows=0.3, shade=0.6, uneven=0.15))


@functools.cache
def _pipeline(**settings):
    return pipeline(**settings)


def result_of(scene, image=None, **settings):
    perception = _pipeline(**settings)
    perception.reset()
    perception.start_near(scene.pose)
    return perception.process(Frame.from_bgr(_renderer().render(scene) if image is None else image))


def is_free(result, within):
    return result.obstacles == () and np.nanmin(scan_ranges(result.features)) > within


@pytest.mark.parametrize("distance", [1.0, 2.2, 4.0])
@pytest.mark.parametrize("kind", STANDING)
def test_whatever_stands_on_the_carpet_is_one_obstacle_that_scan_and_bumpers_feel(kind, distance, request):
    if reason := KNOWN_MISSES.get((kind, distance)):
        request.applymarker(pytest.mark.xfail(reason=reason))
    result = result_of(HALL._replace(**STANDING[kind](*POSE.transform_point(distance, 0.0))))
    (found,) = result.obstacles
    assert math.dist((found.x, found.y), (distance, 0)) < 0.15 + 0.05 * distance
    assert 0.9 * distance - 0.35 < np.nanmin(scan_ranges(result.features)[170:190]) < 1.05 * distance
    assert 0.9 * distance - 0.35 < result.readings.bumpers[4].distance < 1.05 * distance


@pytest.mark.parametrize("settings", [{}, NO_POSE], ids=["with a pose", "without"])
@pytest.mark.parametrize("seed", range(4))
def test_the_carpets_edge_and_what_stands_beyond_it_are_no_obstacles(seed, settings):
    result = result_of(Scene(BY_THE_EDGE._replace(x=seed - 4.0), hall=Hall(seed=seed)), **settings)
    assert result.obstacles == () and (result.estimate is None) == bool(settings)


@pytest.mark.parametrize(
    "options", [{}, pytest.param(NO_POSE, marks=pytest.mark.xfail(reason="without a pose, 2 frames in 12 show it"))]
)
def test_a_black_robot_before_a_dark_hall_is_found_in_every_frame(options):
    scene = Scene(BY_THE_EDGE._replace(y=3.5), robots=(Robot(-3.0, 5.8),), hall=Hall(floor=(25, 25, 25)))
    for _ in range(4):
        (found,) = result_of(scene, **options).obstacles
        assert math.dist((found.x, found.y), (2.3, 0)) < 0.15


def test_the_boundary_follows_the_carpets_edge_and_passes_behind_a_robot():
    ranges = result_of(Scene(BY_THE_EDGE, robots=(Robot(-3.2, 5.9),), hall=Hall()), **NO_POSE).features.clear_ranges
    corners = carpet_boundary(ranges)
    assert [depth_inside(corners, 1.0, y) / math.hypot(1, y) for y in (-0.5, 0, 0.2)] == pytest.approx(
        [0.5] * 3, abs=0.25
    )
    assert not is_beyond_carpet(ranges, 1.4, 0.3) and is_beyond_carpet(ranges, 2.1, 0.3)


def test_a_ball_beyond_the_carpet_is_no_ball_even_without_a_pose():
    lawn = (Mat(-3.0, 7.4, 0.7, 0.7, (58, 112, 48)),)  # so that nothing but its place speaks against it
    scene = Scene(BY_THE_EDGE, mats=lawn, hall=Hall(furniture=0, onlookers=0))
    on, off = (result_of(scene._replace(ball=(-3.0, y)), **NO_POSE).readings.ball for y in (6.2, 7.4))
    assert on is not None and off is None


@pytest.mark.parametrize("colour", ["black", "white", "blue"])
def test_a_barrier_is_no_obstacle_but_scan_and_bumpers_feel_it(colour):
    result = result_of(Scene(BY_THE_EDGE._replace(y=5.7), hall=Hall(barrier=0.3, barrier_colour=colour)))
    assert result.obstacles == () and result.readings.bumpers[4].pressed
    assert scan_ranges(result.features)[180] == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(
    "flat",
    [
        {"cables": (Cable(((-2.7, 1.6), (-2.0, 2.2), (-1.0, 1.9), (0.5, 3.0)), 0.02),)},
        {"mats": (Mat(*POSE.transform_point(1.4, 0.3), colour="grey", yaw=0.4),)},
        {"mats": (Mat(*POSE.transform_point(3.0, -0.5), yaw=2.0),)},
        {"ball": POSE.transform_point(0.4, 0.0)},
        {"ball": POSE.transform_point(2.5, 0.5), "ball_colour": "blue"},
    ],
    ids=["cable", "near mat", "black mat", "held ball", "blue ball"],
)
def test_what_lies_on_the_carpet_is_no_obstacle(flat):
    assert is_free(result_of(HALL._replace(**flat)), within=3.5)


def test_glare_and_shadows_are_no_obstacles():
    effects = Effects(shadows=0.55, slant=(2.0, 0.5), patches=((*POSE.transform_point(1.5, 1.0), 0.8, 2.2),))
    scene = HALL._replace(people=(Person(*POSE.transform_point(1.0, -2.0)),))
    (found,) = result_of(scene, Renderer(RIG, FIELD, effects).render(scene)).obstacles
    assert math.dist((found.x, found.y), (1.0, -2.0)) < 0.3


@pytest.mark.parametrize("has_mask", [False, True])
def test_a_robot_that_touches_ours_is_found(has_mask):
    rig = replace(RIG, mask=~_own_robot(RIG, 1.0)[0]) if has_mask else RIG
    image = _renderer().render(HALL._replace(robots=(Robot(*POSE.transform_point(0.5, 0.0)),)))
    result = Pipeline(rig, FIELD).process(Frame.from_bgr(image))
    (found,) = result.obstacles
    assert math.dist((found.x, found.y), (0.5, 0)) < 0.2 and result.readings.bumpers[4].pressed


def test_a_robot_that_holds_the_ball_towards_us_is_found():
    scene = HALL._replace(robots=(Robot(*POSE.transform_point(2.0, 0.0)),), ball=POSE.transform_point(1.66, 0.0))
    result = result_of(scene)
    (found,) = result.obstacles
    assert math.dist((found.x, found.y), (2.0, 0)) < 0.12 and result.readings.ball


def test_our_own_cable_and_a_sensor_on_a_post_are_no_obstacles_without_a_mask():
    def pixels(*polar):
        places = [(d * math.cos(math.radians(b)), d * math.sin(math.radians(b))) for d, b in polar]
        return np.rint(RIG.floor_to_pixel(places)).astype(np.int32)

    image = _renderer().render(HALL)
    cv2.fillPoly(image, [pixels((1.3, 60), (1.6, 69), (2.8, 69), (2.8, 60))], (14, 14, 14), cv2.LINE_AA)
    cv2.polylines(image, [pixels((0.3, -20), (0.6, -15), (0.7, 0), (0.6, 15), (0.3, 25))], False, (20, 20, 20), 3)
    assert RIG.mask is None and is_free(result_of(HALL, image), within=3.5)


def test_in_crowded_halls_nine_in_ten_are_found_and_hardly_anything_else():
    random, found, due, false = np.random.default_rng(0), 0, 0, 0
    for seed in range(20):
        pose = Pose(*random.uniform((-8, -5, -3), (8, 5, 3)).tolist())
        polar = zip(random.uniform(1, 5.5, 6), np.radians([-145, -95, -25, 20, 100, 145]), strict=True)
        places = [
            at for d, b in polar if FIELD.contains(*(at := pose.transform_point(d * math.cos(b), d * math.sin(b))))
        ]
        scene = Scene(pose, hall=Hall(seed=seed))
        for at in places:
            ((name, thing),) = STANDING[random.choice(list(STANDING))](*at).items()
            scene = scene._replace(**{name: getattr(scene, name) + thing})
        reports = result_of(scene).obstacles
        truths = [seen_from(pose, at) for at in places]
        hits = sum(
            any(math.dist(at, (one.x, one.y)) < 0.25 + 0.08 * math.hypot(*at) for one in reports) for at in truths
        )
        found, due, false = found + hits, due + len(places), false + len(reports) - hits
    assert due > 60 and found >= 0.9 * due and false <= 0.05 * due


def test_the_annotated_picture_draws_the_boundary_and_has_a_legend():
    scene = Scene(BY_THE_EDGE, hall=Hall(furniture=0, onlookers=0))
    image = _renderer().render(scene)
    picture = annotate(Views(RIG, FIELD), Frame.from_bgr(image), result_of(scene, image)).astype(int)
    is_boundary = np.abs(picture - pen.BOUNDARY).max(axis=2) < 90
    u, v = np.rint(RIG.floor_to_pixel((1.5, 0.0))).astype(int)
    assert is_boundary[v - 8 : v + 9, u - 8 : u + 9].any() and is_boundary[:20, RIG.width :].any()
