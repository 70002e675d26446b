"""One request from a page. Nothing in it is trusted."""

import json
from collections.abc import Collection

import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_LARGEST = 1e5  # of a number or a coordinate; it is far outside any image, and fits OpenCV's integers


class Request:
    """Each getter raises `InputError`."""

    def __init__(self, text: str) -> None:
        try:
            self._content = json.loads(text)
        except (ValueError, RecursionError):
            self._content = None
        if not isinstance(self._content, dict):
            raise InputError("a request must be a JSON object")

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def choice(self, key: str, choices: Collection[str]) -> str:
        value = self._content.get(key)
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{key} must be one of {', '.join(choices)}")
        return value

    def number(self, key: str, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        value = self._content.get(key)
        if not isinstance(value, int | float) or not low <= value <= high:
            raise InputError(f"{key} must be a number between {low:g} and {high:g}")
        return float(value)

    def pixels(self, key: str) -> Array:
        """At least one pixel, as (n, 2) columns and rows."""
        try:
            pixels = np.array(self._content.get(key), float)
        except (ValueError, TypeError, OverflowError):
            pixels = np.empty(0)
        if pixels.shape[1:] != (2,) or not (np.abs(pixels) <= _LARGEST).all():
            raise InputError(f"{key} must be a list of pixels")
        return pixels
