"""Goals by their colour: which side they give, and where they are with no pose."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from staging import RIG, field_named, is_at, render, seen_from

from omnivision_ros import Frame, Pipeline, Pose, load_field, load_rig
from omnivision_ros.geometry.field import Goal
from omnivision_ros.localization.goal_colours import classes_of
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Box, Robot, Scene
from omnivision_ros.vision.colours import BLUE, CYAN, ORANGE, YELLOW

CLASSIC = field_named("classic")  # blue at +x
POSE = Pose(1.8, 0.4, 0.3)
GOLDEN, SKY, WOOD = (20, 115, 175), (215, 170, 50), (45, 100, 165)
CASTS = {"neutral": (1, 1, 1), "warm": (0.7, 0.95, 1.2), "cold": (1.2, 1, 0.78), "green": (0.85, 1.1, 0.85)}


@pytest.fixture(scope="module")
def unpainted():
    """Renders the classic field with white goals, so that a test can paint them as it likes."""
    return Renderer(RIG, replace(CLASSIC, goals=tuple(goal._replace(colour="white") for goal in CLASSIC.goals)))


def paint(end, colour):
    goal = CLASSIC.goals[0]
    return Box(end * (abs(goal.x) + 0.2), 0, 0.05, goal.width, goal.height, colour)


def result_of(image, **settings):
    return Pipeline(RIG, CLASSIC, settings).process(Frame.from_bgr(image))


@pytest.mark.parametrize(
    ("colours", "classes"),
    [
        (("yellow", "blue"), [YELLOW | ORANGE, BLUE | CYAN]),
        (("yellow", "orange"), [YELLOW, ORANGE]),
        (("cyan", "blue"), [CYAN, BLUE]),
        (("white", "yellow"), [0, YELLOW | ORANGE]),
    ],
)
def test_a_class_counts_for_the_goal_whose_colour_is_nearer(colours, classes):
    goals = tuple(Goal(x, 2.0, 1.0, colour) for x, colour in zip((4.5, -4.5), colours, strict=True))
    assert [classes_of(goal, goals) for goal in goals] == classes


@pytest.mark.parametrize("cast", CASTS)
@pytest.mark.parametrize("painted", [paint(-1, GOLDEN), paint(1, SKY)], ids=["golden", "sky blue"])
def test_one_goal_of_about_its_colour_settles_the_side_in_any_light(unpainted, painted, cast):
    for pose in (POSE, POSE.twin()):
        estimate = result_of(unpainted.render(Scene(pose, boxes=(painted,), light=CASTS[cast]))).estimate
        assert not estimate.ambiguous and is_at(estimate.pose, pose, 0.05, 1)


@pytest.mark.parametrize(
    "things",
    [
        {"robots": (Robot(4.3, 0.0, shirt="yellow"),)},
        {"robots": (Robot(3.7, 0.1, shirt="orange", base="metal"),)},
        {"robots": (Robot(2.8, 0.25, shirt="yellow"),)},
        {"boxes": (Box(5.6, 0, 0.05, 1.0, 2.1, WOOD),)},
        {"boxes": (paint(1, GOLDEN), paint(-1, GOLDEN))},
    ],
    ids=["keeper", "defender", "near robot", "door behind the goal", "both goals alike"],
)
def test_a_shirt_a_door_or_goals_alike_leave_the_side_open(unpainted, things):
    assert result_of(unpainted.render(Scene(POSE, **things))).estimate.ambiguous


def test_keepers_in_each_others_colours_do_not_turn_the_side():
    keepers = Robot(4.3, 0.0, shirt="yellow"), Robot(-4.3, 0.0, shirt="blue")
    estimate = result_of(render(Scene(POSE, robots=keepers), "classic")).estimate
    assert not estimate.ambiguous and is_at(estimate.pose, POSE, 0.05, 1)


def test_with_no_pose_a_golden_goal_is_found_but_no_shirt_and_no_door(unpainted):
    pose, door = POSE.twin(), Box(-1.5, 2.9, 1.0, 0.05, 2.1, WOOD)
    others = Scene(pose, robots=(Robot(-0.5, -1.0, shirt="yellow"), Robot(-2.0, 0.8, shirt="blue")), boxes=(door,))
    assert result_of(unpainted.render(others), line_range=1).readings.goals == ()
    (goal,) = result_of(unpainted.render(others._replace(boxes=(door, paint(-1, GOLDEN)))), line_range=1).readings.goals
    assert (goal.colour, goal.end, goal.by_colour) == ("yellow", -1, True)
    assert math.dist((goal.x, goal.y), seen_from(pose, (-4.7, 0))) < 0.3


@pytest.mark.parametrize("has_pose", [True, False])
def test_run_writes_the_goals(omnivision, tmp_path, has_pose):
    cv2.imwrite(str(path := tmp_path / "frame.png"), render(Scene(POSE), "classic"))
    options = "--rig", "demo", "--field", "classic", "--set", f"line_range={9 if has_pose else 1}", "--jsonl", "-"
    (line,) = omnivision("run", path, *options).lines
    blue = next(goal for goal in line["goals"] if goal["colour"] == "blue")
    assert (bool(line["pose"]), blue["end"], blue["by_colour"]) == (has_pose, 1, not has_pose)
    assert math.dist((blue["x"], blue["y"]), seen_from(POSE, (4.5, 0))) < (0.02 if has_pose else 0.5)
    assert blue["left"] > math.atan2(blue["y"], blue["x"]) > blue["right"]


@pytest.mark.parametrize("name", ["tamkang-match", "tamkang-lab"])
def test_real_goals_settle_the_side_under_casts(shared, score, name):
    folder = shared / "real" / name
    perception = Pipeline(load_rig(folder / "rig.yaml"), load_field(folder / "field.yaml"))
    image, truth = cv2.imread(str(min((folder / "frames").iterdir()))), score.read_lines(folder / "truth.jsonl")[0]
    for gains in ((1, 1, 1), (0.8, 1, 1.15), CASTS["cold"], CASTS["green"]):
        perception.reset()
        estimate = perception.process(Frame.from_bgr(cv2.transform(image, np.diag(gains).astype(float)))).estimate
        assert not estimate.ambiguous and is_at(estimate.pose, Pose(**truth["pose"]), 0.25, 6)
