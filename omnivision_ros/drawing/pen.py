"""Colours and sub-pixel strokes that the views share."""

from collections.abc import Sequence

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

BGR = tuple[int, int, int]
LINE_POINTS: BGR = (60, 60, 255)
WALL_POINTS: BGR = (255, 140, 40)
MODEL: BGR = (255, 230, 90)
OBSTACLE: BGR = (60, 235, 255)
BOUNDARY: BGR = (255, 90, 255)
BALL: BGR = (30, 140, 255)
WHITE: BGR = (245, 245, 245)
MAX_COORDINATE = 2e4  # px; OpenCV's fixed-point coordinates overflow not far beyond this
_FRACTION_BITS = 4
_RING_POINTS = 33

# Text is laid out in px for an image of this height, at a font scale of 1, and is scaled with the image.
_REFERENCE_HEIGHT = 1050
_CAPTION_HEIGHT, _CAPTION_LEFT, _CAPTION_BASELINE = 52, 18, 16
_LEGEND_HEIGHT, _LEGEND_GAP, _LEGEND_BASELINE = 46, 36, 32
_DIMMING = 3  # the image behind text is divided by this
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def _fixed_point(points: Array) -> Array:
    return np.asarray(np.rint(np.clip(points, -MAX_COORDINATE, MAX_COORDINATE) * (1 << _FRACTION_BITS)), np.int32)


def path(image: Array, points: Array, colour: BGR, thickness: int = 1) -> None:
    """Draw a polyline through pixels (n, 2). It is broken where they are NaN."""
    is_finite = np.isfinite(points[:, 0] + points[:, 1])
    pieces = np.split(np.arange(len(points)), np.flatnonzero(np.diff(is_finite)) + 1)
    drawn = [_fixed_point(points[piece]) for piece in pieces if len(piece) > 1 and is_finite[piece[0]]]
    cv2.polylines(image, drawn, False, colour, thickness, cv2.LINE_AA, _FRACTION_BITS)


def dots(image: Array, points: Array, colour: BGR) -> None:
    """Draw a 2x2 square at each of the pixels (n, 2)."""
    corners = np.floor(points[np.isfinite(points).all(axis=1)]).astype(int)
    u, v = (corners[:, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]).reshape(-1, 2).T
    inside = (u >= 0) & (u < image.shape[1]) & (v >= 0) & (v < image.shape[0])
    image[v[inside], u[inside]] = colour


def ring(x: float, y: float, radius: float) -> Array:
    """A circle, as a closed path (n, 2)."""
    angles = np.linspace(0, 2 * np.pi, _RING_POINTS)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def caption(image: Array, text: str) -> None:
    """A line of text along the bottom."""
    scale = image.shape[0] / _REFERENCE_HEIGHT
    image[-round(_CAPTION_HEIGHT * scale) :] //= _DIMMING
    corner = round(_CAPTION_LEFT * scale), image.shape[0] - round(_CAPTION_BASELINE * scale)
    cv2.putText(image, text, corner, _FONT, scale, WHITE, 1, cv2.LINE_AA)


def legend(image: Array, entries: Sequence[tuple[str, BGR]]) -> None:
    """Names in their colours, along the top."""
    widths = [cv2.getTextSize(name, _FONT, 1, 1)[0][0] + _LEGEND_GAP for name, _ in entries]
    scale = min(image.shape[0] / _REFERENCE_HEIGHT, image.shape[1] / (sum(widths) + _LEGEND_GAP))
    image[: round(_LEGEND_HEIGHT * scale)] //= _DIMMING
    for (name, colour), left in zip(entries, np.cumsum([_LEGEND_GAP / 2, *widths]), strict=False):
        corner = round(left * scale), round(_LEGEND_BASELINE * scale)
        cv2.putText(image, name, corner, _FONT, scale, colour, 1, cv2.LINE_AA)
