"""Saying which step of a calibration failed, with a picture of what was seen."""

from collections.abc import Mapping

import cv2
import numpy as np

from omnivision_ros.calibration.field import rough_fit
from omnivision_ros.calibration.field.bootstrap import Bootstrap, FrameFit
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_MAX_SHOWN = 4  # frames
_DRAWN_RADIUS = 1.05  # times that of the farthest lines seen, out to which the field's are drawn
_CARPET, _LINE, _RIM, _FIELD = (120, 0, 120), (0, 0, 255), (255, 255, 0), (0, 255, 255)
LEGEND = "the carpet in purple, the lines seen in red, the rim and centre in cyan, and the field's lines in yellow"


class CalibrationError(InputError):
    def __init__(self, step: str, cause: str, picture: Array) -> None:
        super().__init__(f"calibration failed at {step}: {cause}")
        self.picture = picture


def _dots(picture: Array, pixels: Array, colour: tuple[int, int, int]) -> None:
    for u, v in np.rint(pixels[np.isfinite(pixels[:, 0])]).astype(int).tolist():
        cv2.circle(picture, (u, v), 1, colour, -1)


def _drawn(bootstrap: Bootstrap, index: int, fit: FrameFit | None) -> Array:
    views = bootstrap.views
    view = views.each[index]
    picture = view.image.copy()
    picture[view.carpet.visible] = picture[view.carpet.visible] // 2 + np.array(_CARPET, np.uint8) // 2
    _dots(picture, view.points[:, rough_fit.PIXEL], _LINE)
    if fit:
        starts, _ = bootstrap.layout.pieces
        expected = rough_fit.project(fit.state, starts, _DRAWN_RADIUS * bootstrap.outer_radius)
        _dots(picture, expected[:, rough_fit.PIXEL], _FIELD)
    if views.rim:
        cv2.circle(picture, (round(views.rim.u), round(views.rim.v)), round(views.rim.radius), _RIM)
    centre = fit.state[rough_fit.CENTRE] if fit else views.centres[0]
    cv2.drawMarker(picture, np.rint(centre.clip(-1e4, 1e4)).astype(int).tolist(), _RIM)
    return picture[::-1] if views.is_flipped else picture


def picture_of(bootstrap: Bootstrap, frames: Mapping[int, FrameFit]) -> Array:
    """The frames with most lines, side by side. `LEGEND` tells the colours."""
    each = bootstrap.views.each
    shown = sorted(range(len(each)), key=lambda index: (index not in frames, -len(each[index].points)))[:_MAX_SHOWN]
    return np.hstack([_drawn(bootstrap, index, frames.get(index)) for index in shown])
