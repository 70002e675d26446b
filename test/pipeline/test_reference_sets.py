"""The targets, on frames that share no code with ours. These skip where the frames are absent."""

import json
import math

import cv2
import numpy as np
import pytest
from bag_files import write_bag

from omnivision_ros import Pipeline, Pose, load_field, load_rig
from omnivision_ros.evaluation.soak.judge import Judge
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import whole_frames

STILLS = ["scenes/classic", "scenes/msl", "scenes/knocked", "scenes/hall", "real/kassel", "real/minho"]


def files_of(folder):
    return "--rig", folder / "rig.yaml", "--field", folder / "field.yaml"


@pytest.mark.parametrize("name", STILLS)
def test_single_frames_meet_the_targets(shared, score, omnivision, tmp_path, name):
    folder, out = shared / name, tmp_path / "out.jsonl"
    assert omnivision("run", folder / "frames", *files_of(folder), "--stills", "--jsonl", out).status == 0
    assert not score.misses(figures := score.score_run(folder, out)), figures


def test_obstacles_in_real_frames_meet_the_targets(shared, score, omnivision, tmp_path):
    counts, out = {}, tmp_path / "out.jsonl"
    for name in ("minho", "kassel", "lar", "tamkang-lab", "tamkang-match"):
        folder = shared / "real" / name
        assert omnivision("run", folder / "frames", *files_of(folder), "--stills", "--jsonl", out).status == 0
        counts[name] = score.count_labelled_obstacles(folder, out, folder / "rig.yaml")
    assert not score.misses(score.score_labelled_obstacles(*counts.values())), counts


@pytest.mark.parametrize(("robot", "off"), [(1, (0.35, -0.35, 0.17)), (2, (-0.5, 0, -0.17)), (3, (0, 0.5, 0.17))])
def test_videos_meet_the_targets_from_a_rough_start(shared, score, omnivision, tmp_path, robot, off):
    folder, out = shared / "scenes" / "match" / f"robot{robot}", tmp_path / "out.jsonl"
    start = np.add(list(score.read_lines(folder / "truth.jsonl")[0]["pose"].values()), off)
    assert not omnivision("run", folder / "video.mp4", *files_of(folder.parent), "--start", *start, "--jsonl", out)[0]
    assert not score.misses(figures := score.score_run(folder, out)), figures


def test_a_robot_that_leans_and_spins_meets_the_targets_with_no_odometry(shared, score, omnivision, tmp_path):
    folder, out = shared / "scenes" / "drive" / "robot", tmp_path / "out.jsonl"
    start = np.add(list(score.read_lines(folder / "truth.jsonl")[0]["pose"].values()), (0.3, -0.3, 0.2))
    assert not omnivision("run", folder / "video.mp4", *files_of(folder.parent), "--start", *start, "--jsonl", out)[0]
    assert not score.misses(figures := score.score_run(folder, out)), figures


@pytest.mark.parametrize(
    "case", ["imu-jump-flips-side/restart", "imu-jump-flips-side/late_start", "odometry-reset-loses-side/reset"]
)
def test_a_sensor_that_restarts_is_set_aside_and_costs_no_pose(shared, score, omnivision, case):
    bag = shared / "cases" / case
    ran = omnivision("run", bag, *files_of(bag.parent), "--start", -1.5, 2.7, 2.8, "--jsonl", "-")
    poses = [json.loads(line)["pose"] for line in ran.out.splitlines()]
    for pose, truth in zip(poses, score.read_lines(bag.parent / "truth.jsonl"), strict=True):
        assert score.gap(pose, truth["pose"]) < 0.02 and not pose["ambiguous"]
    assert "is set aside" in ran.error


def test_the_team_meets_the_targets(shared, score, omnivision, tmp_path):
    folder, out = shared / "scenes" / "match", tmp_path / "out.jsonl"
    robots = sorted(folder.glob("robot*"))
    starts = [x + 0.15 for robot in robots for x in score.read_lines(robot / "truth.jsonl")[0]["pose"].values()]
    videos = [robot / "video.mp4" for robot in robots]
    assert omnivision("team", *videos, *files_of(folder), "--start", *starts, "--jsonl", out).status == 0
    assert not score.misses(figures := score.score_run(folder, out)), figures


@pytest.mark.parametrize("name", ["classic", "msl", "knocked", "match"])
def test_the_floor_map_is_right_to_a_millimetre(shared, omnivision, tmp_path, name):
    folder = shared / "scenes" / name
    assert omnivision("map", "--rig", folder / "rig.yaml", "--out", tmp_path / "map.npy").status == 0
    u, v, x, y = np.loadtxt(folder / "ground.csv", delimiter=",", skiprows=1).T
    assert np.hypot(*(np.load(tmp_path / "map.npy")[v.astype(int), u.astype(int)].T - [x, y])).max() < 1e-3


@pytest.mark.parametrize("name", ["classic", "msl", "knocked"])
@pytest.mark.slow
def test_a_rig_calibrated_from_its_drawing_meets_the_targets(shared, score, omnivision, tmp_path, name):
    folder, rig, floor, out = shared / "scenes" / name, *(tmp_path / n for n in ("rig.yaml", "map.npy", "out.jsonl"))
    field = "--field", folder / "field.yaml"
    omnivision("calibrate", "field", folder / "frames", "--rig", folder / "nominal.yaml", *field, "--out", rig)
    omnivision("map", "--rig", rig, "--out", floor)
    omnivision("run", folder / "frames", "--rig", rig, *field, "--stills", "--jsonl", out)
    assert not score.misses(figures := score.score_map(folder, floor) | score.score_run(folder, out)), figures


@pytest.mark.parametrize("encoding", ["yuv422_yuy2", "yuv422", "bayer_rggb8", "jpeg"])
def test_a_bag_in_a_cameras_format_finds_as_much(shared, score, omnivision, tmp_path, encoding):
    folder, out = shared / "scenes" / "classic", tmp_path / "out.jsonl"
    write_bag(tmp_path / "bag", (cv2.imread(str(path)) for path in sorted((folder / "frames").iterdir())), encoding)
    assert omnivision("run", tmp_path / "bag", *files_of(folder), "--stills", "--jsonl", out).status == 0
    assert not score.misses(figures := score.score_run(folder, out)), figures


def test_a_raw_uyvy_frame_gives_the_pose_of_its_picture(shared, omnivision):
    folder = shared / "real" / "kassel"
    truth = json.loads((folder / "truth.jsonl").read_text().splitlines()[1])["pose"]
    raw, picture = (
        omnivision("run", path, *files_of(folder), "--start", *truth.values(), "--jsonl", "-").lines[0]["pose"]
        for path in (folder / "001.uyvy", next((folder / "frames").glob("001.*")))
    )
    assert math.hypot(raw["x"] - picture["x"], raw["y"] - picture["y"]) < 0.03
    assert abs(raw["yaw"] - picture["yaw"]) < 0.005


@pytest.mark.slow
def test_about_95_percent_of_errors_lie_inside_the_stated_ellipses(shared, score):
    judge = Judge()
    for name in ("classic", "msl", "knocked", "match/robot1", "match/robot2", "match/robot3"):
        folder, files, is_video = shared / "scenes" / name, shared / "scenes" / name.split("/")[0], "/" in name
        perception = Pipeline(load_rig(files / "rig.yaml"), load_field(files / "field.yaml"))
        source = open_source(str(folder / ("video.mp4" if is_video else "frames")), SourceSettings(), None, None)
        for frame, truth in zip(whole_frames(source, []), score.read_lines(folder / "truth.jsonl"), strict=True):
            pose = Pose(**truth["pose"])
            if not (is_video and frame.stamp):
                perception.reset()
                perception.start_near(pose)
            ball, *robots = (
                at and pose.transform_point(at["x"], at["y"]) for at in (truth["ball"], *truth["obstacles"])
            )
            scene, result = Scene(pose, ball, tuple(Robot(*at) for at in robots)), perception.process(frame)
            judge.covariance(scene, result.estimate)
            judge.ball(scene, result.readings.ball)
            judge.obstacles(scene, result.obstacles)
    print(shares := judge.shares_inside())
    assert len(shares) == 4 and min(shares.values()) > 0.92 and max(shares["ball"], shares["obstacles"]) < 0.98
