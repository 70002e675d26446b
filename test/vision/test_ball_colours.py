"""Balls of every colour, and the things of those colours that are no ball."""

import colorsys
import math

import numpy as np
import pytest
from staging import PERIOD, POSE, frame_of, pipeline

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.scene import Hall, Person, Robot, Scene

HALL = Scene(POSE, hall=Hall())


def of_hue(degrees):
    return tuple(220 * channel for channel in colorsys.hsv_to_rgb(degrees / 360, 0.8, 1))[::-1]


def readings_of(scene, field="msl18", **settings):
    return pipeline(field, scene.pose, **settings).process(frame_of(scene, field=field)).readings


def error_of(scene, field="msl18", **settings):
    """The error of the reported ball's position, over its range."""
    ball = readings_of(scene, field, **settings).ball
    return math.dist(scene.pose.transform_point(*ball[:2]), scene.ball) / math.hypot(*ball[:2]) if ball else math.inf


# The hues 40, 205, 265 and 345 lie on the border between two classes.
@pytest.mark.parametrize("hue", [0, 20, 40, 60, 185, 205, 235, 265, 300, 330, 345])
def test_a_ball_of_any_hue_but_green_is_found_in_a_hall(hue):
    for place in ((0.44, 0.03), (-0.5, -4.5)):
        assert error_of(HALL._replace(ball=POSE.transform_point(*place), ball_colour=of_hue(hue))) < 0.03


@pytest.mark.parametrize(("colour", "carpet"), [("yellow", (45, 112, 98)), ("cyan", (85, 100, 40))])
def test_a_ball_is_found_on_a_carpet_of_nearly_its_hue(colour, carpet):
    assert error_of(HALL._replace(ball=POSE.transform_point(2.5, 0.5), ball_colour=colour, carpet=carpet)) < 0.03


@pytest.mark.parametrize("colour", ["orange", "pink", "blue"])
def test_a_ball_is_found_against_a_wall_and_a_dark_barrier(colour):
    assert error_of(Scene(Pose(1.0, -0.5, 1.4), (1.5, 2.13), ball_colour=colour), "classic") < 0.03
    by_barrier = Scene(Pose(-3.0, 4.0, 1.4), (-2.5, 6.18), ball_colour=colour, hall=Hall(0.3, barrier=0.4))
    assert error_of(by_barrier) < 0.03


@pytest.mark.parametrize("shirt", [None, "red", "blue"])
@pytest.mark.parametrize("robot", [(2.3, 0.0), (2.15, 0.27)], ids=["in front", "at the side"])
def test_a_ball_is_found_that_a_robot_holds_even_in_a_shirt_of_its_colour(robot, shirt):
    holder = Robot(*POSE.transform_point(*robot), shirt=shirt)
    assert error_of(HALL._replace(ball=POSE.transform_point(2.0, 0.0), ball_colour="red", robots=(holder,))) < 0.04


@pytest.mark.parametrize("colour", ["orange", "yellow", "pink", "blue"])
def test_shirts_markers_trousers_and_shoes_are_no_ball(colour):
    for distance in (1.0, 2.5, 5.0):
        places = [
            POSE.transform_point(distance * math.cos(bearing), distance * math.sin(bearing))
            for bearing in np.arange(5) * 1.26 + 0.2
        ]
        robots = (
            Robot(*places[0], colour),
            Robot(*places[1], shirt=colour),
            Robot(*places[2], shirt=colour, base="metal"),
        )
        people = Person(*places[3], 1.0, "black", colour, stride=0.4), Person(*places[4], 2.0, colour)
        assert readings_of(HALL._replace(robots=robots, people=people)).ball is None


@pytest.mark.parametrize("colour", ["orange", "yellow", "red", "pink", "magenta", "purple", "blue", "cyan"])
def test_ball_colour_takes_its_own_colour_and_refuses_a_far_one(colour):
    scene = Scene(POSE, POSE.transform_point(2.0, 0.5), ball_colour=colour)
    other = "cyan" if colour in ("orange", "yellow", "red", "pink") else "yellow"
    assert error_of(scene, ball_colour=colour) < 0.03 and readings_of(scene, ball_colour=other).ball is None


@pytest.mark.parametrize("colour", ["orange", "blue"])
def test_a_ball_in_the_air_gives_a_ray_if_it_has_the_colour_last_seen_on_the_floor(colour):
    running, on_floor = pipeline(start=POSE), Scene(POSE, POSE.transform_point(2.0, 0.5), ball_colour=colour)
    in_air = on_floor._replace(ball_height=0.55)
    scenes = on_floor, in_air, in_air._replace(ball_colour="magenta")
    _, flying, other = (running.process(frame_of(scene, i * PERIOD)).readings for i, scene in enumerate(scenes))
    assert flying.ball is None and other.ball_ray is None
    assert (flying.ball_ray.bearing, flying.ball_ray.distance) == pytest.approx((math.atan2(0.5, 2), 2.07), rel=0.1)


def test_the_ball_of_a_rendered_hall_meets_the_targets(shared, score, omnivision):
    folder = shared / "scenes" / "hall"
    files = "--rig", folder / "rig.yaml", "--field", folder / "field.yaml"
    results = omnivision("run", folder / "frames", *files, "--stills", "--jsonl", "-").lines
    figures = score.score_ball(list(zip(score.read_lines(folder / "truth.jsonl"), results, strict=True)))
    assert not score.misses(figures), figures
