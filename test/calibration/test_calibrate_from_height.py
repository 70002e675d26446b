"""`calibrate field` from a height alone, as a new user runs it."""

import json
import math

import cv2
import numpy as np
import pytest
import yaml
from staging import FIELD, RIG, render

from omnivision_ros.calibration.field.calibrate import RigGuess, calibrate_field
from omnivision_ros.calibration.field.field_writer import measured_text
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.views import distinct_frames, find_views
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.simulation.scene import Robot, Scene

HEIGHTS = {"tamkang-match": 0.65, "minho": 0.75, "omicron": 0.2}
POSES = [Pose(-6.5, 1.8, 0.4), Pose(7, -3.5, 2), Pose(0.7, 1, -1), Pose(-7.4, -4.6, 0.5), Pose(2, 4.5, 3)]
DRAWN_WRONG = """
version: 1
length: 18
width: 12
line_width: 0.125
penalty_area: {depth: 2.8, width: 5.2}
goal_area: {depth: 0.6, width: 4.2}
circle_radius: 1.6
corner_radius: 0.75
goal: {width: 2, height: 1}
"""


def gap_to_nearer_twin(pose, truth):
    return min(pose.gap(truth), pose.twin().gap(truth), key=lambda gap: gap[1])


@pytest.mark.parametrize(("name", "index"), [("tamkang-match", 0), ("minho", 1), ("omicron", 4)])
def test_one_real_frame_gives_a_rig_that_finds_its_pose(shared, name, index):
    folder = shared / "real" / name
    frame = Frame.from_bgr(cv2.imread(str(sorted((folder / "frames").iterdir())[index])))
    field = load_field(folder / "field.yaml")
    truth = json.loads((folder / "truth.jsonl").read_text().splitlines()[index])
    calibration = calibrate_field([frame], field, RigGuess.of(HEIGHTS[name], None, None, None))
    metres, radians = gap_to_nearer_twin(
        Pipeline(calibration.rig, field).process(frame).estimate.pose, Pose(**truth["pose"])
    )
    assert metres < truth["tolerance"]["m"] and math.degrees(radians) < truth["tolerance"]["deg"]
    assert not any(line.startswith("6 to 8 m") for line in calibration.report) or field.length > 10


@pytest.mark.parametrize("gains", [(0.7, 0.95, 1.25), (1.3, 1, 0.75)], ids=["warm", "cold"])
def test_a_tint_does_not_make_a_grey_body_and_grey_walls_carpet(shared, gains):
    image = cv2.imread(str(shared / "real/omicron/frames/005.jpg"))
    plain, tinted = (
        find_views([each], False).each[0] for each in (image, (image * gains).clip(0, 255).astype(np.uint8))
    )
    assert (plain.carpet.visible != tinted.carpet.visible).mean() < 0.08


def test_a_rim_that_is_cut_off_is_found_with_lit_things_outside_it():
    image = render().copy()
    truth = find_views([image], False).frame_rim
    cv2.rectangle(image, (0, 0), (50, 300), (230, 230, 230), -1)
    cv2.circle(image, (610, 380), 25, (255, 255, 255), -1)
    rim = find_views([image[60:]], False).frame_rim
    assert math.dist(truth.centre, RIG.lens_pixel) < 4 and np.allclose((rim.u, rim.v + 60, rim.radius), truth, atol=2)


def test_a_robot_that_stands_by_is_not_masked_and_a_given_front_and_handedness_are_kept():
    pose = Pose(-5.5, 2, 0.4)
    image = render(Scene(pose, None, (Robot(*pose.transform_point(0.3, -0.85)),)))[::-1]
    rig = calibrate_field([Frame.from_bgr(np.ascontiguousarray(image))], FIELD, RigGuess(0.73, 0.25, 0.5, False)).rig
    beside = np.rint(RIG.floor_to_pixel([[0.35, -1.0], [0.7, -2.0]]) * (1, -1) + (0, 479)).astype(int)
    assert rig.mask[beside[:, 1], beside[:, 0]].all() and not rig.mask[240, 320]
    assert (rig.front, rig.mirrored) == (pytest.approx(0.5), False)
    assert rig.pixel_to_floor(beside[1]) == pytest.approx(Pose(0, 0, 0.5).transform_point(0.7, -2.0), abs=0.08)


def test_a_field_that_is_drawn_wrong_is_measured_and_written_in_the_same_form(omnivision, tmp_path):
    (tmp_path / "frames").mkdir()
    for index, pose in enumerate(POSES):
        cv2.imwrite(str(tmp_path / "frames" / f"{index}.bmp"), render(Scene(pose)))
    (tmp_path / "drawn.yaml").write_text(DRAWN_WRONG)
    files = ("--field", tmp_path / "drawn.yaml", "--out", tmp_path / "rig.yaml", "--out-field", tmp_path / "field.yaml")
    outcome = omnivision("calibrate", "field", tmp_path / "frames", "--height", 0.73, *files)
    assert outcome.status == 0 and "Fitting the rig" in outcome.out and "penalty area depth" in outcome.out
    written = yaml.safe_load((tmp_path / "field.yaml").read_text())
    assert written.keys() == yaml.safe_load(DRAWN_WRONG).keys() and written["length"] == 18
    sizes = [*written["penalty_area"].values(), *written["goal_area"].values(), written["circle_radius"]]
    assert sizes == pytest.approx([2.25, 6.5, 0.75, 3.5, 2], abs=0.03)
    assert load_rig(tmp_path / "rig.yaml").mounting_sigmas[0] > 0.03


@pytest.mark.slow
def test_lines_that_disagree_with_the_file_are_named(tmp_path):
    text = DRAWN_WRONG.replace("2.8, width: 5.2", "2.25, width: 6.5").replace("0.6, width: 4.2", "0.75, width: 3.5")
    (tmp_path / "drawn.yaml").write_text(text)
    frames = [Frame.from_bgr(render(Scene(pose))) for pose in POSES[:3]]
    report = calibrate_field(frames, load_field(tmp_path / "drawn.yaml"), RIG).report
    (remark,) = [line for line in report if "disagree" in line]
    assert "circle radius 2.0" in remark.replace("1.99", "2.00") and "area" not in remark


@pytest.mark.parametrize("source", ["msl18", "classic", "junior", "legged"])
def test_a_written_field_has_the_lines_that_were_measured(tmp_path, source):
    measures = Measures(load_field(source))
    sizes = np.array([abs(measure.size / measure.gain) * (measure.name != "length") for measure in measures.each])
    changes = sizes * np.random.default_rng(1).uniform(-0.05, 0.05, len(sizes))
    (tmp_path / "field.yaml").write_text(measured_text(source, measures, changes, tmp_path / "field.yaml"))
    written, expected = load_field(tmp_path / "field.yaml"), measures.changed(changes)
    assert np.allclose(written.segments, expected.segments, atol=2e-4) and np.allclose(
        written.arcs, expected.arcs, atol=2e-4
    )
    assert written.width == pytest.approx(expected.width, abs=1e-4) and written.goals == expected.goals


def test_frames_of_a_robot_that_stands_still_count_once():
    noise, images = np.random.default_rng(0), [render(Scene(pose)) for pose in POSES[:2]]
    noisy = [(images[index // 5] + noise.normal(0, 3, images[0].shape)).clip(0, 255) for index in range(7)]
    frames = [Frame.from_bgr(image.astype(np.uint8), index) for index, image in enumerate(noisy)]
    assert [frame.stamp for frame in distinct_frames(frames)] == [0, 5]


def test_a_refusal_names_its_step_and_saves_a_picture(omnivision, tmp_path):
    cv2.imwrite(str(tmp_path / "carpet.png"), np.full((480, 640, 3), (50, 120, 50), np.uint8))
    files = ("--field", "msl18", "--out", tmp_path / "rig.yaml")
    outcome = omnivision("calibrate", "field", tmp_path / "carpet.png", "--height", 0.7, *files)
    assert outcome.refused("failed at finding the lines") and "rig-refused.png" in outcome.error
    assert cv2.imread(str(tmp_path / "rig-refused.png")) is not None and not (tmp_path / "rig.yaml").exists()


def test_odometry_gives_the_centre_front_and_handedness_of_a_turned_and_flipped_image():
    off_centre = Pose(0.04, -0.03, 0)
    poses = [Pose(-5.5 + 0.2 * step, 2 + 0.3 * math.sin(step), 0.6 * math.sin(0.7 * step) * 3) for step in range(9)]
    images = (np.rot90(render(Scene(pose.compose(off_centre))))[:, ::-1] for pose in poses)
    frames = [Frame.from_bgr(np.ascontiguousarray(image), step) for step, image in enumerate(images)]
    odometry = [Odometry(step, Pose(1.02 * pose.x + 3, 1.02 * pose.y, pose.yaw)) for step, pose in enumerate(poses)]
    rig = calibrate_field(frames, FIELD, RigGuess(0.73, 0.25, 0), odometry=odometry).rig
    estimate = Pipeline(rig, FIELD).process(frames[3]).estimate
    metres, radians = gap_to_nearer_twin(estimate.pose, poses[3])
    assert not rig.mirrored and metres < 0.01 and math.degrees(radians) < 0.3
    assert estimate.covariance[0, 0] > rig.mounting_sigmas[0] ** 2 > 0
