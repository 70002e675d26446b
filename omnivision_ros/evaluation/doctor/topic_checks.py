"""The images, the odometry and the IMU of a running robot, and what our nodes say of themselves."""

import math
from collections.abc import Iterator

import numpy as np

from omnivision_ros.evaluation.doctor.findings import FAULT, NOTE, OK, Finding
from omnivision_ros.evaluation.doctor.observation import Observation, Stream

_MIN_RATE = 4.0  # Hz, below which motion cannot be followed between two messages
_MAX_DELAY = 0.5  # seconds between a stamp and its arrival
_MAX_LOST = 0.01  # share of the images
_MIN_ANSWERED = 0.8  # share of the images; the two counts begin a little apart
_MAX_SPEED = 10.0  # m/s, which no soccer robot reaches
_HALF_GRAVITY = 4.9  # m/s^2


def _check_timing(subject: str, stream: Stream, seconds: float) -> Iterator[Finding]:
    stamps, times = np.array(stream.arrivals).T
    rate, delay = len(stamps) / seconds, float(np.median(times - stamps))
    cure = "have the driver stamp each message with the time of its measurement, by the ROS clock"
    if not stamps.all():
        yield Finding(FAULT, subject, f"stamps on {stream.topic} are zero", cure)
    elif len(stamps) > 2 and np.mean(np.diff(stamps) <= 0) > 0.1:
        yield Finding(FAULT, subject, f"stamps on {stream.topic} stand still or go back", cure)
    elif abs(delay) > _MAX_DELAY:
        cure = "use one clock: set the computers' with chrony, and give every node the same use_sim_time"
        when = f"{abs(delay):.3g} s {'old' if delay > 0 else 'ahead'}"
        yield Finding(FAULT, subject, f"stamps on {stream.topic} are {when} when they arrive", cure)
    elif rate < _MIN_RATE:
        yield Finding(FAULT, subject, f"only {rate:.1f} Hz on {stream.topic}", "raise the driver's rate to 20 or more")
    else:
        yield Finding(OK, subject, f"{rate:.1f} Hz on {stream.topic}, {1e3 * delay:.0f} ms after their stamps")


def check_images(observation: Observation) -> Iterator[Finding]:
    images, count = observation.images, len(observation.images.arrivals)
    if not images.has_publisher:
        others = f"give image_topic, one of {', '.join(observation.image_topics)}"
        cure = others if observation.image_topics else "start the camera's driver, or give source; check ROS_DOMAIN_ID"
        yield Finding(FAULT, "Images", f"nothing publishes {images.topic}", cure)
    elif not count:
        cure = f"check the camera; if its driver does send, {observation.loss_cure}"
        yield Finding(FAULT, "Images", f"{images.topic} has a publisher, but nothing arrives", cure)
    else:
        yield from _check_timing("Images", images, observation.seconds)
        if observation.image_fault:
            yield Finding(FAULT, "Images", observation.image_fault, "set the driver to an encoding in docs/cameras.md")
        if observation.lost > max(_MAX_LOST * count, 1):
            yield Finding(
                FAULT,
                "Images",
                f"{observation.lost} of {observation.lost + count} are lost on the way",
                observation.loss_cure,
            )
        elif observation.parameters and observation.answers < _MIN_ANSWERED * count:
            cure = "see the nodes' own reports; if they have none, lower the camera's rate, or run `omnivision bench`"
            yield Finding(FAULT, "Images", f"localization answers {observation.answers} of {count}", cure)


def _check_silent(subject: str, stream: Stream, without: str, cure: str) -> Finding:
    if stream.has_publisher:
        return Finding(FAULT, subject, f"{stream.topic} has a publisher, but nothing arrives", "check its driver")
    return Finding(NOTE, subject, f"there is none, so {without}", cure)


def check_odometry(observation: Observation) -> Iterator[Finding]:
    if not observation.odometry.arrivals:
        cure = f"publish {observation.odometry.topic} or its transform, or give odom_topic"
        yield _check_silent("Odometry", observation.odometry, "the pose is lost while the camera is blind", cure)
        return
    yield from _check_timing("Odometry", observation.odometry, observation.seconds)
    poses = np.array(observation.odometry_poses)
    if not np.isfinite(poses).all():
        yield Finding(FAULT, "Odometry", "holds numbers that are not finite", "mend its driver")
    elif (speed := np.hypot(*np.diff(poses[:, :2], axis=0).T).sum() / observation.seconds) > _MAX_SPEED:
        yield Finding(FAULT, "Odometry", f"moves at {speed:.0f} m/s", "have its driver send metres, without jumps")


def check_imu(observation: Observation) -> Iterator[Finding]:
    if not observation.imu.arrivals:
        cure = f"if the robot has one, publish {observation.imu.topic}, or give imu_topic"
        yield _check_silent("IMU", observation.imu, "a robot that is carried forgets its side", cure)
        return
    yield from _check_timing("IMU", observation.imu, observation.seconds)
    base, frame = observation.base_frame or "base_link", observation.imu.frame_id
    mount = observation.tree.lookup(base, frame)
    cure = f"send a static transform from {base} to {frame or 'its frame_id'} that says how it is mounted"
    if observation.acceleration and math.isfinite(sum(observation.acceleration)):
        upward = (mount.rotation.rotate(observation.acceleration) if mount else observation.acceleration)[2]
        if math.hypot(*observation.acceleration) > _HALF_GRAVITY > upward:
            yield Finding(FAULT, "IMU", "by gravity, its z axis does not point up in the robot frame", cure)
            return
    if mount is None:
        yield Finding(NOTE, "IMU", f"its frame {frame!r} is not in TF, so it is taken to be level and upright", cure)


def check_nodes(observation: Observation) -> Iterator[Finding]:
    if not observation.parameters:
        cure = "start robot.launch.py; if it runs, give this shell its ROS_DOMAIN_ID"
        yield Finding(NOTE, "Nodes", "ours do not run", cure)
    elif not observation.complaints:
        yield Finding(OK, "Nodes", "all report that they are well")
    for node, text in observation.complaints.items():
        said, colon, cure = text.partition(": ")
        yield Finding(FAULT, f"Node {node}", said, cure if colon else "see docs/troubleshooting.md for these words")
