"""Fitting a rig and the poses of its frames together, so that the lines seen fall on the field's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omnivision_ros.calibration.field.ground import Ground
from omnivision_ros.calibration.field.models import Model
from omnivision_ros.calibration.field.sightings import Sighting, on_floor
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.field_map import WALLS, FieldMap, cell_of, offset_from
from omnivision_ros.support.compiled import Array, compiled

_NUDGE = 1e-3
_LEAST_SPREAD, _OUTLIER = 0.15, 2.2  # px, and spreads
ON_A_LINE = 3.0  # px
_SHARED_ERROR = 4.0  # neighbouring points err alike, so this many count as one
_WALL_SIGMA = 0.5  # px by which shade shifts the foot of every wall
_LONGEST_STEP = 1.5  # sigmas
_POSE_DAMPING = 10.0  # per square metre and radian: holds still what a frame's lines leave open
_JUMP = 1e3  # px a sigma: a gap changes so fast only where its sign flips, at the end of a line


@compiled
def _gaps(field: FieldMap, floor: Array, layers: Array, poses: Array) -> Array:
    """For each point and its pose: the distance from the nearest line, its normal in the robot frame, and its index."""
    gaps = np.full((len(floor), 4), np.nan)
    for i in range(len(floor)):
        cos, sin = math.cos(poses[i, 2]), math.sin(poses[i, 2])
        x, y = poses[i, 0] + cos * floor[i, 0] - sin * floor[i, 1], poses[i, 1] + sin * floor[i, 0] + cos * floor[i, 1]
        if not math.isnan(x + y):
            row, column = cell_of(field.nearest, field.cell, x, y)
            if field.nearest[layers[i], row, column] >= 0:
                gap, nx, ny = offset_from(field.shapes, field.nearest[layers[i], row, column], x, y)
                gaps[i, 0], gaps[i, 1], gaps[i, 2] = gap, cos * nx + sin * ny, cos * ny - sin * nx
                gaps[i, 3] = field.nearest[layers[i], row, column]
    return gaps


@dataclass(frozen=True, eq=False)
class Residuals:
    """Of each point. NaN where the rig puts it out of range."""

    frames: Array
    distances: Array
    metres: Array
    pixels: Array

    @property
    def misfit(self) -> float:
        """The mean residual in px, where none counts for more than 3, nor does a point that was lost."""
        return float(np.fmin(np.abs(self.pixels), ON_A_LINE).mean()) if len(self.pixels) else ON_A_LINE

    def shares(self, count: int, within: float) -> Array:
        """For each frame, of its points in range."""
        near, all_ = (
            np.bincount(self.frames, each, count) for each in (np.abs(self.pixels) < within, self.distances > 0)
        )
        return np.asarray(near / np.maximum(all_, 1))


class Adjustment:
    """`poses` has a row for each sighting, and `weights` a number. Poses and unknowns are improved in place.

    While the rig is fitted, shade may shift the foot of all walls. Where the model asks for it, the robot may lean in
    each frame, and each line may lie off the field file's, since a supple curve would be bent to make up for that.
    `measure_slopes` (measures, shapes, columns) say how the field's shapes change with one sigma of each measure. They
    take the place of that last allowance.
    """

    def __init__(
        self, ground: Ground, sightings: Sequence[Sighting], poses: Array, weights: Array | None = None,
        measure_slopes: Array | None = None,
    ) -> None:  # fmt: skip
        self._ground, self._sightings, self.poses = ground, sightings, poses
        self._weights = np.ones(len(sightings)) if weights is None else weights
        self._slopes = measure_slopes
        self._pixels = np.vstack([sighting.pixels for sighting in sightings])
        self._layers = np.concatenate([sighting.layers for sighting in sightings])
        self._frames = np.repeat(np.arange(len(sightings)), [len(sighting.pixels) for sighting in sightings])
        self.spread = math.inf  # of the residuals, in px
        self.covariance = np.empty((0, 0))  # of the unknowns
        self.place_sigma = 0.0  # m by which a frame's place is usually unsure, mostly since the rig is
        self._line_sigma = self._lean_sigma = 0.0
        self._height = 1.0
        self._of_field = slice(1, 1 + len(ground.map.shapes if measure_slopes is None else measure_slopes))
        self._allowances = np.zeros(self._of_field.stop + 2 * len(poses))  # in sigmas: walls, field, then leans
        self._allowance_sigmas = np.ones(len(self._allowances))

    def on(self, ground: Ground, measure_slopes: Array | None = None) -> "Adjustment":
        """A fresh one of the same frames, from these poses."""
        return Adjustment(ground, self._sightings, self.poses.copy(), self._weights, measure_slopes)

    @property
    def measures(self) -> tuple[Array, Array]:
        """Each one's change and its uncertainty, both in its first sigmas."""
        return self._allowances[self._of_field], self._allowance_sigmas[self._of_field]

    def _gaps(self, floor: Array, shapes: Array) -> Array:
        return _gaps(self._ground.map._replace(shapes=shapes), floor, self._layers, self.poses[self._frames])

    def _measure(self, floor: Array, changes: Array) -> tuple[Array, Array, Array]:
        """Residuals in px, their change with a point's floor position, and each point's line."""
        gaps = self._gaps(floor, self._ground.map.shapes)
        scale = np.hypot(*np.einsum("nij,nj->in", changes, gaps[:, 1:3]))
        return gaps[:, 0] / scale, gaps[:, 1:3] / scale[:, None], gaps[:, 3]

    def residuals(self, rig: Rig) -> Residuals:
        floor, changes = on_floor(rig, self._pixels, self._ground.reach)
        pixels, pulls, lines = self._measure(floor, changes)
        used = np.flatnonzero(np.isfinite(pixels))
        pixels[used] += self._by_allowance(used, floor, pulls[used], lines[used]) @ self._allowances
        return Residuals(self._frames, np.hypot(*floor.T), pixels / np.hypot(*pulls.T), pixels)

    def _by_allowance(self, used: Array, floor: Array, pulls: Array, lines: Array) -> Array:
        design, rows = np.zeros((len(used), len(self._allowances))), np.arange(len(used))
        outward, per_metre = (pulls * floor[used]).sum(1), np.hypot(*pulls.T)
        design[:, 0] = _WALL_SIGMA * np.sign(outward) * (self._layers[used] == WALLS)
        if self._slopes is None:
            design[rows, 1 + lines.astype(int)] = self._line_sigma * per_metre
        else:
            shapes = self._ground.map.shapes
            gaps = self._gaps(floor, shapes)[used, 0]
            for column, slopes in enumerate(self._slopes, 1):
                design[:, column] = (self._gaps(floor, shapes + _NUDGE * slopes)[used, 0] - gaps) / _NUDGE * per_metre
            design[np.abs(design) > _JUMP] = 0
        by_lean = self._lean_sigma * (outward[:, None] * floor[used] / self._height + self._height * pulls)
        design[rows[:, None], self._of_field.stop + 2 * self._frames[used, None] + (0, 1)] = by_lean
        return design

    def _step(self, floor: Array, changes: Array, by_unknown: Array, known: tuple[Array, Array]) -> Array:
        """One robust Gauss-Newton step. `known` is the information and the gradient from all but the lines."""
        residuals, pulls, lines = self._measure(floor, changes)
        used = np.flatnonzero(np.isfinite(residuals + by_unknown.sum(axis=(0, 2))))
        count, residuals, pulls = len(by_unknown), residuals[used], pulls[used]
        by_allowance, floor = self._by_allowance(used, floor, pulls, lines[used]) * bool(count), floor[used]
        residuals, kept = residuals + by_allowance @ self._allowances, count + len(self._allowances)
        typical = 1.5 * float(np.median(np.abs(residuals))) if len(used) else 1.0
        self.spread = max(min(typical, 4.0), _LEAST_SPREAD, 0.6 * min(self.spread, 5.0))
        by_pose = np.zeros((len(used), len(self.poses), 3))
        by_pose[np.arange(len(used)), self._frames[used]] = np.c_[
            pulls, pulls[:, 1] * floor[:, 0] - pulls[:, 0] * floor[:, 1]
        ]
        by_rig = np.einsum("knj,nj->nk", by_unknown[:, used], pulls)
        design = np.hstack([by_rig, by_allowance, by_pose.reshape(len(used), self.poses.size)])
        weights = (1 + (residuals / (_OUTLIER * self.spread)) ** 2) ** -2 / (self.spread**2 * _SHARED_ERROR)
        weights *= self._weights[self._frames[used]]
        information: Array = (design.T * weights) @ design
        damping = [_POSE_DAMPING / self._ground.scale**2] * 2 + [_POSE_DAMPING]
        information += np.diag([0.0] * count + [1.0] * len(self._allowances) + damping * len(self.poses))
        information[:count, :count] += known[0]
        gradient = design.T @ (weights * residuals)
        gradient[:kept] += np.append(known[1], self._allowances)
        covariance = np.linalg.inv(information)
        step, self.covariance = -covariance @ gradient, covariance[:count, :count]
        self._allowance_sigmas = np.sqrt(covariance.diagonal()[count:kept])
        self.place_sigma = math.sqrt(np.median(covariance.diagonal()[kept:].reshape(-1, 3)[:, :2].max(axis=1)))
        step /= max(1.0, np.abs(step[:count]).max(initial=0) / _LONGEST_STEP)
        self._allowances += step[count:kept]
        ahead, left, turned = step[kept:].reshape(-1, 3).T
        cos, sin = np.cos(self.poses[:, 2]), np.sin(self.poses[:, 2])
        self.poses += np.column_stack([cos * ahead - sin * left, sin * ahead + cos * left, turned])
        return np.asarray(step[:count])

    def fit_poses(self, rig: Rig) -> None:
        floor, changes = on_floor(rig, self._pixels, self._ground.reach)
        for _ in range(12):
            self._step(floor, changes, np.empty((0, len(floor), 2)), (np.empty((0, 0)), np.empty(0)))

    def fit_all(self, model: Model, unknowns: Array, rounds: int) -> None:
        self._line_sigma, self._lean_sigma = model.line_sigma * self._ground.scale, model.lean_sigma
        for _ in range(rounds):
            rigs = nudged_rigs(model, unknowns)
            floor, changes = on_floor(model.rig(unknowns), self._pixels, self._ground.reach)
            by_unknown, prior = floor_changes(rigs, self._pixels), _Prior(model, rigs, unknowns)
            self._height = rigs[0].viewpoint_height
            for index in range(3):  # the derivatives hold for a few steps
                if index:
                    floor = np.where(np.isnan(floor), np.nan, model.rig(unknowns).pixel_to_floor(self._pixels))
                unknowns += self._step(floor, changes, by_unknown, prior.at(unknowns))


def nudged_rigs(model: Model, unknowns: Array) -> list[Rig]:
    """A sketch of the rig, then with each unknown nudged."""
    return [model.sketch(unknowns + nudge) for nudge in _NUDGE * np.eye(len(unknowns) + 1, len(unknowns), -1)]


def floor_changes(rigs: Sequence[Rig], pixels: Array) -> Array:
    """(unknowns, n, 2), from `nudged_rigs`."""
    floors = np.array([rig.pixel_to_floor(pixels) for rig in rigs])
    return np.asarray((floors[1:] - floors[0]) / _NUDGE)


class _Prior:
    """What the rim, the lens and plausibility say, near the unknowns of some `nudged_rigs`."""

    def __init__(self, model: Model, rigs: list[Rig], unknowns: Array) -> None:
        misfits = np.array([model.outline_misfits(rig) for rig in rigs])
        self._origin, self._misfits, self._design = unknowns.copy(), misfits[0], (misfits[1:] - misfits[0]).T / _NUDGE

    def at(self, unknowns: Array, doubt: float = 3.0) -> tuple[Array, Array]:
        """Information and gradient. A rim or a lens that is more than `doubt` sigmas off may have been mistaken."""
        misfits = self._misfits + self._design @ (unknowns - self._origin)
        weighted = self._design.T / (1 + (misfits / doubt) ** 2)
        return weighted @ self._design + np.eye(len(unknowns)), weighted @ misfits + unknowns


def align_outline(model: Model) -> Array:
    """The most plausible unknowns that put the rim and the lens where they show."""
    unknowns = np.zeros(len(model.sigmas))
    for _ in range(2):
        unknowns -= np.linalg.solve(*_Prior(model, nudged_rigs(model, unknowns), unknowns).at(unknowns, math.inf))
    return unknowns
