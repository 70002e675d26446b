"""One ball on the floor, from each robot's latest detection: the information-weighted mean of those that agree."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.team.report import Report
from omnivision_ros.team.world import WorldBall

Symmetric = tuple[float, float, float]  # xx, xy and yy of a 2 x 2 matrix
_ACCELERATION = 12.0  # m/s^2 that kicks amount to, so that an old detection soon counts for little
_GATE = 16.0  # squared Mahalanobis distance within which two detections are of one ball
_EXTRA_VARIANCE = 0.1**2  # m^2 in that test, for the errors that no robot knows it has
_HALF_VOTE_AGE = 0.15  # s at which a detection's vote counts half
_TIE_BREAK = 1e-3  # share of its vote that is added for a group's centre, so that the order of reports never decides


class _Detection(NamedTuple):
    """Extrapolated to the present."""

    x: float
    y: float
    covariance: Symmetric
    vx: float
    vy: float
    velocity_information: float
    age: float
    vote: float  # for its being the true ball


def _inverse(xx: float, xy: float, yy: float) -> Symmetric:
    determinant = xx * yy - xy * xy
    return yy / determinant, -xy / determinant, xx / determinant


def _extrapolated(report: Report, age: float) -> _Detection:
    assert report.ball and report.pose
    x, y, vx, vy, sigma_along, sigma_across, velocity_sigma = report.ball
    dx, dy = x - report.pose.x, y - report.pose.y
    isotropic = sigma_across**2 + (velocity_sigma * age) ** 2 + (_ACCELERATION * age**2 / 2) ** 2
    radial = (sigma_along**2 - sigma_across**2) / (dx * dx + dy * dy + 1e-12)
    covariance = isotropic + radial * dx * dx, radial * dx * dy, isotropic + radial * dy * dy
    velocity_information = 1 / (velocity_sigma**2 + (_ACCELERATION * age) ** 2)
    vote = (1 + 1 / (1 + math.hypot(dx, dy))) / (1 + (age / _HALF_VOTE_AGE) ** 2)  # a near ball is seldom a false one
    return _Detection(x + age * vx, y + age * vy, covariance, vx, vy, velocity_information, age, vote)


def _agree(first: _Detection, second: _Detection) -> bool:
    xx1, xy1, yy1 = first.covariance
    xx2, xy2, yy2 = second.covariance
    xx, xy, yy = _inverse(xx1 + xx2 + _EXTRA_VARIANCE, xy1 + xy2, yy1 + yy2 + _EXTRA_VARIANCE)
    dx, dy = first.x - second.x, first.y - second.y
    mahalanobis_squared = xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy
    return mahalanobis_squared < _GATE


def _consensus(detections: list[_Detection]) -> list[_Detection]:
    """The group with the most votes, where a group is one detection and all that agree with it."""
    groups = [
        [centre, *(other for other in detections if other is not centre and _agree(centre, other))]
        for centre in detections
    ]
    return max(groups, key=lambda group: sum(member.vote for member in group) + _TIE_BREAK * group[0].vote)


def fuse_ball(reports: Sequence[tuple[Report, float]], radius: float) -> WorldBall | None:
    """`reports` are those with a ball, each with its age."""
    if not reports:
        return None
    group = _consensus([_extrapolated(report, age) for report, age in reports])
    terms = []
    for ball in group:
        xx, xy, yy = _inverse(*ball.covariance)
        weight = ball.velocity_information
        information_vector = xx * ball.x + xy * ball.y, xy * ball.x + yy * ball.y
        terms.append((xx, xy, yy, *information_vector, weight, weight * ball.vx, weight * ball.vy))
    xx, xy, yy, vector_x, vector_y, weight, weighted_vx, weighted_vy = map(sum, zip(*terms, strict=True))
    xx, xy, yy = _inverse(xx, xy, yy)
    x, y = xx * vector_x + xy * vector_y, xy * vector_x + yy * vector_y
    vx, vy = weighted_vx / weight, weighted_vy / weight
    age = max(min(ball.age for ball in group), 0.0)
    return WorldBall(x, y, radius, vx, vy, 0.0, np.array([[xx, xy], [xy, yy]]), False, age)
