"""`omnivision calibrate chessboard`, on boards traced through the demo rig's mirror and through a bare lens."""

import math
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from omnivision_ros.calibration.chessboard.corners import Board, View
from omnivision_ros.calibration.chessboard.mirror_fit import check_fit, fit_omnidir
from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.source import Source
from omnivision_ros.support.errors import InputError

DEMO = load_rig("demo")
BOARD = Board(8, 6, 0.1)
OPTIONS = "--board", "8x6", "--square", "0.1"
PIXELS = np.indices((640, 480)).T.reshape(-1, 2).astype(float)
LENS = replace(DEMO.camera, position=np.zeros(3), rpy=np.zeros(3), distortion=(-0.25, 0.1, 0.002, -0.001, 0))


def photograph(path, origins, directions, orientation, middle):
    """Save what the pixels' rays see of a board, turned and placed so."""
    start, along = (origins - middle) @ orientation, directions @ orientation
    length = -start[:, 2] / along[:, 2]
    squares = ((start[:, :2] + length[:, None] * along[:, :2]) / BOARD.square).reshape(480, 640, 2)
    squares = np.where(length.reshape(480, 640, 1) > 0, squares, np.nan) + (np.array(BOARD.size) + 1) / 2
    footprint = np.hypot(*np.gradient(squares, axis=(0, 1)))
    # Soft edges a pixel or two wide, so that corners have true sub-pixel places.
    waves = np.tanh(np.sin(math.pi * squares) / (2 * footprint)).prod(axis=-1)
    inside = ((squares > 0) & (squares < np.array(BOARD.size) + 1)).all(axis=-1)
    noise = np.random.default_rng(0).normal(0, 2, inside.shape)
    cv2.imwrite(str(path), (np.where(inside, 120 + 90 * np.nan_to_num(waves), 210) + noise).astype(np.uint8))


@pytest.fixture(scope="module")
def mirror_views(tmp_path_factory):
    folder, rays = tmp_path_factory.mktemp("mirror"), DEMO.rays(PIXELS)
    for index in range(8):
        aim = rotation(np.array([0, (2.25, 2.45, 2.1)[index % 3], index * math.tau / 8]))
        orientation = aim @ rotation(np.array([0.35 * (-1) ** index, 0.3 * (index % 3 - 1), math.pi / 2]))
        photograph(folder / f"{index}.png", *rays, orientation, aim @ (0, 0, 0.75) + (0, 0, DEMO.viewpoint_height))
    return folder


def lens_views(folder, lean):
    directions = LENS.directions(PIXELS)
    for index in range(8):
        cos, sin = math.cos(index * math.tau / 8), math.sin(index * math.tau / 8)
        orientation = rotation(np.array([lean * sin, lean * cos, 0.1 * cos]))
        photograph(
            folder / f"{index}.png", 0 * directions, directions, orientation, np.array([0.33 * cos, 0.2 * sin, 2.3])
        )
    return folder


def test_a_mirror_is_calibrated_with_the_right_handedness_despite_useless_frames(tmp_path, omnivision, mirror_views):
    folder = shutil.copytree(mirror_views, tmp_path / "views")
    shutil.copy(folder / "0.png", folder / "again.png")
    (folder / "broken.png").write_bytes(b"")
    shifted = cv2.warpAffine(cv2.imread(str(folder / "1.png")), np.array([[1, 0, -130], [0, 1.0, -60]]), (640, 480))
    cv2.imwrite(str(folder / "other.png"), shifted)
    outcome = omnivision("calibrate", "chessboard", folder, *OPTIONS, "--out", tmp_path / "rig.yaml", "--height", 0.73)
    assert all(words in outcome.out for words in ("broken.png", "1 frames repeat", "views: other.png")), outcome
    fit, rig = yaml.safe_load((tmp_path / "rig.yaml").read_text())["fit"], load_rig(tmp_path / "rig.yaml")
    assert fit["views"] == 8 and fit["rms_px"] < 0.15
    for distance, allowed in ((1, 0.03), (2, 0.08), (3, 0.17)):
        floor = distance * np.column_stack([np.cos(np.arange(12) / 2), np.sin(np.arange(12) / 2)])
        worst = np.hypot(*(rig.pixel_to_floor(DEMO.floor_to_pixel(floor)) - floor).T).max()
        print(f"{worst:.3f} m off at {distance} m, with {fit['rms_px']} px RMS")
        assert worst < allowed


def test_a_live_camera_is_watched_until_ctrl_c(tmp_path, omnivision, mirror_views, monkeypatch):
    class Camera(Source):
        name, is_live = "camera", True

        def events(self):
            for index in range(32):
                yield Frame.from_bgr(cv2.imread(str(mirror_views / f"{index // 4}.png")), index / 4)
            raise KeyboardInterrupt

    monkeypatch.setattr("omnivision_ros.cli.calibrate_chessboard.open_source", lambda *_: Camera())
    outcome = omnivision("calibrate", "chessboard", "camera", *OPTIONS, "--out", tmp_path / "rig.yaml")
    assert outcome.status == 0 and "8 views of 8 frames" in outcome.out and "view 8 of" in outcome.error


def test_a_video_serves_as_well(tmp_path, omnivision, mirror_views):
    video = cv2.VideoWriter(str(tmp_path / "board.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 10, (640, 480))
    for index in range(16):
        video.write(cv2.imread(str(mirror_views / f"{index // 2}.png")))
    video.release()
    outcome = omnivision("calibrate", "chessboard", tmp_path / "board.avi", *OPTIONS, "--out", tmp_path / "rig.yaml")
    assert "8 views of 16 frames" in outcome.out and "--height" in outcome.out
    assert math.dist(load_rig(tmp_path / "rig.yaml").lens_pixel, DEMO.lens_pixel) < 1.5


@pytest.mark.parametrize(
    ("sources", "board", "said"),
    [
        ("01", "8x6", "too few views: 2 of 2"),
        ("00000", "8x6", "too few views: 1 of 5"),
        pytest.param("0", "9x7", "squares has 8x6", marks=pytest.mark.slow),
    ],
)
def test_too_few_views_leave_the_old_rig(tmp_path, omnivision, mirror_views, sources, board, said):
    (tmp_path / "views").mkdir()
    for index, source in enumerate(sources):
        shutil.copy(mirror_views / f"{source}.png", tmp_path / "views" / f"{index}.png")
    (tmp_path / "rig.yaml").write_text("old")
    options = "--board", board, "--square", 0.1, "--out", tmp_path / "rig.yaml"
    outcome = omnivision("calibrate", "chessboard", tmp_path / "views", *options)
    assert outcome.refused(tmp_path / "views", said) and (tmp_path / "rig.yaml").read_text() == "old", outcome


def test_frames_of_two_sizes_are_refused(tmp_path, omnivision, mirror_views):
    shutil.copy(mirror_views / "0.png", tmp_path)
    cv2.imwrite(str(tmp_path / "1.png"), np.zeros((240, 320), np.uint8))
    outcome = omnivision("calibrate", "chessboard", tmp_path, *OPTIONS, "--out", tmp_path / "rig.yaml")
    assert outcome.refused("1.png", "320x240", "640x480")


def test_corners_that_no_camera_explains_are_refused():
    random = np.random.default_rng(0)
    views = [View(str(index), BOARD.points, random.uniform(100, 400, (48, 2))) for index in range(4)]
    with pytest.raises(InputError, match=r"the fit leaves .* px RMS"):
        fit_omnidir(views, (640, 480))
    with pytest.raises(InputError, match="ends in NaN"):
        check_fit(math.nan, (640, 480))


def test_a_bare_lens_goes_into_a_rig_or_a_camera_info_that_imports_alike(tmp_path, omnivision):
    command = "calibrate", "chessboard", lens_views(tmp_path, 0.5), *OPTIONS, "--lens", "--out"
    assert omnivision(*command, tmp_path / "rig.yaml", "--rig", "demo").status == 0
    assert omnivision(*command, tmp_path / "info.yaml").status == 0
    omnivision("calibrate", "import", tmp_path / "info.yaml", "--rig", "demo", "--out", tmp_path / "imported.yaml")
    camera = load_rig(tmp_path / "rig.yaml").camera
    assert repr(camera) == repr(load_rig(tmp_path / "imported.yaml").camera)
    assert (camera.fx, camera.fy, camera.cx, camera.cy) == pytest.approx((LENS.fx, LENS.fy, LENS.cx, LENS.cy), abs=3)
    assert camera.distortion[0] == pytest.approx(-0.25, abs=0.02)


def test_boards_that_all_face_the_lens_are_refused(tmp_path, omnivision):
    options = *OPTIONS, "--lens", "--out", tmp_path / "info.yaml"
    assert omnivision("calibrate", "chessboard", lens_views(tmp_path, 0), *options).refused("lean the board")


@pytest.mark.slow
def test_real_views_meet_the_published_centre(shared, tmp_path, omnivision):
    options = "--board", "11x7", "--square", 0.03, "--out", tmp_path / "rig.yaml"
    assert omnivision("calibrate", "chessboard", shared / "real" / "chessboard", *options).status == 0
    rig = yaml.safe_load((tmp_path / "rig.yaml").read_text())
    assert rig["fit"]["views"] >= 16 and rig["fit"]["rms_px"] < 0.5 and math.dist(rig["centre"], (324.47, 247.71)) < 3
