"""A camera under a mirror of revolution, traced ray by ray. It needs no single viewpoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from omnivision_ros.geometry.profiles import Profile
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_NEWTON_STEPS = 20  # at most; whatever has not converged by then is NaN
_UNDISTORT_STEPS = 40  # at most: fixed-point iteration converges more slowly than Newton's method
# Each iteration stops once all errors are below its tolerance, and a result counts if its residual is below the limit.
_UNDISTORT_TOLERANCE, _UNDISTORT_LIMIT = 1e-10, 1e-5  # focal lengths: the last step
_HIT_TOLERANCE, _HIT_LIMIT = 1e-10, 1e-7  # m between a ray's end and the surface
_PROJECT_TOLERANCE, _PROJECT_LIMIT = 1e-11, 1e-7  # about half of the radians by which a ray misses its target
# These are shares of the mirror's curved radius.
_VIEWPOINT_RADIUS = 0.65  # rays to the floor at playing distances leave about two thirds of the way to the rim
_DIFFERENCE_STEP = 1e-6  # of the numerical Jacobian
_MAX_NEWTON_STEP = 0.4  # damps a step that would overshoot
_DIVERGED_RADIUS = 2  # a search that strays this far is given up


def rotation(rpy: Array) -> Array:
    """The matrix of roll, pitch and yaw about the fixed x, y and z axes."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(rpy), np.sin(rpy)
    roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    pitch = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    yaw = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
    return np.asarray(yaw @ pitch @ roll)


# Points are rows, but are stored column by column: NumPy's loops then run over all points, not over x, y and z.
def _columns(*columns: Array) -> Array:
    return np.array(columns).T


def _take_rows(points: Array, which: Array) -> Array:
    return points.T.take(which, axis=1).T


def _rotated(points: Array, matrix: Array) -> Array:
    return np.asarray(matrix @ points.T).T


def _dot(one: Array, other: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", one, other))


def _length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(_dot(vectors, vectors)))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / _length(vectors)[:, None])


@dataclass(frozen=True, eq=False)
class Camera:
    """A pinhole in the robot frame, with ROS's `plumb_bob` lens distortion."""

    fx: float
    fy: float
    cx: float
    cy: float
    position: Array
    rpy: Array
    distortion: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0)  # k1, k2, p1, p2, k3

    def _distortion_terms(self, ideal: Array) -> tuple[Array, Array]:
        """The radial gain (n, 1) and the tangential shift (n, 2) at normalized image points (n, 2)."""
        k1, k2, p1, p2, k3 = self.distortion
        x, y = ideal.T
        r2 = x * x + y * y
        shift = _columns(2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y)
        return (1 + r2 * (k1 + r2 * (k2 + r2 * k3)))[:, None], shift

    def directions(self, pixels: Array) -> Array:
        """Unit vectors (n, 3) from the pinhole, in the robot frame."""
        ideal = distorted = (np.asfortranarray(pixels) - (self.cx, self.cy)) / (self.fx, self.fy)
        if any(self.distortion):
            for _ in range(_UNDISTORT_STEPS):  # fixed-point iteration, as in OpenCV's undistortPoints
                gain, shift = self._distortion_terms(ideal)
                previous = ideal
                ideal = (distorted - shift) / gain
                step = np.abs(ideal - previous).max(axis=1)
                if not (step > _UNDISTORT_TOLERANCE).any():
                    break
            ideal[step > _UNDISTORT_LIMIT] = np.nan
        return _unit(_rotated(_columns(*ideal.T, np.ones(len(ideal))), rotation(self.rpy)))

    def pixels(self, points: Array) -> Array:
        """Where points (n, 3) of the robot frame appear when the camera looks straight at them."""
        local = _rotated(points - self.position, rotation(self.rpy).T)
        ideal = local[:, :2] / local[:, 2:]
        gain, shift = self._distortion_terms(ideal)
        return np.ascontiguousarray((ideal * gain + shift) * (self.fx, self.fy) + (self.cx, self.cy))


@dataclass(frozen=True, eq=False)
class Mirror:
    """A surface of revolution. Its own frame has the apex at the origin, and the axis along z."""

    profile: Profile
    radius: float
    apex: Array
    rpy: Array
    flat_from: float | None = None  # beyond this radius it is a flat ring, which shows the near floor a second time

    @property
    def curved_radius(self) -> float:
        return self.flat_from or self.radius

    def to_local(self, points: Array) -> Array:
        return _rotated(np.asfortranarray(points) - self.apex, rotation(self.rpy).T)

    def from_local(self, points: Array) -> Array:
        return np.asarray(_rotated(points, rotation(self.rpy)) + self.apex)

    def surface(self, xy: Array, with_ring: bool = True) -> tuple[Array, Array]:
        """Local points (n, 3) of the surface above `xy`, and its gradients (n, 2) there."""
        radius = np.maximum(_length(xy), 1e-12)
        if with_ring and self.flat_from:
            height, slope = self.profile.surface(np.minimum(radius, self.flat_from))
            slope = slope * (radius <= self.flat_from)
        else:
            height, slope = self.profile.surface(radius)
        return _columns(*xy.T, height), xy * (slope / radius)[:, None]


def _reflect(directions: Array, gradients: Array) -> Array:
    normals = _unit(_columns(*gradients.T, np.full(len(gradients), -1.0)))
    return np.asarray(directions - 2 * _dot(directions, normals)[:, None] * normals)


@dataclass(frozen=True, eq=False, kw_only=True)
class MirrorRig(Rig):
    camera: Camera
    mirror: Mirror

    @property
    def viewpoint_height(self) -> float:
        heights, _ = self.mirror.profile.surface(np.array([_VIEWPOINT_RADIUS * self.mirror.curved_radius]))
        return float(self.mirror.apex[2] + heights[0])

    @cached_property
    def lens_pixel(self) -> Array:
        pixel = self.project(self.camera.position[None])[0]
        return np.asarray(pixel if np.isfinite(pixel).all() else self.apex_pixel)  # a cone shows no lens

    @property
    def apex_pixel(self) -> Array:
        """Where the mirror's apex appears. NaN if the camera looks away from it."""
        is_ahead = (self.mirror.apex - self.camera.position) @ rotation(self.camera.rpy)[:, 2] > 0
        return self.camera.pixels(self.mirror.apex[None])[0] if is_ahead else np.full(2, np.nan)

    @cached_property
    def _pinhole(self) -> Array:
        """The camera's position in the mirror's frame."""
        return self.mirror.to_local(self.camera.position)

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        """Intersect each pixel's ray with the mirror by Newton's method, and reflect it there."""
        matrix = rotation(self.mirror.rpy)
        with np.errstate(all="ignore"):
            directions = _rotated(self.camera.directions(pixels), matrix.T)
            # Start at the apex's plane, which every ray meets before the surface.
            length = -self._pinhole[2] / directions[:, 2]
            if flat_from := self.mirror.flat_from:
                ring_height, _ = self.mirror.profile.surface(np.array([flat_from]))
                to_ring = length + ring_height / directions[:, 2]
                on_ring = _length(self._pinhole[:2] + to_ring[:, None] * directions[:, :2]) > flat_from
                length[on_ring] = to_ring[on_ring]
            # On a concave part one step may pass the rim and the next return, so such a ray keeps the loop going.
            was_within = np.zeros(len(pixels), bool)
            for _ in range(_NEWTON_STEPS):
                along = self._pinhole + length[:, None] * directions
                hits, gradients = self.mirror.surface(along[:, :2])
                gap = hits[:, 2] - along[:, 2]
                within = (_length(hits[:, :2]) <= self.mirror.radius) & (length > 0)
                if not (np.abs(gap[within | was_within]) > _HIT_TOLERANCE).any():
                    break
                was_within = within
                length += gap / (directions[:, 2] - _dot(gradients, directions[:, :2]))
            reflected = _reflect(directions, gradients)
            missed = ~(within & (np.abs(gap) < _HIT_LIMIT))
        blank = np.where(missed, np.nan, 0.0)[:, None]
        return self.mirror.from_local(hits) + blank, _rotated(reflected, matrix) + blank

    def _residual(self, xy: Array, targets: Array) -> Array:
        """The rays reflected above `xy`, less the directions to their targets, in stereographic projection (n, 2)."""
        hits, gradients = self.mirror.surface(xy, with_ring=False)
        reflected = _reflect(_unit(hits - self._pinhole), gradients)
        to_target = _unit(targets - hits)
        return np.asarray(reflected[:, :2] / (1 - reflected[:, 2:]) - to_target[:, :2] / (1 - to_target[:, 2:]))

    @cached_property
    def _meridian(self) -> tuple[Array, Array, Array]:
        """The profile's radii and heights, and each ray's angle from straight down if the pinhole is on the axis."""
        radii = self.mirror.curved_radius * np.linspace(0.01, 1, 100) ** 2
        heights, slopes = self.mirror.profile.surface(radii)
        angles = np.arctan2(radii, heights - self._pinhole[2]) + 2 * np.arctan(slopes)
        return radii, heights, np.maximum.accumulate(angles)

    def _initial_guess(self, targets: Array) -> Array:
        """The x and y (n, 2) of the reflection points for an aligned rig, by two fixed-point steps."""
        radii, heights, angles = self._meridian
        distance = np.maximum(_length(targets[:, :2]), 1e-12)
        radius = np.zeros(len(targets))
        for _ in range(2):
            drop = np.interp(radius, radii, heights) - targets[:, 2]
            radius = np.interp(np.arctan2(distance - radius, drop), angles, radii)
        return np.asarray(targets[:, :2] * (radius / distance)[:, None])

    def project(self, points: Array) -> Array:
        """Find each point's reflection point on the mirror by a damped Newton's method with a numerical Jacobian.

        Only the curved part is searched, not the second image in a flat ring.
        """
        targets = self.mirror.to_local(points)
        edge = self.mirror.curved_radius
        delta = _DIFFERENCE_STEP * edge
        max_step = _MAX_NEWTON_STEP * edge
        with np.errstate(all="ignore"):
            xy = self._initial_guess(targets)
            active = np.arange(len(targets))
            is_found = np.zeros(len(targets), bool)
            for _ in range(_NEWTON_STEPS):
                trial, trial_targets = _take_rows(xy, active), _take_rows(targets, active)
                residual = self._residual(trial, trial_targets)
                miss = np.abs(residual).max(axis=1)
                is_found[active] = miss < _PROJECT_LIMIT
                continuing = np.flatnonzero((miss > _PROJECT_TOLERANCE) & (_length(trial) < _DIVERGED_RADIUS * edge))
                active = active[continuing]
                if not len(active):
                    break
                residual, trial, trial_targets = (
                    _take_rows(each, continuing) for each in (residual, trial, trial_targets)
                )
                # The Jacobian is [[a, b], [c, d]], and Cramer's rule gives the step.
                a, c = ((self._residual(trial + np.array([delta, 0]), trial_targets) - residual) / delta).T
                b, d = ((self._residual(trial + np.array([0, delta]), trial_targets) - residual) / delta).T
                step = _columns(d * residual[:, 0] - b * residual[:, 1], a * residual[:, 1] - c * residual[:, 0])
                step /= (a * d - b * c)[:, None]
                xy[active] = trial - step * np.minimum(1, max_step / _length(step))[:, None]
            hits, _ = self.mirror.surface(xy)
            pixels = self.camera.pixels(self.mirror.from_local(hits))
            pixels[~(is_found & (_length(xy) <= edge))] = np.nan
        return pixels
