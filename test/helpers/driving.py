"""Drives with faulty odometry and IMU. The lines are worked out, not rendered, so hundreds of drives take seconds."""

import functools
import math
from typing import NamedTuple

import numpy as np
from staging import FIELD, PERIOD, RIG

from omnivision_ros.geometry.pose import Pose, wrap
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.vision.features import Features

_LINES = np.vstack(FIELD.line_paths(0.3))
_NOTHING = np.empty((0, 4))
WHEEL_FAULTS = "none", "absent", "reset", "centimetres", "frozen", "stuck wheel", "slipping", "late", "silent"
IMU_FAULTS = "none", "absent", "restart", "identity", "mirrored", "drift", "magnet", "late", "silent", "degrees"


def random_path(random, frames):
    """A robot that drives about the field on sine curves, at up to 3 m/s and 5 rad/s."""
    times = np.arange(frames)[:, None] * PERIOD
    amplitudes = random.uniform(0.1, 1, 3) * (4.0, 3.0, 5.0)
    centres = random.uniform(-1, 1, 3) * (7.5 - amplitudes[0], 4.8 - amplitudes[1], 3)
    frequencies = random.uniform(0.3, 1, 3) * (0.7, 0.7, 1.0)
    return [
        Pose(*row) for row in (centres + amplitudes * np.sin(frequencies * times + random.uniform(0, 7, 3))).tolist()
    ]


def lines_seen(pose, random):
    points = pose.inverse().transform(_LINES)
    points = points[np.hypot(*points.T) < 7.5]
    pixel = 0.003 * (1 + np.hypot(*points.T)[:, None])
    return np.hstack([points + 0.3 * pixel * random.normal(size=points.shape), pixel, pixel])


def odometry_of(path, fault, onset, random):
    """A reading or None for each frame."""
    pose, readings = Pose(*random.uniform(-3, 3, 3)), []
    for index, (before, now) in enumerate(zip([path[0], *path], path, strict=False)):
        x, y, yaw = np.multiply(before.inverse().compose(now), (1.02, 0.99, 1.01))
        active = fault if index >= onset else "none"
        changed = {"frozen": (0, 0, 0), "stuck wheel": (x / 2, y, yaw / 2 + x), "slipping": (1.6 * x, 1.6 * y, yaw)}
        pose = pose.compose(Pose(*changed.get(active, (x, y, yaw))))
        if index == onset and fault in ("reset", "silent"):
            pose = Pose(0.0, 0.0, 0.0)
        readings.append(Pose(100 * pose.x, 100 * pose.y, pose.yaw) if fault == "centimetres" else pose)
    return _delivered(readings, fault, onset)


def imu_of(path, fault, onset, random):
    yaws = np.array([pose.yaw for pose in path]) + random.uniform(-3, 3) + random.normal(0, 0.002, len(path))
    since = np.maximum(np.arange(len(path)) - onset, 0) * PERIOD
    if fault in ("restart", "silent"):
        yaws[onset:] += math.pi + random.normal(0, 0.5)
    elif fault == "identity":
        yaws[:onset] = 0
    elif fault == "drift":
        yaws += since * random.uniform(-0.3, 0.3)
    elif fault == "magnet":
        yaws += random.uniform(-1.5, 1.5) * np.sin(2 * since)
    yaws *= {"mirrored": -1, "degrees": 57.3}.get(fault, 1)
    return _delivered([wrap(yaw) for yaw in yaws], fault, onset)


def _delivered(readings, fault, onset):
    if fault == "late":
        return [None] * 3 + readings[:-3]
    lost = range(len(readings)) if fault == "absent" else range(onset - 25, onset) if fault == "silent" else ()
    return [None if index in lost else reading for index, reading in enumerate(readings)]


class Step(NamedTuple):
    truth: Pose
    estimate: object
    faults: tuple


@functools.cache
def _localizer():
    return Localizer(FIELD, rig=RIG)


def drive(path, odometry, imu, blind=(), seed=0):
    localizer, random, steps = _localizer(), np.random.default_rng(seed), []
    localizer.odometry.readings.clear()
    localizer.imu.readings.clear()
    localizer.reset()
    localizer.start_near(path[0])
    for index, pose in enumerate(path):
        stamp, lines = index * PERIOD, lines_seen(pose, random)
        if odometry and odometry[index] is not None:
            localizer.odometry.add(stamp, odometry[index])
        if imu and imu[index] is not None:
            localizer.add_imu(stamp, imu[index])
        estimate = localizer.process(Features.of_lines(stamp, _NOTHING if index in blind else lines))
        steps.append(Step(pose, estimate, localizer.faults))
    return steps
