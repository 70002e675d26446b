"""How well a pose explains a frame, counted in pieces of line."""

import math
from typing import NamedTuple

from omnivision_ros.localization.field_map import FieldMap
from omnivision_ros.localization.fit import RANGE_SCALE, STRETCH_SIGMAS, placed, residual, variance_of
from omnivision_ros.localization.points import LAYER
from omnivision_ros.support.compiled import Array, in_place, inlined

_LEAST_LEAD = 3.0
_SURE_SIGHT = 4.0  # metres within which a line on open carpet is always found


class Evidence(NamedTuple):
    seen: float
    matched: float  # of those seen, on a line of the field
    exact: float  # of those matched, within a pixel or two
    missing: float  # lines that should show on carpet in plain sight, but do not
    strain: float  # how far the ranges had to be stretched, in squared sigmas

    @property
    def share(self) -> float:
        return self.matched / max(self.seen + self.missing, 1.0)

    @property
    def score(self) -> float:
        return self.matched + 0.5 * self.exact - 0.7 * self.missing - 0.4 * self.strain

    @property
    def least_lead(self) -> float:
        """By which this score must beat another. Points that fit nowhere also land on lines by chance."""
        return _LEAST_LEAD + 0.25 * (self.seen - self.matched)


@inlined
def worth(reach: float) -> float:
    """Far points are both less often lines and less surely placed."""
    return 1 / (1 + (reach / 7) ** 4)


@in_place
def _missing(field: FieldMap, points: Array, clear_ranges: Array, state: Array) -> float:
    cos, sin = math.cos(state[2]), math.sin(state[2])
    rays, missing = len(clear_ranges), 0.0
    for k in range(len(field.samples) if rays else 0):
        dx, dy = field.samples[k, 0] - state[0], field.samples[k, 1] - state[1]
        if not 0.8**2 < dx * dx + dy * dy < _SURE_SIGHT**2:
            continue
        x, y, reach = cos * dx + sin * dy, cos * dy - sin * dx, math.sqrt(dx * dx + dy * dy)
        ray = round((math.atan2(y, x) / math.tau + 0.5) * rays)
        needed = 1.15 * reach + 0.2
        if not (clear_ranges[(ray - 2) % rays] > needed and clear_ranges[(ray + 2) % rays] > needed):
            continue
        near = (field.unit + 0.1 + 0.08 * reach) ** 2
        missing += 1
        for i in range(len(points)):
            if abs(points[i, 0] - x) + abs(points[i, 1] - y) < 2.0:
                _, px, py, _ = placed(points, i, state)
                if (px - x) ** 2 + (py - y) ** 2 < near:
                    missing -= 1
                    break
    return missing


@in_place
def weigh(field: FieldMap, points: Array, clear_ranges: Array, state: Array) -> Evidence:
    """`points` are thinned to the field's unit."""
    cos, sin = math.cos(state[2]), math.sin(state[2])
    seen = matched = exact = strain = 0.0
    for i in range(len(points)):
        distance, x, y, _ = placed(points, i, state)
        gap, nx, ny = residual(field, points[i, LAYER], x, y, state, cos, sin)
        loose, tight = variance_of(points, i, distance, nx, ny, 1.0), variance_of(points, i, distance, nx, ny, 0.2)
        weight = worth(distance)
        seen += weight
        matched += weight / (1 + (gap * gap / (4 * loose)) ** 2)
        exact += weight / (1 + (gap * gap / (4 * tight)) ** 2)
    for j in range(len(STRETCH_SIGMAS)):
        strain += (state[RANGE_SCALE + j] / STRETCH_SIGMAS[j]) ** 2
    return Evidence(seen, matched, exact, _missing(field, points, clear_ranges, state), strain)
