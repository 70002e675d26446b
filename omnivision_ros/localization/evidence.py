"""The score of a pose: soft counts of inliers, and of lines that should be visible but are not.

All counts are of points that were thinned to the field's unit, so they measure lengths of line.
"""

import math
from typing import NamedTuple

from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.fit_model import (
    LEAN_SIGMA,
    LEAN_X,
    LEAN_Y,
    POSE_X,
    POSE_Y,
    POSE_YAW,
    RANGE_CURVE,
    RANGE_CURVE_SIGMA,
    RANGE_SCALE,
    RANGE_SCALE_SIGMA,
    corrected_point,
    line_residual,
    residual_variance,
)
from omnivision_ros.localization.points import LAYER, X, Y
from omnivision_ros.support.compiled import Array, in_place, inlined

# The empirical weights of the score's terms, in inliers. Each tells the true pose from one kind of look-alike.
TIGHT_INLIER_WEIGHT = 0.5  # from one whose lines are nearly in the same places
_MISSING_WEIGHT = 0.7  # from one that has all these lines and more
_DISTORTION_WEIGHT = 0.4  # from one that has the same lines at another size
_MIN_LEAD = 3.0  # of score; a smaller lead is a few stray points
_LEAD_PER_OUTLIER = 0.25  # outliers also land on lines by chance, so each raises the lead that is needed

_INLIER_SIGMAS = 2  # a point with this residual counts as half an inlier
_TIGHT_NOISE_SCALE = 0.2  # which leaves a pixel or two
_HALF_WEIGHT_RANGE = 7  # m at which a point counts half

# A line of the field is missing only where it would surely have been detected.
_MIN_VISIBLE_RANGE = 0.8  # m; the robot's own body may hide a nearer line
_MAX_VISIBLE_RANGE = 4.0  # m; a farther line may be too thin to detect
_CLEAR_FACTOR, _CLEAR_MARGIN = 1.15, 0.2  # a factor on its range, and m: carpet must show this far past the line
_CLEAR_RAYS = 2  # and so many rays to each side of it, since the pose's yaw is rough
_MATCH_RADIUS, _MATCH_RADIUS_PER_RANGE = 0.1, 0.08  # m beyond the unit, and m per m, within which a point detects it
_SEARCH_RADIUS = 2.0  # m by Manhattan distance; a farther point is not worth correcting and comparing


class Evidence(NamedTuple):
    total: float  # all points, each weighted by `range_weight`
    inliers: float  # those on a line of the field
    tight_inliers: float  # those within a pixel or two of it
    missing: float  # lines that should show on open carpet, but do not
    distortion: float  # the squared Mahalanobis distance of the fit's range terms and lean from zero

    @property
    def share(self) -> float:
        """The inlier ratio, in which a missing line counts as an outlier."""
        return self.inliers / max(self.total + self.missing, 1.0)

    @property
    def outliers(self) -> float:
        return self.total - self.inliers

    @property
    def score(self) -> float:
        support = self.inliers + TIGHT_INLIER_WEIGHT * self.tight_inliers
        return support - _MISSING_WEIGHT * self.missing - _DISTORTION_WEIGHT * self.distortion

    @property
    def min_lead(self) -> float:
        """By how much this score must exceed another for the difference to mean something."""
        return _MIN_LEAD + _LEAD_PER_OUTLIER * self.outliers

    def beats(self, other: "Evidence", lead_share: float) -> bool:
        """Whether this score leads by `min_lead`, and by that share of itself on top."""
        score = self.score
        return score - other.score >= self.min_lead + lead_share * score


@inlined
def range_weight(distance: float) -> float:
    """From 1 down to 0. Far points are less often true lines, and are less accurate."""
    return 1 / (1 + (distance / _HALF_WEIGHT_RANGE) ** 4)


@inlined
def _soft_inlier(residual: float, variance: float) -> float:
    return 1 / (1 + (residual * residual / (_INLIER_SIGMAS**2 * variance)) ** 2)


@inlined
def _has_point_near(points: Array, state: Array, x: float, y: float, radius: float) -> bool:
    for i in range(len(points)):
        if abs(points[i, X] - x) + abs(points[i, Y] - y) < _SEARCH_RADIUS:
            _, point_x, point_y, _ = corrected_point(points, i, state)
            if (point_x - x) ** 2 + (point_y - y) ** 2 < radius**2:
                return True
    return False


@in_place
def _count_missing(field: FieldMap, points: Array, clear_ranges: Array, state: Array) -> float:
    """Negative evidence: the samples of the field's lines that lie on open carpet and have no point near them."""
    cos, sin = math.cos(state[POSE_YAW]), math.sin(state[POSE_YAW])
    rays = len(clear_ranges)
    missing = 0.0
    for k in range(len(field.samples) if rays else 0):
        dx, dy = field.samples[k, X] - state[POSE_X], field.samples[k, Y] - state[POSE_Y]
        if not _MIN_VISIBLE_RANGE**2 < dx * dx + dy * dy < _MAX_VISIBLE_RANGE**2:
            continue
        x, y = cos * dx + sin * dy, cos * dy - sin * dx
        distance = math.sqrt(dx * dx + dy * dy)
        ray = round((math.atan2(y, x) / math.tau + 0.5) * rays)
        needed = _CLEAR_FACTOR * distance + _CLEAR_MARGIN
        if clear_ranges[(ray - _CLEAR_RAYS) % rays] > needed and clear_ranges[(ray + _CLEAR_RAYS) % rays] > needed:
            radius = field.unit + _MATCH_RADIUS + _MATCH_RADIUS_PER_RANGE * distance
            if not _has_point_near(points, state, x, y, radius):
                missing += 1
    return missing


@in_place
def evaluate(field: FieldMap, points: Array, clear_ranges: Array, state: Array) -> Evidence:
    """The evidence for a fit's `state`. `points` are an `Observation`'s sparse ones."""
    cos, sin = math.cos(state[POSE_YAW]), math.sin(state[POSE_YAW])
    total = inliers = tight_inliers = 0.0
    for i in range(len(points)):
        distance, x, y, _ = corrected_point(points, i, state)
        residual, nx, ny = line_residual(field, points[i, LAYER], x, y, state, cos, sin)
        weight = range_weight(distance)
        total += weight
        inliers += weight * _soft_inlier(residual, residual_variance(points, i, distance, nx, ny, 1.0))
        tight_variance = residual_variance(points, i, distance, nx, ny, _TIGHT_NOISE_SCALE)
        tight_inliers += weight * _soft_inlier(residual, tight_variance)
    distortion = (
        (state[RANGE_SCALE] / RANGE_SCALE_SIGMA) ** 2
        + (state[RANGE_CURVE] / RANGE_CURVE_SIGMA) ** 2
        + (state[LEAN_X] / LEAN_SIGMA) ** 2
        + (state[LEAN_Y] / LEAN_SIGMA) ** 2
    )
    return Evidence(total, inliers, tight_inliers, _count_missing(field, points, clear_ranges, state), distortion)
