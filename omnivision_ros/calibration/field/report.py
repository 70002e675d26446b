"""The report of a calibration: how well it fits, and how uncertain it is."""

import itertools
import math

import numpy as np

from omnivision_ros.calibration.field.adjust import INLIER_LIMIT, Residuals
from omnivision_ros.calibration.field.fine_fit import Fitted, Measured
from omnivision_ros.calibration.field.measures import Measure, Measures
from omnivision_ros.calibration.field.models import RIPPLE
from omnivision_ros.calibration.field.rig_prior import floor_jacobian, perturbed_rigs
from omnivision_ros.calibration.field.target import MAX_RANGE, Target
from omnivision_ros.support.compiled import Array

_BANDS = (0, 1, 2, 3, 4, 6, MAX_RANGE)  # m, for a Middle Size robot: the ranges between the report's rows
_BAND_UNITS = (0.1, 0.2, 0.25, 0.5, 1, 2, 5)  # m: round numbers that stand in for the robot's scale
_LAST_BAND_FROM = 0.85  # share of the longest view, beyond which no band starts
_MAX_VIEW = 0.75  # share of the field's longer side
_MIN_POINTS = 15  # in a band, for its median residual to be given
_BEARINGS = 12  # at which the map's uncertainty is worked out
_UNDETERMINED = 0.7  # an unknown is named if this share of its prior sigma is left
_WELL_KNOWN = {1.0: 0.035, 2.0: 0.05, 4.0: 0.08}  # m: at each range, the largest sigma of a complete map
_MAX_RELATIVE_SIGMA = 0.05  # the map's sigma as a share of the range, past which more frames are asked for
_CLEAR_SIGMAS, _CLEAR_LINE_WIDTHS = 4.0, 0.6  # by which a line must lie off the file's, to be worth a remark


def rms_px(residuals: Residuals) -> float:
    """The root mean square of the inliers' residuals."""
    near = residuals.pixels[np.abs(residuals.pixels) < INLIER_LIMIT]
    return math.sqrt(np.mean(near**2)) if len(near) else math.inf


def map_sigmas(fitted: Fitted, distances: Array) -> Array:
    """The map's sigma (m) at each range, at its worst bearing, by propagating the unknowns' covariance.

    It is infinite where the rig shows no floor.
    """
    rigs = perturbed_rigs(fitted.model, fitted.unknowns)
    bearings = np.arange(_BEARINGS) * math.tau / _BEARINGS
    ring = np.column_stack([np.cos(bearings), np.sin(bearings)])
    jacobian = floor_jacobian(rigs, rigs[0].floor_to_pixel(distances[:, None, None] * ring).reshape(-1, 2))
    variances = np.einsum("kni,kl,lni->n", jacobian, fitted.adjustment.covariance, jacobian).reshape(len(distances), -1)
    return np.asarray(np.nan_to_num(np.sqrt(np.fmax.reduce(variances, axis=1)), nan=math.inf))


def _longest_view(target: Target) -> float:
    """No line on this field need ever be seen from farther."""
    return min(target.max_range, _MAX_VIEW * max(target.field.length, target.field.width))


def is_well_known(fitted: Fitted, target: Target) -> bool:
    distances, limits = target.scale * np.array([*_WELL_KNOWN.items()]).T
    return bool(((map_sigmas(fitted, distances) < limits) | (distances > _longest_view(target))).all())


def _median_cm(residuals: Residuals, band: Array) -> str:
    known = np.abs(residuals.metres[band & np.isfinite(residuals.metres)])
    return f"{100 * np.median(known):.1f} cm" if len(known) >= _MIN_POINTS else "-"


def _distance_table(fitted: Fitted, target: Target, before: Residuals | None) -> list[str]:
    unit = min(_BAND_UNITS, key=lambda unit: abs(math.log(unit / target.scale)))
    after = fitted.residuals
    bands = [
        (unit * near, unit * far)
        for near, far in itertools.pairwise(_BANDS)
        if unit * near < _LAST_BAND_FROM * _longest_view(target)
    ]
    middles = np.array([(near + min(far, _longest_view(target))) / 2 for near, far in bands])
    lines = ["distance       points on a line   median residual before, after     uncertainty"]
    uncertain = []
    for (near, far), middle, sigma in zip(bands, middles, map_sigmas(fitted, middles), strict=True):
        name = f"{near:g} to {far:g} m"
        band = (after.distances >= near) & (after.distances < far)
        band &= np.abs(after.pixels) < INLIER_LIMIT
        count = int(band.sum())
        old, new = _median_cm(before, band) if before else "-", _median_cm(after, band)
        uncertainty = f"{100 * sigma:.1f} cm" if math.isfinite(sigma) else "out of view"
        lines.append(f"{name:14} {count:16}   {old:>22} {new:>7}   {uncertainty:>13}")
        if _MAX_RELATIVE_SIGMA * max(middle, unit) < sigma < math.inf:
            uncertain.append(name)
    if uncertain:
        lines.append(f"The map is uncertain at {', '.join(uncertain)}. Add frames that show lines at those distances.")
    return lines


def rig_report(fitted: Fitted, target: Target, before: Residuals | None) -> list[str]:
    model = fitted.model
    u, v = fitted.rig.lens_pixel
    rim, lens, _ = model.outline
    lines = [
        f"rim        ({rim.u:.1f}, {rim.v:.1f}), radius {rim.radius:.1f} px" if rim else "rim        not in view",
        f"axis       ({u:.1f}, {v:.1f}), from the lines" + " and the lens" * (lens is not None),
        *_distance_table(fitted, target, before),
    ]
    variances = zip(model.sigmas, fitted.adjustment.covariance.diagonal(), strict=True)
    loose = [name for name, variance in variances if variance > _UNDETERMINED**2 and not name.startswith(RIPPLE)]
    if loose:
        lines.append(f"These frames do not determine {', '.join(loose)}; other terms make up for that in the map.")
    return lines


def _measured_size(measure: Measure, change: float) -> float:
    return measure.size + measure.gain * change


def measure_table(measures: Measures, measured: Measured) -> list[str]:
    lines = [f"{'measure':34} {'given':>8} {'measured':>10} {'uncertainty':>11}"]
    kept = []
    for measure, change, sigma in zip(measures.each, *measured, strict=True):
        if math.isfinite(sigma):
            size = _measured_size(measure, change)
            uncertainty = 100 * abs(measure.gain) * sigma
            lines.append(f"{measure.name:34} {measure.size:6.3f} m {size:8.3f} m {uncertainty:8.1f} cm")
        elif measure.name != "length":
            kept.append(measure.name)
    if kept:
        lines.append(f"These frames do not show the {', '.join(kept)} well enough; kept as given.")
    return [*lines, "The length sets the scale. It, the line width, the goals and any beacons are kept as given."]


def disagreements(measures: Measures, measured: Measured) -> list[str]:
    found = [
        f"{measure.name} {_measured_size(measure, change):.2f} m, not {measure.size:.2f}"
        for measure, change, sigma in zip(measures.each, *measured, strict=True)
        if abs(change) > max(_CLEAR_SIGMAS * sigma, _CLEAR_LINE_WIDTHS * measures.field.line_width)
    ]
    remark = f"The lines disagree with the field file: {'; '.join(found)}. Use --out-field to measure the field."
    return [remark] if found else []
