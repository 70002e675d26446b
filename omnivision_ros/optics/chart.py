"""A line chart, drawn with OpenCV."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.drawing import pen
from omnivision_ros.support.compiled import Array

_WIDTH, _HEIGHT = 500, 360
_LEFT, _TOP, _RIGHT, _BOTTOM = 52, 36, 484, 312
_INK, _GRID = (40, 40, 40), (228, 228, 228)


class Series(NamedTuple):
    label: str
    x: Array
    y: Array
    colour: pen.BGR


def _write(image: Array, text: str, u: float, v: float, anchor: float = 0.0, scale: float = 0.42) -> None:
    """`anchor` is the share of the text that lies left of `u`."""
    width = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 1)[0][0]
    cv2.putText(
        image, text, (round(u - anchor * width), round(v)), cv2.FONT_HERSHEY_SIMPLEX, scale, _INK, 1, cv2.LINE_AA
    )


def _ticks(values: Array) -> Array:
    """Round numbers from 0 to past the largest."""
    most = max(float(values[np.isfinite(values)].max(initial=0)), 1e-6)
    power = 10.0 ** math.floor(math.log10(most / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if most / (power * factor) <= 6.001)
    return step * np.arange(math.ceil(most / step - 1e-6) + 1)


def chart(title: str, x_label: str, series: Sequence[Series], beside: Sequence[Series] = ()) -> Array:
    """A BGR image whose axes start at 0, and would also hold the series `beside`."""
    image = np.full((_HEIGHT, _WIDTH, 3), 255, np.uint8)
    across, up = map(_ticks, np.hstack([(one.x, one.y) for one in (*series, *beside)]))

    def placed(x: Array, y: Array) -> Array:
        return np.column_stack([_LEFT + x / across[-1] * (_RIGHT - _LEFT), _BOTTOM - y / up[-1] * (_BOTTOM - _TOP)])

    for tick, (u, _) in zip(across, placed(across, 0 * across), strict=True):
        cv2.line(image, (round(u), _TOP), (round(u), _BOTTOM), _GRID)
        _write(image, f"{tick:g}", u, _BOTTOM + 17, 0.5)
    for tick, (_, v) in zip(up, placed(0 * up, up), strict=True):
        cv2.line(image, (_LEFT, round(v)), (_RIGHT, round(v)), _GRID)
        _write(image, f"{tick:g}", _LEFT - 7, v + 4, 1.0)
    for row, one in enumerate(series):
        pen.path(image, placed(one.x, one.y), one.colour, 2)
        v = _TOP + 16 + 17 * row
        cv2.line(image, (_LEFT + 10, v - 4), (_LEFT + 30, v - 4), one.colour, 2)
        _write(image, one.label, _LEFT + 38, v)
    _write(image, title, _LEFT, _TOP - 13, scale=0.5)
    _write(image, x_label, (_LEFT + _RIGHT) / 2, _HEIGHT - 10, 0.5)
    return image
