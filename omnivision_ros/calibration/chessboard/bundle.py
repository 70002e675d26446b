"""Bundle adjustment of a camera and the poses of the boards that it saw, by their reprojection error."""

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

_POSE_SIZE = 6  # a rotation vector, and then a translation
_DELTA = 1e-6  # the step of the forward differences
_MAX_EVALUATIONS = 150
_TOLERANCE, _ROBUST_TOLERANCE = 1e-7, 1e-4  # relative change of the cost that ends a fit; a robust fit is never final

# The grid search for a first guess. Focal lengths are shares of the image's shorter side.
_GUESS_VIEWS = 8  # at most, which bounds the time
_GUESS_CENTRES = (0.3, 0.5, 0.7)  # shares of the image's width and height
_GUESS_FOCALS = np.geomspace(0.12, 4, 8)
_MIN_FOCAL, _MAX_FOCAL = 0.02, 20
_GUESS_EVALUATIONS = 25  # of the fit that refines the best guess


class Model(Protocol):
    def pixels(self, points: Array) -> Array: ...

    def formula(self) -> Formula: ...


class Bundle(NamedTuple):
    camera: Model
    poses: Array  # (views, 6): each board's rotation vector and origin, in the optical frame

    def corners(self, views: Sequence[View]) -> Array:
        """All corners (n, 3) in the optical frame."""
        rotation_vectors, origins = np.hsplit(self.poses, 2)
        boards = zip(views, Rotation.from_rotvec(rotation_vectors).as_matrix(), origins, strict=True)
        return np.vstack([view.points @ rotation[:, :2].T + origin for view, rotation, origin in boards])

    def residuals(self, views: Sequence[View]) -> Array:
        """Predicted less detected pixels (n, 2), of all views end to end."""
        return self.camera.pixels(self.corners(views)) - np.vstack([view.pixels for view in views])

    def rms(self, views: Sequence[View]) -> float:
        return float(np.sqrt(2 * np.mean(self.residuals(views) ** 2)))

    def angles(self, views: Sequence[View]) -> Array:
        """The angles (rad) of all corners from the optical axis."""
        x, y, z = self.corners(views).T
        return np.asarray(np.arctan2(np.hypot(x, y), z))

    def residuals_by_view(self, views: Sequence[View]) -> list[Array]:
        return np.split(self.residuals(views), np.cumsum([len(view.points) for view in views])[:-1])


def board_pose(points: Array, rays: Array) -> Array:
    """A board's pose from the rays (n, 3) of its corners, by the normalized direct linear transform.

    The homography that puts each corner on its ray is split into the nearest rotation and a translation.
    """
    middle, extent = points.mean(axis=0), points.std(axis=0).max()
    plane = np.column_stack([(points - middle) / extent, np.ones(len(points))])
    off_ray = np.eye(3) - rays[:, :, None] * rays[:, None, :]
    normal = off_ray.reshape(-1, 9).T @ (plane[:, :, None] * plane[:, None, :]).reshape(-1, 9)
    _, eigenvectors = np.linalg.eigh(normal.reshape(3, 3, 3, 3).transpose(0, 2, 1, 3).reshape(9, 9))
    homography = eigenvectors[:, 0].reshape(3, 3)
    homography *= np.sign(np.sum(plane @ homography.T * rays))  # the board is in front of the camera
    left, scales, right = np.linalg.svd(homography[:, :2], full_matrices=False)
    axes = left @ right
    rotation = Rotation.from_matrix(np.column_stack([axes, np.cross(*axes.T)]))
    return np.append(rotation.as_rotvec(), homography[:, 2] * extent / scales.mean() - axes @ middle)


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
    """A parabolic mirror, by a grid search. It needs no hint of the mirror's shape, size or place in the image."""
    few = [views[index] for index in np.unique(np.linspace(0, len(views) - 1, _GUESS_VIEWS).astype(int))]

    def residuals(guess: Array) -> Array:
        return _parabolic(few, guess).residuals(few).ravel()

    grid = itertools.product(*np.outer(size, _GUESS_CENTRES), min(size) * _GUESS_FOCALS)
    start = min(map(np.array, grid), key=lambda guess: np.median(np.abs(residuals(guess))))
    bounds = (0, 0, _MIN_FOCAL * min(size)), (*size, _MAX_FOCAL * min(size))
    return _parabolic(
        views, least_squares(residuals, start, bounds=bounds, loss="soft_l1", max_nfev=_GUESS_EVALUATIONS).x
    )


def adjust(
    build: Callable[[Array], Model], start: Array, poses: Array, views: Sequence[View], robust: bool = False
) -> Bundle:
    """Least squares over the poses and the values that `build` makes a camera of. `robust` discounts outliers."""
    count = len(start)
    view_of_row = np.repeat(np.arange(len(views)), [view.pixels.size for view in views])

    def unpack(values: Array) -> Bundle:
        return Bundle(build(values[:count]), values[count:].reshape(-1, _POSE_SIZE))

    def residuals(values: Array) -> Array:
        return unpack(values).residuals(views).ravel()

    def jacobian(values: Array) -> Array:
        here = residuals(values)
        matrix = np.zeros((len(view_of_row), len(values)))
        for index in range(count + _POSE_SIZE):
            perturbed = values.copy()
            # A pose moves only its own corners, so one evaluation serves all views.
            perturbed[index if index < count else slice(index, None, _POSE_SIZE)] += _DELTA
            columns = index if index < count else index + _POSE_SIZE * view_of_row
            matrix[np.arange(len(view_of_row)), columns] = (residuals(perturbed) - here) / _DELTA
        return matrix

    loss, tolerance = ("soft_l1", _ROBUST_TOLERANCE) if robust else ("linear", _TOLERANCE)
    values = np.append(start, poses)
    with np.errstate(all="ignore"):
        fit = least_squares(
            residuals, values, jacobian, x_scale="jac", loss=loss, ftol=tolerance, max_nfev=_MAX_EVALUATIONS
        )
    return unpack(fit.x)


def adjust_unified(start: Bundle, views: Sequence[View], free: int, robust: bool = False) -> Bundle:
    """`adjust` for a `Unified` camera, of which the first `free` fields may change."""
    assert isinstance(start.camera, Unified)
    return adjust(lambda values: Unified(*values), np.array(start.camera[:free]), start.poses, views, robust)
