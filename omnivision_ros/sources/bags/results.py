"""Results as an MCAP bag, under the topics that the nodes use."""

from pathlib import Path

import cv2

from omnivision_ros.geometry.field import Field
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages import markers, results
from omnivision_ros.messages.camera import pack_compressed
from omnivision_ros.messages.motion import pack_attitude, pack_pose_odometry
from omnivision_ros.pipeline import Result
from omnivision_ros.sources.bags.writer import BagWriter
from omnivision_ros.support.compiled import Array

_FIELD_PERIOD = 10**9  # nanoseconds, so that a viewer that skips ahead soon has the field again
_SENT_AS_BYTES = {
    "pose": results.POSE,
    "pose_status": results.POSE_STATUS,
    "ball": results.BALL,
    "obstacles": results.OBSTACLES,
}


class ResultBag:
    def __init__(self, path: Path, field: Field) -> None:
        self._bag = BagWriter(path)
        self._field = field
        self._field_sent_at = -_FIELD_PERIOD

    def write(self, frame: Frame, result: Result, picture: Array) -> None:
        packer = self._bag.packer
        stamp = frame.exact_stamp
        estimate = result.estimate
        status = results.PoseStatus.of(estimate)
        messages = {topic: pack(packer, stamp, result.readings) for topic, (_, pack) in results.READINGS.items()}
        if estimate is not None:
            messages["tf"] = results.pack_transform(packer, stamp, packer.map_frame, packer.base_frame, estimate.pose)
            messages["pose"] = results.pack_pose(packer, stamp, estimate.pose, estimate.covariance)
            messages["pose_odometry"] = pack_pose_odometry(packer, stamp, estimate)
            messages["attitude"] = pack_attitude(packer, stamp, (estimate, result.motion))
        messages["pose_status"] = results.pack_pose_status(packer, stamp, status)
        messages["obstacles"] = results.pack_obstacles(packer, stamp, result.obstacles)
        messages["scan"] = results.pack_scan(packer, stamp, result.features, motion=result.motion)
        _, encoded = cv2.imencode(".jpg", picture)
        jpeg = Frame.from_compressed(encoded)
        messages["annotated/compressed"] = pack_compressed(packer, stamp, jpeg, packer.base_frame)
        messages["markers"] = markers.pose_markers(packer, stamp, status)
        marker_arrays = [
            markers.feature_markers(packer, stamp, result.features),
            markers.reading_markers(packer, stamp, result.readings),
            markers.obstacle_markers(packer, stamp, result.obstacles),
        ]
        if not 0 <= stamp - self._field_sent_at < _FIELD_PERIOD:
            self._field_sent_at = stamp
            marker_arrays.append(markers.field_markers(packer, stamp, self._field))
        messages["markers"].markers += [marker for group in marker_arrays for marker in group.markers]
        for topic, message in messages.items():
            self._bag.add(topic, stamp, message, _SENT_AS_BYTES.get(topic, ""))

    def close(self) -> None:
        self._bag.close()
