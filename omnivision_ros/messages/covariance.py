"""Covariances in the layouts that ROS messages use."""

import math

import numpy as np

from omnivision_ros.support.compiled import Array

ON_THE_FLOOR = 1e-6  # the variance of z, roll and pitch, and of their rates, for what stands on the floor
UNKNOWN = 1e6  # the variance of what is not measured
PLANAR = np.ix_((0, 1, 5), (0, 1, 5))  # x, y and yaw among ROS's x, y, z, roll, pitch and yaw
_STANDING = ON_THE_FLOOR * np.eye(6)


def spatial_covariance(planar: Array) -> Array:
    """The 36 values of a ROS pose or twist, from the (3, 3) covariance of x, y and yaw."""
    covariance = _STANDING.copy()
    covariance[PLANAR] = planar
    return covariance.ravel()


def position_covariance(x: float, y: float, sigma_along: float, sigma_across: float) -> tuple[float, ...]:
    """The four values for a point of the robot frame, from its standard deviations along and across its bearing."""
    bearing = math.atan2(y, x)
    cos, sin = math.cos(bearing), math.sin(bearing)
    across, excess = sigma_across**2, sigma_along**2 - sigma_across**2
    return across + excess * cos**2, excess * cos * sin, excess * cos * sin, across + excess * sin**2


def bearing_sigmas(x: float, y: float, covariance: Array) -> tuple[float, float]:
    """The inverse of `position_covariance`."""
    bearing = math.atan2(y, x)
    xx, xy, _, yy = covariance.tolist()
    along = xx * math.cos(bearing) ** 2 + xy * math.sin(2 * bearing) + yy * math.sin(bearing) ** 2
    return math.sqrt(max(along, 0.0)), math.sqrt(max(xx + yy - along, 0.0))
