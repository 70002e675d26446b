"""The camera's pose from points on the floor, and its lens too where that is unknown."""

import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from omnivision_ros.calibration.curves import tabulate
from omnivision_ros.calibration.unified import Unified
from omnivision_ros.geometry.central import Optics
from omnivision_ros.overhead.camera import OverheadCamera
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

# The state of a fit: a rotation vector and a translation, and with an unknown lens also the logarithm of its focal
# length, the offset of its centre as a share of the image's diagonal, and k1 and k2 as they act at the image's corner.
_ROTATION, _TRANSLATION = slice(0, 3), slice(3, 6)
_LOG_FOCAL = 6
_LENS_TERMS = slice(7, 11)

_MIN_POINTS, _MIN_POINTS_FOR_LENS = 4, 6
_MIN_BREADTH = 0.02  # of a set of points, over its length; with less they lie on one line
_MAX_RESIDUAL = 0.005  # share of the image's diagonal
_OUT_OF_VIEW = 1e3  # px: the residual of a point that the lens does not see
_MAX_HEIGHT = 50.0  # m: a higher camera means that lengths were given in another unit
_PIXEL_SIGMA = 0.3  # px: the least error assumed of a marked point
_LENS_SIGMAS = np.array([0.02, 0.02, 1.0, 0.1])  # the priors of `_LENS_TERMS`
_HEIGHT_SIGMA = 0.005  # m: of a camera height that was measured by hand
_START_FOCALS = (0.4, 1.2)  # diagonals: a wide lens and a narrow one, to escape a local minimum
_MAX_LOG_FOCAL = 15.0  # keeps a fit that diverges from overflowing
_MAX_EVALUATIONS = 100
_FREE_TERMS = 9  # of the state, which are counted as fitted when the noise is estimated
_MAX_FOCAL_SIGMA = 0.25  # share of the focal length, and so of the height, past which a fit is refused
_GOOD_FOCAL_SIGMA = 0.03  # the same, past which the user is advised to measure the height


class FloorPoints(NamedTuple):
    pixels: Array  # (n, 2)
    positions: Array  # (n, 2) on the field


class CameraFit(NamedTuple):
    camera: OverheadCamera
    rms_px: float
    focal: tuple[float, float] | None = None  # in px, and its sigma, where it was estimated

    def describe(self) -> str:
        x, y, z = self.camera.position
        lens = ""
        if self.focal:
            focal, sigma = self.focal
            lens = f"; focal length {focal:.0f} +- {sigma:.0f} px"
            if sigma > _GOOD_FOCAL_SIGMA * focal:
                lens += ", which the camera's measured height would narrow"
        return f"camera {z:.3f} m above ({x:.3f}, {y:.3f}); floor points fit to {self.rms_px:.2f} px RMS{lens}"


def _spans_a_plane(points: Array) -> bool:
    """A homography needs four points of which no three are in line, so the rest must span a plane without any one."""
    rests = (np.delete(points, i, 0) for i in range(len(points)))
    spreads = (np.linalg.svd(rest - rest.mean(axis=0), compute_uv=False) for rest in rests)
    return all(narrow > _MIN_BREADTH * wide for wide, narrow in spreads)


def _check(points: FloorPoints, size: tuple[int, int], needed: int) -> None:
    if (count := len(np.unique(points.positions, axis=0))) < needed:
        hint = " to estimate the lens too" if needed > _MIN_POINTS else ""
        raise InputError(f"has {count} different points, but {needed} are needed{hint}")
    if len(outside := points.pixels[((points.pixels < -1) | (points.pixels > size)).any(axis=1)]):
        raise InputError("the pixel ({:g}, {:g}) lies outside the {}x{} image".format(*outside[0], *size))
    if not all(_spans_a_plane(np.unique(side, axis=0)) for side in points):
        raise InputError("the points lie on one line, or all but one do; spread them over the floor")


def _pose_of_homography(rays: Array, positions: Array) -> Array:
    """A rotation vector and a translation, by decomposing the floor's homography (Douret, equations 8 and 9)."""
    homography = cv2.findHomography(positions, rays[:, :2] / rays[:, 2:])[0] if (rays[:, 2] > 0).all() else None
    if homography is None:
        raise InputError("the points fit no camera in front of a flat floor")
    depth = homography[2] @ (*positions.mean(axis=0), 1)
    first, second, translation = homography.T / math.copysign(np.linalg.norm(homography[:, 0]), depth)
    left, _, right = np.linalg.svd(np.column_stack([first, second, np.cross(first, second)]))
    return np.concatenate([Rotation.from_matrix(left @ right).as_rotvec(), translation])


def _reprojection_errors(project: Callable[[Array], Array], pose: Array, points: FloorPoints) -> Array:
    predicted = project(points.positions @ _rotation(pose)[:, :2].T + pose[_TRANSLATION])
    return np.nan_to_num(predicted - points.pixels, nan=_OUT_OF_VIEW).ravel()


def _rotation(pose: Array) -> Array:
    return np.asarray(Rotation.from_rotvec(pose[_ROTATION]).as_matrix())


def _height(pose: Array) -> float:
    return float(-_rotation(pose)[:, 2] @ pose[_TRANSLATION])


def _checked_rms(pose: Array, residuals: Array, points: FloorPoints, size: tuple[int, int]) -> float:
    distances = np.hypot(*residuals.reshape(-1, 2).T)
    if distances.max() > _MAX_RESIDUAL * math.hypot(*size):
        place = "({:g}, {:g})".format(*points.positions[distances.argmax()])
        raise InputError(
            f"the point {place} misses its pixel by {distances.max():.0f} px; "
            "check it, and that the lens is this camera's"
        )
    if _height(pose) < 0:
        raise InputError("the points put the camera under the floor: seen from above, y must lie to the left of x")
    if _height(pose) > _MAX_HEIGHT:
        raise InputError(f"the camera would be {_height(pose):.0f} m high; lengths are in metres, not mm or cm")
    return float(np.sqrt(np.mean(distances**2)))


def _camera(optics: Optics, size: tuple[int, int], pose: Array) -> OverheadCamera:
    return OverheadCamera(optics, size, _rotation(pose), pose[_TRANSLATION])


def fit_pose(points: FloorPoints, optics: Optics, size: tuple[int, int]) -> CameraFit:
    """Planar perspective-n-point, by robust least squares on the reprojection error.

    Raises `InputError`, whose message lacks the name of the points' source.
    """
    _check(points, size, _MIN_POINTS)
    rough = _pose_of_homography(optics.directions(points.pixels), points.positions)
    # A homography has eight unknowns and a pose six. Fitting the six keeps noise out of the other heights.
    fitted = least_squares(
        lambda pose: _reprojection_errors(optics.pixels, pose, points), rough, loss="soft_l1", x_scale="jac"
    )
    return CameraFit(_camera(optics, size, fitted.x), _checked_rms(fitted.x, fitted.fun, points, size))


def fit_pose_and_lens(points: FloorPoints, size: tuple[int, int], camera_height: float | None = None) -> CameraFit:
    """As `fit_pose`, with square pixels and radial distortion. Only perspective tells focal length from height."""
    _check(points, size, _MIN_POINTS_FOR_LENS)
    diagonal = math.hypot(*size)
    middle = (np.array(size) - 1) / 2

    def lens(state: Array) -> Unified:
        # Distortion is counted at the image's corner, so that it does not change with the focal length.
        focal = math.exp(min(max(state[_LOG_FOCAL], 0.0), _MAX_LOG_FOCAL))
        corner = (2 * focal / diagonal) ** 2
        du, dv, k1, k2 = state[_LENS_TERMS]
        cx, cy = middle + diagonal * np.array([du, dv])
        return Unified(focal, focal, cx, cy, k1=k1 * corner, k2=k2 * corner**2)

    def residuals(state: Array) -> Array:
        height_error = (_height(state) - camera_height) / _HEIGHT_SIGMA if camera_height else 0.0
        focal_error = state[_LOG_FOCAL] - math.log(diagonal)  # a very wide prior
        priors = _PIXEL_SIGMA * np.array([*(state[_LENS_TERMS] / _LENS_SIGMAS), height_error, focal_error])
        return np.concatenate([_reprojection_errors(lens(state).pixels, state, points), priors])

    def start(focal: float) -> Array:
        rays = np.column_stack([points.pixels - middle, np.full(len(points.pixels), focal)])
        return np.concatenate([_pose_of_homography(rays, points.positions), [math.log(focal)], np.zeros(4)])

    starts = [start(focal * diagonal) for focal in _START_FOCALS]
    fits = [least_squares(residuals, state, x_scale="jac", max_nfev=_MAX_EVALUATIONS) for state in starts]
    best = min(fits, key=lambda fit: float(fit.cost))
    rms = _checked_rms(best.x, best.fun[: points.pixels.size], points, size)
    noise = max(_PIXEL_SIGMA, math.sqrt(2 * best.cost / max(points.pixels.size - _FREE_TERMS, 1)))
    relative_sigma = noise * math.sqrt(np.linalg.pinv(best.jac.T @ best.jac, 1e-14)[_LOG_FOCAL, _LOG_FOCAL])
    if relative_sigma > _MAX_FOCAL_SIGMA and not camera_height:
        raise InputError(
            "the points show too little perspective to tell the focal length: give the camera's height or its lens"
        )
    found = lens(best.x)
    return CameraFit(_camera(tabulate(found.formula(), size), size, best.x), rms, (found.fx, relative_sigma * found.fx))
