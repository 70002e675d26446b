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
_SHIFT = 4


def _fixed(points: Array) -> Array:
    return np.asarray(np.rint(np.clip(points, -2e4, 2e4) * (1 << _SHIFT)), np.int32)


def path(image: Array, points: Array, colour: BGR, thickness: int = 1) -> None:
    """Join pixels (n, 2). The path is broken where they are NaN."""
    known = np.isfinite(points[:, 0] + points[:, 1])
    pieces = np.split(np.arange(len(points)), np.flatnonzero(np.diff(known)) + 1)
    drawn = [_fixed(points[piece]) for piece in pieces if len(piece) > 1 and known[piece[0]]]
    cv2.polylines(image, drawn, False, colour, thickness, cv2.LINE_AA, _SHIFT)


def dots(image: Array, points: Array, colour: BGR) -> None:
    corners = np.floor(points[np.isfinite(points).all(axis=1)]).astype(int)
    u, v = (corners[:, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]).reshape(-1, 2).T
    inside = (u >= 0) & (u < image.shape[1]) & (v >= 0) & (v < image.shape[0])
    image[v[inside], u[inside]] = colour


def ring(x: float, y: float, radius: float) -> Array:
    angles = np.linspace(0, 2 * np.pi, 33)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def caption(image: Array, text: str) -> None:
    """A line of text along the bottom."""
    scale = image.shape[0] / 1050
    image[-round(52 * scale) :] //= 3
    corner = round(18 * scale), image.shape[0] - round(16 * scale)
    cv2.putText(image, text, corner, cv2.FONT_HERSHEY_SIMPLEX, scale, WHITE, 1, cv2.LINE_AA)


def legend(image: Array, entries: Sequence[tuple[str, BGR]]) -> None:
    """Names in their colours, along the top."""
    font, gap = cv2.FONT_HERSHEY_SIMPLEX, 36  # the gap is in pixels at a scale of 1, as the widths are
    widths = [cv2.getTextSize(name, font, 1, 1)[0][0] + gap for name, _ in entries]
    scale = min(image.shape[0] / 1050, image.shape[1] / (sum(widths) + gap))
    image[: round(46 * scale)] //= 3
    for (name, colour), left in zip(entries, np.cumsum([gap / 2, *widths]), strict=False):
        cv2.putText(image, name, (round(left * scale), round(32 * scale)), font, scale, colour, 1, cv2.LINE_AA)
