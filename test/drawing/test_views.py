"""The floor views and trims, for every rig model, and `omnivision view`."""

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from staging import POSE, SCENE, render, seen_from

from omnivision_ros.console.trim import KNOBS, trimmed
from omnivision_ros.drawing.floor_views import FloorViews
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.support.errors import InputError

FORMATS = Path(__file__).parents[1] / "formats" / "v1"
POINT = (1.0, 0.5)


@pytest.fixture(params=["mirror", "radial", "central", "downward"])
def rig(request):
    if request.param == "downward":
        return replace(load_rig(FORMATS / "central.yaml"), mirrored=False)
    return load_rig(FORMATS / f"{request.param}.yaml")


def dot_at(rig, point):
    v, u = np.indices((rig.height, rig.width))
    centre = rig.floor_to_pixel(point)
    glow = 255 * np.exp(-((u - centre[0]) ** 2 + (v - centre[1]) ** 2) / 8)
    return np.dstack([glow.astype(np.uint8)] * 3)


def centroid_of(weights):
    moments = cv2.moments(weights.astype(np.float32))
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


def test_the_birds_eye_view_has_forward_up_and_2_cm_to_a_pixel(rig):
    picture = FloorViews(rig).draw("birds_eye", dot_at(rig, POINT))
    assert centroid_of(picture[..., 0]) == pytest.approx((299.5 - 25, 299.5 - 50), abs=0.4)


def test_the_panorama_has_left_on_the_left_and_the_far_floor_higher(rig):
    views = FloorViews(rig)
    near, far = (centroid_of(views.draw("panorama", dot_at(rig, (x, x)))[..., 0]) for x in (0.5, 1.0))
    assert near[0] == pytest.approx(539.5 - 3 * 45, abs=1.5) and far[1] < near[1] - 10
    assert views.camera_pixels("panorama", far[None])[0] == pytest.approx(rig.floor_to_pixel((1, 1)), abs=0.5)


def test_the_grid_has_lines_every_half_metre_and_leaves_the_image_alone(rig):
    image = np.zeros((rig.height, rig.width, 3), np.uint8)
    picture = FloorViews(rig).draw("grid", image)
    u, v = np.rint(rig.floor_to_pixel([(1.0, 0.75), (-0.75, -0.5), (0.75, 0.75), (0.75, 0)])).astype(int).T
    on_x, on_y, between, forward = picture[v, u].astype(int)
    assert min(on_x[0], on_y[0]) > 50 and not between.any() and forward[2] > 2 * forward[0] and not image.any()


def test_each_trim_does_the_same_to_every_model(rig):
    pixel = rig.floor_to_pixel(POINT)
    assert trimmed(rig, {"u": 0}) is rig
    assert trimmed(rig, {"u": 3, "v": -2}).floor_to_pixel(POINT) == pytest.approx(np.add(pixel, (3, -2)))
    radius = math.dist(trimmed(rig, {"scale": 5}).floor_to_pixel(POINT), rig.lens_pixel)
    assert radius / math.dist(pixel, rig.lens_pixel) == pytest.approx(1.05, abs=0.005)
    raised = trimmed(rig, {"height": 10}).pixel_to_floor(pixel)
    assert raised == pytest.approx(np.multiply(POINT, 1 + 0.1 / rig.viewpoint_height), abs=0.01)
    turned = Pose(0, 0, math.radians(90)).transform_point(*POINT)
    assert trimmed(rig, {"yaw": 90}).pixel_to_floor(pixel) == pytest.approx(turned, abs=0.01)
    for knob, axis in (("roll", (1, 0, 0)), ("pitch", (0, 1, 0))):
        before, after = (each.rays(pixel[None])[1][0] for each in (rig, trimmed(rig, {knob: 1})))
        assert after - before == pytest.approx(math.radians(1) * np.cross(axis, before), abs=1e-3)


def test_a_trimmed_rig_can_be_saved_and_an_excessive_trim_is_refused(rig, tmp_path):
    moved = trimmed(rig, {name: knob.reach / 2 for name, knob in KNOBS.items()})
    save_rig(moved, tmp_path / "rig.yaml")
    assert load_rig(tmp_path / "rig.yaml").floor_to_pixel(POINT) == pytest.approx(moved.floor_to_pixel(POINT))
    for trim in ({"u": 31}, {"yaw": math.nan}, {"depth": 1}):
        with pytest.raises(InputError):
            trimmed(rig, trim)


@pytest.fixture
def frames(tmp_path):
    (folder := tmp_path / "frames").mkdir()
    cv2.imwrite(str(folder / "0.png"), np.zeros((240, 320, 3), np.uint8))
    cv2.imwrite(str(folder / "1.png"), render())
    return folder


@pytest.mark.parametrize(
    ("view", "size"),
    [("birds_eye", (600, 600)), ("grid", (480, 640)), ("panorama", (300, 1080)), ("labels", (480, 640))],
)
def test_the_command_saves_a_view_of_the_chosen_frame(omnivision, frames, tmp_path, view, size):
    assert omnivision("view", view, frames, "--rig", "demo", "--frame", 1, "--out", tmp_path / "v.png").status == 0
    picture = cv2.imread(str(tmp_path / "v.png"))
    assert picture.shape[:2] == size
    if view == "birds_eye":  # the ball's image leans outward from where it touches the floor
        row, column = np.rint(299.5 - 1.15 * np.array(seen_from(POSE, SCENE.ball)) / 0.02).astype(int)
        assert picture[row, column, 2] > 1.3 * picture[row, column, 1]
    if view == "labels":
        assert tuple(picture[240, 400]) == (0, 130, 0)


def test_the_command_refuses_bad_input_and_writes_nothing(omnivision, frames, tmp_path):
    def view(frame, out=tmp_path / "v.png"):
        return omnivision("view", "grid", frames, "--rig", "demo", "--frame", frame, "--out", out)

    before = (frames / "1.png").read_bytes()
    assert view(0).refused("0.png", "320x240") and view(2).refused("no frame 2") and view(-1).refused("--frame")
    assert view(1, frames / "1.png").refused("1.png", "overwritten") and view(1, tmp_path / "v.txt").refused("v.txt")
    assert list(tmp_path.iterdir()) == [frames] and (frames / "1.png").read_bytes() == before
