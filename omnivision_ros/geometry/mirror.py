"""A camera under a mirror of revolution, traced ray by ray. It needs no single viewpoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from omnivision_ros.geometry.profiles import Hyperbolic as Hyperbolic
from omnivision_ros.geometry.profiles import Profile
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_NEWTON_STEPS = 20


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


def _rows(points: Array, which: Array) -> Array:
    return points.T.take(which, axis=1).T


def _turned(points: Array, turn: Array) -> Array:
    return np.asarray(turn @ points.T).T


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
        k1, k2, p1, p2, k3 = self.distortion
        x, y = ideal.T
        r2 = x * x + y * y
        shift = _columns(2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y)
        return (1 + r2 * (k1 + r2 * (k2 + r2 * k3)))[:, None], shift

    def directions(self, pixels: Array) -> Array:
        """Unit vectors (n, 3) from the pinhole, in the robot frame."""
        ideal = seen = (np.asfortranarray(pixels) - (self.cx, self.cy)) / (self.fx, self.fy)
        if any(self.distortion):
            for _ in range(2 * _NEWTON_STEPS):
                gain, shift = self._distortion_terms(ideal)
                ideal, before = (seen - shift) / gain, ideal
                unsettled = np.abs(ideal - before).max(axis=1) > 1e-10
                if not unsettled.any():
                    break
            ideal[np.abs(ideal - before).max(axis=1) > 1e-5] = np.nan
        return _unit(_turned(_columns(*ideal.T, np.ones(len(ideal))), rotation(self.rpy)))

    def pixels(self, points: Array) -> Array:
        """Where points (n, 3) of the robot frame appear, seen directly."""
        local = _turned(points - self.position, rotation(self.rpy).T)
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
        return _turned(np.asfortranarray(points) - self.apex, rotation(self.rpy).T)

    def from_local(self, points: Array) -> Array:
        return np.asarray(_turned(points, rotation(self.rpy)) + self.apex)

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
        # Rays to the floor at play distances leave about two thirds of the way out to the rim.
        rise = self.mirror.profile.surface(np.array([0.65 * self.mirror.curved_radius]))[0][0]
        return float(self.mirror.apex[2] + rise)

    @cached_property
    def lens_pixel(self) -> Array:
        seen = self.project(self.camera.position[None])[0]
        return np.asarray(seen if np.isfinite(seen).all() else self.apex_pixel)  # a cone shows no lens

    @property
    def apex_pixel(self) -> Array:
        """NaN if the camera looks away from it."""
        is_ahead = (self.mirror.apex - self.camera.position) @ rotation(self.camera.rpy)[:, 2] > 0
        return self.camera.pixels(self.mirror.apex[None])[0] if is_ahead else np.full(2, np.nan)

    @cached_property
    def _pinhole(self) -> Array:
        return self.mirror.to_local(self.camera.position)

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        turn = rotation(self.mirror.rpy)
        with np.errstate(all="ignore"):
            directions = _turned(self.camera.directions(pixels), turn.T)
            # Newton's method from the apex's plane, which every ray meets before the surface.
            length = -self._pinhole[2] / directions[:, 2]
            if flat_from := self.mirror.flat_from:
                to_ring = length + self.mirror.profile.surface(np.array([flat_from]))[0] / directions[:, 2]
                on_ring = _length(self._pinhole[:2] + to_ring[:, None] * directions[:, :2]) > flat_from
                length[on_ring] = to_ring[on_ring]
            was_within = np.zeros(len(pixels), bool)  # a hollow part sends a step past the rim, and the next back
            for _ in range(_NEWTON_STEPS):
                along = self._pinhole + length[:, None] * directions
                hits, gradients = self.mirror.surface(along[:, :2])
                gap = hits[:, 2] - along[:, 2]
                within = (_length(hits[:, :2]) <= self.mirror.radius) & (length > 0)
                if not (np.abs(gap[within | was_within]) > 1e-10).any():
                    break
                was_within = within
                length += gap / (directions[:, 2] - _dot(gradients, directions[:, :2]))
            reflected = _reflect(directions, gradients)
            missed = ~(within & (np.abs(gap) < 1e-7))
        blank = np.where(missed, np.nan, 0.0)[:, None]
        return self.mirror.from_local(hits) + blank, _turned(reflected, turn) + blank

    def _aim_error(self, xy: Array, targets: Array) -> Array:
        """How far the rays reflected above `xy` point off their targets, in stereographic terms."""
        hits, gradients = self.mirror.surface(xy, with_ring=False)
        going, wanted = _reflect(_unit(hits - self._pinhole), gradients), _unit(targets - hits)
        return np.asarray(going[:, :2] / (1 - going[:, 2:]) - wanted[:, :2] / (1 - wanted[:, 2:]))

    @cached_property
    def _meridian(self) -> tuple[Array, Array, Array]:
        """Radii, heights, and the rising angles of their rays from straight down, were the pinhole on the axis."""
        radii = self.mirror.curved_radius * np.linspace(0.01, 1, 100) ** 2
        heights, slopes = self.mirror.profile.surface(radii)
        angles = np.arctan2(radii, heights - self._pinhole[2]) + 2 * np.arctan(slopes)
        return radii, heights, np.maximum.accumulate(angles)

    def _first_guess(self, targets: Array) -> Array:
        radii, heights, angles = self._meridian
        reach = np.maximum(_length(targets[:, :2]), 1e-12)
        radius = np.zeros(len(targets))
        for _ in range(2):
            radius = np.interp(
                np.arctan2(reach - radius, np.interp(radius, radii, heights) - targets[:, 2]), angles, radii
            )
        return np.asarray(targets[:, :2] * (radius / reach)[:, None])

    def project(self, points: Array) -> Array:
        """By the curved part: what a flat ring shows again is not sought there."""
        targets, edge = self.mirror.to_local(points), self.mirror.curved_radius
        nudge, longest = 1e-6 * edge, 0.4 * edge
        with np.errstate(all="ignore"):
            xy, unsettled = self._first_guess(targets), np.arange(len(targets))
            is_found = np.zeros(len(targets), bool)
            for _ in range(_NEWTON_STEPS):
                at, aims = _rows(xy, unsettled), _rows(targets, unsettled)
                error = self._aim_error(at, aims)
                miss = np.abs(error).max(axis=1)
                is_found[unsettled] = miss < 1e-7
                going_on = np.flatnonzero((miss > 1e-11) & (_length(at) < 2 * edge))
                if not len(unsettled := unsettled[going_on]):
                    break
                error, at, aims = (_rows(each, going_on) for each in (error, at, aims))
                a, c = ((self._aim_error(at + np.array([nudge, 0]), aims) - error) / nudge).T
                b, d = ((self._aim_error(at + np.array([0, nudge]), aims) - error) / nudge).T
                step = _columns(d * error[:, 0] - b * error[:, 1], a * error[:, 1] - c * error[:, 0])
                step /= (a * d - b * c)[:, None]
                xy[unsettled] = at - step * np.minimum(1, longest / _length(step))[:, None]
            pixels = self.camera.pixels(self.mirror.from_local(self.mirror.surface(xy)[0]))
            pixels[~(is_found & (_length(xy) <= edge))] = np.nan
        return pixels
