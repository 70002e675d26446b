import math
from dataclasses import replace

import numpy as np
import pytest
from staging import RIG

from omnivision_ros.calibration.field.hand_eye import from_odometry, from_turn
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.remount import flipped, remounted
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig

ROBOT = Pose(0.05, -0.02, 1.2)  # in the rig's frame
STAMPS = np.arange(40) / 8
DRIVES = {
    "free": lambda t: Pose(2 + 0.5 * t, 1 + 0.4 * math.sin(t), 1.5 * math.sin(1.3 * t)),
    "straight": lambda t: Pose(2 + 0.5 * t, 1, 0.3),
    "turn": lambda t: Pose(2, 1, 1.1 * t),
    "still": lambda t: Pose(2, 1, 0.3),
    "circle": lambda t: Pose(2 + math.sin(t), 1 - math.cos(t), t),
}
RADIAL = RadialRig(
    width=640, height=480, robot_radius=0.25, centre=np.array([320.0, 240]), table=np.array([[50, 0.4], [200, 4.5]]),
    viewpoint=0.7, front=0.4, tilt=np.array([0.01, -0.02]),
)  # fmt: skip


def camera_poses(drive):
    """With noise, and every third pose turned into its twin."""
    noise = np.random.default_rng(0).normal(0, (0.002, 0.002, 0.001), (len(STAMPS), 3))
    poses = [
        DRIVES[drive](t).compose(ROBOT.inverse()).compose(Pose(*off)) for t, off in zip(STAMPS, noise, strict=True)
    ]
    return [pose if index % 3 else pose.twin() for index, pose in enumerate(poses)]


def wheels(drive, unit=1.02, delay=0.0):
    return np.array([(t + delay, *np.multiply(DRIVES[drive](t), (unit, unit, 1))) for t in np.arange(-1, 6, 0.02)])


@pytest.mark.parametrize("delay", [0, 0.08])
def test_a_free_drive_gives_centre_front_and_handedness_though_the_clocks_differ(delay):
    mount = from_odometry(STAMPS, camera_poses("free"), wheels("free", delay=delay))
    assert (*mount.centre, mount.front) == pytest.approx(ROBOT, abs=0.004)
    assert mount.is_flipped is False and mount.wheel_scale == pytest.approx(1.02, abs=0.004)
    mirrored = [Pose(pose.x, -pose.y, -pose.yaw) for pose in camera_poses("free")]
    assert from_odometry(STAMPS, mirrored, wheels("free", delay=delay)).is_flipped


@pytest.mark.parametrize(
    ("drive", "shown"),
    [
        ("straight", (False, False, True)),
        ("turn", (True, True, False)),
        ("still", (False,) * 3),
        ("circle", (True, False, False)),
    ],
)
def test_a_drive_gives_only_what_it_shows(drive, shown):
    mount = from_odometry(STAMPS, camera_poses(drive), wheels(drive))
    found = mount.is_flipped, mount.centre, mount.front
    assert tuple(value is not None for value in found) == shown and not mount.rejection


@pytest.mark.parametrize(
    "odometry", [wheels("free", unit=100), wheels("turn"), wheels("free", delay=1000), wheels("still")]
)
def test_odometry_in_another_unit_or_of_another_drive_is_not_used(odometry):
    mount = from_odometry(STAMPS, camera_poses("free"), odometry)
    assert mount.rejection and mount.centre is mount.front is mount.is_flipped is None


def test_without_odometry_only_a_turn_on_the_spot_gives_the_centre():
    assert from_turn(camera_poses("turn")).centre == pytest.approx(ROBOT[:2], abs=0.003)
    assert all(from_turn(camera_poses(drive)).centre is None for drive in ("free", "straight", "still", "circle"))


@pytest.mark.parametrize("rig", [RIG, RADIAL, flipped(RADIAL)], ids=["mirror", "radial", "flipped"])
def test_a_remounted_rig_sees_the_same_floor_from_the_new_frame_and_is_saved_whole(tmp_path, rig):
    pixels = np.array([[400.0, 300], [250, 150], [330, 390]])
    save_rig(replace(remounted(rig, ROBOT), mounting_sigmas=(0.004, 0.002)), tmp_path / "rig.yaml")
    saved = load_rig(tmp_path / "rig.yaml")
    assert ROBOT.transform(saved.pixel_to_floor(pixels)) == pytest.approx(rig.pixel_to_floor(pixels), abs=1e-3)
    assert saved.floor_to_pixel(saved.pixel_to_floor(pixels)) == pytest.approx(pixels, abs=1e-3)
    assert saved.mounting_sigmas == (0.004, 0.002)


def test_a_flipped_rig_swaps_left_and_right():
    rig = remounted(RADIAL, ROBOT)
    assert flipped(rig).pixel_to_floor([400, 300]) == pytest.approx(rig.pixel_to_floor([400, 300]) * (1, -1))
