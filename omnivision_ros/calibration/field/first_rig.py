"""The first rig, from the images alone or with the help of a given one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnivision_ros.calibration.field.bootstrap import CONFIDENT_SHARE, MIN_POINTS, Bootstrap, RoughRig
from omnivision_ros.calibration.field.measure_search import measure_from_boundary, measure_roughly
from omnivision_ros.calibration.field.measures import Measures
from omnivision_ros.calibration.field.pose_search import Layout
from omnivision_ros.calibration.field.refusal import CalibrationError, picture_of
from omnivision_ros.calibration.field.rough_fit import CENTRE, CURVE, PIXEL, RIG_SIZE, TILT, UNIT_RADIUS
from omnivision_ros.geometry.radial import RadialRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_MIN_CARPET = 0.02  # share of the image, in at least one frame
_MIN_SHARE = 0.2  # of the lines in the frames that fit, which a rig must explain
_MAJORITY = 0.8  # the share of them that a rig from the field's boundary must fit, for the search to end there

# The grid of pixels on which a given rig is approximated.
_GRID_STEPS = 12  # of radius, and of bearing
_GRID_FROM = 0.3  # share of the radius of the farthest lines; the robot's body lies within
_MIN_ON_FLOOR = 0.5  # share of the grid

# The table of a radial rig.
_ROWS = 60
_MAX_TABLE_ANGLE = math.radians(86)
_TRUSTED_PERCENTILES = 1, 97  # of the points' radii, between which the rough curve is used
_MIN_SLOPE = 0.2  # share of the curve's mean slope, at which it goes on at least
_MIN_EXTENSION = 1.02  # times the last trusted radius
_CARPET_PERCENTILE = 99  # of the carpet's radii, out to which the table goes on
_CARPET_STRIDE = 4  # px between the samples of the carpet


class FirstRig(NamedTuple):
    rough: RoughRig
    layout: Layout  # of the field that it was fitted to
    changes: Array  # to the field's measures that the lines ask for, whether or not the layout has them
    rival: float  # the score of the best rig that is unlike it, as a share of its own


def _curve_basis(radii: Array) -> Array:
    """(n, 4): what each term of a rough rig's curve adds to the inverse range."""
    return np.asarray((radii[:, None] / UNIT_RADIUS) ** np.arange(-1, 3))


def _as_rough_rig(bootstrap: Bootstrap, rig: Rig) -> Array | None:
    """The rough rig that is nearest to a given one, apart from its front."""
    centre = bootstrap.views.from_frame(rig.lens_pixel)
    rings = np.linspace(_GRID_FROM, 1, _GRID_STEPS) * bootstrap.outer_radius
    spokes = np.arange(_GRID_STEPS) * math.tau / _GRID_STEPS
    radii, bearings = (grid.ravel() for grid in np.meshgrid(rings, spokes))
    radial = np.column_stack([np.cos(bearings), np.sin(bearings)])
    distances = np.hypot(*rig.pixel_to_floor(bootstrap.views.to_frame(centre + radii[:, None] * radial)).T)
    known = distances > 0
    if known.mean() < _MIN_ON_FLOOR:
        return None
    design = np.column_stack([_curve_basis(radii), radial])
    return np.append(centre, np.linalg.lstsq(design[known], 1 / distances[known], rcond=None)[0])


def check_views(bootstrap: Bootstrap) -> None:
    """Raises `CalibrationError` where the frames show too little."""
    each = bootstrap.views.each
    if max(view.carpet.visible.mean() for view in each) < _MIN_CARPET:
        cause = "none shows round the robot; check the exposure, and that the camera sees the whole mirror"
        raise CalibrationError("finding the carpet", cause, picture_of(bootstrap, {}))
    if not bootstrap.usable:
        most = max(len(view.points) for view in each)
        cause = f"no frame shows over {most} line points, and {MIN_POINTS} are needed; stand where several lines "
        raise CalibrationError("finding the lines", cause + "are near, and check the focus", picture_of(bootstrap, {}))


def find_first_rig(
    bootstrap: Bootstrap,
    given: Rig | None,
    measures: Measures,
    measure_field: bool,
    on_progress: Callable[[str], object],
) -> FirstRig:
    """Fitted to the field as it is measured, or else as it is given. It is measured either way, for the report."""
    layout = bootstrap.layout
    unchanged = np.zeros(len(measures.each))
    options = []
    if measure_field and (found := measure_from_boundary(bootstrap, measures, on_progress)):
        rough, changes = found
        options.append(FirstRig(rough, bootstrap.layout, changes, 0.0))
    if (
        not options
        or options[0].rough.share < CONFIDENT_SHARE
        or len(options[0].rough.frames) < _MAJORITY * len(bootstrap.usable)
    ):
        bootstrap.layout = layout
        best, *others = bootstrap.solve(_as_rough_rig(bootstrap, given) if given else None, on_progress) or [
            RoughRig(np.zeros(RIG_SIZE), {})
        ]
        measured, changes = measure_roughly(bootstrap, best, measures, unchanged)
        options.append(
            FirstRig(measured, bootstrap.layout, changes, 0.0)
            if measure_field
            else FirstRig(best, layout, changes, 0.0)
        )
        options += [FirstRig(other, layout, unchanged, 0.0) for other in others]
    first = max(options, key=lambda option: option.rough.score)
    rivals = [option.rough.score for option in options if not bootstrap.is_same_rig(option.rough.rig, first.rough.rig)]
    bootstrap.layout = first.layout
    return first._replace(rival=max(rivals, default=0.0) / max(first.rough.score, 1.0))


def check_match(bootstrap: Bootstrap, rough: RoughRig) -> None:
    if rough.share < _MIN_SHARE:
        cause = (
            f"no mirror puts over {rough.share:.0%} of the lines seen on the field's. Either what was seen is not the "
            "field's lines, or too few of them show, or the field file is of another field"
        )
        raise CalibrationError("matching the lines to the field", cause, picture_of(bootstrap, rough.frames))


def _table(bootstrap: Bootstrap, rough: RoughRig, height: float) -> Array:
    """Rows of radius in the frame, and range. Nearer and farther than any line, the rays go on at an even rate."""
    views = [bootstrap.views.each[index] for index in rough.frames]
    centre = rough.rig[CENTRE]
    point_radii = np.concatenate([np.hypot(*(view.points[:, PIXEL] - centre).T) for view in views])
    inner, outer = (np.percentile(point_radii, percentile) for percentile in _TRUSTED_PERCENTILES)
    radii = np.linspace(inner, outer, _ROWS)
    angles = np.arctan2(1, height * _curve_basis(radii) @ rough.rig[CURVE])

    last_quarter = -_ROWS // 4
    slope = (angles[-1] - angles[last_quarter]) / (outer - radii[last_quarter])
    slope = max(slope, _MIN_SLOPE * angles[-1] / outer)
    is_carpet = np.any([view.carpet.visible[::_CARPET_STRIDE, ::_CARPET_STRIDE] for view in views], axis=0)
    carpet_radii = np.hypot(*(_CARPET_STRIDE * np.argwhere(is_carpet)[:, ::-1] - centre).T)
    last = max(_MIN_EXTENSION * outer, float(np.percentile(carpet_radii, _CARPET_PERCENTILE)))
    radii = np.r_[0, radii, last]
    angles = np.r_[0, angles, angles[-1] + slope * (last - outer)]

    angles = np.maximum.accumulate(angles) + 1e-6 * np.arange(len(angles))  # so that they rise strictly
    rows = np.linspace(0, min(angles[-1], _MAX_TABLE_ANGLE), _ROWS)
    return np.column_stack([np.interp(rows, angles, radii) / bootstrap.views.zoom, height * np.tan(rows)])


def radial_rig(bootstrap: Bootstrap, rough: RoughRig, height: float, robot_radius: float) -> RadialRig:
    """The rough rig as a `RadialRig` whose front is to the image's right. `height` is the viewpoint's."""
    views = bootstrap.views
    image_width, image_height = views.size
    toward_x, toward_y = height * rough.rig[TILT]
    return RadialRig(
        width=image_width,
        height=image_height,
        robot_radius=robot_radius,
        centre=views.to_frame(rough.rig[CENTRE]),
        table=_table(bootstrap, rough, height),
        viewpoint=height,
        front=0.0,
        tilt=np.array([-toward_y, toward_x]),
        mirrored=not views.is_flipped,
    )
