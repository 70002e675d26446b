"""Calibration from frames taken anywhere on the field."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from omnivision_ros.calibration.field.adjust import Adjustment, align_outline
from omnivision_ros.calibration.field.bootstrap import Bootstrap, Rough
from omnivision_ros.calibration.field.driving import Mounted, find_mount, mounted
from omnivision_ros.calibration.field.findings import disagreements, findings, is_well_known, measure_table, rms_px
from omnivision_ros.calibration.field.fine_fit import Fitted, Measured, fit_measures, fit_rig, refit, repeats
from omnivision_ros.calibration.field.first_rig import check_match, check_views, find_first_rig, radial_rig
from omnivision_ros.calibration.field.ground import FARTHEST, Ground
from omnivision_ros.calibration.field.hand_eye import stays_in_place
from omnivision_ros.calibration.field.mask import find_mask
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.models import CurveModel, model_of
from omnivision_ros.calibration.field.outline import find_outline
from omnivision_ros.calibration.field.placing import Layout
from omnivision_ros.calibration.field.refusal import CalibrationError, picture_of
from omnivision_ros.calibration.field.result import Calibration, Evidence
from omnivision_ros.calibration.field.rough_fit import POSE
from omnivision_ros.calibration.field.settle import settle, settle_all
from omnivision_ros.calibration.field.sightings import Sighting, locate, sightings_of, with_far_lines
from omnivision_ros.calibration.field.survey import Survey
from omnivision_ros.calibration.field.views import AXIS_SIGMA, distinct_frames, look_at
from omnivision_ros.geometry.central import CentralRig
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.geometry.scale import scale_of, scaled_pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colour_file import load_colours
from omnivision_ros.vision.segmenter import SegmentationSettings, check_frame

__all__ = ["Bare", "Calibration", "calibrate_field"]

_LEAST_MERIT = 0.25
_LEAST_MATCH = 0.7  # share of a frame's lines that its pose must explain, for it to join the fit
_USUAL_RADIUS = 0.36  # of a robot, over the height of its viewpoint
_LARGEST_RADIUS = 0.25  # m: the Middle Size League allows no wider robot, however high its mirror
_DRIVEN = 0.5  # m for a Middle Size robot, over which no line keeps its place in the image
_NO_FLOOR = "the best fit shows almost no floor round the robot; check the height, the robot's radius and the field"
_UNMOVED = 1.5  # px
_SAME_POSE = 0.6, 0.2  # m for a Middle Size robot, and rad, between the fit's pose and the one that `run` would give
_CLOSE_RIVAL = 0.9  # share of the best rig's score
_LENS_OFF_CENTRE = 0.03  # of the image's side: a ring farther from the mirror's axis is not the lens


@dataclass(frozen=True, eq=False)
class Bare:
    """All that is known where there is no rig to start from."""

    height: float
    robot_radius: float
    front: float
    mirrored: bool = True

    @classmethod
    def of(cls, height: float, robot_radius: float | None, front: float | None, mirrored: bool | None) -> "Bare":
        """With the usual value for each that is None."""
        radius = robot_radius or min(round(_USUAL_RADIUS * height, 3), _LARGEST_RADIUS)
        return cls(height, radius, front or 0.0, mirrored is not False)


@dataclass(frozen=True, eq=False)
class _Lines:
    """A rig, and the frames that it was fitted to."""

    fitted: Fitted
    used: list[int]
    sightings: list[Sighting]  # of those


class _Job:
    """The steps of one calibration, and what they share."""

    def __init__(
        self, frames: Sequence[Frame], field: Field, start: Rig | Bare, settings: SegmentationSettings
    ) -> None:
        self.frames, self.start, self.settings = [frame.decoded() for frame in frames], start, settings
        self.given = start if isinstance(start, Rig) else None
        for frame in self.frames:
            check_frame(frame, self.given or self.frames[0])
        self.frames = distinct_frames(self.frames)
        self.height = start.viewpoint_height if isinstance(start, Rig) else start.height
        self.scale, self.images = scale_of(self.height, field), [frame.bgr() for frame in self.frames]
        views = look_at(self.images, bool(len(field.white_walls)), not getattr(start, "mirrored", True))
        self.boot, self.rough = Bootstrap(views, Layout.of(field), self.height), Rough(np.empty(0), {})

    def refusal(self, step: str, cause: str) -> CalibrationError:
        return CalibrationError(step, cause, picture_of(self.boot, self.rough.frames))

    def survey(self, rig: Rig) -> Survey:
        try:
            return Survey(rig, self.settings)
        except InputError:
            if self.settings.colours:  # its fault may lie in that file
                load_colours(self.settings.colours)
            raise self.refusal("fitting the rig", _NO_FLOOR) from None

    def _sightings(self, rig: Rig, ground: Ground) -> list[Sighting]:
        return sightings_of(self.survey(rig).features(self.frames), rig, ground.map.has_walls)

    def _on_lines(self) -> dict[int, Array]:
        return {index: self.boot.on_lines(index, placed.state) for index, placed in self.rough.frames.items()}

    def _rough_rig(self) -> RadialRig:
        size = self.frames[0].width, self.frames[0].height
        return radial_rig(self.boot, self.rough, size, self.height, self.start.robot_radius)

    def _fit_from_nothing(self, ground: Ground) -> _Lines:
        check_match(self.boot, self.rough)
        rough, used = self._rough_rig(), list(self.rough.frames)
        outline = find_outline(self.images, self.boot.views.frame_rim, [rough.centre])
        if outline.lens is not None and math.dist(outline.lens, rough.centre) > _LENS_OFF_CENTRE * rough.height:
            outline = outline._replace(lens=None)
        views = self.boot.views
        model = CurveModel(rough, outline._replace(axis=(views.to_frame(views.axis), AXIS_SIGMA / views.zoom)))
        unknowns = model.resembling(rough)
        seen = self._sightings(model.rig(unknowns), ground)
        for index, pixels in self._on_lines().items():
            seen[index] = with_far_lines(seen[index], self.boot.views.to_frame(pixels), rough, ground.reach)
        poses = np.array([self.rough.frames[index].state[POSE] for index in used])
        sightings = [seen[index] for index in used]
        adjustment = Adjustment(ground, sightings, poses)
        adjustment.fit_poses(model.rig(unknowns))
        return self._with_the_rest(
            _Lines(fit_rig(model, unknowns, ground, sightings, adjustment.poses), used, sightings), seen, ground
        )

    def _with_the_rest(self, lines: _Lines, seen: list[Sighting], ground: Ground) -> _Lines:
        """The fitted rig may place frames that the rough one could not."""
        fitted, rig = lines.fitted, lines.fitted.rig
        poses = dict(zip(lines.used, fitted.adjustment.poses, strict=True))
        for index in set(range(len(seen))) - set(poses):
            if (found := locate(seen[index], rig, ground, FARTHEST)) and found[0] > _LEAST_MATCH:
                poses[index] = found[1]
        if len(used := sorted(poses)) == len(lines.used):
            return lines
        sightings = [seen[index] for index in used]
        return _Lines(refit(fitted, ground, sightings, np.array([poses[index] for index in used])), used, sightings)

    def _fit_from(self, given: Rig, ground: Ground) -> _Lines:
        rim = self.boot.views.frame_rim
        model = model_of(
            given, find_outline(self.images, rim, [*([np.array(rim[:2])] if rim else []), given.lens_pixel])
        )
        starts = model.tilted(align_outline(model))
        if isinstance(given, RadialRig) and isinstance(model, CurveModel) and self.rough.frames:
            starts.insert(0, model.resembling(self._rough_rig()))
        solution = settle(model, ground, self._sightings(model.rig(starts[0]), ground), starts)
        # Lines are found better, and farther out, once the rig is about right.
        seen = self._sightings(model.rig(solution.unknowns), ground)
        unknowns, used, poses, merit = settle_all(model, ground, seen, solution.unknowns)
        if merit * len(seen) < _LEAST_MERIT * max(len(used), len(seen) / 2):
            check_match(self.boot, self.rough)
            raise self.refusal("fitting the given rig", "it is too far from what the frames show; start from --height")
        sightings = [seen[index] for index in used]
        lines = _Lines(fit_rig(model, unknowns, ground, sightings, poses), used, sightings)
        return self._with_the_rest(lines, seen, ground)

    def fit(self, ground: Ground) -> _Lines:
        return self._fit_from(self.given, ground) if self.given else self._fit_from_nothing(ground)

    def finished(self, lines: _Lines) -> Rig:
        """With its lens and its mask."""
        rig, outline, given = lines.fitted.rig, lines.fitted.model.outline, self.given
        if isinstance(rig, RadialRig | CentralRig):
            rig = replace(rig, lens=outline.lens)
        if given and given.mask is not None and _is_unmoved(given, rig, self.scale):
            return replace(rig, mask=given.mask)
        poses = lines.fitted.adjustment.poses
        has_driven = np.ptp(np.abs(poses[:, :2]), axis=0).max() > _DRIVEN * self.scale
        has_moved = bool(has_driven and repeats(poses, self.scale).max() <= len(poses) / 4)
        floor = self.boot.views.floor_shares(self._on_lines())
        return replace(rig, mask=find_mask(rig, self.images, floor, outline.rim, has_moved))

    def check(self, found: Sequence[Pose | None], lines: _Lines, advice: str) -> int:
        """How many of the frames that were fitted give their pose. Raises `CalibrationError` if too few do."""
        limits, count = (self.scale * _SAME_POSE[0], _SAME_POSE[1]), 0
        for index, row in zip(lines.used, lines.fitted.adjustment.poses, strict=True):
            if pose := found[index]:
                count += any(all(np.less(one.gap(Pose(*row)), limits)) for one in (pose, pose.twin()))
        if 2 * count < len(lines.used):
            cause = (
                f"the fitted rig finds its pose in only {count} of the {len(lines.used)} frames that it was fitted to"
            )
            raise self.refusal("checking the rig", f"{cause}; {advice}")
        return count

    def mount(
        self,
        rig: Rig,
        frames: Sequence[Frame],
        poses: Sequence[Pose | None],
        odometry: Sequence[Odometry],
        place_sigma: float,
    ) -> Mounted:
        known = [(frame.stamp, pose) for frame, pose in zip(frames, poses, strict=True) if pose]
        mount = find_mount([stamp for stamp, _ in known], [pose for _, pose in known], odometry, self.scale)
        front = self.start.front if isinstance(self.start, Bare) else None
        return mounted(rig, mount, front, self.scale, bool(odometry), place_sigma)


def _is_unmoved(old: Rig, new: Rig, scale: float) -> bool:
    """Whether the mirror's image has kept its place and its size."""
    ring = scale * np.array([[2, 0], [0, 2], [-2, 0], [0, -2]])
    sizes = [np.nanmean(np.hypot(*(rig.floor_to_pixel(ring) - rig.lens_pixel).T)) for rig in (old, new)]
    return math.dist(old.lens_pixel, new.lens_pixel) < _UNMOVED and not abs(sizes[0] - sizes[1]) > 2 * _UNMOVED


def _fit_and_measure(
    job: _Job, measures: Measures, changes: Array, measure_field: bool
) -> tuple[_Lines, Ground, Measured]:
    lines = job.fit(ground := Ground(job.boot.layout.field, job.scale))
    fitted, measured = fit_measures(lines.fitted, measures, changes, job.scale)
    if not measure_field:
        return lines, ground, measured
    return replace(lines, fitted=fitted), Ground(measures.changed(measured.changes), job.scale), measured


def calibrate_field(
    frames: Sequence[Frame], field: Field, start: Rig | Bare, settings: SegmentationSettings | None = None, *,
    odometry: Sequence[Odometry] = (), measure_field: bool = False, tell: Callable[[str], object] = lambda _: None,
) -> Calibration:  # fmt: skip
    """Up to `MOST_FRAMES` give the rig, and all of them its mount. `tell` is told of each step as it starts.

    Raises `CalibrationError` where the frames do not suffice, and `InputError` where they do not suit the start.
    """
    if not frames:
        raise InputError("there are no frames to calibrate from")
    if not field.has_paint and not len(field.white_walls):
        raise InputError("the field has no lines and no white walls to calibrate from")
    tell("Finding the rim, the carpet and the lines")
    job = _Job(frames, field, start, replace(settings or SegmentationSettings(), adapt_colours=True))
    if job.given is None or not job.settings.colours:  # painted colours may show a carpet that is not found here
        check_views(job.boot)
    job.rough, _, changes, rival = find_first_rig(job.boot, job.given, measures := Measures(field), measure_field, tell)
    tell("Fitting the rig, and measuring the field")
    lines, ground, measured = _fit_and_measure(job, measures, changes, measure_field)
    remarks = measure_table(measures, measured) if measure_field else disagreements(measures, measured)
    tell("Making the mask, and checking the rig on its own frames")
    survey = job.survey(rig := job.finished(lines))
    driven, poses = job.frames, survey.poses(job.frames, ground.field)
    advice = " ".join(remarks) if remarks and not measure_field else "add frames from where more lines are near"
    localized = job.check(poses, lines, advice)
    if len(frames) > len(driven) and (odometry or stays_in_place([scaled_pose(p, 1 / job.scale) for p in poses if p])):
        tell("Finding the robot's centre and front")
        driven = list(frames)
        poses = survey.poses(driven, ground.field)
    fitted = lines.fitted
    mount = job.mount(rig, driven, poses, odometry, fitted.adjustment.place_sigma)
    before = Evidence(ground, lines.sightings, fitted.adjustment.poses).residuals(job.given) if job.given else None
    fit = Fit(rms_px(fitted.residuals), len(lines.used))
    report = [
        f"frames     {fit.views} of {len(job.frames)} fit the field, to {fit.rms_px:.2f} px; {localized} give a pose"
    ]
    report += [*findings(fitted, ground, before), *remarks, *mount.report]
    is_sure = job.given is not None or rival < _CLOSE_RIVAL
    if not is_sure:
        report.append(
            "Another mirror shape fits nearly as well, so this rig may be wrong. Add frames from other places."
        )
    evidence = Evidence(ground, lines.sightings, np.array([mount.pose(Pose(*row)) for row in fitted.adjustment.poses]))
    return Calibration(
        mount.rig, fit, report, is_sure and is_well_known(fitted, ground), job.given, evidence, measures,
        measured.changes * measure_field, mount.is_measured,
    )  # fmt: skip
