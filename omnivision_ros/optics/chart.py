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
_MAX_INTERVALS = 6  # between the ticks of an axis


class Series(NamedTuple):
    label: str
    x: Array
    y: Array
    colour: pen.BGR


def _write(image: Array, text: str, u: float, v: float, anchor: float = 0.0, scale: float = 0.42) -> None:
    """`anchor` is the share of the text that lies left of `u`."""
    (width, _), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 1)
    cv2.putText(
        image, text, (round(u - anchor * width), round(v)), cv2.FONT_HERSHEY_SIMPLEX, scale, _INK, 1, cv2.LINE_AA
    )


def _ticks(values: Array) -> Array:
    """Round numbers from 0 to past the largest."""
    largest = max(float(values[np.isfinite(values)].max(initial=0)), 1e-6)
    power = 10.0 ** math.floor(math.log10(largest / _MAX_INTERVALS))
    step = next(power * factor for factor in (1, 2, 5, 10) if largest / (power * factor) <= _MAX_INTERVALS + 1e-3)
    return step * np.arange(math.ceil(largest / step - 1e-6) + 1)


def chart(title: str, x_label: str, series: Sequence[Series], beside: Sequence[Series] = ()) -> Array:
    """A BGR image whose axes start at 0, and would also hold the series `beside`."""
    image = np.full((_HEIGHT, _WIDTH, 3), 255, np.uint8)
    x_ticks, y_ticks = map(_ticks, np.hstack([(line.x, line.y) for line in (*series, *beside)]))

    def to_pixels(x: Array, y: Array) -> Array:
        return np.column_stack(
            [_LEFT + x / x_ticks[-1] * (_RIGHT - _LEFT), _BOTTOM - y / y_ticks[-1] * (_BOTTOM - _TOP)]
        )

    for tick, (u, _) in zip(x_ticks, to_pixels(x_ticks, 0 * x_ticks), strict=True):
        cv2.line(image, (round(u), _TOP), (round(u), _BOTTOM), _GRID)
        _write(image, f"{tick:g}", u, _BOTTOM + 17, 0.5)
    for tick, (_, v) in zip(y_ticks, to_pixels(0 * y_ticks, y_ticks), strict=True):
        cv2.line(image, (_LEFT, round(v)), (_RIGHT, round(v)), _GRID)
        _write(image, f"{tick:g}", _LEFT - 7, v + 4, 1.0)
    for row, line in enumerate(series):
        pen.path(image, to_pixels(line.x, line.y), line.colour, 2)
        v = _TOP + 16 + 17 * row
        cv2.line(image, (_LEFT + 10, v - 4), (_LEFT + 30, v - 4), line.colour, 2)
        _write(image, line.label, _LEFT + 38, v)
    _write(image, title, _LEFT, _TOP - 13, scale=0.5)
    _write(image, x_label, (_LEFT + _RIGHT) / 2, _HEIGHT - 10, 0.5)
    return image
