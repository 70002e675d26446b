"""The first rig, from the images alone or with the help of a given one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.bootstrap import FEWEST_POINTS, SURE_SHARE, Bootstrap, Rough
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.measuring import measure_from_outline, measure_roughly
from omnivision_ros.calibration.field.placing import Layout
from omnivision_ros.calibration.field.refusal import CalibrationError, picture_of
from omnivision_ros.calibration.field.rough_fit import CENTRE, CURVE, RIG_SIZE, TILT, UNIT_RADIUS
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_LEAST_CARPET = 0.02  # share of the image
_LEAST_SHARE = 0.2  # of the lines in the frames that fit, which a rig must explain
_MOST = 0.8  # share of the frames
_HIGHEST_ROW = math.radians(86)
_ROWS = 60


class FirstRig(NamedTuple):
    rough: Rough
    layout: Layout  # of the field that it was fitted to
    changes: Array  # to the field's measures that the lines ask for, whether or not the layout has them
    rival: float  # the score of the best rig that is unlike it, as a share of its own


def _like(boot: Bootstrap, rig: Rig) -> Array | None:
    """The rough rig that is nearest to a given one, apart from its front."""
    centre, turns = boot.views.from_frame(rig.lens_pixel), np.arange(12) * math.tau / 12
    radii, turns = (each.ravel() for each in np.meshgrid(np.linspace(0.3, 1, 12) * boot.outer_radius, turns))
    outward = np.column_stack([np.cos(turns), np.sin(turns)])
    distances = np.hypot(*rig.pixel_to_floor(boot.views.to_frame(centre + radii[:, None] * outward)).T)
    if (known := distances > 0).mean() < 0.5:
        return None
    design = np.column_stack([(radii[:, None] / UNIT_RADIUS) ** np.arange(-1, 3), outward])
    return np.append(centre, np.linalg.lstsq(design[known], 1 / distances[known], rcond=None)[0])


def check_views(boot: Bootstrap) -> None:
    """Raises `CalibrationError` where the frames show too little."""
    each = boot.views.each
    if max(view.carpet.shows.mean() for view in each) < _LEAST_CARPET:
        cause = "none shows round the robot; check the exposure, and that the camera sees the whole mirror"
        raise CalibrationError("finding the carpet", cause, picture_of(boot, {}))
    if not boot.usable:
        most = max(len(view.points) for view in each)
        cause = f"no frame shows over {most} line points, and {FEWEST_POINTS} are needed; stand where several lines "
        raise CalibrationError("finding the lines", cause + "are near, and check the focus", picture_of(boot, {}))


def find_first_rig(
    boot: Bootstrap, given: Rig | None, measures: Measures, measure_field: bool, tell: Callable[[str], object]
) -> FirstRig:
    """On the field as it is measured, or else as it is given. It is measured either way, for the report."""
    layout, unchanged, options = boot.layout, np.zeros(len(measures.each)), []
    if measure_field and (found := measure_from_outline(boot, measures, tell)):
        options.append(FirstRig(found[0], boot.layout, found[1], 0.0))
    if not options or options[0].rough.share < SURE_SHARE or len(options[0].rough.frames) < _MOST * len(boot.usable):
        boot.layout = layout
        best, *others = boot.solve(_like(boot, given) if given else None, tell) or [Rough(np.zeros(RIG_SIZE), {})]
        measured, changes = measure_roughly(boot, best, measures, unchanged)
        options.append(
            FirstRig(measured, boot.layout, changes, 0.0) if measure_field else FirstRig(best, layout, changes, 0.0)
        )
        options += [FirstRig(other, layout, unchanged, 0.0) for other in others]
    first = max(options, key=lambda option: option.rough.score)
    rivals = [option.rough.score for option in options if not boot.is_alike(option.rough.rig, first.rough.rig)]
    boot.layout = first.layout
    return first._replace(rival=max(rivals, default=0.0) / max(first.rough.score, 1.0))


def check_match(boot: Bootstrap, rough: Rough) -> None:
    if rough.share < _LEAST_SHARE:
        cause = (
            f"no mirror puts over {rough.share:.0%} of the lines seen on the field's. Either what was seen is not the "
            "field's lines, or too few of them show, or the field file is of another field"
        )
        raise CalibrationError("matching the lines to the field", cause, picture_of(boot, rough.frames))


def radial_rig(boot: Bootstrap, rough: Rough, size: tuple[int, int], height: float, robot_radius: float) -> RadialRig:
    """With its front to the right. Nearer and farther than any line was seen, its rays go on at an even rate."""
    views, centre = boot.views, rough.rig[CENTRE]
    seen = np.concatenate([np.hypot(*(views.each[index].points[:, :2] - centre).T) for index in rough.frames])
    radii = np.linspace(np.percentile(seen, 1), np.percentile(seen, 97), _ROWS)
    angles = np.arctan2(1, height * (radii[:, None] / UNIT_RADIUS) ** np.arange(-1, 3) @ rough.rig[CURVE])
    rate = max((angles[-1] - angles[-_ROWS // 4]) / (radii[-1] - radii[-_ROWS // 4]), 0.2 * angles[-1] / radii[-1])
    carpet = np.argwhere(np.any([views.each[index].carpet.shows[::4, ::4] for index in rough.frames], axis=0))
    last = max(1.02 * radii[-1], float(np.percentile(np.hypot(*(4 * carpet[:, ::-1] - centre).T), 99)))
    radii, angles = np.r_[0, radii, last], np.r_[0, angles, angles[-1] + rate * (last - radii[-1])]
    angles = np.maximum.accumulate(angles) + 1e-6 * np.arange(len(angles))
    rows = np.linspace(0, min(angles[-1], _HIGHEST_ROW), _ROWS)
    table = np.column_stack([np.interp(rows, angles, radii) / views.zoom, height * np.tan(rows)])
    toward_x, toward_y = height * rough.rig[TILT]
    return RadialRig(
        width=size[0], height=size[1], robot_radius=robot_radius, centre=views.to_frame(centre), table=table,
        viewpoint=height, front=0.0, tilt=np.array([-toward_y, toward_x]), mirrored=not views.is_flipped,
    )  # fmt: skip
