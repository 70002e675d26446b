import functools
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from staging import FIELD, POSE, RIG, is_at, render

from omnivision_ros.calibration.field.calibrate import RigGuess, calibrate_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.support.errors import InputError

KNOCKED = replace(
    RIG,
    camera=replace(RIG.camera, position=np.array([0.002, -0.0015, 0.612]), rpy=np.array([0.02, 0.012, 0])),
    mirror=replace(RIG.mirror, rpy=np.array([-0.015, -0.02, 0])),
)
POSES = [POSE, Pose(6, -3, 2), Pose(0.7, 1, -1), Pose(-7, -4, 0.5), Pose(2, 4.5, 3), Pose(-6.2, 0.4, -2.4)]
RINGS = np.array([[d * np.array([math.cos(b), math.sin(b)]) for b in np.arange(0.1, 6.2, 0.3)] for d in (1, 2, 5)])


@functools.cache
def knocked_images():
    renderer = Renderer(KNOCKED, FIELD)
    return [renderer.render(Scene(pose, (1, 2), (Robot(-4.2, 3.6), Robot(4, -2)))) for pose in POSES]


def knocked_frames(count=None):
    return [Frame.from_bgr(image) for image in knocked_images()[:count]]


def map_errors(rig):
    """The worst at 1, 2 and 5 m."""
    return np.linalg.norm(rig.pixel_to_floor(KNOCKED.floor_to_pixel(RINGS)) - RINGS, axis=2).max(axis=1)


@pytest.fixture(scope="module")
def calibration():
    return calibrate_field(knocked_frames(), FIELD, RIG)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "frames").mkdir()
    for index, image in enumerate(knocked_images()):
        cv2.imwrite(str(tmp_path / "frames" / f"{index}.bmp"), image)
    save_rig(RIG, tmp_path / "rig.yaml")
    return tmp_path


def test_a_knocked_mirror_is_put_right_and_the_gauge_is_kept(calibration):
    rig = calibration.rig
    assert not map_errors(RIG)[2] < 0.5 and (map_errors(rig) < (0.0075, 0.02, 0.1)).all()
    assert (*rig.mirror.apex[:2], rig.camera.rpy[2]) == (0, 0, 0) and calibration.is_better and calibration.is_complete
    assert calibration.fit.views == 6 and calibration.fit.rms_px < 0.5


def test_the_mask_covers_body_posts_and_surround_and_little_else(calibration):
    brightest = np.max(knocked_images(), axis=(0, 3))
    assert (calibration.rig.mask & (brightest < 30)).sum() < 50
    assert (calibration.rig.mask & (brightest > 70)).sum() > 0.93 * (brightest > 70).sum()


def test_the_new_rig_plays_and_reports_no_knock(calibration):
    made = Pipeline(calibration.rig, FIELD, {"obstacle_range": 9})  # one robot stands almost 8 m away
    made.start_near(POSE)
    result = made.process(knocked_frames()[0])
    assert is_at(result.estimate.pose, POSE) and len(result.obstacles) == 2 and not result.readings.alignment.moved


def test_one_frame_gives_a_usable_map_and_says_what_it_leaves_open():
    single = calibrate_field(knocked_frames(1), FIELD, RIG)
    assert (map_errors(single.rig) < (0.02, 0.04, 0.2)).all()
    assert any("do not determine" in line for line in single.report)


@pytest.mark.parametrize("has_table", [True, False])
@pytest.mark.slow
def test_a_radial_rig_gets_its_tilt_from_a_poor_table_or_from_a_height_alone(tmp_path, has_table):
    radii = np.arange(40, 225, 10)
    table = np.column_stack([radii, 1.08 * RIG.pixel_to_floor(RIG.lens_pixel + np.outer(radii, (1, 0)))[:, 0]])
    poor = RadialRig(
        width=640, height=480, robot_radius=0.25, centre=RIG.lens_pixel, table=table, viewpoint=0.73, front=0
    )
    save_rig(
        calibrate_field(knocked_frames(), FIELD, poor if has_table else RigGuess(0.73, 0.25, 0)).rig,
        tmp_path / "r.yaml",
    )
    rig = load_rig(tmp_path / "r.yaml")
    assert isinstance(rig, RadialRig) and np.abs(rig.tilt).max() > 0.01 and (map_errors(rig) < (0.05, 0.06, 0.12)).all()
    assert not Pipeline(rig, FIELD).process(knocked_frames()[0]).readings.alignment.moved


def test_a_good_rig_is_not_beaten_by_a_fit_to_one_frame():
    assert not calibrate_field([Frame.from_bgr(render())], FIELD, RIG).is_better


@pytest.mark.parametrize("start", [RIG, RigGuess(0.73, 0.25, 0)], ids=["rig", "bare"])
@pytest.mark.parametrize("kind", ["black", "noise", "carpet"])
def test_frames_with_no_lines_are_refused(kind, start):
    images = {"black": 0, "noise": np.random.default_rng(0).integers(0, 256, (480, 640, 3)), "carpet": (50, 120, 50)}
    with pytest.raises(InputError):
        calibrate_field([Frame.from_bgr(np.full((480, 640, 3), images[kind], np.uint8))], FIELD, start)


@pytest.mark.slow
def test_the_command_replaces_a_bad_rig_but_never_a_good_one(omnivision, folder):
    def calibrate(frames, field="msl18"):
        return omnivision("calibrate", "field", frames, "--rig", path, "--field", field, "--out", path)

    path = folder / "rig.yaml"
    outcome = calibrate(folder / "frames")
    assert outcome.status == 0 and "2 to 3 m" in outcome.out and load_rig(path).mask is not None
    good = path.read_text()
    assert "rms_px" in good and "is kept" in calibrate(folder / "frames" / "2.bmp").out
    assert calibrate(folder / "frames" / "3.bmp", "classic").status in (0, 2) and path.read_text() == good
    assert omnivision("calibrate", "field", folder / "frames", "--field", "msl18", "--out", path).refused("--height")


@pytest.mark.slow
def test_on_the_robot_a_knock_is_raised_and_the_service_mends_it_with_no_restart(folder):
    from ros_graph import Graph, message_type

    trigger = message_type("std_srvs/Trigger", "srv")
    with Graph() as graph:
        graph.start("robot", source=folder / "frames", loop=True, fps=2, rig=folder / "rig.yaml", field="msl18")
        statuses = graph.collect("pose_status", "omnivision_ros/PoseStatus")
        graph.wait_for_diagnostic("virtual_sensors", "the mirror is not where")
        wheels = graph.publisher("odom", "nav_msgs/Odometry")  # with stamps of 0, which no frame has
        graph.wait(lambda: len(statuses) > 5 and wheels.get_subscription_count() >= 2)
        seen = len(statuses)
        graph.wait(lambda: len(statuses) > seen + 1, lambda: wheels.publish(wheels.msg_type()))
        before, response = len(statuses), graph.call("calibrate", trigger, trigger.Request(), patience=90)
        assert response.success and len(statuses) > before, response.message
        assert "The odometry was not used" in response.message
        graph.wait_for_diagnostic("virtual_sensors", "running")
        twins = [*POSES, *(pose.twin() for pose in POSES)]
        graph.wait(lambda: any(is_at((statuses[-1].x, statuses[-1].y, statuses[-1].yaw), pose) for pose in twins))
        assert map_errors(load_rig(folder / "rig.yaml"))[1] < 0.03
        (folder / "rig.yaml").write_text("version: 1")
        graph.wait_for_diagnostic("segmentation", "model is missing")
        (folder / "rig.before.yaml").rename(folder / "rig.yaml")
        graph.wait_for_diagnostic("virtual_sensors", "the mirror is not where")
