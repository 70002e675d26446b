"""`omnivision doctor`, on a running robot and on what it might hear from a faulty one."""

import math
import subprocess
import sys

import pytest
from staging import frame_of, render

from omnivision_ros.evaluation.doctor.findings import FAULT
from omnivision_ros.evaluation.doctor.observation import Arrival, Observation, Stream
from omnivision_ros.evaluation.doctor.rig_checks import check_rig
from omnivision_ros.evaluation.doctor.tf_checks import check_tf
from omnivision_ros.evaluation.doctor.topic_checks import check_images, check_imu, check_nodes, check_odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.transforms import Quaternion, StampedTransform, Transform

TIMES = [100 + index / 30 for index in range(90)]


def stream(stamp=lambda time: time - 0.01, times=TIMES):
    return Stream("/topic", True, [Arrival(stamp(time), time) for time in times], "imu_link")


def faults(links=("map odom", "odom base_link"), mount=None, **changes):
    sound = {"images": stream(), "odometry": stream(), "imu": stream(), "parameters": {"map_frame": "map"}}
    sound |= {"odometry_poses": [Pose(time, 0, 0) for time in TIMES], "base_frame": "base_link", "answers": 90}
    seen = Observation(3.0, **(sound | {"acceleration": (0, 0, 9.8), "loss_cure": "a cure"} | changes))
    for parent, child in map(str.split, links):
        seen.tree.add(StampedTransform(0, parent, child, Transform()), False)
        seen.parents.setdefault(child, set()).add(parent)
    if mount:
        seen.tree.add(StampedTransform(0, "base_link", "imu_link", Transform(rotation=mount)), True)
    checks = check_nodes, check_images, check_odometry, check_imu, check_tf
    return [finding for check in checks for finding in check(seen) if finding.level == FAULT]


def test_a_sound_robot_has_no_fault():
    assert not faults() and not faults(mount=Quaternion.of_rpy(math.pi, 0, 0), acceleration=(0, 0, -9.8))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"images": Stream("/image_raw"), "image_topics": ["/cam/image"]}, "give image_topic, one of /cam/image"),
        ({"images": Stream("/image_raw", True)}, "nothing arrives"),
        ({"images": stream(lambda time: 0)}, "are zero"),
        ({"images": stream(lambda time: 100)}, "stand still"),
        ({"images": stream(times=TIMES[::15])}, "only 2.0 Hz"),
        ({"lost": 30}, "30 of 120 are lost"),
        ({"answers": 40}, "answers 40 of 90"),
        ({"odometry": stream(lambda time: time + 37)}, "37 s ahead"),
        ({"odometry_poses": [Pose(100 * time, 0, 0) for time in TIMES]}, "send metres"),
        ({"acceleration": (0, 0, -9.8)}, "static transform from base_link to imu_link"),
        ({"links": ["odom base_link", "map base_link"]}, "base_link has the parents map and odom"),
        ({"links": ["odom base_link"]}, "nothing leads from map to base_link"),
        ({"links": ["map base_link", "odom body"]}, "odom, with body below it, is a second tree"),
        ({"complaints": {"localization": "the side is unknown: give start"}}, "Cure: give start"),
    ],
)
def test_each_fault_is_named_once_with_its_cure(changes, said):
    (found,) = faults(**changes)
    assert said in str(found) and found.cure


@pytest.mark.parametrize(
    ("rig", "field", "image", "said"),
    [
        ("demo", "msl18", frame_of, "ok    Rig: the image gives a pose"),
        ("demo", "junior", frame_of, "do not fit the field"),
        ("demo", "msl18", lambda: Frame.from_bgr(render()[::2, ::2].copy()), "is 320x240, but the rig is for 640x480"),
        ("demo", "msl18", lambda: Frame.black(640, 480), "shows no carpet"),
        ("demo", "msl18", lambda: "gone.mp4", "FAULT Camera: gone.mp4"),
        ("gone.yaml", "msl18", frame_of, "FAULT Files: gone.yaml"),
    ],
)
def test_the_rig_is_checked_against_an_image(rig, field, image, said):
    assert said in str(list(check_rig(rig, field, image(), is_compiled=True))[-1])


def test_a_broken_installation_is_explained(tmp_path):
    (tmp_path / "numba.py").write_text("raise AttributeError('coverage has no Tracer')")
    command = [sys.executable, "-m", "omnivision_ros", "doctor"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 1 and "coverage has no Tracer\n      Cure: run `omnivision setup`" in ended.stdout
