"""Messages that we write as bytes ourselves, against the real serializer."""

from dataclasses import replace

import numpy as np
import pytest
from ros_graph import message_type
from staging import RIG, frame_of

from omnivision_ros import InputError, Pose
from omnivision_ros.geometry.ego_motion import EgoMotion, RowModel
from omnivision_ros.messages import results
from omnivision_ros.messages.features import FEATURES, pack_features, unpack_features
from omnivision_ros.messages.motion import FRAME_MOTION, pack_frame_motion, unpack_frame_motion
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.messages.results import POSE, PoseStatus, pack_pose, unpack_pose
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.obstacles.marker import MARKER_CODES
from omnivision_ros.ros.topics import RosPacker
from omnivision_ros.sensors.ball_ray import BallRay
from omnivision_ros.sensors.virtual import Ball, Readings
from omnivision_ros.vision.segmenter import Segmenter

serialization = pytest.importorskip("rclpy.serialization")
STAMP = 1_700_000_000_123_456_789
ARRAYS = "line_points", "wall_points", "obstacle_points", "clear_ranges"


@pytest.fixture(scope="module")
def features():
    return replace(Segmenter(RIG).process(frame_of()), mirror_shift=(1.5, -2.0))


@pytest.mark.parametrize("frame", ["m" * length for length in range(9)])
def test_ros_reads_our_pose_whatever_the_padding(frame):
    pose, covariance = Pose(1.0, -2.0, 0.5), np.arange(9.0).reshape(3, 3)
    message = serialization.deserialize_message(
        pack_pose(RosPacker(frame), STAMP, pose, covariance), message_type(POSE)
    )
    assert (stamp_of(message), message.header.frame_id) == (STAMP, frame)
    assert unpack_pose(message).pose == pytest.approx(pose) and (unpack_pose(message).covariance == covariance).all()


@pytest.mark.parametrize("frame", ["m" * length for length in range(9)])
def test_ros_reads_our_results_whatever_the_padding(frame):
    def through_ros(kind, pack, value):
        message = serialization.deserialize_message(pack(RosPacker(frame, frame), STAMP, value), message_type(kind))
        assert (stamp_of(message), message.header.frame_id) == (STAMP, frame)
        return message

    motion = EgoMotion(*np.arange(1.0, 9.0), RowModel(9.0, 10.0, 11.0, 12.0))
    for status in (PoseStatus(Pose(1.0, -2.0, 0.5), True, False, 0.75), PoseStatus(None)):
        assert results.unpack_pose_status(through_ros(results.POSE_STATUS, results.pack_pose_status, status)) == status
        moving = status._replace(motion=motion)
        assert unpack_frame_motion(through_ros(FRAME_MOTION, pack_frame_motion, moving)) == moving
    ball, ray = Ball(1.0, 2.0, 3.0, 4.0, 5.0, 6.0, False, True, 0.2, 0.1, 7.0, 0.11), BallRay(0.5, 1.0, 1.5, 2.0)
    seen = results.unpack_ball(through_ros(results.BALL, results.pack_ball, Readings(ball, False, (), (), None, ray)))
    assert seen.ball == pytest.approx(ball) and seen.ball_ray == ray
    nothing = Readings(None, False, (), (), None, None)
    assert results.unpack_ball(through_ros(results.BALL, results.pack_ball, nothing)) == nothing
    obstacles = [Obstacle(1.0, -2.0, 0.5, 0.2, 0.1, marker) for marker in (*MARKER_CODES.values(), 0, 0)]
    found = results.unpack_obstacles(through_ros(results.OBSTACLES, results.pack_obstacles, obstacles))
    assert np.array(found) == pytest.approx(np.array(obstacles))


@pytest.mark.parametrize("frame", ["a", "base", "base_link"])
def test_ros_reads_our_features_and_we_read_its(features, frame):
    ours = pack_features(RosPacker("map", frame), STAMP, features)
    message = serialization.deserialize_message(ours, message_type(FEATURES))
    assert (stamp_of(message), message.header.frame_id, list(message.mirror_shift)) == (STAMP, frame, [1.5, -2.0])
    again = unpack_features(serialization.serialize_message(message))
    for name in ARRAYS:
        assert list(getattr(message, name)) == pytest.approx(getattr(features, name).ravel(), nan_ok=True)
        assert getattr(again, name) == pytest.approx(getattr(features, name), nan_ok=True)
    assert len(features.blobs) > 1
    for blob, packed, unpacked in zip(features.blobs, message.blobs, again.blobs, strict=True):
        assert tuple(getattr(packed, name) for name in blob._fields) == pytest.approx(blob) == unpacked


def test_features_that_are_cut_short_or_garbled_are_refused_or_read(features):
    whole, random = pack_features(RosPacker(), STAMP, features), np.random.default_rng(3)
    for length in (0, 1, 5, 30, len(whole) // 2, len(whole) - 1):
        with pytest.raises(InputError, match="cut short"):
            unpack_features(whole[:length])
    for _ in range(300):
        garbled = np.frombuffer(whole, np.uint8).copy()
        garbled[random.integers(0, 48, 2)] = random.integers(0, 256, 2)
        try:
            assert np.isfinite(unpack_features(garbled.tobytes()).line_points).all()
        except InputError as error:
            assert "features message" in str(error)
