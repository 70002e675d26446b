"""From no rig to a rough one, by a multi-start search over centres, mirror shapes, scales and poses.

Each start is fitted to one frame by damped Gauss-Newton. The best rigs are then tried on the other frames.
rough_fit.py defines the states and points.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field import rough_fit
from omnivision_ros.calibration.field.carpet import sampled
from omnivision_ros.calibration.field.pose_search import Layout, candidate_poses, field_directions
from omnivision_ros.calibration.field.rough_fit import (
    CENTRE,
    CURVE,
    CURVE_A,
    LAYER,
    PIXEL,
    POSE,
    POSE_YAW,
    POSITION,
    RADIAL_RESOLUTION,
    RESOLUTION,
    RIG_SIZE,
    STATE_SIZE,
    TILT,
    UNIT_RADIUS,
    U,
)
from omnivision_ros.calibration.field.views import View, Views
from omnivision_ros.localization.field_map import LINES
from omnivision_ros.support.compiled import Array

MIN_POINTS = 40  # in a frame that is of any use
CONFIDENT_SHARE = 0.7  # of the lines explained, at which no other rig is sought
_OUTER_PERCENTILE = 98  # of the points' radii, which is taken as that of the farthest lines

# The grid of starts. The range grows as s / ((1 - s) (1 + bend s)), with s = 1 at the horizon.
_HORIZONS = (1.03, 1.07, 1.12, 1.2, 1.32, 1.5, 1.9, 3.5)  # the horizon's radius, over that of the farthest lines
_BENDS = (1.0, 0.0, -0.5)
_FARTHEST_LINES = np.geomspace(0.14, 1.15, 24)  # their range, in lengths of the field

# How many survive each stage of the search. These trade time against the chance of missing the right rig.
_SHAPES = 24  # of centre and curve: those that make the lines most nearly square to each other
_POSES_PER_SHAPE = 6
_COARSE_TRIALS = 70
_FINE_TRIALS = 9
_SEEDS = 3  # rigs from one frame that are tried on the others
_SEED_FRAMES = 3
_FEW_POINTS, _MANY_POINTS = 150, 450  # to which a frame is thinned for a search, and for the last fit
_POINTS_IN_ALL = 3000  # in a fit of many frames

# The tolerance (px) of each Gauss-Newton step. It shrinks, so that a fit can start far off and end precise.
_COARSE_STEPS = (8.0, 8.0, 6.0, 6.0, 4.5, 4.5, 3.0, 3.0)
_FINE_STEPS = (6.0, 6.0, 4.5, 4.5, 3.0, 3.0, 3.0, 2.5, 2.0, 2.0, 2.0, 2.0)
_POSE_STEPS = (8.0, 6.0, 4.5, 3.0)
_JOINT_STEPS = (6.0, 4.5, 3.0, 2.5, 2.0, 2.0)

_CORRELATED_POINTS = 6.0  # neighbouring points err alike, so this many count as one
_CENTRE_SIGMA = 7.0  # px: the prior of the centre about the guessed axis
_TILT_SIGMA = 0.03  # rad: the robot stands about level
_B_SIGMA, _D_SIGMA = 0.7, 0.4  # the priors of these terms of the curve, as shares of term a at the farthest lines
# Damping, as the sigmas of one step. It keeps the map from shrinking onto a single corner of the field.
_CURVE_STEP = 0.3  # share of term a
_POSITION_STEP = 0.05  # share of the field's length
_YAW_STEP = 0.2  # rad

_INLIER_TOLERANCE = 2.0  # px
_MISSING_COST = 0.7  # of a piece of line that should show and does not, against 1 for one that is matched
_POINT_SPACING = 2.7  # px of line for each point, on average
_EXPECTED_RADIUS = 1.02  # times that of the farthest lines, out to which lines are expected to show
_MAX_OUTSIDE = 0.15  # share of the field's length: a robot that is farther outside the lines has a wrong pose
_MIN_RELATIVE_SHARE = 0.45  # of the best frame's share, for a frame to be fitted with it

# Two results count as the same if they differ by less than these.
_SAME_POSITION = 0.03  # share of the field's length
_SAME_YAW = 0.1  # the sine of the difference
_SAME_RANGE = 0.1  # share of the range,
_COMPARED_RADII = (0.45, 0.6, 0.75)  # at these shares of the radius of the farthest lines


class FrameFit(NamedTuple):
    """One frame under one rig."""

    state: Array
    score: float  # the number of points matched, less the cost of missing lines
    share: float  # that score over the number of points


class RoughRig(NamedTuple):
    rig: Array  # the first `RIG_SIZE` values of a state
    frames: dict[int, FrameFit]  # those that fit, by index

    @property
    def score(self) -> float:
        return sum(fit.score for fit in self.frames.values())

    @property
    def share(self) -> float:
        return sum(fit.share for fit in self.frames.values()) / max(len(self.frames), 1)


class Bootstrap:
    """The search over one set of views. `layout` may be replaced while the field is being measured."""

    def __init__(self, views: Views, layout: Layout, height: float) -> None:
        self.views = views
        self.layout = layout
        self._height = height
        self.usable = [index for index, view in enumerate(views.each) if len(view.points) >= MIN_POINTS]
        radii = [np.hypot(*(views.each[index].points[:, PIXEL] - views.centres[0]).T) for index in self.usable]
        self.outer_radius = float(np.percentile(np.concatenate(radii), _OUTER_PERCENTILE)) if radii else UNIT_RADIUS

    def _prior(self, rig: Array) -> tuple[Array, Array]:
        """The diagonal of the prior's information matrix, and its gradient."""
        a = abs(rig[CURVE_A])
        outer = self.outer_radius / UNIT_RADIUS
        sigmas = np.empty(RIG_SIZE)
        sigmas[CENTRE] = _CENTRE_SIGMA
        sigmas[CURVE] = math.inf, _B_SIGMA * a / outer, math.inf, _D_SIGMA * a / outer**3
        sigmas[TILT] = _TILT_SIGMA / self._height
        errors = rig.copy()
        errors[CENTRE] -= self.views.axis
        return sigmas**-2, errors * sigmas**-2

    def _damping(self, states: Array) -> Array:
        rig_steps = np.full(RIG_SIZE, math.inf)
        rig_steps[CURVE] = _CURVE_STEP * abs(states[0, CURVE_A]) + 1e-9
        position_step = _POSITION_STEP * self.layout.field.length
        return np.diag(np.append(rig_steps, [position_step, position_step, _YAW_STEP] * len(states)) ** -2.0)

    def _fit(self, states: Array, points: Sequence[Array], tolerances: Sequence[float], with_rig: bool = True) -> None:
        """Improve `states` in place, by one step for each tolerance. They have a row a frame, and share their rig."""
        layout = self.layout
        size = RIG_SIZE + 3 * len(states)
        frame_columns = [np.r_[:RIG_SIZE, first : first + 3] for first in range(RIG_SIZE, size, 3)]
        damping = self._damping(states)
        free = slice(0 if with_rig else RIG_SIZE, size)
        for tolerance in tolerances:
            information = damping.copy()
            gradient = np.zeros(size)
            for state, frame_points, columns in zip(states, points, frame_columns, strict=True):
                system = rough_fit.normal_equations(layout.map, layout.first_wall, frame_points, state, tolerance)
                system *= _MANY_POINTS / _CORRELATED_POINTS / max(len(frame_points), _FEW_POINTS)  # undoes thinning
                information[columns[:, None], columns] += system[:, :STATE_SIZE]
                gradient[columns] += system[:, STATE_SIZE]
            if with_rig:
                prior_information, prior_gradient = self._prior(states[0, :RIG_SIZE])
                information[:RIG_SIZE, :RIG_SIZE] += np.diag(prior_information)
                gradient[:RIG_SIZE] += prior_gradient
            step = np.zeros(size)
            step[free] = -np.linalg.solve(information[free, free], gradient[free])
            states[:, :RIG_SIZE] += step[:RIG_SIZE]
            states[:, POSE] += step[RIG_SIZE:].reshape(-1, 3)

    def missing_cost(self, view: View, state: Array, pieces: Array) -> float:
        """Negative evidence, in points: the `pieces` (2, n, 2) of line that should show where the view has none."""
        starts, ends = (rough_fit.project(state, each, _EXPECTED_RADIUS * self.outer_radius) for each in pieces)
        in_view = np.isfinite(starts[:, U] + ends[:, U])
        middles = (starts + ends)[in_view] / 2
        lengths = np.hypot(*(ends - starts)[in_view, PIXEL].T) / _POINT_SPACING
        visibility = np.minimum(self.layout.field.line_width / np.abs(middles[:, RADIAL_RESOLUTION]), 1)
        return _MISSING_COST * float((sampled(view.no_line, middles[:, PIXEL]) * visibility * lengths).sum())

    def _inlier_weights(self, points: Array, state: Array, tolerance: float) -> Array:
        return rough_fit.inlier_weights(self.layout.map, self.layout.first_wall, points, state, tolerance)

    def evaluate(self, view: View, state: Array, max_points: int = _MANY_POINTS) -> FrameFit:
        field = self.layout.field
        matched = self._inlier_weights(view.points[:max_points], state, _INLIER_TOLERANCE).mean()
        share = float(matched - self.missing_cost(view, state, self.layout.pieces) / len(view.points))
        x, y = state[POSITION]
        if not field.contains(x, y, _MAX_OUTSIDE * field.length):
            share = 0.0
        return FrameFit(state, share * len(view.points), share)

    def on_lines(self, index: int, state: Array) -> Array:
        """The pixels of a frame's points that lie on the field's painted lines."""
        points = self.views.each[index].points
        is_inlier = self._inlier_weights(points, state, 2 * _INLIER_TOLERANCE) > 0.5
        return np.asarray(points[is_inlier & (points[:, LAYER] == LINES), PIXEL])

    def _shapes(self) -> list[Array]:
        """The grid of centres and curves, as states that put the farthest lines 1 m away."""
        shapes = []
        for centre, horizon, bend in itertools.product(self.views.centres, _HORIZONS, _BENDS):
            radius = horizon * self.outer_radius / UNIT_RADIUS
            shape = np.zeros(STATE_SIZE)
            shape[CENTRE] = centre
            shape[CURVE] = radius, bend - 1, -bend / radius, 0
            shape[CURVE] /= horizon + bend - 1 - bend / horizon
            shapes.append(shape)
        return shapes

    def _starts(self, view: View, shapes: Sequence[Array], scales: Array) -> list[Array]:
        """States to fit from, the likeliest first."""
        options = []
        for shape in shapes:
            lines = rough_fit.back_project(shape, view.points[:_MANY_POINTS])
            lines = lines[np.isfinite(lines[:, RESOLUTION])]
            if len(lines) >= MIN_POINTS / 2:
                directions, votes = field_directions(lines)
                options.append((votes, directions, shape, lines[:_FEW_POINTS]))
        starts = []
        for _, directions, shape, lines in sorted(options, key=lambda option: -option[0])[:_SHAPES]:
            for score, scale, *pose in candidate_poses(self.layout, lines, directions, scales, _POSES_PER_SHAPE):
                state = shape.copy()
                state[CURVE] /= scale
                state[TILT] /= scale
                state[POSE] = pose
                starts.append((score * len(lines), state))
        return [state for _, state in sorted(starts, key=lambda start: -start[0])]

    def _fit_frame(self, view: View, start: Array, steps: Sequence[float], max_points: int, with_rig: bool) -> FrameFit:
        states = start[None].copy()
        self._fit(states, [view.points[:max_points]], steps, with_rig)
        return self.evaluate(view, states[0], max_points)

    def _seeds(self, index: int) -> list[FrameFit]:
        """The different rigs that one frame allows, best first."""
        view = self.views.each[index]
        starts = self._starts(view, self._shapes(), _FARTHEST_LINES * self.layout.field.length)[:_COARSE_TRIALS]
        coarse = [self._fit_frame(view, start, _COARSE_STEPS, _FEW_POINTS, with_rig=True) for start in starts]
        best = self._distinct(coarse)[:_FINE_TRIALS]
        fine = [self._fit_frame(view, fit.state, _FINE_STEPS, _MANY_POINTS, with_rig=True) for fit in best]
        return self._distinct(fine)[:_SEEDS]

    def _distinct(self, fits: list[FrameFit]) -> list[FrameFit]:
        kept: list[FrameFit] = []
        for fit in sorted(fits, key=lambda fit: -fit.score):
            same_rigs = (other for other in kept if self.is_same_rig(fit.state, other.state))
            if not any(self._is_same_pose(fit.state, other.state) for other in same_rigs):
                kept.append(fit)
        return kept

    def _is_same_pose(self, first: Array, second: Array) -> bool:
        """A pose and its twin count as the same."""
        distance = min(math.dist(first[POSITION], side * second[POSITION]) for side in (-1, 1))
        is_parallel = abs(math.sin(first[POSE_YAW] - second[POSE_YAW])) < _SAME_YAW
        return is_parallel and distance < _SAME_POSITION * self.layout.field.length

    def is_same_rig(self, first: Array, second: Array) -> bool:
        """Whether two rigs give about the same ranges over the middle of the image."""
        powers = (np.array(_COMPARED_RADII)[:, None] * self.outer_radius / UNIT_RADIUS) ** np.arange(4)
        return bool(np.allclose(powers @ first[CURVE], powers @ second[CURVE], rtol=_SAME_RANGE, atol=0))

    def _locate(self, index: int, rig: Array) -> FrameFit | None:
        view = self.views.each[index]
        starts = self._starts(view, [np.append(rig, np.zeros(3))], scales=np.ones(1))
        fits = [self._fit_frame(view, start, _POSE_STEPS, _FEW_POINTS, with_rig=False) for start in starts]
        return max(fits, key=lambda fit: fit.score, default=None)

    def add_frames(self, rig: Array, known: dict[int, FrameFit], indices: Sequence[int]) -> RoughRig:
        """Find the poses of more frames under a rig, and fit it to all that agree."""
        frames = {index: fit for index in indices if (fit := self._locate(index, rig))}
        frames |= {index: fit for index, fit in known.items() if index not in frames or fit.score > frames[index].score}
        best = max((fit.share for fit in frames.values()), default=0.0)
        used = [index for index in sorted(frames) if frames[index].share > max(_MIN_RELATIVE_SHARE * best, 0)]
        if not used:
            return RoughRig(rig, {})
        return self.fit_together(used, np.array([frames[index].state for index in used]))

    def fit_together(self, indices: Sequence[int], states: Array) -> RoughRig:
        views = [self.views.each[index] for index in indices]
        max_points = int(np.clip(_POINTS_IN_ALL // len(views), _FEW_POINTS, _MANY_POINTS))
        self._fit(states, [view.points[:max_points] for view in views], _JOINT_STEPS)
        return RoughRig(states[0, :RIG_SIZE], dict(zip(indices, map(self.evaluate, views, states), strict=True)))

    def solve(
        self, hint: Array | None, on_progress: Callable[[str], object], enough: float = CONFIDENT_SHARE
    ) -> list[RoughRig]:
        """The best rig and its rivals, best first. A `hint` is a rig to try before any other.

        The search ends once a rig explains a share of `enough` of the lines.
        """
        richest = sorted(self.usable, key=lambda index: -len(self.views.each[index].points))
        few = richest[: 2 * _SEED_FRAMES]
        rigs = [] if hint is None else [self.add_frames(hint, {}, few)]
        for count, index in enumerate(few[:_SEED_FRAMES]):
            if any(rough.share > enough and len(rough.frames) >= len(few) - 1 for rough in rigs):
                break
            on_progress(f"Trying mirror shapes on frame {count + 1}")
            others = [other for other in few if other != index]
            rigs += [self.add_frames(seed.state[:RIG_SIZE], {index: seed}, others) for seed in self._seeds(index)]
        rigs.sort(key=lambda rough: -rough.score)
        if len(richest) > 1 and rigs:
            rivals = [rough for rough in rigs if not self.is_same_rig(rough.rig, rigs[0].rig)]
            rigs = [self.add_frames(rough.rig, rough.frames, richest) for rough in (rigs[0], *rivals[:1])]
        return sorted(rigs, key=lambda rough: -rough.score)
