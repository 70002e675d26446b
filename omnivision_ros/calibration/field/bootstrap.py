"""From no rig to a rough one: many centres, mirror shapes, scales and poses are tried, and the lines choose."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field import rough_fit
from omnivision_ros.calibration.field.carpet import sampled
from omnivision_ros.calibration.field.placing import Layout, field_directions, placings
from omnivision_ros.calibration.field.rough_fit import CENTRE, CURVE, POSE, RIG_SIZE, STATE_SIZE, TILT, UNIT_RADIUS
from omnivision_ros.calibration.field.views import View, Views
from omnivision_ros.localization.field_map import LINES
from omnivision_ros.support.compiled import Array

FEWEST_POINTS = 40  # in a frame that is of any use
_HORIZONS = (1.03, 1.07, 1.12, 1.2, 1.32, 1.5, 1.9, 3.5)  # radii, over that of the farthest lines
_BENDS = (1.0, 0.0, -0.5)  # the range grows as s / ((1 - s) (1 + bend s)), with s = 1 at the horizon
_FARTHEST_LINES = np.geomspace(0.14, 1.15, 24)  # in lengths of the field
_SHAPES = 24  # of centre and curve, those that make the lines squarest
_PLACINGS = 6  # of each shape
_TRIALS = 70  # of those, that are fitted
_SEED_FRAMES = 3
_SEEDS = 3  # rigs from each such frame that are tried on the others
_FEW_POINTS, _MANY_POINTS = 150, 450  # to which a frame is thinned for a search, and for the last fit
_COARSE, _FINE = (8.0, 8.0, 6.0, 6.0, 4.5, 4.5, 3.0, 3.0), (3.0, 2.5, 2.0, 2.0, 2.0, 2.0)  # px: each step's tolerance
_ON_A_LINE = 2.0  # px
_SHARED_ERROR = 6.0  # neighbouring points err alike, so this many count as one
_CENTRE_SIGMA = 7.0  # px
_TILT_SIGMA = 0.03  # radians
_MISSING_COST = 0.7  # of a piece of line that should show and does not, against 1 for one that is matched
_POINT_SPACING = 2.7  # px of line for each point, on average
_POINTS_IN_ALL = 3000  # in a fit of many frames
SURE_SHARE = 0.7  # of the lines explained, at which no other rig is sought
_LEAST_SHARE = 0.45  # of the best frame's, for a frame to be fitted with it


class Placed(NamedTuple):
    """One frame under one rig."""

    state: Array
    score: float  # in points matched, less those that are missing
    share: float  # that score over the points seen


class Rough(NamedTuple):
    rig: Array  # the first part of a state
    frames: dict[int, Placed]  # those that fit

    @property
    def score(self) -> float:
        return sum(placed.score for placed in self.frames.values())

    @property
    def share(self) -> float:
        return sum(placed.share for placed in self.frames.values()) / max(len(self.frames), 1)


class Bootstrap:
    def __init__(self, views: Views, layout: Layout, height: float) -> None:
        self.views, self.layout, self._height = views, layout, height
        self.usable = [index for index, view in enumerate(views.each) if len(view.points) >= FEWEST_POINTS]
        radii = [np.hypot(*(views.each[index].points[:, :2] - views.centres[0]).T) for index in self.usable]
        self.outer_radius = float(np.percentile(np.concatenate(radii), 98)) if radii else UNIT_RADIUS

    def _prior(self, rig: Array) -> tuple[Array, Array]:
        """Information and gradient: the centre is near a guess, the robot about level, and the curve plain."""
        a, reach = abs(rig[2]), self.outer_radius / UNIT_RADIUS
        curve_sigmas = [math.inf, 0.7 * a / reach, math.inf, 0.4 * a / reach**3]
        sigmas = np.array([_CENTRE_SIGMA] * 2 + curve_sigmas + [_TILT_SIGMA / self._height] * 2)
        errors = rig.copy()
        errors[CENTRE] -= self.views.axis
        return sigmas**-2, errors * sigmas**-2

    def _fit(self, states: Array, points: Sequence[Array], tolerances: Sequence[float], with_rig: bool = True) -> None:
        """Improve `states` in place. They have a row for each frame, and share their rig."""
        layout, size = self.layout, RIG_SIZE + 3 * len(states)
        columns = [np.r_[:RIG_SIZE, RIG_SIZE + 3 * k : RIG_SIZE + 3 * k + 3] for k in range(len(states))]
        # Damping holds what the lines leave open, and keeps the map from shrinking onto a single corner.
        steps = [math.inf] * 2 + [0.3 * abs(states[0, 2]) + 1e-9] * 4 + [math.inf] * 2
        damping = np.array(steps + [0.05 * layout.field.length, 0.05 * layout.field.length, 0.2] * len(states)) ** -2.0
        free = slice(0 if with_rig else RIG_SIZE, size)
        for tolerance in tolerances:
            information, gradient, step = np.diag(damping), np.zeros(size), np.zeros(size)
            for state, seen, own in zip(states, points, columns, strict=True):
                system = rough_fit.normal_equations(layout.map, layout.first_wall, seen, state, tolerance)
                system *= _MANY_POINTS / _SHARED_ERROR / max(len(seen), _FEW_POINTS)
                information[own[:, None], own] += system[:, :STATE_SIZE]
                gradient[own] += system[:, STATE_SIZE]
            if with_rig:
                prior_information, prior_gradient = self._prior(states[0, :RIG_SIZE])
                information[:RIG_SIZE, :RIG_SIZE] += np.diag(prior_information)
                gradient[:RIG_SIZE] += prior_gradient
            step[free] = -np.linalg.solve(information[free, free], gradient[free])
            states[:, :RIG_SIZE] += step[:RIG_SIZE]
            states[:, POSE] += step[RIG_SIZE:].reshape(-1, 3)

    def missing(self, view: View, state: Array, pieces: Array) -> float:
        """The cost in points of those `pieces` of line that should be wide enough to show, where none does."""
        starts, ends = (rough_fit.project(state, places, 1.02 * self.outer_radius) for places in pieces)
        shows = np.isfinite(starts[:, 0] + ends[:, 0])
        middles, runs = (starts + ends)[shows] / 2, (ends - starts)[shows]
        visibility = np.minimum(self.layout.field.line_width / np.abs(middles[:, 2]), 1)
        lengths = np.hypot(runs[:, 0], runs[:, 1]) / _POINT_SPACING
        return _MISSING_COST * float((sampled(view.bare, middles[:, :2]) * visibility * lengths).sum())

    def judge(self, view: View, state: Array, most: int = _MANY_POINTS) -> Placed:
        layout = self.layout
        matched = rough_fit.matches(layout.map, layout.first_wall, view.points[:most], state, _ON_A_LINE).mean()
        share = float(matched - self.missing(view, state, layout.pieces) / len(view.points))
        if not layout.field.contains(state[8], state[9], 0.15 * layout.field.length):
            share = 0.0
        return Placed(state, share * len(view.points), share)

    def on_lines(self, index: int, state: Array) -> Array:
        """The pixels of a frame's points that lie on the field's painted lines."""
        points, layout = self.views.each[index].points, self.layout
        is_matched = rough_fit.matches(layout.map, layout.first_wall, points, state, 2 * _ON_A_LINE) > 0.5
        return np.asarray(points[is_matched & (points[:, 4] == LINES), :2])

    def _shapes(self) -> list[Array]:
        """Rigs that put the farthest lines 1 m away."""
        shapes = []
        for centre, horizon, bend in itertools.product(self.views.centres, _HORIZONS, _BENDS):
            radius = horizon * self.outer_radius / UNIT_RADIUS
            shape = np.zeros(STATE_SIZE)
            shape[CENTRE], shape[CURVE] = centre, (radius, bend - 1, -bend / radius, 0)
            shape[CURVE] /= horizon + bend - 1 - bend / horizon
            shapes.append(shape)
        return shapes

    def _starts(self, view: View, shapes: Sequence[Array], scales: Array, each: int) -> list[Array]:
        """States to fit from, the likeliest first."""
        options = []
        for shape in shapes:
            lines = rough_fit.on_floor(shape, view.points[:_MANY_POINTS])
            if len(lines := lines[np.isfinite(lines[:, 4])]) >= FEWEST_POINTS / 2:
                options.append((*field_directions(lines), shape, lines[:_FEW_POINTS]))
        starts = []
        for directions, _, shape, lines in sorted(options, key=lambda option: -option[1])[:_SHAPES]:
            for closeness, scale, *pose in placings(self.layout, lines, directions, scales, each):
                state = shape.copy()
                state[CURVE], state[TILT], state[POSE] = shape[CURVE] / scale, shape[TILT] / scale, pose
                starts.append((closeness * len(lines), state))
        return [state for _, state in sorted(starts, key=lambda start: -start[0])]

    def _fitted(self, view: View, start: Array, tolerances: Sequence[float], most: int, with_rig: bool) -> Placed:
        states = start[None].copy()
        self._fit(states, [view.points[:most]], tolerances, with_rig)
        return self.judge(view, states[0], most)

    def seeds(self, index: int) -> list[Placed]:
        """The different rigs that one frame allows, best first."""
        view = self.views.each[index]
        starts = self._starts(view, self._shapes(), _FARTHEST_LINES * self.layout.field.length, _PLACINGS)
        trials = [self._fitted(view, start, _COARSE, _FEW_POINTS, True) for start in starts[:_TRIALS]]
        trials = self._distinct(trials)[: 3 * _SEEDS]
        return self._distinct(
            [self._fitted(view, each.state, _COARSE[2:] + _FINE, _MANY_POINTS, True) for each in trials]
        )

    def _distinct(self, trials: list[Placed]) -> list[Placed]:
        kept: list[Placed] = []
        for trial in sorted(trials, key=lambda trial: -trial.score):
            if not any(self.is_alike(trial.state, other.state) and self._is_near(trial, other) for other in kept):
                kept.append(trial)
        return kept

    def _is_near(self, first: Placed, second: Placed) -> bool:
        gap = min(math.dist(first.state[8:10], side * second.state[8:10]) for side in (-1, 1))
        return gap < 0.03 * self.layout.field.length and abs(math.sin(first.state[10] - second.state[10])) < 0.1

    def is_alike(self, first: Array, second: Array) -> bool:
        """Whether two rigs give the same distances, to a tenth, over the middle of the image."""
        powers = (np.array([0.45, 0.6, 0.75])[:, None] * self.outer_radius / UNIT_RADIUS) ** np.arange(4)
        return bool(np.allclose(powers @ first[CURVE], powers @ second[CURVE], rtol=0.1, atol=0))

    def locate(self, index: int, rig: Array) -> Placed | None:
        view = self.views.each[index]
        starts = self._starts(view, [np.append(rig, np.zeros(3))], np.ones(1), _PLACINGS)
        trials = [self._fitted(view, start, _COARSE[1::2], _FEW_POINTS, False) for start in starts]
        return max(trials, key=lambda trial: trial.score, default=None)

    def spread(self, rig: Array, known: dict[int, Placed], indices: Sequence[int]) -> Rough:
        """Find the poses of more frames under a rig, and fit it to all that agree."""
        found = {index: self.locate(index, rig) for index in indices}
        frames = {index: placed for index, placed in found.items() if placed}
        frames |= {i: placed for i, placed in known.items() if i not in frames or placed.score > frames[i].score}
        best = max((placed.share for placed in frames.values()), default=0.0)
        used = [index for index in sorted(frames) if frames[index].share > max(_LEAST_SHARE * best, 0)]
        if not used:
            return Rough(rig, {})
        return self.fit_together(used, np.array([frames[index].state for index in used]))

    def fit_together(self, indices: Sequence[int], states: Array) -> Rough:
        views = [self.views.each[index] for index in indices]
        most = int(np.clip(_POINTS_IN_ALL // len(views), _FEW_POINTS, _MANY_POINTS))
        self._fit(states, [view.points[:most] for view in views], _COARSE[3::2] + _FINE[1::2])
        return Rough(states[0, :RIG_SIZE], dict(zip(indices, map(self.judge, views, states), strict=True)))

    def solve(self, hint: Array | None, tell: Callable[[str], object], enough: float = SURE_SHARE) -> list[Rough]:
        """The best rig and its rivals, best first. A `hint` is a rig to try before any other.

        The search ends once a rig explains `enough` of the lines.
        """
        richest = sorted(self.usable, key=lambda index: -len(self.views.each[index].points))
        few, rigs = richest[: 2 * _SEED_FRAMES], []
        if hint is not None:
            rigs.append(self.spread(hint, {}, few))
        for count, index in enumerate(few[:_SEED_FRAMES]):
            if any(rough.share > enough and len(rough.frames) >= len(few) - 1 for rough in rigs):
                break
            tell(f"Trying mirror shapes on frame {count + 1}")
            others = [other for other in few if other != index]
            rigs += [self.spread(seed.state[:RIG_SIZE], {index: seed}, others) for seed in self.seeds(index)[:_SEEDS]]
        rigs.sort(key=lambda rough: -rough.score)
        if len(richest) > 1 and rigs:
            rivals = [rough for rough in rigs if not self.is_alike(rough.rig, rigs[0].rig)]
            rigs = [self.spread(rough.rig, rough.frames, richest) for rough in (rigs[0], *rivals[:1])]
        return sorted(rigs, key=lambda rough: -rough.score)
