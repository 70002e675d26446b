"""The alarm for a mirror that has moved: its image has shifted, or has changed its size.

The field's lines show this in two ways. A fit with a free shift and zoom may be far better than one with the calibrated
image. Or, while the robot stays where it is, it may be suddenly better than one with the image of the fit before.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.sensors.alignment_fit import UNCHANGED, ImageChange, ImageFit, ImageFitter
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.features import Features

_PERIOD = 0.3  # s between checks
_CONFIRMATION_PERIOD = 0.14  # s between those that confirm a change, so that the alarm comes within a second
_CONFIRMATIONS = 3  # checks in a row that must agree before the alarm is raised or cleared
_MAX_POSE_AGE = 2.0  # s for which the last pose serves as a start, since a moved mirror may cost the pose
_MIN_POINTS = 40  # five for each unknown

_GOOD_SHARE = 0.7  # inlier ratio, below which the fit is also started at the other zooms
_OTHER_ZOOMS = (0.05, -0.05, 0.11, -0.1)
_MIN_SHARE = 0.5  # below it, the lines say nothing
_MIN_GAIN = 0.16  # in that ratio, over the calibrated image; a real field and a rough calibration give up to 0.15

# While the robot stays within these, the errors of field and calibration stay the same, so a smaller gain counts.
_SAME_POSITION = 0.3  # m, for a Middle Size robot
_SAME_YAW = 0.3  # rad
# That gain, at two inlier ratios. A passer-by gives up to 0.06 where the lines fit roughly, and less elsewhere.
_SUDDEN_SHARES = 0.8, 0.9
_SUDDEN_GAINS = 0.08, 0.04
_SUSPICIOUS_CHANGE = 0.03  # of the inlier ratio, after which the fit is also started at the next zoom, either way
_SUDDEN_ZOOM = 0.04


class Alignment(NamedTuple):
    """How far the mirror's image has shifted, in pixels. It has also `moved` if its size has changed."""

    du: float
    dv: float
    moved: bool


class LineAlignmentCheck:
    """It checks about three times a second, and never in a first frame."""

    def __init__(self, field: Field, rig: Rig) -> None:
        self._scale = scale = scale_of(rig.viewpoint_height, field)
        self._fitter = ImageFitter(map_field(field), rig.viewpoint_height, scale)
        axes = np.nan_to_num(rig.floor_to_pixel(scale * np.eye(2)) - rig.floor_to_pixel(-scale * np.eye(2)))
        self._axes_in_image = axes / np.maximum(np.hypot(*axes.T), 1e-9)[:, None]  # the robot's x and y, as u and v
        self.reset()

    def reset(self) -> None:
        self._alignment: Alignment | None = None
        self._check_stamp = self._pose_stamp = -math.inf
        self._pose = Pose(0.0, 0.0, 0.0)
        self._change = UNCHANGED  # as the last check found it, if the image had moved
        self._contradictions = 0  # checks in a row that disagree with `_alignment`
        self._baseline: ImageFit | None = None  # the last fit that found the image unmoved

    def read(self, features: Features, pose: Pose | None, tolerance: float) -> Alignment | None:
        """None until it is known. The image has moved if any line in it has, by over `tolerance` px."""
        stamp = features.stamp
        if pose is not None:
            self._pose = pose
            self._pose_stamp = stamp
        if not 0 <= stamp - self._check_stamp < (_CONFIRMATION_PERIOD if self._contradictions else _PERIOD):
            is_first = self._check_stamp == -math.inf
            self._check_stamp = stamp
            has_pose = abs(stamp - self._pose_stamp) < _MAX_POSE_AGE
            if not is_first and has_pose and len(features.line_points) >= _MIN_POINTS:
                self._check(features.line_points, tolerance)
        return self._alignment

    def _best_fit(self, points: Array, fit: ImageFit, starts: Iterable[ImageChange]) -> ImageFit:
        others = (self._fitter.fit(points, self._pose, start) for start in starts)
        return max(fit, *others, key=lambda candidate: candidate.share)

    def _share_with(self, points: Array, change: ImageChange) -> float:
        return self._fitter.fit(points, self._pose, change, is_held=True).share

    def _free_fit(self, points: Array) -> ImageFit:
        """It starts at the last fit's change, and at others if that fits badly."""
        has_moved = self._change != UNCHANGED
        start = self._baseline.change if self._baseline and not has_moved else self._change
        fit = self._fitter.fit(points, self._pose, start)
        if fit.share >= _GOOD_SHARE:
            return fit
        return self._best_fit(points, fit, [UNCHANGED] if has_moved else [ImageChange(zoom=z) for z in _OTHER_ZOOMS])

    def _compare(self, points: Array, fit: ImageFit, baseline: ImageFit, tolerance: float) -> tuple[ImageFit, bool]:
        """The best fit, and whether it shows that the image has changed since the baseline was fitted here."""
        before = baseline.change
        if abs(fit.share - baseline.share) < _SUSPICIOUS_CHANGE and fit.pixels_from(before) < tolerance / 2:
            return fit, False
        if self._change == UNCHANGED:
            starts = [before._replace(zoom=before.zoom + step) for step in (_SUDDEN_ZOOM, -_SUDDEN_ZOOM)]
            fit = self._best_fit(points, fit, starts)
        if fit.pixels_from(before) <= tolerance:
            return fit, False
        gain = fit.share - self._share_with(points, before)
        return fit, bool(gain > np.interp(fit.share, _SUDDEN_SHARES, _SUDDEN_GAINS))

    def _check(self, points: Array, tolerance: float) -> None:
        if self._baseline and self._change == UNCHANGED:
            distance, turn = self._baseline.pose.gap(self._pose)
            if not (distance < self._scale * _SAME_POSITION and turn < _SAME_YAW):
                self._baseline = None
        baseline = self._baseline
        fit = self._free_fit(points)
        moved = False
        if baseline:
            fit, moved = self._compare(points, fit, baseline, tolerance)
        if fit.share < _MIN_SHARE:
            return
        if not moved and fit.pixels_from(UNCHANGED) > tolerance:
            moved = fit.share >= self._share_with(points, UNCHANGED) + _MIN_GAIN
            if not moved and not (baseline and fit.pixels_from(baseline.change) <= tolerance):
                self._baseline = baseline or fit
                return  # these lines fit about as well with the change as without
        self._record(fit, moved)

    def _record(self, fit: ImageFit, moved: bool) -> None:
        """Keep a check's result, and debounce the alarm."""
        if moved:
            self._change = fit.change
            self._pose = fit.pose
            self._pose_stamp = self._check_stamp
        else:
            self._change = UNCHANGED
            self._baseline = fit
        was_moved = self._alignment is not None and self._alignment.moved
        self._contradictions += 1
        if moved == was_moved or self._contradictions >= _CONFIRMATIONS:
            du, dv = (np.array([fit.change.shift_x, fit.change.shift_y]) @ self._axes_in_image).tolist()
            self._alignment = Alignment(du, dv, moved)
            self._contradictions = 0


class AlignmentCheck:
    """The image of the lens or of the robot's body gives a shift most exactly. The lines add the zoom, given a rig."""

    def __init__(self, field: Field, rig: Rig | None) -> None:
        self._lines = LineAlignmentCheck(field, rig) if rig and field.has_paint else None
        self.reset()

    def reset(self) -> None:
        # The first shift within the tolerance. A lens may sit off centre, so shifts also count from there.
        self._initial_shift: tuple[float, float] | None = None
        if self._lines:
            self._lines.reset()

    def read(self, features: Features, pose: Pose | None, tolerance: float) -> Alignment | None:
        by_lines = self._lines.read(features, pose, tolerance) if self._lines else None
        if (shift := features.mirror_shift) is None:
            return by_lines
        moved = math.hypot(*shift) > tolerance
        if not moved:
            self._initial_shift = self._initial_shift or shift
            moved = math.dist(shift, self._initial_shift) > tolerance
        return by_lines if by_lines and by_lines.moved and not moved else Alignment(*shift, moved)
