"""Each kind of rig as a vector of unknowns: departures from the start, in units of what is plausible."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from omnivision_ros.calibration.field.outline import Outline
from omnivision_ros.calibration.field.rim import fit_circle
from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.mirror import Hyperbolic, MirrorRig
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

RIPPLE = "ripple"
_TILTS = [(0.0, 0.0), *((0.025 * math.cos(i * math.pi / 3), 0.025 * math.sin(i * math.pi / 3)) for i in range(6))]
_RIM_SIGMA = 0.7  # px
_RIM_SIZE_SIGMA = 0.02
_CURVE_SIGMAS = (0.15, 0.1, 0.05, 0.025, 0.012, 0.006)  # radians, of ever wavier corrections
_HIGHEST_ROW = math.radians(88)
_ROWS = 96
_RIPPLES = 36


class Model(ABC):
    sigmas: dict[str, float]  # of each unknown, by name
    lens_sigma: float  # px
    line_sigma = 0.0  # metres by which each line may lie off the field file's, for a Middle Size robot
    lean_sigma = 0.0  # radians by which the robot may lean in each frame

    def __init__(self, outline: Outline) -> None:
        self.outline = outline

    def rig(self, unknowns: Array) -> Rig:
        return self._rig(*(unknowns * list(self.sigmas.values())).tolist())

    def sketch(self, unknowns: Array) -> Rig:
        """Near enough to `rig` for its derivatives, and quicker to make."""
        return self.rig(unknowns)

    @abstractmethod
    def _rig(self, *changes: float) -> Rig: ...

    def outline_misfits(self, rig: Rig) -> Array:
        """In sigmas."""
        lens = self.outline.lens
        return np.empty(0) if lens is None else np.nan_to_num(rig.lens_pixel - lens, nan=99) / self.lens_sigma

    def tilted(self, unknowns: Array) -> list[Array]:
        """Other starts, for a robot that leans too far for its lines to be recognised."""
        names, starts = list(self.sigmas), []
        for tilt in _TILTS:
            starts.append(start := unknowns.copy())
            for name, angle in zip(("roll", "pitch"), tilt, strict=True):
                start[names.index(name)] += angle / self.sigmas[name]
        return starts


class MirrorModel(Model):
    lens_sigma = 0.7

    def __init__(self, start: MirrorRig, outline: Outline) -> None:
        super().__init__(outline)
        self._start, scale = start, start.mirror.radius / 0.035
        self.sigmas = {
            "roll": 0.04, "pitch": 0.04, "height": 0.03,
            "camera x": 0.004 * scale, "camera y": 0.004 * scale, "camera z": 0.006 * scale,
            "camera roll": 0.03, "camera pitch": 0.03, "cx": start.width / 50, "cy": start.width / 50,
            "focal length": 0.03, "distortion": 0.03, "mirror a": 0.01, "mirror b": 0.01,
        }  # fmt: skip

    def _rig(self, *changes: float) -> MirrorRig:
        """Roll and pitch turn the mirror and the camera together, about the apex."""
        roll, pitch, height, x, y, z, camera_roll, camera_pitch, cx, cy, focal, k1, a, b = changes
        camera, mirror = self._start.camera, self._start.mirror
        drop, profile = mirror.apex[2] - camera.position[2], mirror.profile
        if isinstance(profile, Hyperbolic):
            profile = Hyperbolic(profile.a * (1 + a), profile.b * (1 + b))
        camera = replace(
            camera, fx=camera.fx * (1 + focal), fy=camera.fy * (1 + focal), cx=camera.cx + cx, cy=camera.cy + cy,
            position=camera.position + np.array([x - drop * pitch, y + drop * roll, z + height]),
            rpy=camera.rpy + _leaning(roll + camera_roll, pitch + camera_pitch, camera.rpy[2]),
            distortion=(camera.distortion[0] + k1, *camera.distortion[1:]),
        )  # fmt: skip
        apex, rpy = mirror.apex + np.array([0, 0, height]), mirror.rpy + _leaning(roll, pitch, mirror.rpy[2])
        return replace(
            self._start, camera=camera, mirror=replace(mirror, profile=profile, apex=apex, rpy=rpy), mask=None
        )

    def outline_misfits(self, rig: Rig) -> Array:
        assert isinstance(rig, MirrorRig)
        if (seen := self.outline.rim) is None:
            return super().outline_misfits(rig)
        turns = np.arange(8) * math.tau / 8
        edge = rig.mirror.surface(rig.mirror.radius * np.column_stack([np.cos(turns), np.sin(turns)]))[0]
        rim = fit_circle(rig.camera.pixels(rig.mirror.from_local(edge)))
        misfits = np.subtract(rim, seen) / (_RIM_SIGMA, _RIM_SIGMA, _RIM_SIZE_SIGMA * seen.radius)
        return np.append(misfits, super().outline_misfits(rig))


def _leaning(roll: float, pitch: float, yaw: float) -> Array:
    """A small turn about the robot's x and y, as a change of an `rpy` that has this yaw."""
    return np.array([roll * math.cos(yaw) + pitch * math.sin(yaw), pitch * math.cos(yaw) - roll * math.sin(yaw), 0])


def _waves(shares: Array) -> Array:
    """(n, corrections): smooth shapes over the share of the greatest radius, all 0 at the centre."""
    return np.asarray(shares[:, None] * np.polynomial.chebyshev.chebvander(2 * shares - 1, len(_CURVE_SIGMAS) - 1))


def _table_as_curve(rig: RadialRig, smoothed: bool) -> tuple[Array, Array]:
    """Angles, and the even radii that they belong to. A measured table is noisy, so at first only its trend counts."""
    rows = rig.table[rig.table[:, 0] > 0]
    radii = np.linspace(0, rows[-1, 0] * (1.25 if smoothed else 1), _ROWS)
    angles = np.interp(radii, np.append(0, rows[:, 0]), np.append(0, np.arctan2(rows[:, 1], rig.viewpoint)))
    if not smoothed:
        return angles, radii
    waves, is_known = _waves(radii / radii[-1])[:, :3], radii <= rows[-1, 0]
    return waves @ np.linalg.lstsq(waves[is_known], angles[is_known], rcond=None)[0], radii


class _RadialSketch(RadialRig):
    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        return self.table[:, 0], np.arctan2(self.table[:, 1], self.viewpoint)


class CurveModel(Model):
    """A rig that has a centre, and a curve of angle against radius."""

    lens_sigma = 3.0  # in a mirror that is askew, the lens shows a little off the centre

    def __init__(self, start: RadialRig | CentralRig, outline: Outline, ripple: float = 0.0) -> None:
        """`ripple` is the size in px of narrow waves that the curve may have too, as a turned mirror's does."""
        super().__init__(outline)
        self._start, side = replace(start, lens=None), min(start.width, start.height)
        self.sigmas = {"roll": 0.04, "pitch": 0.04, "centre u": side / 25, "centre v": side / 25}
        self.sigmas |= {f"curve term {i + 1}": sigma for i, sigma in enumerate(_CURVE_SIGMAS)}
        if isinstance(start, CentralRig):
            self._angles, self._radii = start.optics.curve[:, :2].T
        else:
            self._angles, self._radii = _table_as_curve(start, smoothed=not ripple)
        shares = self._radii / self._radii[-1]
        self._shapes = _waves(shares)
        if ripple:
            self.sigmas |= {f"{RIPPLE} {i}": ripple for i in range(_RIPPLES)}
            bumps = np.exp(-((shares[:, None] * _RIPPLES - np.arange(1, _RIPPLES + 1)) ** 2) / 1.3)
            slopes = np.gradient(self._angles, self._radii) * np.minimum(shares * 6, 1)
            self._shapes = np.hstack([self._shapes, bumps * slopes[:, None]])

    def _rig(self, *changes: float) -> Rig:
        start, shift = self._start, np.array(changes[2:4])
        angles = self._angles + self._shapes @ changes[4:]
        # Past the farthest line nothing holds the curve, which must still rise.
        angles = np.append(
            angles[0], angles[0] + np.maximum(np.diff(angles), 0.05 * np.ptp(angles) / len(angles)).cumsum()
        )
        tilt = start.tilt + np.array(changes[:2])
        if isinstance(start, CentralRig):
            curve = np.column_stack([angles, start.optics.curve[:, 1:]])
            optics = replace(start.optics, centre=start.optics.centre + shift, curve=curve)
            return replace(start, optics=optics, tilt=tilt, mask=None)
        last = min(angles[-1], _HIGHEST_ROW, math.atan2(90, start.viewpoint))
        rows = np.append(angles[angles < last - 1e-3], last)
        table = np.column_stack([np.interp(rows, angles, self._radii), start.viewpoint * np.tan(rows)])
        return replace(start, centre=start.centre + shift, table=table, tilt=tilt, mask=None)

    def outline_misfits(self, rig: Rig) -> Array:
        """From one place, the lines hardly tell a shift of the centre from a tilt and a shift of the robot."""
        if self.outline.lens is not None or self.outline.axis is None:
            return super().outline_misfits(rig)
        axis, sigma = self.outline.axis
        return np.asarray((rig.lens_pixel - axis) / sigma)

    def sketch(self, unknowns: Array) -> Rig:
        rig = self.rig(unknowns)
        return _RadialSketch(**vars(rig)) if isinstance(rig, RadialRig) else rig

    def resembling(self, other: RadialRig) -> Array:
        """The unknowns that come closest to another rig."""
        radii, distances = other.table.T
        waves = _waves(radii / self._radii[-1]) * _CURVE_SIGMAS
        wanted = np.arctan2(distances, other.viewpoint) - np.interp(radii, self._radii, self._angles)
        terms = np.linalg.solve(waves.T @ waves + 1e-5 * np.eye(len(_CURVE_SIGMAS)), waves.T @ wanted)
        start = self._start
        lean = Pose(0.0, 0.0, (other.front - start.front) * (1 if start.mirrored else -1)).transform_point(*other.tilt)
        tilt, shift = (
            (lean - start.tilt) / self.sigmas["roll"],
            (other.centre - start.lens_pixel) / self.sigmas["centre u"],
        )
        return np.concatenate([tilt, shift, terms])


def model_of(start: Rig, outline: Outline) -> Model:
    if isinstance(start, MirrorRig):
        return MirrorModel(start, outline)
    assert isinstance(start, RadialRig | CentralRig)
    return CurveModel(start, outline)
