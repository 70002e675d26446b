"""The simulator's lean, rolling shutter and blur, and its sizes on a small field."""

import json
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from line_offsets import offsets_in_drive
from staging import FIELD, ON_DEMO, POSE, RIG, SCENE, scaled_rig

from omnivision_ros.geometry.mirror import rotation
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.scale import scaled_field
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.motion import driven
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Box, Scene
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.suspension import Motion, Suspension
from omnivision_ros.simulation.world import World
from omnivision_ros.support.errors import InputError

CLEAN, TWIST = Effects(noise=0), (2.0, -1.0, 5.0)


@pytest.fixture(scope="module")
def clean():
    return Renderer(RIG, FIELD, CLEAN)


def differing(first, second, level=40):
    return (cv2.absdiff(first, second).max(axis=2) > level).mean()


def test_lines_fall_where_another_ray_tracer_puts_them_on_a_drive(shared):
    def apart(**wrong):
        offsets = offsets_in_drive(shared / "scenes" / "drive", 20, **wrong)
        return np.median(np.abs(offsets))

    assert apart() < 0.12 and apart(readout=0) > 0.25 and apart(lean=(0, 0)) > 0.25


def test_a_leaning_robot_sees_what_a_tilted_rig_does(clean):
    rpy = np.array([0.03, -0.05, 0])
    camera = replace(RIG.camera, position=rotation(rpy) @ RIG.camera.position, rpy=RIG.camera.rpy + rpy)
    mirror = replace(RIG.mirror, apex=rotation(rpy) @ RIG.mirror.apex, rpy=RIG.mirror.rpy + rpy)
    other = Renderer(replace(RIG, camera=camera, mirror=mirror), FIELD, CLEAN)
    both = cv2.erode(clean._is_open & other._is_open, np.ones((5, 5)))[..., None]
    expected, found = both * other.render(SCENE), both * clean.render(SCENE, Motion((0.03, -0.05)))
    assert differing(found, expected) < 1e-4 and differing(both * clean.render(SCENE), expected) > 5e-3


@pytest.mark.parametrize("readout", [0.02, -0.02])
def test_each_row_shows_the_scene_of_its_own_time(clean, readout):
    rolled, off = clean.render(SCENE, Motion(twist=TWIST, readout=readout)), []
    for row in range(60, 440, 40):
        time = readout * (row - 239.5) / 480
        expected = clean.render(SCENE._replace(pose=driven(POSE, TWIST, time)))
        off.append(differing(rolled[row : row + 1], expected[row : row + 1]))
    assert np.mean(off) < 1e-3 and differing(rolled, clean.render(SCENE)) > 5e-3


def test_blur_from_one_image_is_near_the_mean_of_many(clean):
    instants = [SCENE._replace(pose=driven(POSE, TWIST, time)) for time in np.linspace(-0.0047, 0.0047, 15)]
    mean = np.mean([clean.render(scene) for scene in instants], axis=0).astype(np.uint8)
    blurred = clean.render(SCENE, Motion(twist=TWIST, exposure=0.01))
    assert differing(blurred, mean, 20) < differing(clean.render(SCENE), mean, 20) / 10


def test_a_robot_leans_away_from_its_acceleration():
    motion = Suspension(sway=0.004).motion(lambda time: Pose(-0.5 * time**2, 1.5 * time**2, math.pi / 2), 1.0)
    assert motion.lean == pytest.approx((0.004 * 1, -0.004 * 3)) and motion.twist == pytest.approx((3, 1, 0), abs=0.01)


def test_a_commanded_robot_leans_as_it_starts_and_then_levels():
    world, pitches = World(Script(np.zeros((1, 4)), suspension=Suspension(sway=0.004)), FIELD, 0.25), []
    for step in range(45):
        world.scene(step / 30)
        world.command(1.0, 0.0, 0.0)
        pitches.append(world.motion(step / 30).lean[1])
    assert min(pitches) == pytest.approx(-0.02) and pitches[15:] == pytest.approx([0] * 30, abs=1e-9)


def test_the_truth_holds_lean_and_twist_and_options_overrule_the_file(omnivision, tmp_path):
    text = "version: 1\nduration: 0.1\npath: [[0, 0, 0, 0], [1, 2, 0, 3]]\nbody: {lean: [0.01, 0.02], sway: 0.004}\n"
    (tmp_path / "scene.yaml").write_text(text + "camera: {readout: 0.014}")
    files = tmp_path / "scene.yaml", *ON_DEMO, "--out", tmp_path / "run.avi"
    assert omnivision("simulate", *files, "--readout", 0.04).status == 2
    assert omnivision("simulate", *files, "--sway", 0).status == 0
    last = json.loads((tmp_path / "run.jsonl").read_text().splitlines()[-1])
    assert last["lean"] == [0.01, 0.02] and last["turn_rate"] == pytest.approx(3)
    assert last["velocity"] == pytest.approx([2 * math.cos(0.2), -2 * math.sin(0.2)], abs=0.01)


def test_the_command_renders_what_the_library_does(omnivision, tmp_path, clean):
    motion = "--twist", *TWIST, "--lean", 0.02, -0.01, "--readout", 0.02, "--exposure", 0.008
    assert omnivision("render", *ON_DEMO, "--pose", *POSE, *motion, "--out", tmp_path / "frame.png").status == 0
    expected = clean.render(Scene(POSE), Motion((0.02, -0.01), TWIST, 0.02, 0.008))
    assert differing(cv2.imread(str(tmp_path / "frame.png")), expected) < 5e-4


@pytest.mark.parametrize(
    ("text", "said"),
    [("body: {lean: [1, 0]}", "radians"), ("body: {sway: 0.25}", "radians"), ("camera: {readout: 14}", "frame lasts")],
)
def test_degrees_and_milliseconds_are_refused(tmp_path, text, said):
    (tmp_path / "scene.yaml").write_text(f"version: 1\npath: [[0, 0, 0, 0]]\n{text}")
    with pytest.raises(InputError, match=said):
        load_scene(tmp_path / "scene.yaml", FIELD)


@pytest.mark.parametrize("factor", [0.2, 5])
def test_a_scaled_robot_sees_the_same_in_a_scaled_scene(clean, factor):
    scene, motion = SCENE._replace(boxes=(Box(-2, 0),)), Motion((0.01, 0.0), TWIST, 0.02, 0.005)
    scaled = Renderer(scaled_rig(RIG, factor), scaled_field(FIELD, factor), CLEAN)
    found = scaled.render(scene.scaled(factor), motion._replace(twist=(2 * factor, -factor, 5.0)))
    assert differing(found, clean.render(scene, motion)) < 3e-3  # the demo's viewpoint is not the usual one
