"""What a calibration says about itself."""

import itertools
import math

import numpy as np

from omnivision_ros.calibration.field.adjust import ON_A_LINE, Residuals, floor_changes, nudged_rigs
from omnivision_ros.calibration.field.fine_fit import Fitted, Measured
from omnivision_ros.calibration.field.ground import FARTHEST, Ground
from omnivision_ros.calibration.field.measures import Measure, Measures
from omnivision_ros.calibration.field.models import RIPPLE
from omnivision_ros.support.compiled import Array

_BANDS = (0, 1, 2, 3, 4, 6, FARTHEST)  # m, for a Middle Size robot
_BAND_UNITS = (0.1, 0.2, 0.25, 0.5, 1, 2, 5)  # m: round numbers that stand in for the robot's scale
_FEWEST_POINTS = 15
_UNDETERMINED = 0.7  # share of an unknown's first uncertainty that is left
_WELL_KNOWN = {1.0: 0.035, 2.0: 0.05, 4.0: 0.08}  # by distance, the metres by which the map may be unsure
_GUESS = 0.05  # share of a distance by which the map is unsure there, past which more frames are asked for
_CLEAR_SIGMAS, _CLEAR_LINE_WIDTHS = 4.0, 0.6  # by which a line must lie off the file's, to be worth a remark


def rms_px(residuals: Residuals) -> float:
    """Of the points that lie on a line."""
    near = residuals.pixels[np.abs(residuals.pixels) < ON_A_LINE]
    return math.sqrt(np.mean(near**2)) if len(near) else math.inf


def map_sigmas(fitted: Fitted, distances: Array) -> Array:
    """How unsure the map is at each distance, in its worst direction. Infinite where the rig does not reach."""
    rigs, turns = nudged_rigs(fitted.model, fitted.unknowns), np.arange(12) * math.tau / 12
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    changes = floor_changes(rigs, rigs[0].floor_to_pixel(distances[:, None, None] * ring).reshape(-1, 2))
    variances = np.einsum("kni,kl,lni->n", changes, fitted.adjustment.covariance, changes).reshape(len(distances), -1)
    return np.asarray(np.nan_to_num(np.sqrt(np.fmax.reduce(variances, axis=1)), nan=math.inf))


def _longest_view(ground: Ground) -> float:
    """No line on this field need ever be seen from farther."""
    return min(ground.reach, 0.75 * max(ground.field.length, ground.field.width))


def is_well_known(fitted: Fitted, ground: Ground) -> bool:
    distances, limits = ground.scale * np.array([*_WELL_KNOWN.items()]).T
    return bool(((map_sigmas(fitted, distances) < limits) | (distances > _longest_view(ground))).all())


def _median_cm(residuals: Residuals, band: Array) -> str:
    known = np.abs(residuals.metres[band & np.isfinite(residuals.metres)])
    return f"{100 * np.median(known):.1f} cm" if len(known) >= _FEWEST_POINTS else "-"


def _distance_table(fitted: Fitted, ground: Ground, before: Residuals | None) -> list[str]:
    unit, after = min(_BAND_UNITS, key=lambda unit: abs(math.log(unit / ground.scale))), fitted.residuals
    bands = [
        (unit * near, unit * far)
        for near, far in itertools.pairwise(_BANDS)
        if unit * near < 0.85 * _longest_view(ground)
    ]
    middles = np.array([(near + min(far, _longest_view(ground))) / 2 for near, far in bands])
    lines, guessed = ["distance       points on a line   median residual before, after   map unsure by"], []
    for (near, far), middle, sigma in zip(bands, middles, map_sigmas(fitted, middles), strict=True):
        band, name = (after.distances >= near) & (after.distances < far), f"{near:g} to {far:g} m"
        band &= np.abs(after.pixels) < ON_A_LINE
        count = int(band.sum())
        old, new = _median_cm(before, band) if before else "-", _median_cm(after, band)
        unsure = f"{100 * sigma:.1f} cm" if math.isfinite(sigma) else "out of view"
        lines.append(f"{name:14} {count:16}   {old:>22} {new:>7}   {unsure:>13}")
        if _GUESS * max(middle, unit) < sigma < math.inf:
            guessed.append(name)
    if guessed:
        lines.append(f"The map is unsure at {', '.join(guessed)}. Add frames that show lines at those distances.")
    return lines


def findings(fitted: Fitted, ground: Ground, before: Residuals | None) -> list[str]:
    model, (u, v) = fitted.model, fitted.rig.lens_pixel
    rim, lens, _ = model.outline
    lines = [
        f"rim        ({rim.u:.1f}, {rim.v:.1f}), radius {rim.radius:.1f} px" if rim else "rim        not in view",
        f"axis       ({u:.1f}, {v:.1f}), from the lines" + " and the lens" * (lens is not None),
        *_distance_table(fitted, ground, before),
    ]
    left = fitted.adjustment.covariance.diagonal()
    loose = [name for name, share in zip(model.sigmas, left, strict=True) if share > _UNDETERMINED**2]
    if loose := [name for name in loose if not name.startswith(RIPPLE)]:
        lines.append(f"These frames do not determine {', '.join(loose)}; other terms make up for that in the map.")
    return lines


def _measured_size(measure: Measure, change: float) -> float:
    return measure.size + measure.gain * change


def measure_table(measures: Measures, measured: Measured) -> list[str]:
    lines, kept = [f"{'measure':34} {'given':>8} {'measured':>10} {'unsure by':>11}"], []
    for measure, change, sigma in zip(measures.each, *measured, strict=True):
        if math.isfinite(sigma):
            size, unsure = _measured_size(measure, change), 100 * abs(measure.gain) * sigma
            lines.append(f"{measure.name:34} {measure.size:6.3f} m {size:8.3f} m {unsure:8.1f} cm")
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
