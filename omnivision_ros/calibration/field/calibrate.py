"""Calibration from frames taken anywhere on the field."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from omnivision_ros.calibration.field.fine_fit import (
    Measured,
    fit_measures,
)
from omnivision_ros.calibration.field.first_rig import check_views, find_first_rig
from omnivision_ros.calibration.field.hand_eye import stays_in_place
from omnivision_ros.calibration.field.job import Job, RigFit, RigGuess
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.report import disagreements, is_well_known, measure_table, rig_report, rms_px
from omnivision_ros.calibration.field.result import Calibration, Evidence
from omnivision_ros.calibration.field.target import Target
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.geometry.scale import scaled_pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import SegmentationSettings

__all__ = ["Calibration", "RigGuess", "calibrate_field"]

_CLOSE_RIVAL = 0.9  # share of the best rig's score, from which another rig makes the result ambiguous


def _fit_and_measure(
    job: Job, measures: Measures, changes: Array, measure_field: bool
) -> tuple[RigFit, Target, Measured]:
    target = Target(job.bootstrap.layout.field, job.scale)
    result = job.fit(target)
    fitted, measured = fit_measures(result.fitted, measures, changes, job.scale)
    if not measure_field:
        return result, target, measured
    return replace(result, fitted=fitted), Target(measures.changed(measured.changes), job.scale), measured


def calibrate_field(
    frames: Sequence[Frame],
    field: Field,
    start: Rig | RigGuess,
    settings: SegmentationSettings | None = None,
    *,
    odometry: Sequence[Odometry] = (),
    measure_field: bool = False,
    on_progress: Callable[[str], object] = lambda _: None,
) -> Calibration:
    """Up to `MAX_FRAMES` frames give the rig, and all of them its mount. `on_progress` is called as each step starts.

    Raises `CalibrationError` where the frames do not suffice, and `InputError` where they do not suit the start.
    """
    if not frames:
        raise InputError("there are no frames to calibrate from")
    if not field.has_paint and not len(field.white_walls):
        raise InputError("the field has no lines and no white walls to calibrate from")
    on_progress("Finding the rim, the carpet and the lines")
    job = Job(frames, field, start, replace(settings or SegmentationSettings(), adapt_colours=True))
    if job.given is None or not job.settings.colours:  # painted colours may show a carpet that is not found here
        check_views(job.bootstrap)
    measures = Measures(field)
    job.rough, _, changes, rival = find_first_rig(job.bootstrap, job.given, measures, measure_field, on_progress)

    on_progress("Fitting the rig, and measuring the field")
    result, target, measured = _fit_and_measure(job, measures, changes, measure_field)
    remarks = measure_table(measures, measured) if measure_field else disagreements(measures, measured)

    on_progress("Making the mask, and checking the rig on its own frames")
    rig = job.finished(result)
    replay = job.replay(rig)
    driven = job.frames
    poses = replay.poses(driven, target.field)
    advice = " ".join(remarks) if remarks and not measure_field else "add frames from where more lines are near"
    localized = job.check(poses, result, advice)
    if len(frames) > len(driven) and (odometry or stays_in_place([scaled_pose(p, 1 / job.scale) for p in poses if p])):
        on_progress("Finding the robot's centre and front")
        driven = list(frames)
        poses = replay.poses(driven, target.field)
    fitted = result.fitted
    mount = job.mount(rig, driven, poses, odometry, fitted.adjustment.position_sigma)

    before = Evidence(target, result.observations, fitted.adjustment.poses).residuals(job.given) if job.given else None
    fit = Fit(rms_px(fitted.residuals), len(result.used))
    report = [
        f"frames     {fit.views} of {len(job.frames)} fit the field, to {fit.rms_px:.2f} px; {localized} give a pose"
    ]
    report += [*rig_report(fitted, target, before), *remarks, *mount.report]
    is_unambiguous = job.given is not None or rival < _CLOSE_RIVAL
    if not is_unambiguous:
        report.append(
            "Another mirror shape fits nearly as well, so this rig may be wrong. Add frames from other places."
        )
    evidence = Evidence(
        target, result.observations, np.array([mount.pose(Pose(*row)) for row in fitted.adjustment.poses])
    )
    return Calibration(
        rig=mount.rig,
        fit=fit,
        report=report,
        is_complete=is_unambiguous and is_well_known(fitted, target),
        start=job.given,
        evidence=evidence,
        measures=measures,
        changes=measured.changes * measure_field,
        is_mount_measured=mount.is_measured,
    )
