"""Balls that have no vivid colour, and so must be found by their shape."""

import itertools
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from staging import FIELD, PERIOD, POSE, RIG, SCENE, encode, pipeline, render, seen_from

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.sensors.ball import BallModel, find_ball_candidates
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.vision.colours import ORANGE, VIVID
from omnivision_ros.vision.features import SPOT, Features
from omnivision_ros.vision.segmenter import Segmenter

WHITE, DARK = (205, 210, 210), (25, 25, 25)
APPEARANCES = {  # the colours of the skin and of twelve patches on it
    "pale": ((175, 205, 215),) * 2,
    "overexposed": ((330, 420, 600),) * 2,
    "black patches": (WHITE, DARK),
    "red patches": (WHITE, (30, 40, 200)),
    "blue": ((220, 110, 50),) * 2,
}
CORNERS = [(0, a, b * 1.618) for a in (1, -1) for b in (1, -1)]
PATCHES = np.array([np.roll(corner, k) for corner in CORNERS for k in range(3)]) / 1.902
EMPTY = Scene(POSE)


def with_ball(image, position, appearance="pale", radius=0.11):
    """A ball at a position in the robot's frame, lit from above."""
    origins, directions = RIG.ray_table[..., :3] - (*position, radius), RIG.ray_table[..., 3:]
    along = -(origins * directions).sum(axis=2)
    depth = np.nan_to_num(along**2 - (origins**2).sum(axis=2) + radius**2, nan=-1)
    hit = (depth > 0) & (along > 0)
    normals = (origins[hit] + (along[hit] - np.sqrt(depth[hit]))[:, None] * directions[hit]) / radius
    skin, patch = APPEARANCES[appearance]
    colours = np.where((normals @ PATCHES.T).max(axis=1)[:, None] > 0.96, patch, skin)
    painted = image.copy()
    painted[hit] = (colours * (0.7 + 0.3 * normals[:, 2:])).clip(0, 255)
    return cv2.GaussianBlur(painted, (0, 0), 0.6)


def ball_in(image, pose=POSE, **settings):
    return pipeline(start=pose, **settings).process(Frame.from_bgr(image)).readings.ball


def likeness_of(blob):
    features = replace(Features.of_lines(0.0, np.empty((0, 4))), blobs=[blob])
    return max(
        (sighting.likeness for sighting in find_ball_candidates(features, BallModel(VIVID, 0.11, 0.0), False)),
        default=0.0,
    )


def is_near(ball, position):
    return ball is not None and math.dist(ball[:2], position) < 0.03 * math.hypot(*position) + 0.01


@pytest.mark.parametrize("appearance", APPEARANCES)
@pytest.mark.parametrize("position", [(0.45, 0.02), (-1.0, 0.8), (2.2, 0.6), (-0.5, -4.0)])
def test_a_ball_of_any_appearance_is_located_within_three_percent(position, appearance):
    assert is_near(ball_in(with_ball(render(EMPTY), position, appearance)), position)


@pytest.mark.parametrize("hall", [{"carpet": (50, 104, 92)}, {"carpet": (110, 92, 40)}], ids=["olive", "blue teal"])
def test_a_pale_ball_is_found_on_other_carpets(hall):
    assert is_near(ball_in(with_ball(render(EMPTY._replace(**hall)), (1.5, 1.0))), (1.5, 1.0))


@pytest.mark.parametrize("on_field", [(0.0, 3.5), (0.0, 4.6), (0.14, 3.0)])
def test_a_white_ball_is_found_on_a_line(on_field):
    pose = Pose(-1.5, 3.4, 0.3)
    position = seen_from(pose, on_field)
    assert is_near(ball_in(with_ball(render(Scene(pose)), position, "black patches"), pose), position)


@pytest.mark.parametrize("encoding", ["yuyv", "nv12", "bayer_rggb8"])
def test_a_pale_ball_is_found_in_a_cameras_format(encoding):
    rows = encode(with_ball(render(EMPTY), (1.5, 1.0)), encoding)
    frame = Frame.from_bytes(rows.tobytes(), RIG.width, RIG.height, encoding, rows.shape[1])
    assert is_near(pipeline().process(frame).readings.ball, (1.5, 1.0))


def test_lines_goals_and_robots_are_no_ball_from_anywhere_on_the_field():
    segmenter, likeness = Segmenter(RIG), []
    for x, y in itertools.product(np.linspace(0.3, FIELD.length / 2, 7), np.linspace(0.2, FIELD.width / 2, 4)):
        segmenter.reset()
        scene = Scene(Pose(x, y, x + y), None, (Robot(x - 1.2, y - 1), Robot(x - 2.5, y + 0.4, "white")))
        spots = segmenter.process(Frame.from_bgr(render(scene))).blobs
        likeness += [likeness_of(spot) for spot in spots if spot.colour == SPOT]
    assert 0 < max(likeness) < 0.45


@pytest.mark.parametrize("distance", [0.8, 1.5, 3.0])
def test_a_flat_penalty_mark_is_no_ball(distance):
    mark = np.hypot(*np.moveaxis(RIG.floor_map() - (distance, 0.3), 2, 0)) < 0.075
    assert ball_in(np.where(mark[..., None], np.uint8(215), render(EMPTY))) is None


@pytest.mark.parametrize("diameter", [0.1, 0.45])
def test_a_round_thing_of_another_size_is_the_ball_only_if_the_settings_say_so(diameter):
    image = with_ball(render(EMPTY), (1.2, 0.6), radius=diameter / 2)
    assert ball_in(image) is None
    assert is_near(ball_in(image, ball_diameter=diameter, spot_diameter=diameter), (1.2, 0.6))


@pytest.mark.parametrize(("length", "is_ball"), [(1.0, True), (1.45, False)])
def test_an_orange_thing_as_wide_as_the_ball_but_long_as_a_shoe_is_no_ball(length, is_ball):
    blob = next(blob for blob in Segmenter(RIG).process(Frame.from_bgr(render())).blobs if blob.colour == ORANGE)
    stretched = blob._replace(height=length * blob.height, solid_angle=length * blob.solid_angle)
    assert (likeness_of(stretched) > 0.45) == is_ball


def test_a_coloured_ball_wins_over_a_pale_one_and_ball_colour_rules_the_pale_one_out():
    assert is_near(ball_in(with_ball(render(), (-1.0, -0.8))), seen_from(POSE, SCENE.ball))
    assert ball_in(with_ball(render(EMPTY), (-1.0, -0.8)), ball_colour="orange") is None


def test_a_coloured_spare_off_the_field_hides_a_pale_ball_for_half_a_second_at_most():
    pose = Pose(-3.0, 4.5, 0.4)
    running, spare = pipeline(start=pose), render(Scene(pose, (-2.0, 6.7)))
    images = [spare] + [with_ball(spare, (1.0, -1.5))] * 18
    balls = [running.process(Frame.from_bgr(image, i * PERIOD)).readings.ball for i, image in enumerate(images)]
    assert balls[1] is None and all(is_near(ball, (1.0, -1.5)) for ball in balls[15:])


@pytest.mark.parametrize("gains", [1, 0.55, (0.8, 1, 1.15), (1.12, 1, 0.85)], ids=["as taken", "dim", "warm", "cold"])
def test_the_real_balls_of_several_halls_meet_the_targets(shared, score, omnivision, tmp_path, gains):
    folder, out = shared / "real" / "lar", tmp_path / "out.jsonl"
    files = "--rig", folder / "rig.yaml", "--field", folder / "field.yaml"
    (frames := tmp_path / "frames").mkdir()
    for path in (folder / "frames").iterdir():
        lit = np.multiply(cv2.imread(str(path)), gains, dtype=float)
        cv2.imwrite(str(frames / f"{path.stem}.bmp"), lit.clip(0, 255).astype(np.uint8))
    assert omnivision("run", frames, *files, "--stills", "--jsonl", out).status == 0
    assert not score.misses(figures := score.score_run(folder, out)), figures


@pytest.mark.parametrize("height", [0.6, 0.75, 0.9])
def test_a_real_ball_on_a_dark_teal_field_is_found_with_a_guessed_rig(shared, height):
    radii = np.arange(0, 160, 10.0)
    table = np.column_stack([radii, height * np.tan(np.radians(radii * 0.55))])
    rig = RadialRig(
        width=640, height=480, robot_radius=0.2, centre=np.array([319.0, 250.0]), table=table, viewpoint=height, front=0
    )
    frame = Frame.from_bgr(cv2.imread(str(shared / "real" / "tamkang" / "000.bmp")))
    ball = Pipeline(rig, load_field("classic")).process(frame).readings.ball
    assert math.dist((ball.u, ball.v), (376, 298)) < 3
