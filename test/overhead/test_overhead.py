import functools
import math
from pathlib import Path

import cv2
import numpy as np
import pytest
from from_above import (
    ALL_IDS,
    CYAN,
    HEIGHT_OPTIONS,
    ORANGE,
    PINK,
    Camera,
    Robot,
    field_frame,
    grid_frame,
    raised_grid_errors,
)

from omnivision_ros.overhead.points_file import load_points

CAMERA = Camera()
POINTS = Path(__file__).parents[1] / "formats" / "v1" / "points.csv"
usual_frame = functools.cache(lambda: field_frame(CAMERA))


@pytest.fixture
def detect(omnivision, tmp_path):
    """Runs the command on one image."""

    def run(image, *options):
        cv2.imwrite(str(tmp_path / "frame.bmp"), image)
        return omnivision("overhead", tmp_path / "frame.bmp", *options, "--jsonl", "-")

    return run


def worst_errors(line, robots=ALL_IDS):
    """Metres and degrees. Fails unless just these robots were read."""
    seen = {(robot["team"], robot["id"]): robot for robot in line["robots"]}
    assert sorted(seen) == sorted((robot.team, robot.id) for robot in robots) and len(seen) == len(line["robots"])
    pairs = [(robot, seen[robot.team, robot.id]) for robot in robots]
    turns = [abs(math.remainder(true.yaw - found["yaw"], math.tau)) for true, found in pairs]
    return max(distance(found, (true.x, true.y)) for true, found in pairs), math.degrees(max(turns))


def distance(found, position):
    return math.dist((found["x"], found["y"]), position)


@pytest.mark.parametrize(
    ("camera", "scene"),
    [
        (CAMERA, {"carpet": (45, 105, 100), "light": (0.74, 0.85, 1.02)}),
        (CAMERA, {"light": (0.3, 0.45, 0.6)}),
        (Camera((960, 720), 1000.0, 0.05, (0.0, -2.6, 3.8), 0.58), {"light": (1.5, 1.3, 1.0)}),
    ],
)
def test_every_id_is_read_and_placed_at_its_teams_height(detect, tmp_path, camera, scene):
    (line,) = detect(field_frame(camera, **scene), *camera.save(tmp_path), *HEIGHT_OPTIONS).lines
    metres, degrees = worst_errors(line)
    assert metres < 0.003 and degrees < 1 and distance(line["ball"], (0.2, 0.05)) < 0.005 and not line["unidentified"]


def test_with_no_height_correction_robots_are_centimetres_off(detect, tmp_path):
    (line,) = detect(usual_frame(), *CAMERA.save(tmp_path), "--height", "blue=0", "--height", "yellow=0").lines
    assert worst_errors(line)[0] > 0.08


def test_a_grid_raised_by_20_cm_is_reprojected_within_the_papers_error(tmp_path):
    on_floor, raised, uncorrected = raised_grid_errors(tmp_path)
    assert on_floor < 0.27 and raised < 0.38 and uncorrected > 5


@pytest.mark.parametrize("chessboard", [False, True])
def test_a_grid_on_the_floor_gives_the_pose_and_the_lens(detect, tmp_path, chessboard):
    cv2.imwrite(str(tmp_path / "grid.bmp"), grid_frame(CAMERA, 9, 6, 0.3, chessboard=chessboard))
    outcome = detect(usual_frame(), "--grid", tmp_path / "grid.bmp", "--board", "9x6", "--square", 0.3, *HEIGHT_OPTIONS)
    assert worst_errors(outcome.lines[0])[0] < 0.004
    assert float(outcome.error.split("focal length ")[1].split()[0]) == pytest.approx(CAMERA.focal, rel=0.02)


def test_a_camera_that_looks_straight_down_needs_its_height_or_its_lens(detect, tmp_path):
    camera = Camera(position=(0.0, 0.0, 3.2), tilt=0.0)
    image, options = field_frame(camera), (*camera.save(tmp_path)[2:], *HEIGHT_OPTIONS)
    assert detect(image, *options).refused("points.csv", "too little perspective")
    assert worst_errors(detect(image, *options, "--camera-height", 3.2).lines[0])[0] < 0.004


def test_with_no_calibration_ids_and_pixels_are_still_found(detect):
    (line,) = detect(usual_frame()).lines
    seen = {robot["id"]: robot for robot in line["robots"]}
    assert sorted(seen) == list(range(16)) and "x" not in seen[0]
    assert (seen[6]["u"], seen[6]["v"]) == pytest.approx(
        CAMERA.pixels([(ALL_IDS[6].x, ALL_IDS[6].y)], 0.15)[0], abs=0.3
    )


def test_plain_markers_are_placed_at_their_own_heights_and_are_neither_pink_dots_nor_the_ball(detect, tmp_path):
    discs = [(0.9, 0.3, 0.06, 0.8, CYAN), (-0.7, -0.3, 0.03, 0.5, ORANGE)]
    markers = [part for pair in ("cyan=0.8", "orange=0.5", "magenta=0.8") for part in ("--marker", pair)]
    (line,) = detect(field_frame(CAMERA, ALL_IDS[:4], None, discs), *CAMERA.save(tmp_path), *markers).lines
    assert [marker["colour"] for marker in line["markers"]] == ["cyan", "orange"] and line["ball"] is None
    assert all(distance(marker, disc[:2]) < 0.003 for marker, disc in zip(line["markers"], discs, strict=True))


def test_touching_robots_and_a_dribbled_ball_are_told_apart(detect, tmp_path):
    robots = [Robot("blue", 9, 0.5, 0.0, -1.57), Robot("blue", 8, 0.68, 0.0, 1.0), Robot("yellow", 3, 0.59, 0.16, 2.0)]
    robots.append(Robot("yellow", 9, 0.1, -0.9, 0.0))
    (line,) = detect(field_frame(CAMERA, robots, (0.188, -0.9)), *CAMERA.save(tmp_path), *HEIGHT_OPTIONS).lines
    assert worst_errors(line, robots)[0] < 0.003 and distance(line["ball"], (0.188, -0.9)) < 0.005


def test_a_top_with_no_pattern_or_a_covered_dot_gets_no_id(detect, tmp_path):
    robots = [Robot("yellow", None, -0.6, 0.4, 0.0), Robot("blue", 9, 0.6, 0.4, 0.0)]
    discs = [(0.635, 0.455, 0.024, 0.15, (30, 30, 30)), (1.0, -0.5, 0.02, 0.0, PINK)]
    (line,) = detect(field_frame(CAMERA, robots, None, discs), *CAMERA.save(tmp_path), *HEIGHT_OPTIONS).lines
    assert not line["robots"] and line["ball"] is None
    assert sorted((top["team"], round(top["x"], 2)) for top in line["unidentified"]) == [
        ("blue", 0.6),
        ("yellow", -0.6),
    ]


def test_noise_and_darkness_hold_no_robots(detect, tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (600, 800, 3), np.uint8)
    for image in (noise, noise // 255):
        (line,) = detect(image, *CAMERA.save(tmp_path)).lines
        assert not line["robots"] and not line["unidentified"]


def test_a_broken_frame_keeps_its_line_and_pictures_are_saved(omnivision, tmp_path):
    (frames := tmp_path / "frames").mkdir()
    (frames / "0.png").write_bytes(b"\x89PNG")
    cv2.imwrite(str(frames / "1.bmp"), usual_frame())
    options = *CAMERA.save(tmp_path), "--save-frames", tmp_path / "seen", "--jsonl", "-"
    broken, whole = omnivision("overhead", frames, *options).lines
    assert "0.png" in broken["error"] and whole["frame"] == 1 and len(whole["robots"]) == 16
    assert cv2.absdiff(cv2.imread(str(tmp_path / "seen" / "000001.jpg")), usual_frame()).max() > 100


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
        lambda text: ("Hall 2\n\n" + text.replace("u,v,x,y", "U (px),V (px),X [m],Y [m]")).encode("utf-8-sig"),
        lambda text: text.partition("\n")[2].replace(",", "\t").encode(),
        lambda text: "\n".join(",".join(["mark", *line.split(",")[::-1]]) for line in text.splitlines()).encode(),
    ],
)
def test_points_read_the_same_however_they_were_saved(tmp_path, change):
    (tmp_path / "typed.csv").write_bytes(change(POINTS.read_text()))
    assert np.array_equal(load_points(tmp_path / "typed.csv"), load_points(POINTS))
    assert load_points(POINTS).positions.shape == (12, 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[:3], "4 are needed"),
        (lambda rows: rows[[0, 3, 6, 9, 1]], "one line"),
        (lambda rows: rows * (1, 1, 1, -1), "under the floor"),
        (lambda rows: rows * (1, 1, 1000, 1000), "metres"),
        (lambda rows: rows * (2, 2, 1, 1), "outside the 800x600 image"),
        (lambda rows: rows + 30 * np.outer(np.arange(12) == 4, (1, 0, 0, 0)), "(-0.5, 0) misses"),
        (lambda rows: rows[:, :3], "no rows"),
        (lambda rows: np.where(rows == rows[2, 0], np.nan, rows), "line 3: u must be a number"),
    ],
)
def test_bad_points_are_refused_with_the_cause(detect, tmp_path, change, cause):
    options = CAMERA.save(tmp_path)
    np.savetxt(options[3], change(np.loadtxt(options[3], delimiter=",", skiprows=1)), "%.2f", ",")
    assert detect(usual_frame(), *options).refused("points.csv", cause)


def test_bad_options_and_images_are_refused(detect, tmp_path):
    image, options = usual_frame(), CAMERA.save(tmp_path)
    assert detect(image, *options, "--height", "blue=150").refused("metres")
    assert detect(image, *options, "--height", "red=0.1").refused("red=0.1")
    assert detect(image, *options, "--marker", "cyan=4").refused("too low")
    assert detect(image, *options[:2]).refused("points or a grid")
    assert detect(image, "--camera", *options[3:], *options[2:]).refused("points.csv")
    assert detect(image[:300], *options).refused("frame.bmp", "800x300", "800x600")
    assert detect(image[..., 0], *options).refused("frame.bmp", "no colour")
    assert detect(image[::4, ::4], "--grid", tmp_path / "frame.bmp", "--board", "9x6", "--square", 1).refused("no grid")


def test_the_ray_traced_set_meets_its_targets(omnivision, shared, score, tmp_path):
    folder, out = shared / "scenes" / "overhead", tmp_path / "out.jsonl"
    files = "--camera", folder / "camera_info.yaml", "--points", folder / "points.csv", "--jsonl", out
    outcome = omnivision("overhead", folder / "frames", *files, "--height", "blue=0.15", "--height", "yellow=0.12")
    assert outcome.status == 0 and not score.misses(score.score_run(folder, out))


def test_the_real_frame_shows_five_robots_of_an_older_kind_and_the_ball(omnivision, shared):
    (line,) = omnivision("overhead", shared / "real" / "overhead", "--jsonl", "-").lines
    tops = sorted((top["u"], top["v"], top["team"]) for top in line["unidentified"])
    model_labelled = [(258, 82), (343, 58), (434, 558), (478, 562), (557, 200)]
    assert [top[2] for top in tops] == ["yellow", "yellow", "blue", "blue", "yellow"] and not line["robots"]
    assert np.abs(np.subtract([top[:2] for top in tops], model_labelled)).max() < 2
    assert (line["ball"]["u"], line["ball"]["v"]) == pytest.approx((488, 456), abs=2)
