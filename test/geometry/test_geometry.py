import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import builds, floats, sampled_from

from omnivision_ros.geometry.mirror import Camera, Mirror, MirrorRig, rotation
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.profiles import Hyperbolic
from omnivision_ros.geometry.ray_lookup import locate
from omnivision_ros.geometry.rig_file import load_rig

FILES = Path(__file__).parents[1] / "formats" / "v1"
ASKEW, RADIAL = load_rig(FILES / "mirror.yaml"), load_rig(FILES / "radial.yaml")
TILTED = replace(RADIAL, tilt=np.array([0.03, -0.05]))
A, B, APEX = 0.03, 0.04, 0.7
FOCAL = math.hypot(A, B)
CENTRAL = MirrorRig(
    width=640, height=480, robot_radius=0.25,
    camera=Camera(400, 400, 320, 240, np.array([0, 0, APEX - A - FOCAL]), np.zeros(3)),
    mirror=Mirror(Hyperbolic(A, B), 0.05, np.array([0, 0, APEX]), np.zeros(3)),
)  # fmt: skip
poses = builds(Pose, floats(-9, 9), floats(-9, 9), floats(-3, 3))


@given(sampled_from([ASKEW, RADIAL, TILTED, CENTRAL]), floats(0.3, 3.5), floats(-math.pi, math.pi), floats(0, 0.35))
def test_a_point_comes_back_from_its_pixel_at_any_height(rig, distance, bearing, height):
    point = distance * math.cos(bearing), distance * math.sin(bearing)
    assert rig.pixel_to_floor(rig.floor_to_pixel(point, height), height) == pytest.approx(point, abs=1e-5)


def test_with_the_pinhole_in_one_focus_all_rays_come_from_the_other():
    origins, directions = CENTRAL.rays(np.random.default_rng(0).uniform((200, 120), (440, 360), (200, 2)))
    assert np.abs(np.cross(origins - (0, 0, APEX - A + FOCAL), directions)).max() < 1e-9


def test_image_right_is_forward_and_image_down_is_left():
    (ahead, aside), (behind, left) = CENTRAL.pixel_to_floor([[400, 240], [320, 300]])
    assert ahead > 0.3 and left > 0.2 and abs(aside) + abs(behind) < 1e-9


def test_lens_distortion_is_opencvs():
    camera = ASKEW.camera
    points = np.random.default_rng(0).uniform((-0.03, -0.03, 0.71), (0.03, 0.03, 0.73), (50, 3))
    matrix = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    local = (points - camera.position) @ rotation(camera.rpy)
    expected = cv2.projectPoints(local, np.zeros(3), np.zeros(3), matrix, np.array(camera.distortion))[0][:, 0]
    assert camera.pixels(points) == pytest.approx(expected, abs=1e-6)
    assert np.abs(np.cross(camera.directions(expected), points - camera.position)).max() < 1e-9


def test_rpy_turns_about_the_fixed_axes_in_that_order():
    assert rotation(np.array([math.pi / 2, 0, math.pi / 2])) @ (0, 0, 1) == pytest.approx((1, 0, 0))


def test_radial_rig_follows_its_table_and_its_front():
    assert RADIAL.pixel_to_floor((320.5, 389)) == pytest.approx(2 * np.array([math.sin(0.5), math.cos(0.5)]))


def test_tilt_turns_the_rays_about_the_robots_axes_whatever_the_front():
    below = 0.75 * math.tan(0.05), 0.75 * math.tan(0.03) / math.cos(0.05)
    assert TILTED.pixel_to_floor(TILTED.centre) == pytest.approx(below)


@pytest.mark.parametrize("rig", [ASKEW, RADIAL])
def test_pixels_past_the_mirror_or_the_table_have_no_floor_point(rig):
    assert np.isnan(rig.pixel_to_floor([[0, 0], [639, 479]])).all()


def test_masked_pixels_have_no_floor_point():
    mask = np.ones((480, 640), bool)
    mask[:, 400:] = False
    floor = replace(RADIAL, mask=mask).floor_map()
    assert np.isnan(floor[:, 400:]).all() and floor[239, 399] == pytest.approx(RADIAL.pixel_to_floor((399, 239)))


@given(floats(220, 420), floats(140, 340), floats(0, 0.3))
def test_compiled_lookup_agrees_with_tracing(u, v, height):
    assert locate(ASKEW.ray_table, u, v, height)[:2] == pytest.approx(ASKEW.pixel_to_floor((u, v), height), abs=1e-3)


@given(poses, poses)
def test_a_step_is_undone_by_the_inverse_pose(pose, step):
    assert pose.inverse().compose(pose.compose(step)).gap(step) == pytest.approx((0, 0), abs=1e-9)
