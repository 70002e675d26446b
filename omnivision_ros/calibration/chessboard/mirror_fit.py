"""A central camera from views of a chessboard."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.chessboard.board_views import MIN_VIEWS, BoardViews
from omnivision_ros.calibration.chessboard.bundle import Bundle, adjust_unified, board_pose, first_guess
from omnivision_ros.calibration.chessboard.corners import View
from omnivision_ros.calibration.chessboard.free_curve import adjust_free
from omnivision_ros.calibration.chessboard.redetection import find_rectified, redetect_outliers
from omnivision_ros.calibration.curves import tabulate
from omnivision_ros.calibration.unified import Unified
from omnivision_ros.geometry.central import Optics, polar
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_MAX_RMS = 0.003  # of the image's shorter side: 1.4 px at 640x480
_EXTRAPOLATION = 1.25  # times the outermost corner's radius, out to which the curve is kept
# How many of the unified model's fields are free in each stage.
_CONIC, _DISTORTED, _OMNIDIR = (Unified._fields.index(last) + 1 for last in ("xi", "k2", "p2"))
# Knots, tangential terms, and the share of the error that may remain for them to be worth their noise.
_RICHER_MODELS = ((4, False, 0.97), (7, False, 0.97), (7, True, 0.7))
# Outliers, in units of the median over the views of their median residual.
_MIN_USUAL_RESIDUAL = 0.2  # px: the least that this unit can be, so that a very good fit rejects nothing
_REDETECT_FROM = 4  # a corner that is farther off is sought again,
_MAX_CORNER_RESIDUAL = 10  # and is dropped if it is still this far off
_MAX_VIEW_RESIDUAL = 4  # a view is dropped if its median is larger,
_MIN_CORNER_SHARE = 0.85  # or if it keeps a smaller share of its corners
_MIN_VIEW_SHARE = 0.6  # of the views, which must remain


class MirrorFit(NamedTuple):
    optics: Optics
    fit: Fit
    angles: tuple[float, float]  # between which corners were seen
    widest_gap: float  # of bearings with no corner
    rejected: list[str]  # views that disagree with the rest
    outliers: int  # corners left out of the views used


def check_fit(rms: float, size: tuple[int, int]) -> None:
    if not rms <= _MAX_RMS * min(size):
        outcome = f"leaves {rms:.1f} px RMS" if math.isfinite(rms) else "ends in NaN"
        raise InputError(f"the fit {outcome}: the views must be of one flat board, by one unchanged camera")


def _best_model(start: Bundle, views: Sequence[View], robust: bool) -> Bundle:
    """The simplest model that no richer one beats clearly."""

    def typical_error(bundle: Bundle) -> float:
        return float(np.median(np.hypot(*bundle.residuals(views).T))) if robust else bundle.rms(views)

    best = adjust_unified(start, views, _CONIC, robust)
    for knots, tangential, share in _RICHER_MODELS:
        if typical_error(richer := adjust_free(best, views, knots, tangential, robust)) < share * typical_error(best):
            best = richer
    return best


def _with_poses(bundle: Bundle, views: Sequence[View]) -> Bundle:
    """Fresh poses for the views, which also frees any that a poor first guess left flipped."""
    formula = bundle.camera.formula()
    rising = np.maximum.accumulate(np.nan_to_num(formula.radii))
    poses = []
    for view in views:
        radius, radial = polar((view.pixels - formula.centre) @ np.linalg.inv(formula.affine).T)
        angle = np.interp(radius, rising, formula.angles)
        poses.append(board_pose(view.points, np.column_stack([np.sin(angle)[:, None] * radial, np.cos(angle)])))
    return Bundle(bundle.camera, np.array(poses))


def _conic(views: Sequence[View], size: tuple[int, int]) -> Bundle:
    """A robust fit of the unified model with no distortion, which describes any conic mirror."""
    bundle = adjust_unified(first_guess(views, size), views, _CONIC, robust=True)
    return adjust_unified(_with_poses(bundle, views), views, _CONIC, robust=True)


def _find_missed_boards(survey: BoardViews, bundle: Bundle) -> None:
    angle = float(np.median(bundle.angles(survey.views)))
    for name in [name for name in survey.missed if name in survey.images]:
        grey = survey.images[name]
        if (pixels := find_rectified(grey, survey.board, bundle.camera, angle)) is not None:
            survey.missed.remove(name)
            survey.admit(name, grey, pixels)


def _reject_outliers(survey: BoardViews, bundle: Bundle) -> tuple[list[View], Array]:
    """The views that agree with the rest, without the corners that cannot be found, and which views those are."""
    residuals = bundle.residuals_by_view(survey.views)
    typical = np.array([np.median(np.hypot(*residual.T)) for residual in residuals])
    usual = max(float(np.median(typical)), _MIN_USUAL_RESIDUAL)
    views = []
    for view, residual in zip(survey.views, residuals, strict=True):
        pixels = redetect_outliers(
            survey.images[view.name], survey.board, view.pixels, residual, _REDETECT_FROM * usual
        )
        kept = np.hypot(*(view.pixels + residual - pixels).T) < _MAX_CORNER_RESIDUAL * usual
        views.append(View(view.name, view.points[kept], pixels[kept]))
    has_corners = [len(view.points) > _MIN_CORNER_SHARE * len(survey.board.points) for view in views]
    agrees = (typical < _MAX_VIEW_RESIDUAL * usual) & has_corners
    return [view for view, is_inlier in zip(views, agrees, strict=True) if is_inlier], agrees


def _result(bundle: Bundle, views: Sequence[View], size: tuple[int, int], extrapolation: float) -> MirrorFit:
    check_fit(rms := bundle.rms(views), size)
    formula, angles = bundle.camera.formula(), bundle.angles(views)
    optics = tabulate(formula, size, extrapolation * float(np.interp(angles.max(), formula.angles, formula.radii)))
    last_angle, last_radius, *_ = optics.curve[-1]
    if last_angle < angles.max() - 1e-3:
        raise InputError(f"the fitted distance curve falls past {last_radius:.0f} px; add views that reach there")
    x, y, _ = bundle.corners(views).T
    bearings = np.sort(np.arctan2(y, x))
    gap = float(np.diff(bearings, append=bearings[0] + math.tau).max())
    return MirrorFit(optics, Fit(rms, len(views)), (float(angles.min()), float(angles.max())), gap, [], 0)


def fit_mirror(survey: BoardViews) -> MirrorFit:
    """Boards that a first fit helps to find join `survey`.

    Raises `InputError`, whose message lacks the input's name.
    """
    if len(survey.views) >= 2:
        conic = _conic(survey.views, survey.size)
        _find_missed_boards(survey, conic)
    survey.require_enough()
    conic = adjust_unified(_with_poses(conic, survey.views), survey.views, _CONIC, robust=True)
    views, agrees = _reject_outliers(survey, _best_model(conic, survey.views, robust=True))
    if len(views) < max(MIN_VIEWS, _MIN_VIEW_SHARE * len(survey.views)):
        raise InputError(f"too few views agree on one camera: {len(views)} of {len(survey.views)}")
    bundle = _best_model(Bundle(conic.camera, conic.poses[agrees]), views, robust=False)
    rejected = [view.name for view, is_inlier in zip(survey.views, agrees, strict=True) if not is_inlier]
    outliers = sum(len(survey.board.points) - len(view.points) for view in views)
    return _result(bundle, views, survey.size, _EXTRAPOLATION)._replace(rejected=rejected, outliers=outliers)


def fit_omnidir(views: Sequence[View], size: tuple[int, int]) -> MirrorFit:
    """The least-squares fit of OpenCV's omnidir model to corners found elsewhere, all of which count."""
    if len(views) < MIN_VIEWS:
        raise InputError(f"too few views: it holds {len(views)}, but {MIN_VIEWS} are needed")
    bundle = adjust_unified(_conic(views, size), views, _DISTORTED)
    return _result(adjust_unified(bundle, views, _OMNIDIR), views, size, math.inf)
