"""The steps of one field calibration, and the frames that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment
from omnivision_ros.calibration.field.alternation import fit_all_frames, fit_from_starts
from omnivision_ros.calibration.field.bootstrap import Bootstrap, RoughRig
from omnivision_ros.calibration.field.driving import Mounted, find_mount, mounted
from omnivision_ros.calibration.field.fine_fit import (
    Fitted,
    fit_rig,
    is_same_pose,
    refit,
    repeats,
)
from omnivision_ros.calibration.field.first_rig import check_match, radial_rig
from omnivision_ros.calibration.field.mask import find_mask
from omnivision_ros.calibration.field.models import CurveModel, model_of
from omnivision_ros.calibration.field.observations import Observation, locate, observations_of, with_far_lines
from omnivision_ros.calibration.field.outline import find_outline
from omnivision_ros.calibration.field.pose_search import Layout
from omnivision_ros.calibration.field.refusal import CalibrationError, picture_of
from omnivision_ros.calibration.field.replay import Replay
from omnivision_ros.calibration.field.rig_prior import align_outline
from omnivision_ros.calibration.field.rough_fit import POSE
from omnivision_ros.calibration.field.target import MAX_RANGE, Target
from omnivision_ros.calibration.field.views import AXIS_SIGMA, distinct_frames, find_views
from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scale_of
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colour_file import load_colours
from omnivision_ros.vision.segmenter import SegmentationSettings, check_frame

_MIN_SCORE = 0.25  # the mean score of the frames that fit a given rig, or of half of all frames if fewer fit
_MIN_MATCH = 0.7  # share of a frame's lines that its pose must explain, for it to join the fit
_USUAL_RADIUS = 0.36  # of a robot, over the height of its viewpoint
_MAX_RADIUS = 0.25  # m: the Middle Size League allows no wider robot, however high its mirror
_DRIVEN = 0.5  # m for a Middle Size robot, over which no line keeps its place in the image
_NO_FLOOR = "the best fit shows almost no floor round the robot; check the height, the robot's radius and the field"
_MAX_REPEATED = 1 / 4  # share of the frames that may be taken at one pose, for the robot to count as having moved
_UNMOVED = 1.5  # px by which the lens may have moved, for a given mask to be kept; the image's size may change by twice
_UNMOVED_RANGE = 2  # m for a Middle Size robot: the ring on the floor by which that size is judged
_SAME_POSITION, _SAME_YAW = 0.6, 0.2  # m for a Middle Size robot, and rad, between the fit's pose and that of `run`
_LENS_OFF_CENTRE = 0.03  # of the image's side: a ring farther from the mirror's axis is not the lens


@dataclass(frozen=True, eq=False)
class RigGuess:
    """All that is known where there is no rig to start from."""

    height: float  # m, of the viewpoint
    robot_radius: float  # m
    front: float  # rad: the robot's x axis in the image, from u toward v
    mirrored: bool = True

    @classmethod
    def of(cls, height: float, robot_radius: float | None, front: float | None, mirrored: bool | None) -> "RigGuess":
        """With the usual value for each that is None."""
        radius = robot_radius or min(round(_USUAL_RADIUS * height, 3), _MAX_RADIUS)
        return cls(height, radius, front or 0.0, mirrored is not False)


@dataclass(frozen=True, eq=False)
class RigFit:
    """A rig, and the frames that it was fitted to."""

    fitted: Fitted
    used: list[int]  # the frames' indices
    observations: list[Observation]  # of those frames


class Job:
    """`calibrate_field` calls `fit`, `finished`, `check` and `mount`, in that order."""

    def __init__(
        self, frames: Sequence[Frame], field: Field, start: Rig | RigGuess, settings: SegmentationSettings
    ) -> None:
        self.frames = [frame.decoded() for frame in frames]
        self.start = start
        self.settings = settings
        self.given = start if isinstance(start, Rig) else None
        for frame in self.frames:
            check_frame(frame, self.given or self.frames[0])
        self.frames = distinct_frames(self.frames)
        self.height = start.viewpoint_height if isinstance(start, Rig) else start.height
        self.scale = scale_of(self.height, field)
        self.images = [frame.bgr() for frame in self.frames]
        views = find_views(self.images, bool(len(field.white_walls)), not getattr(start, "mirrored", True))
        self.bootstrap = Bootstrap(views, Layout.of(field), self.height)
        self.rough = RoughRig(np.empty(0), {})

    def refusal(self, step: str, cause: str) -> CalibrationError:
        return CalibrationError(step, cause, picture_of(self.bootstrap, self.rough.frames))

    def replay(self, rig: Rig) -> Replay:
        try:
            return Replay(rig, self.settings)
        except InputError:
            if self.settings.colours:  # its fault may lie in that file
                load_colours(self.settings.colours)
            raise self.refusal("fitting the rig", _NO_FLOOR) from None

    def _observations(self, rig: Rig, target: Target) -> list[Observation]:
        return observations_of(self.replay(rig).features(self.frames), rig, target.map.has_walls)

    def _on_lines(self) -> dict[int, Array]:
        return {index: self.bootstrap.on_lines(index, fit.state) for index, fit in self.rough.frames.items()}

    def _rough_rig(self) -> RadialRig:
        return radial_rig(self.bootstrap, self.rough, self.height, self.start.robot_radius)

    def _fit_from_nothing(self, target: Target) -> RigFit:
        check_match(self.bootstrap, self.rough)
        rough = self._rough_rig()
        used = list(self.rough.frames)
        outline = find_outline(self.images, self.bootstrap.views.frame_rim, [rough.centre])
        if outline.lens is not None and math.dist(outline.lens, rough.centre) > _LENS_OFF_CENTRE * rough.height:
            outline = outline._replace(lens=None)
        views = self.bootstrap.views
        model = CurveModel(rough, outline._replace(axis=(views.to_frame(views.axis), AXIS_SIGMA / views.zoom)))
        unknowns = model.resembling(rough)
        observed = self._observations(model.rig(unknowns), target)
        for index, pixels in self._on_lines().items():
            observed[index] = with_far_lines(
                observed[index], self.bootstrap.views.to_frame(pixels), rough, target.max_range
            )
        poses = np.array([self.rough.frames[index].state[POSE] for index in used])
        observations = [observed[index] for index in used]
        adjustment = Adjustment(target, observations, poses)
        adjustment.fit_poses(model.rig(unknowns))
        fitted = fit_rig(model, unknowns, target, observations, adjustment.poses)
        return self._with_other_frames(RigFit(fitted, used, observations), observed, target)

    def _with_other_frames(self, result: RigFit, observed: list[Observation], target: Target) -> RigFit:
        """The fitted rig may find the poses of frames that the rough one could not."""
        fitted = result.fitted
        rig = fitted.rig
        poses = dict(zip(result.used, fitted.adjustment.poses, strict=True))
        for index in set(range(len(observed))) - set(poses):
            if (found := locate(observed[index], rig, target, MAX_RANGE)) and found.share > _MIN_MATCH:
                poses[index] = found.pose
        if len(used := sorted(poses)) == len(result.used):
            return result
        observations = [observed[index] for index in used]
        return RigFit(
            refit(fitted, target, observations, np.array([poses[index] for index in used])), used, observations
        )

    def _fit_from(self, given: Rig, target: Target) -> RigFit:
        rim = self.bootstrap.views.frame_rim
        lens_guesses = [rim.centre, given.lens_pixel] if rim else [given.lens_pixel]
        model = model_of(given, find_outline(self.images, rim, lens_guesses))
        starts = model.tilted(align_outline(model))
        if isinstance(given, RadialRig) and isinstance(model, CurveModel) and self.rough.frames:
            starts.insert(0, model.resembling(self._rough_rig()))
        solution = fit_from_starts(model, target, self._observations(model.rig(starts[0]), target), starts)
        # Lines are found better, and farther out, once the rig is about right.
        observed = self._observations(model.rig(solution.unknowns), target)
        unknowns, used, poses, score = fit_all_frames(model, target, observed, solution.unknowns)
        if score * len(observed) < _MIN_SCORE * max(len(used), len(observed) / 2):
            check_match(self.bootstrap, self.rough)
            raise self.refusal("fitting the given rig", "it is too far from what the frames show; start from --height")
        observations = [observed[index] for index in used]
        result = RigFit(fit_rig(model, unknowns, target, observations, poses), used, observations)
        return self._with_other_frames(result, observed, target)

    def fit(self, target: Target) -> RigFit:
        return self._fit_from(self.given, target) if self.given else self._fit_from_nothing(target)

    def finished(self, result: RigFit) -> Rig:
        """The fitted rig, with its lens and its mask."""
        rig = result.fitted.rig
        outline = result.fitted.model.outline
        given = self.given
        if isinstance(rig, RadialRig | CentralRig):
            rig = replace(rig, lens=outline.lens)
        if given and given.mask is not None and _is_unmoved(given, rig, self.scale):
            return replace(rig, mask=given.mask)
        poses = result.fitted.adjustment.poses
        has_driven = np.ptp(np.abs(poses[:, :2]), axis=0).max() > _DRIVEN * self.scale
        has_moved = bool(has_driven and repeats(poses, self.scale).max() <= _MAX_REPEATED * len(poses))
        floor = self.bootstrap.views.floor_shares(self._on_lines())
        return replace(rig, mask=find_mask(rig, self.images, floor, outline.rim, has_moved))

    def check(self, found: Sequence[Pose | None], result: RigFit, advice: str) -> int:
        """How many of the frames that were fitted give their pose. Raises `CalibrationError` if too few do."""
        limits = self.scale * _SAME_POSITION, _SAME_YAW
        count = 0
        for index, row in zip(result.used, result.fitted.adjustment.poses, strict=True):
            if pose := found[index]:
                count += is_same_pose(pose, Pose(*row), limits)
        if 2 * count < len(result.used):
            cause = (
                f"the fitted rig finds its pose in only {count} of the {len(result.used)} frames that it was fitted to"
            )
            raise self.refusal("checking the rig", f"{cause}; {advice}")
        return count

    def mount(
        self,
        rig: Rig,
        frames: Sequence[Frame],
        poses: Sequence[Pose | None],
        odometry: Sequence[Odometry],
        position_sigma: float,
    ) -> Mounted:
        known = [(frame.stamp, pose) for frame, pose in zip(frames, poses, strict=True) if pose]
        mount = find_mount([stamp for stamp, _ in known], [pose for _, pose in known], odometry, self.scale)
        front = self.start.front if isinstance(self.start, RigGuess) else None
        return mounted(rig, mount, front, self.scale, bool(odometry), position_sigma)


def _is_unmoved(old: Rig, new: Rig, scale: float) -> bool:
    """Whether the mirror's image has kept its place and its size."""
    ring = scale * _UNMOVED_RANGE * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    old_size, new_size = (np.nanmean(np.hypot(*(rig.floor_to_pixel(ring) - rig.lens_pixel).T)) for rig in (old, new))
    return math.dist(old.lens_pixel, new.lens_pixel) < _UNMOVED and not abs(old_size - new_size) > 2 * _UNMOVED
