"""Mirror profiles, in rig files and under rays."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from staging import FIELD, POSE, SCENE, is_at

from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.support.errors import InputError

PIXELS = np.random.default_rng(0).uniform((0, 0), (640, 480), (500, 2))
RADII = np.linspace(0, 0.035, 15)
# Each one's keys, and its height at a radius.
SHAPES = {
    "k and c": (
        {"profile": "hyperbolic", "k": 11.546, "c": 0.12},
        lambda r: np.sqrt(0.0036 * 9.546 / 11.546 + 4.773 * r**2) - math.sqrt(0.0036 * 9.546 / 11.546),
    ),
    "parabolic": ({"profile": "parabolic", "focal_length": 0.02}, lambda r: r**2 / 0.08),
    "spherical": ({"profile": "spherical", "sphere_radius": 0.05}, lambda r: 0.05 - np.sqrt(0.0025 - r**2)),
    "conical": ({"profile": "conical", "slope": 0.7}, lambda r: 0.7 * r),
    "tabulated": (
        {"profile": "tabulated", "table": np.column_stack([RADII, 8 * RADII**2 + 90 * RADII**3]).tolist()},
        lambda r: 8 * r**2 + 90 * r**3,
    ),
}


def rig_with(folder, keys, position=(0.001, -0.0005, 0.61)):
    camera = {"fx": 880, "fy": 880, "cx": 320, "cy": 240, "position": list(position)}
    content = {"version": 1, "model": "mirror", "image": {"width": 640, "height": 480}, "robot": {"radius": 0.25}}
    content |= {"camera": camera, "mirror": {"radius": 0.035, "apex": [0, 0, 0.72]} | keys}
    (folder / "rig.yaml").write_text(yaml.safe_dump(content))
    return load_rig(folder / "rig.yaml")


@pytest.mark.parametrize("name", SHAPES)
def test_rays_leave_the_surface_by_the_law_of_reflection_and_project_back(tmp_path, name):
    keys, height = SHAPES[name]
    rig = rig_with(tmp_path, keys)
    pixels = PIXELS[np.isfinite(rig.rays(PIXELS)[1][:, 0])]
    origins, directions = rig.rays(pixels)
    radii = np.hypot(*origins.T[:2])
    assert len(pixels) > 100 and origins[:, 2] - 0.72 == pytest.approx(height(radii), abs=1e-8)
    normals = directions - rig.camera.directions(pixels)
    slopes = (height(radii + 1e-7) - height(radii - 1e-7)) / 2e-7
    assert normals[:, :2] / -normals[:, 2:] == pytest.approx(origins[:, :2] * (slopes / radii)[:, None], abs=1e-6)
    assert rig.project(origins + 2 * directions) == pytest.approx(pixels, abs=1e-4)
    save_rig(rig, tmp_path / "copy.yaml")
    assert np.array_equal(load_rig(tmp_path / "copy.yaml").rays(pixels)[1], rig.rays(pixels)[1])


def test_baker_and_nayars_mirror_has_its_viewpoint_c_above_the_pinhole(tmp_path):
    pinhole = 0.72 - 0.06 * (1 + math.sqrt(9.546 / 11.546))
    origins, directions = rig_with(tmp_path, SHAPES["k and c"][0], (0, 0, pinhole)).rays(PIXELS)
    assert np.nanmax(np.abs(np.cross(origins - (0, 0, pinhole + 0.12), directions))) < 1e-8


def test_a_cone_gives_pose_and_obstacles_though_it_shows_no_floor_close_by(tmp_path):
    rig = rig_with(tmp_path, SHAPES["conical"][0])
    (pipeline := Pipeline(rig, FIELD)).start_near(POSE)
    result = pipeline.process(Frame.from_bgr(Renderer(rig, FIELD).render(SCENE)))
    assert is_at(result.estimate.pose, POSE) and len(result.obstacles) == 2


def test_a_version_1_tabulated_rig_opens_whole():
    mirror = load_rig(Path(__file__).parents[1] / "formats" / "v1" / "tabulated.yaml").mirror
    points, gradients = mirror.surface(np.array([[0.02, 0], [0.05, 0]]))
    assert (mirror.radius, mirror.flat_from) == (0.06, 0.04)
    assert points[:, 2] == pytest.approx([0.004, 0.016]) and gradients[:, 0] == pytest.approx([0.4, 0])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"profile": "hyperbolic", "a": 0.03, "k": 5, "c": 0.1}, "keep one pair"),
        ({"profile": "hyperbolic", "k": 2, "c": 0.1}, "mirror.k is 2"),
        ({"profile": "parabolic", "a": 0.03}, "mirror.a is not a known key"),
        ({"profile": "spherical", "sphere_radius": 0.02}, "sphere_radius holds 0.02"),
        ({"profile": "conical", "slope": 35}, "slope is 35"),
        ({"profile": "conical", "slope": 0.7, "flat_from": 0.04}, "flat_from holds 0.04"),
        ({"profile": "tabulated", "table": [[0, 0], [35, 15]]}, "not millimetres"),
        ({"profile": "tabulated", "table": [[0, 0], [0.02, 0.01]]}, "ends at a radius of 0.02"),
        ({"profile": "tabulated", "table": [[0, 0], [0.04, 0.01], [0.03, 0.02]]}, "row 3"),
    ],
)
def test_a_faulty_profile_is_refused_with_its_key(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        rig_with(tmp_path, keys)
