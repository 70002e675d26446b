"""Each kind of rig as a vector of unknowns: departures from a starting rig, in units of their prior sigmas."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from omnivision_ros.calibration.field.outline import Outline
from omnivision_ros.calibration.field.rim import fit_circle
from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.profiles import Hyperbolic
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

RIPPLE = "ripple"  # starts the names of the unknowns of narrow waves in a curve
_TILT_SIGMA = 0.04  # rad: the prior of the whole rig's roll and pitch
_START_TILT = 0.025  # rad, by which the other starts lean, in six directions
_TILTS = [(0.0, 0.0)] + [
    (_START_TILT * math.cos(i * math.pi / 3), _START_TILT * math.sin(i * math.pi / 3)) for i in range(6)
]
_LOST_LENS = 99  # px: the residual where a rig does not show the lens, so that the robust weight discounts it
_RIM_SIGMA = 0.7  # px: of the detected rim's centre
_RIM_SIZE_SIGMA = 0.02  # share of its radius
_RIM_SAMPLES = 8  # points of a model's rim, to which a circle is fitted
_USUAL_MIRROR_RADIUS = 0.035  # m, for which the priors of the camera's position are given

_CENTRE_SIGMAS_PER_SIDE = 25  # the prior of a curve's centre is the image's side over this
_CURVE_SIGMAS = (0.15, 0.1, 0.05, 0.025, 0.012, 0.006)  # rad: the priors of Chebyshev corrections of rising order
_TREND_TERMS = 3  # of those corrections, which make a measured table's trend
_EXTRAPOLATION = 1.25  # times the table's last radius, to which that trend is continued
_RIDGE = 1e-5  # rad^2: the regularization of a fit of the corrections to another rig
_MIN_SLOPE = 0.05  # share of the curve's mean slope
_ROWS = 96  # of a radial rig's table
_MAX_TABLE_ANGLE = math.radians(88)
_MAX_TABLE_RANGE = 90  # m: within what a rig file may hold
_MIN_LAST_STEP = 1e-3  # rad between the last two rows, so that the table still rises
_RIPPLES = 36  # Gaussian bumps, evenly spaced over the radius
_RIPPLE_WIDTH = 1.3  # twice a bump's variance, in spacings squared, so that neighbours overlap smoothly
_RIPPLE_FADE = 6  # the bumps fade out toward the centre, over the radius divided by this


class Model(ABC):
    sigmas: dict[str, float]  # each unknown's prior, by name
    lens_sigma: float  # px: of the detected lens, against the model's
    line_sigma = 0.0  # metres by which each line may lie off the field file's, for a Middle Size robot
    lean_sigma = 0.0  # radians by which the robot may lean in each frame

    def __init__(self, outline: Outline) -> None:
        self.outline = outline

    def rig(self, unknowns: Array) -> Rig:
        return self._rig(*(unknowns * list(self.sigmas.values())).tolist())

    def approximate_rig(self, unknowns: Array) -> Rig:
        """Near enough to `rig` for its derivatives, and quicker to make."""
        return self.rig(unknowns)

    @abstractmethod
    def _rig(self, *changes: float) -> Rig: ...

    def outline_residuals(self, rig: Rig) -> Array:
        """The rig's lens, and perhaps its rim, less those that were detected, in sigmas."""
        lens = self.outline.lens
        if lens is None:
            return np.empty(0)
        return np.asarray(np.nan_to_num(rig.lens_pixel - lens, nan=_LOST_LENS) / self.lens_sigma)

    def tilted(self, unknowns: Array) -> list[Array]:
        """Other starts, for a robot that leans too far for its lines to be recognised."""
        names = list(self.sigmas)
        starts = []
        for tilt in _TILTS:
            starts.append(start := unknowns.copy())
            for name, angle in zip(("roll", "pitch"), tilt, strict=True):
                start[names.index(name)] += angle / self.sigmas[name]
        return starts


class MirrorModel(Model):
    """A camera under a mirror, either of which may have been knocked."""

    lens_sigma = 0.7

    def __init__(self, start: MirrorRig, outline: Outline) -> None:
        super().__init__(outline)
        self._start = start
        scale = start.mirror.radius / _USUAL_MIRROR_RADIUS
        self.sigmas = {
            "roll": _TILT_SIGMA,
            "pitch": _TILT_SIGMA,
            "height": 0.03,  # m
            "camera x": 0.004 * scale,  # m, against the mirror
            "camera y": 0.004 * scale,
            "camera z": 0.006 * scale,
            "camera roll": 0.03,  # rad, against the mirror
            "camera pitch": 0.03,
            "cx": start.width / 50,  # px
            "cy": start.width / 50,
            "focal length": 0.03,  # a share of it
            "distortion": 0.03,  # k1
            "mirror a": 0.01,  # a share of it, for a hyperbolic mirror
            "mirror b": 0.01,
        }

    def _rig(self, *changes: float) -> MirrorRig:
        """Roll and pitch turn the mirror and the camera together, about the apex."""
        roll, pitch, height, x, y, z, camera_roll, camera_pitch, cx, cy, focal, k1, a, b = changes
        camera, mirror = self._start.camera, self._start.mirror
        drop = mirror.apex[2] - camera.position[2]
        profile = mirror.profile
        if isinstance(profile, Hyperbolic):
            profile = Hyperbolic(profile.a * (1 + a), profile.b * (1 + b))
        camera = replace(
            camera,
            fx=camera.fx * (1 + focal),
            fy=camera.fy * (1 + focal),
            cx=camera.cx + cx,
            cy=camera.cy + cy,
            position=camera.position + np.array([x - drop * pitch, y + drop * roll, z + height]),
            rpy=camera.rpy + _rpy_change(roll + camera_roll, pitch + camera_pitch, camera.rpy[2]),
            distortion=(camera.distortion[0] + k1, *camera.distortion[1:]),
        )
        mirror = replace(
            mirror,
            profile=profile,
            apex=mirror.apex + np.array([0, 0, height]),
            rpy=mirror.rpy + _rpy_change(roll, pitch, mirror.rpy[2]),
        )
        return replace(self._start, camera=camera, mirror=mirror, mask=None)

    def outline_residuals(self, rig: Rig) -> Array:
        assert isinstance(rig, MirrorRig)
        if (detected := self.outline.rim) is None:
            return super().outline_residuals(rig)
        angles = np.arange(_RIM_SAMPLES) * math.tau / _RIM_SAMPLES
        edge, _ = rig.mirror.surface(rig.mirror.radius * np.column_stack([np.cos(angles), np.sin(angles)]))
        rim = fit_circle(rig.camera.pixels(rig.mirror.from_local(edge)))
        residuals = np.subtract(rim, detected) / (_RIM_SIGMA, _RIM_SIGMA, _RIM_SIZE_SIGMA * detected.radius)
        return np.append(residuals, super().outline_residuals(rig))


def _rpy_change(roll: float, pitch: float, yaw: float) -> Array:
    """A small turn about the robot's x and y, as a change of an `rpy` that has this yaw."""
    return np.array([roll * math.cos(yaw) + pitch * math.sin(yaw), pitch * math.cos(yaw) - roll * math.sin(yaw), 0])


def _chebyshev_basis(shares: Array) -> Array:
    """(n, corrections): Chebyshev polynomials of the share of the greatest radius, times that share."""
    return np.asarray(shares[:, None] * np.polynomial.chebyshev.chebvander(2 * shares - 1, len(_CURVE_SIGMAS) - 1))


def _table_as_curve(rig: RadialRig, smoothed: bool) -> tuple[Array, Array]:
    """Ray angles at evenly spaced radii, and those radii. A measured table is noisy, so it may be `smoothed`."""
    table_radii, distances = rig.table[rig.table[:, 0] > 0].T
    radii = np.linspace(0, table_radii[-1] * (_EXTRAPOLATION if smoothed else 1), _ROWS)
    angles = np.interp(radii, np.append(0, table_radii), np.append(0, np.arctan2(distances, rig.viewpoint)))
    if not smoothed:
        return angles, radii
    basis = _chebyshev_basis(radii / radii[-1])[:, :_TREND_TERMS]
    is_known = radii <= table_radii[-1] + 1e-9  # one sample lies on the last row, and rounding must not drop it
    return basis @ np.linalg.lstsq(basis[is_known], angles[is_known], rcond=None)[0], radii


class _LinearRadialRig(RadialRig):
    """It interpolates its table linearly, which saves making a spline."""

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        radii, distances = self.table.T
        return radii, np.arctan2(distances, self.viewpoint)


class CurveModel(Model):
    """A rig that has a centre, and a curve of angle against radius."""

    lens_sigma = 3.0  # in a mirror that is askew, the lens shows a little off the centre

    def __init__(self, start: RadialRig | CentralRig, outline: Outline, ripple: float = 0.0) -> None:
        """`ripple` is the size in px of narrow waves that the curve may have too, as a lathe leaves them."""
        super().__init__(outline)
        self._start = replace(start, lens=None)
        centre_sigma = min(start.width, start.height) / _CENTRE_SIGMAS_PER_SIDE
        self.sigmas = {"roll": _TILT_SIGMA, "pitch": _TILT_SIGMA, "centre u": centre_sigma, "centre v": centre_sigma}
        self.sigmas |= {f"curve term {i + 1}": sigma for i, sigma in enumerate(_CURVE_SIGMAS)}
        if isinstance(start, CentralRig):
            self._angles, self._radii = start.optics.curve[:, :2].T
        else:
            self._angles, self._radii = _table_as_curve(start, smoothed=not ripple)
        shares = self._radii / self._radii[-1]
        self._basis = _chebyshev_basis(shares)
        if ripple:
            self.sigmas |= {f"{RIPPLE} {i}": ripple for i in range(_RIPPLES)}
            bumps = np.exp(-((shares[:, None] * _RIPPLES - np.arange(1, _RIPPLES + 1)) ** 2) / _RIPPLE_WIDTH)
            derivatives = np.gradient(self._angles, self._radii) * np.minimum(shares * _RIPPLE_FADE, 1)
            self._basis = np.hstack([self._basis, bumps * derivatives[:, None]])

    def _rig(self, *changes: float) -> Rig:
        roll, pitch, du, dv, *corrections = changes
        start = self._start
        shift = np.array([du, dv])
        tilt = start.tilt + np.array([roll, pitch])
        angles = self._angles + self._basis @ corrections
        # Past the farthest line nothing constrains the curve, which must still rise.
        rises = np.maximum(np.diff(angles), _MIN_SLOPE * np.ptp(angles) / len(angles))
        angles = np.append(angles[0], angles[0] + rises.cumsum())
        if isinstance(start, CentralRig):
            curve = np.column_stack([angles, start.optics.curve[:, 1:]])
            optics = replace(start.optics, centre=start.optics.centre + shift, curve=curve)
            return replace(start, optics=optics, tilt=tilt, mask=None)
        last = min(angles[-1], _MAX_TABLE_ANGLE, math.atan2(_MAX_TABLE_RANGE, start.viewpoint))
        rows = np.append(angles[angles < last - _MIN_LAST_STEP], last)
        table = np.column_stack([np.interp(rows, angles, self._radii), start.viewpoint * np.tan(rows)])
        return replace(start, centre=start.centre + shift, table=table, tilt=tilt, mask=None)

    def outline_residuals(self, rig: Rig) -> Array:
        """Without a lens, the guessed axis holds the centre.

        From one position, the lines hardly tell a shift of the centre from a tilt and a shift of the robot.
        """
        if self.outline.lens is not None or self.outline.axis is None:
            return super().outline_residuals(rig)
        axis, sigma = self.outline.axis
        return np.asarray((rig.lens_pixel - axis) / sigma)

    def approximate_rig(self, unknowns: Array) -> Rig:
        rig = self.rig(unknowns)
        return _LinearRadialRig(**vars(rig)) if isinstance(rig, RadialRig) else rig

    def resembling(self, other: RadialRig) -> Array:
        """The unknowns that come closest to another rig."""
        radii, distances = other.table.T
        basis = _chebyshev_basis(radii / self._radii[-1]) * _CURVE_SIGMAS
        wanted = np.arctan2(distances, other.viewpoint) - np.interp(radii, self._radii, self._angles)
        terms = np.linalg.solve(basis.T @ basis + _RIDGE * np.eye(len(_CURVE_SIGMAS)), basis.T @ wanted)
        start = self._start
        lean = Pose(0.0, 0.0, (other.front - start.front) * (1 if start.mirrored else -1)).transform_point(*other.tilt)
        tilt = (lean - start.tilt) / self.sigmas["roll"]
        shift = (other.centre - start.lens_pixel) / self.sigmas["centre u"]
        return np.concatenate([tilt, shift, terms])


def model_of(start: Rig, outline: Outline) -> Model:
    if isinstance(start, MirrorRig):
        return MirrorModel(start, outline)
    assert isinstance(start, RadialRig | CentralRig)
    return CurveModel(start, outline)
