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

_FEWEST, _FEWEST_FOR_LENS = 4, 6
_WORST_MISS = 0.005  # of the image's diagonal
_PICKING = 0.3  # px: the least error assumed of a marked point
_LENS_SIGMAS = np.array([0.02, 0.02, 1.0, 0.1])  # what lenses have: the centre's offset over the diagonal, k1, k2
_TAPE = 0.005  # m
_LOOSEST_HEIGHT = 0.25  # its sigma, as a share
_HIGHEST = 50.0


class FloorPoints(NamedTuple):
    pixels: Array  # (n, 2)
    places: Array  # (n, 2) on the field


class CameraFit(NamedTuple):
    camera: OverheadCamera
    rms_px: float
    focal: tuple[float, float] | None = None  # in px, and its sigma, where it was estimated

    def describe(self) -> str:
        x, y, z = self.camera.position
        lens = "; focal length {:.0f} +- {:.0f} px".format(*self.focal) if self.focal else ""
        if self.focal and self.focal[1] > 0.03 * self.focal[0]:
            lens += ", which the camera's measured height would narrow"
        return f"camera {z:.3f} m above ({x:.3f}, {y:.3f}); floor points fit to {self.rms_px:.2f} px RMS{lens}"


def _spans_a_plane(points: Array) -> bool:
    """A homography needs four points of which no three are in line, so no single point may be all that is off one."""
    rests = (np.delete(points, i, 0) for i in range(len(points)))
    spreads = (np.linalg.svd(rest - rest.mean(axis=0), compute_uv=False) for rest in rests)
    return all(narrow > 0.02 * wide for wide, narrow in spreads)


def _check(points: FloorPoints, size: tuple[int, int], fewest: int) -> None:
    if (count := len(np.unique(points.places, axis=0))) < fewest:
        hint = " to estimate the lens too" if fewest > _FEWEST else ""
        raise InputError(f"has {count} different points, but {fewest} are needed{hint}")
    if len(outside := points.pixels[((points.pixels < -1) | (points.pixels > size)).any(axis=1)]):
        raise InputError("the pixel ({:g}, {:g}) lies outside the {}x{} image".format(*outside[0], *size))
    if not all(_spans_a_plane(np.unique(side, axis=0)) for side in points):
        raise InputError("the points lie on one line, or all but one do; spread them over the floor")


def _pose_of_homography(rays: Array, places: Array) -> Array:
    """Douret's equations 8 and 9. Returns a rotation vector and a translation."""
    homography = cv2.findHomography(places, rays[:, :2] / rays[:, 2:])[0] if (rays[:, 2] > 0).all() else None
    if homography is None:
        raise InputError("the points fit no camera in front of a flat floor")
    depth = homography[2] @ (*places.mean(axis=0), 1)
    first, second, translation = homography.T / math.copysign(np.linalg.norm(homography[:, 0]), depth)
    left, _, right = np.linalg.svd(np.column_stack([first, second, np.cross(first, second)]))
    return np.concatenate([Rotation.from_matrix(left @ right).as_rotvec(), translation])


def _misses(project: Callable[[Array], Array], pose: Array, points: FloorPoints) -> Array:
    rotation = Rotation.from_rotvec(pose[:3]).as_matrix()
    return np.nan_to_num(project(points.places @ rotation[:, :2].T + pose[3:6]) - points.pixels, nan=1e3).ravel()


def _height(pose: Array) -> float:
    return float(-Rotation.from_rotvec(pose[:3]).as_matrix()[:, 2] @ pose[3:6])


def _rms_if_sound(pose: Array, misses: Array, points: FloorPoints, size: tuple[int, int]) -> float:
    gaps = np.hypot(*misses.reshape(-1, 2).T)
    if gaps.max() > _WORST_MISS * math.hypot(*size):
        place = "({:g}, {:g})".format(*points.places[gaps.argmax()])
        raise InputError(
            f"the point {place} misses its pixel by {gaps.max():.0f} px; check it, and that the lens is this camera's"
        )
    if _height(pose) < 0:
        raise InputError("the points put the camera under the floor: seen from above, y must lie to the left of x")
    if _height(pose) > _HIGHEST:
        raise InputError(f"the camera would be {_height(pose):.0f} m high; lengths are in metres, not mm or cm")
    return float(np.sqrt(np.mean(gaps**2)))


def _camera(optics: Optics, size: tuple[int, int], pose: Array) -> OverheadCamera:
    return OverheadCamera(optics, size, Rotation.from_rotvec(pose[:3]).as_matrix(), pose[3:6])


def fit_pose(points: FloorPoints, optics: Optics, size: tuple[int, int]) -> CameraFit:
    """Raises `InputError`, whose message lacks the name of the points' source."""
    _check(points, size, _FEWEST)
    rough = _pose_of_homography(optics.directions(points.pixels), points.places)
    # A homography has eight unknowns and a pose six. Fitting the six keeps noise out of the other heights.
    fitted = least_squares(lambda pose: _misses(optics.pixels, pose, points), rough, loss="soft_l1", x_scale="jac")
    return CameraFit(_camera(optics, size, fitted.x), _rms_if_sound(fitted.x, fitted.fun, points, size))


def fit_pose_and_lens(points: FloorPoints, size: tuple[int, int], camera_height: float | None = None) -> CameraFit:
    """As `fit_pose`, with square pixels and radial distortion. Only perspective tells focal length from height."""
    _check(points, size, _FEWEST_FOR_LENS)
    diagonal, middle = math.hypot(*size), (np.array(size) - 1) / 2

    def lens(state: Array) -> Unified:
        # Distortion is counted at the image's corner, so that it does not change with the focal length.
        focal = math.exp(min(max(state[6], 0.0), 15.0))
        corner = (2 * focal / diagonal) ** 2
        cx, cy = middle + diagonal * state[7:9]
        return Unified(focal, focal, cx, cy, k1=state[9] * corner, k2=state[10] * corner**2)

    def errors(state: Array) -> Array:
        taped = (_height(state) - camera_height) / _TAPE if camera_height else 0.0
        wide_prior = state[6] - math.log(diagonal)
        priors = _PICKING * np.array([*(state[7:] / _LENS_SIGMAS), taped, wide_prior])
        return np.concatenate([_misses(lens(state).pixels, state, points), priors])

    def start(focal: float) -> Array:
        rays = np.column_stack([points.pixels - middle, np.full(len(points.pixels), focal)])
        return np.concatenate([_pose_of_homography(rays, points.places), [math.log(focal)], np.zeros(4)])

    fits = [least_squares(errors, start(share * diagonal), x_scale="jac", max_nfev=100) for share in (0.4, 1.2)]
    best = min(fits, key=lambda fit: float(fit.cost))
    rms = _rms_if_sound(best.x, best.fun[: points.pixels.size], points, size)
    noise = max(_PICKING, math.sqrt(2 * best.cost / max(points.pixels.size - 9, 1)))
    share = noise * math.sqrt(np.linalg.pinv(best.jac.T @ best.jac, 1e-14)[6, 6])
    if share > _LOOSEST_HEIGHT and not camera_height:
        raise InputError(
            "the points show too little perspective to tell the focal length: give the camera's height or its lens"
        )
    found = lens(best.x)
    return CameraFit(_camera(tabulate(found.formula(), size), size, best.x), rms, (found.fx, share * found.fx))
