import json
import math
import subprocess
import sys

import cv2
import numpy as np
import pytest
from staging import FIELD, ON_DEMO, PERIOD, POSE, RIG, SCENE, encode, is_at, render, seen_from

from omnivision_ros.simulation.scene import play


@pytest.fixture
def picture(tmp_path):
    cv2.imwrite(str(path := tmp_path / "frame.png"), render())
    return path


def pose_in(line):
    return [line["pose"][key] for key in ("x", "y", "yaw")]


def test_run_writes_the_contracts_line_and_a_summary(omnivision, picture, tmp_path):
    outcome = omnivision("run", picture, *ON_DEMO, "--start", -3, 1, 0.2, "--jsonl", tmp_path / "new" / "out.jsonl")
    line = json.loads((tmp_path / "new" / "out.jsonl").read_text())
    assert line["frame"] == 0 and line["ms"] > 0 and is_at(pose_in(line), POSE) and line["pose"]["ambiguous"] is False
    assert math.dist((line["ball"]["x"], line["ball"]["y"]), seen_from(POSE, SCENE.ball)) < 0.04
    assert {"u", "v"} < set(line["ball"]) and [set(obstacle) for obstacle in line["obstacles"]] == [{"x", "y"}] * 2
    assert outcome.status == 0 and "pose       in 1 (100%)" in outcome.out


def test_a_folder_is_read_in_natural_order_past_stray_and_broken_files(omnivision, tmp_path):
    poses = {"f1.PNG": POSE, "f2.bmp": POSE._replace(x=-5.0), "f10.jpg": POSE._replace(y=4.0)}
    for name, pose in poses.items():
        cv2.imwrite(str(tmp_path / name), render(SCENE._replace(pose=pose, robots=())))
    for name in ("notes.txt", "._f1.png", "f3.png"):
        (tmp_path / name).write_text("no image")
    first, second, broken, third = omnivision("run", tmp_path, *ON_DEMO, "--stills", "--jsonl", "-").lines
    assert broken["pose"] is None and "f3.png" in broken["error"] and third["frame"] == 3
    for line, pose in zip((first, second, third), poses.values(), strict=True):
        assert line["pose"]["ambiguous"] and (is_at(pose_in(line), pose) or is_at(pose_in(line), pose.twin()))


def test_a_video_is_tracked_and_saved_annotated_beside_a_top_view(omnivision, tmp_path):
    scenes = [play(FIELD, index * PERIOD) for index in range(6)]
    writer = cv2.VideoWriter(str(tmp_path / "in.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 30, (640, 480))
    for scene in scenes:
        writer.write(render(scene))
    writer.release()
    saving = "--save-frames", tmp_path / "frames", "--save-video", tmp_path / "out.avi", "--jsonl", "-"
    lines = omnivision("run", tmp_path / "in.avi", *ON_DEMO, "--start", *scenes[0].pose, *saving).lines
    assert all(is_at(pose_in(line), scene.pose) for line, scene in zip(lines, scenes, strict=True))
    assert cv2.VideoCapture(str(tmp_path / "out.avi")).get(cv2.CAP_PROP_FRAME_COUNT) == 6
    assert cv2.imread(str(tmp_path / "frames" / "000005.jpg")).shape == (480, 1312, 3)


def test_the_simulator_and_raw_pixel_files_are_inputs_too(omnivision, tmp_path):
    lines = omnivision("run", "sim", *ON_DEMO, "--frames", 3, "--jsonl", "-").lines
    assert len(lines) == 3 and is_at(pose_in(lines[2]), play(FIELD, 2 * PERIOD).pose)
    encode(render(), "uyvy").tofile(raw := tmp_path / "frame.uyvy")
    assert is_at(pose_in(omnivision("run", raw, *ON_DEMO, "--start", *POSE, "--jsonl", "-").lines[0]), POSE)


def test_set_changes_a_setting(omnivision, picture):
    assert omnivision("run", picture, *ON_DEMO, "--set", "obstacle_range=1", "--jsonl", "-").lines[0]["obstacles"] == []


def test_a_frame_of_another_size_is_refused_and_old_results_are_kept(omnivision, tmp_path):
    cv2.imwrite(str(tmp_path / "small.png"), render()[::2, ::2])
    (out := tmp_path / "out.jsonl").write_text("old")
    assert omnivision("run", tmp_path / "small.png", *ON_DEMO, "--jsonl", out).refused(
        "small.png", "320x240", "640x480"
    )
    assert out.read_text() == "old"


def test_a_grey_image_is_refused_for_its_lack_of_colour(omnivision, tmp_path):
    cv2.imwrite(str(tmp_path / "grey.png"), encode(render(), "mono8"))
    assert omnivision("run", tmp_path / "grey.png", *ON_DEMO).refused("grey.png", "no colour", "640x480")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--rig", "gone.yaml"], ["gone.yaml", "No such file"]),
        (["--field", "msl20"], ["msl20", "msl18, msl22"]),
        (["--start", 0, 0, 90], ["radians"]),
        (["--start", 4000, 0, 0], ["off the 18 x 12 m field"]),
        (["--start", 0, "nan", 0], ["--start"]),
        (["--set", "obstacle_rang=3"], ["did you mean 'obstacle_range'"]),
        (["--set", "rays=2"], ["between 90 and 1440"]),
        (["--set", "rays"], ["NAME=VALUE"]),
        (["--save-video", "out.gif"], ["out.gif", ".mp4"]),
    ],
)
def test_a_bad_option_gets_one_line(omnivision, picture, options, words):
    assert omnivision("run", picture, *ON_DEMO, *options).refused(*words)


@pytest.mark.parametrize("name", ["gone.png", "empty", "text.mp4", "text.png", "text.uyvy", "/dev/video987"])
def test_an_unusable_input_gets_one_line(omnivision, tmp_path, name):
    (tmp_path / "empty").mkdir()
    if name.startswith("text"):
        (tmp_path / name).write_text("no picture")
    assert omnivision("run", tmp_path / name, *ON_DEMO).refused(name)


def test_an_input_is_never_overwritten(omnivision, picture):
    before = picture.read_bytes()
    assert omnivision("run", picture, *ON_DEMO, "--jsonl", picture).refused("overwritten")
    assert picture.read_bytes() == before


def test_map_writes_each_pixels_floor_point(omnivision, tmp_path):
    assert omnivision("map", "--rig", "demo", "--out", tmp_path / "map.npy").status == 0
    floor = np.load(tmp_path / "map.npy")
    assert floor.shape == (480, 640, 2) and floor.dtype == np.float32 and np.isnan(floor[0, 0]).all()
    assert floor[200, 450] == pytest.approx(RIG.pixel_to_floor((450, 200)))


def test_the_demo_measures_the_simulated_robot_and_saves_a_picture(omnivision, tmp_path):
    said = omnivision("demo", "--frames", 4, "--out", tmp_path / "demo.png").out
    pose, ball = (float(part.split()[0]) for part in said.split("median error ")[1:])
    assert "over 4 frames" in said and "pose       in 100%" in said and 0 < pose < 10 and 0 < ball < 100
    assert cv2.imread(str(tmp_path / "demo.png")).shape == (480, 1312, 3)
    assert omnivision("demo", "--out", tmp_path / "demo.txt").refused("demo.txt", ".png")


def test_the_command_imports_no_ros(picture, tmp_path):
    pytest.importorskip("rosbags")
    code = "import sys; from omnivision_ros.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "run", picture, *ON_DEMO, "--save-bag", tmp_path / "bag"]
    words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "omnivision_ros.pipeline" in words and not {"rclpy", "std_msgs", "omnivision_ros.msg"} & set(words)
