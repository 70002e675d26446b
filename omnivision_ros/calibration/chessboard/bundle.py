"""Fitting a camera and the poses of the boards that it saw, all at once."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from omnivision_ros.calibration.chessboard.corners import View
from omnivision_ros.calibration.curves import Formula
from omnivision_ros.calibration.unified import Unified
from omnivision_ros.support.compiled import Array

_NUDGE = 1e-6
_MOST_STEPS = 150


class Model(Protocol):
    def pixels(self, points: Array) -> Array: ...

    def formula(self) -> Formula: ...


class Bundle(NamedTuple):
    camera: Model
    poses: Array  # (views, 6): each board's rotation vector and origin, in the optical frame

    def placed(self, views: Sequence[View]) -> Array:
        """All corners (n, 3) in the optical frame."""
        turns = Rotation.from_rotvec(self.poses[:, :3]).as_matrix()
        boards = zip(views, turns, self.poses, strict=True)
        return np.vstack([view.points @ turn[:, :2].T + pose[3:] for view, turn, pose in boards])

    def errors(self, views: Sequence[View]) -> Array:
        """Predicted less seen pixels (n, 2), of all views end to end."""
        return self.camera.pixels(self.placed(views)) - np.vstack([view.pixels for view in views])

    def rms(self, views: Sequence[View]) -> float:
        return float(np.sqrt(2 * np.mean(self.errors(views) ** 2)))

    def angles(self, views: Sequence[View]) -> Array:
        """Of all corners from the optical axis."""
        x, y, z = self.placed(views).T
        return np.asarray(np.arctan2(np.hypot(x, y), z))

    def errors_by_view(self, views: Sequence[View]) -> list[Array]:
        return np.split(self.errors(views), np.cumsum([len(view.points) for view in views])[:-1])


def board_pose(points: Array, rays: Array) -> Array:
    """A board's pose from the rays (n, 3) of its corners, by the homography that puts each on its ray."""
    middle, spread = points.mean(axis=0), points.std(axis=0).max()
    plane = np.column_stack([(points - middle) / spread, np.ones(len(points))])
    off_ray = np.eye(3) - rays[:, :, None] * rays[:, None, :]
    normal = off_ray.reshape(-1, 9).T @ (plane[:, :, None] * plane[:, None, :]).reshape(-1, 9)
    homography = np.linalg.eigh(normal.reshape(3, 3, 3, 3).transpose(0, 2, 1, 3).reshape(9, 9))[1][:, 0].reshape(3, 3)
    homography *= np.sign(np.sum(plane @ homography.T * rays))
    left, scales, right = np.linalg.svd(homography[:, :2], full_matrices=False)
    axes = left @ right
    turn = Rotation.from_matrix(np.column_stack([axes, np.cross(*axes.T)]))
    return np.append(turn.as_rotvec(), homography[:, 2] * spread / scales.mean() - axes @ middle)


def _parabolic(views: Sequence[View], guess: Array) -> Bundle:
    """The boards as a parabolic mirror of this centre and focal length would see them."""
    cx, cy, focal = guess
    poses = []
    for view in views:
        ideal = (view.pixels - (cx, cy)) / focal
        square = (ideal * ideal).sum(axis=1, keepdims=True)
        poses.append(board_pose(view.points, np.hstack([2 * ideal, 1 - square]) / (1 + square)))
    return Bundle(Unified(focal, focal, cx, cy, xi=1.0), np.array(poses))


def first_guess(views: Sequence[View], size: tuple[int, int]) -> Bundle:
    """Needs no hint of the mirror's shape, size or place in the image."""
    few = [views[index] for index in np.unique(np.linspace(0, len(views) - 1, 8).astype(int))]

    def errors(guess: Array) -> Array:
        return _parabolic(few, guess).errors(few).ravel()

    shares = (0.3, 0.5, 0.7)
    grid = itertools.product(*np.outer(size, shares), min(size) * np.geomspace(0.12, 4, 8))
    start = min(map(np.array, grid), key=lambda guess: np.median(np.abs(errors(guess))))
    bounds = (0, 0, 0.02 * min(size)), (*size, 20 * min(size))
    return _parabolic(views, least_squares(errors, start, bounds=bounds, loss="soft_l1", max_nfev=25).x)


def adjust(
    build: Callable[[Array], Model], start: Array, poses: Array, views: Sequence[View], robust: bool = False
) -> Bundle:
    """Least squares over the poses and the values that `build` makes a camera of. `robust` discounts stray corners."""
    count = len(start)
    owners = np.repeat(np.arange(len(views)), [view.pixels.size for view in views])

    def unpack(values: Array) -> Bundle:
        return Bundle(build(values[:count]), values[count:].reshape(-1, 6))

    def errors(values: Array) -> Array:
        return unpack(values).errors(views).ravel()

    def jacobian(values: Array) -> Array:
        here, slopes = errors(values), np.zeros((len(owners), len(values)))
        for index in range(count + 6):
            nudged = values.copy()
            # A pose moves only its own corners, so one evaluation serves all views.
            nudged[index if index < count else slice(index, None, 6)] += _NUDGE
            columns = index if index < count else index + 6 * owners
            slopes[np.arange(len(owners)), columns] = (errors(nudged) - here) / _NUDGE
        return slopes

    loss, tolerance = ("soft_l1", 1e-4) if robust else ("linear", 1e-7)
    values = np.append(start, poses)
    with np.errstate(all="ignore"):
        fit = least_squares(errors, values, jacobian, x_scale="jac", loss=loss, ftol=tolerance, max_nfev=_MOST_STEPS)
    return unpack(fit.x)


def adjust_unified(start: Bundle, views: Sequence[View], free: int, robust: bool = False) -> Bundle:
    """`adjust` for a `Unified` camera, of which the first `free` fields may change."""
    assert isinstance(start.camera, Unified)
    return adjust(lambda values: Unified(*values), np.array(start.camera[:free]), start.poses, views, robust)
