"""The `central` rig: its geometry, its handedness, and the pipeline on it."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import booleans, floats
from staging import FIELD, POSE, SCENE, is_at, seen_from

from omnivision_ros.geometry.central import Optics
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.simulation.renderer import Renderer

RIG = load_rig(Path(__file__).parents[1] / "formats" / "v1" / "central.yaml")
PLAIN = replace(RIG, optics=Optics(RIG.optics.centre, RIG.optics.curve[:, :2]))


@given(booleans(), floats(-5, 5), floats(-5, 5), floats(0, 0.4))
def test_a_point_comes_back_from_its_pixel(mirrored, x, y, height):
    rig = replace(RIG, mirrored=mirrored)
    assert rig.pixel_to_floor(rig.floor_to_pixel((x, y), height), height) == pytest.approx((x, y), abs=1e-5)


def test_front_tilt_and_handedness_are_those_of_a_radial_rig():
    angles, radii = PLAIN.optics.curve[:4].T
    table = np.column_stack([radii, 0.7 * np.tan(angles)])
    radial = RadialRig(
        width=640, height=480, robot_radius=0.25,
        centre=PLAIN.optics.centre, table=table, viewpoint=0.7, front=PLAIN.front, tilt=PLAIN.tilt,
    )  # fmt: skip
    pixels = PLAIN.optics.centre + np.array([(80, 0), (0, 80), (-48, -64), (0, 0)])
    assert PLAIN.pixel_to_floor(pixels) == pytest.approx(radial.pixel_to_floor(pixels))


def test_a_camera_that_looks_down_has_the_robots_left_at_the_top_of_the_image():
    rig = replace(PLAIN, mirrored=False, front=0.0, tilt=np.zeros(2))
    distance = 0.7 * np.tan(0.8)
    assert rig.pixel_to_floor(rig.lens_pixel + np.array([(80, 0), (0, -80)])) == pytest.approx(distance * np.eye(2))
    assert np.linalg.det(replace(RIG, mirrored=False).optical_to_robot) == pytest.approx(1)


def test_nothing_is_seen_past_the_curves_end():
    assert np.isnan(RIG.rays(np.array([[0.0, 0.0]]))).all() and np.isnan(RIG.project(np.array([[1.0, 0, 5]]))).all()


@pytest.mark.parametrize("mirrored", [True, False])
def test_run_and_map_work_with_it(tmp_path, omnivision, mirrored):
    rig, path = replace(RIG, mirrored=mirrored), tmp_path / "rig.yaml"
    save_rig(rig, path)
    cv2.imwrite(str(tmp_path / "frame.png"), Renderer(rig, FIELD).render(SCENE))
    options = "--rig", path, "--field", "msl18", "--start", *POSE, "--jsonl", "-"
    (line,) = omnivision("run", tmp_path / "frame.png", *options).lines
    assert is_at([line["pose"][key] for key in ("x", "y", "yaw")], POSE, metres=0.03)
    assert (line["ball"]["x"], line["ball"]["y"]) == pytest.approx(seen_from(POSE, SCENE.ball), abs=0.08)
    assert omnivision("map", "--rig", path, "--out", tmp_path / "map.npy").status == 0
    assert np.load(tmp_path / "map.npy")[300, 400] == pytest.approx(rig.pixel_to_floor((400, 300)))
