"""The robot's orientation from `sensor_msgs/Imu` messages, however the sensor is mounted."""

import math

from omnivision_ros.messages.packer import Message, stamp_of
from omnivision_ros.messages.transforms import Quaternion

_UPSIDE_DOWN = Quaternion(1.0, 0.0, 0.0, 0.0)  # half a turn about x, which also takes north-east-down to z up
_MAX_GAP = 5e8  # ns over which a turn rate is summed
_GRAVITY_GAIN = 0.05  # a message's share in the mean acceleration, so that a jolt does not pass for gravity
_INVERTED = -0.5  # of the acceleration's length along z; gravity reads +1 on a sensor that is upright
_MAX_LEAN = 0.5  # rad; more is the sensor's mounting, and no lean


def _upward(rotation: Quaternion) -> float:
    return rotation.rotate((0.0, 0.0, 1.0))[2]


class ImuReader:
    """A sensor with no orientation has its turn rates summed."""

    def __init__(self) -> None:
        self._stamp, self._yaw = 0, 0.0
        self._gravity_z: float | None = None  # the share of gravity along the sensor's z

    def _guess_mount(self, message: Message, orientation: Quaternion | None) -> Quaternion:
        """With no TF: gravity tells whether z points down, or else the frame's name (REP 145) or the orientation."""
        force = message.linear_acceleration
        if message.linear_acceleration_covariance[0] >= 0 and 0 < (size := math.hypot(force.x, force.y, force.z)) < 1e6:
            self._gravity_z = (
                force.z / size
                if self._gravity_z is None
                else self._gravity_z + _GRAVITY_GAIN * (force.z / size - self._gravity_z)
            )
        if self._gravity_z is not None:
            return _UPSIDE_DOWN if self._gravity_z < _INVERTED else Quaternion()
        is_inverted = message.header.frame_id.endswith("_ned") or (orientation and _upward(orientation) < _INVERTED)
        return _UPSIDE_DOWN if is_inverted else Quaternion()

    def read(self, message: Message, mount: Quaternion | None = None) -> tuple[float, float, float]:
        """Yaw, roll and pitch; the last two may be NaN. `mount` is how the IMU is turned in the robot frame."""
        given, stamp, rates = message.orientation, stamp_of(message), message.angular_velocity
        has_orientation = message.orientation_covariance[0] >= 0 and (given.x or given.y or given.z)
        orientation = Quaternion(given.x, given.y, given.z, given.w) if has_orientation else None
        mount, elapsed, self._stamp = mount or self._guess_mount(message, orientation), stamp - self._stamp, stamp
        if orientation is None:
            rate = mount.rotate((rates.x, rates.y, rates.z))[2]
            self._yaw += rate * elapsed / 1e9 if 0 < elapsed < _MAX_GAP and math.isfinite(rate) else 0.0
            return self._yaw, math.nan, math.nan
        body = orientation.compose(mount.inverse())
        if _upward(body) < _INVERTED:  # no robot drives on its head, so it is the world's z that points down
            body = _UPSIDE_DOWN.compose(body)
        x, y, z = body.inverse().rotate((0.0, 0.0, 1.0))
        roll, pitch = math.atan2(y, z), math.atan2(-x, math.hypot(y, z))
        self._yaw = body.yaw if math.isfinite(body.yaw) else self._yaw
        return (body.yaw, roll, pitch) if math.hypot(roll, pitch) < _MAX_LEAN else (body.yaw, math.nan, math.nan)
