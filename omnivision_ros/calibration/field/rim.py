"""The mirror's rim and axis, from the edges in an image of the working size."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.calibration.field.carpet import WORKING_SIDE, sampled
from omnivision_ros.support.compiled import Array

_DARK_OFFSET = 15.0  # grey levels added before the logarithm, so that noise in the dark makes no edge
_LEAST_SLOPE = 0.02  # of log brightness, per px
_MOST_EDGES = 6000
_CELL = 3  # px, of the grid in which edges vote for a centre
_CENTRES = 6  # peaks of those votes that are tried
_RADII = 0.22 * WORKING_SIDE, 1.0 * WORKING_SIDE
_ALIGNED = math.cos(math.radians(9))  # between an edge's normal and a circle's
_NEARLY_ALIGNED = math.cos(math.radians(16))  # the same, while the centre is rough
_ON_CIRCLE = 1.6  # px
_SECTORS = 180
_LEAST_ARC = 0.17  # share of the rim that must show as an edge
_MOST_CARPET_OUTSIDE = 0.1  # share of the circle; farther out, the camera may see carpet past the mirror


class Circle(NamedTuple):
    u: float
    v: float
    radius: float


class Edges(NamedTuple):
    pixels: Array  # (n, 2)
    normals: Array  # unit vectors toward the brighter side
    slopes: Array  # of log brightness, per px


def fit_circle(points: Array) -> Circle:
    u, v, rest = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(1), rcond=None)[0]
    return Circle(u, v, math.sqrt(max(rest + u * u + v * v, 0.0)))


def find_edges(grey: Array, within: Array) -> Edges:
    smooth = cv2.GaussianBlur(np.log(grey.astype(np.float32) + _DARK_OFFSET), (0, 0), 1.3)
    du, dv = (cv2.Scharr(smooth, cv2.CV_32F, *order, scale=1 / 32) for order in ((1, 0), (0, 1)))
    slope = cv2.magnitude(du, dv)
    rows, columns = np.nonzero((slope > _LEAST_SLOPE) & within)
    pixels, slopes = np.column_stack([columns, rows]).astype(float), slope[rows, columns]
    normals = np.column_stack([du[rows, columns], dv[rows, columns]]) / slopes[:, None]
    before, after = sampled(slope, pixels - normals), sampled(slope, pixels + normals)
    crest = np.flatnonzero((slopes >= before) & (slopes > after) & (before > 0) & (after > 0))
    pixels[crest] += normals[crest] * ((after - before)[crest] / (4 * slopes - 2 * before - 2 * after)[crest])[:, None]
    return Edges(pixels[crest], normals[crest], slopes[crest])


def _crossings(pixels: Array, directions: Array, steps: Array, shape: tuple[int, ...]) -> list[Array]:
    """The places that most lines pass, each of which runs from a pixel along its direction. The best comes first."""
    every = 1 + len(pixels) // _MOST_EDGES
    cells = (pixels[::every, None] + steps[:, None] * directions[::every, None]).reshape(-1, 2) / _CELL
    rows, columns = shape[0] // _CELL, shape[1] // _CELL
    cells = cells[((cells > (0.2 * columns, 0.2 * rows)) & (cells < (0.8 * columns, 0.8 * rows))).all(axis=1)]
    votes = np.bincount(cells.astype(int) @ (1, columns), minlength=rows * columns).reshape(rows, columns)
    peaks, found = cv2.GaussianBlur(votes.astype(np.float32), (0, 0), 1.2), []
    for _ in range(_CENTRES):
        peak = cv2.minMaxLoc(peaks)[3]
        found.append((np.array(peak) + 0.5) * _CELL)
        cv2.circle(peaks, peak, 4, (0,), -1)
    return found


def _on_circle(edges: Edges, circle: Circle, tolerance: float) -> Array:
    """Indices of the edges that lie along a circle and are darker outside it."""
    offsets = edges.pixels - circle[:2]
    radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    near = np.flatnonzero(np.abs(radii - circle.radius) < tolerance)
    return np.asarray(near[-(offsets[near] * edges.normals[near]).sum(axis=1) > _ALIGNED * radii[near]])


def _circles_round(edges: Edges, centre: Array) -> list[Circle]:
    offsets = edges.pixels - centre
    is_round = (offsets * edges.normals).sum(axis=1) < -_NEARLY_ALIGNED * np.sqrt((offsets**2).sum(axis=1))
    edges = Edges(*(column[is_round] for column in edges))
    radii = np.hypot(*(edges.pixels[_on_circle(edges, Circle(centre[0], centre[1], 0), math.inf)] - centre).T)
    counts = np.convolve(np.bincount(radii.astype(int), minlength=int(_RADII[1])), np.hanning(9), "same")
    counts[: int(_RADII[0])], circles = 0, []
    for _ in range(4):
        radius = int(counts.argmax())
        counts[max(radius - 6, 0) : radius + 7] = 0
        circle = Circle(centre[0], centre[1], radius)
        for tolerance in (5, 4, 3, 2, _ON_CIRCLE, _ON_CIRCLE):
            if len(near := _on_circle(edges, circle, tolerance)) < 30:
                break
            circle = fit_circle(edges.pixels[near])
        else:
            circles.append(circle)
    return [circle for circle in circles if _RADII[0] < circle.radius < _RADII[1]]


def _rim_score(edges: Edges, circle: Circle, grey: Array, carpet: Array) -> float:
    """How much of a circle is a strong edge with darkness outside. 0 if it cannot be the rim."""
    near = _on_circle(edges, circle, _ON_CIRCLE)
    du, dv = (edges.pixels[near] - circle[:2]).T
    strengths = np.zeros(_SECTORS)
    np.maximum.at(strengths, (np.arctan2(dv, du) / math.tau % 1 * _SECTORS).astype(int) % _SECTORS, edges.slopes[near])
    if (strengths > 0).mean() < _LEAST_ARC:
        return 0.0
    turns = np.arange(2 * _SECTORS) * math.pi / _SECTORS
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    if sampled(carpet, circle[:2] + (circle.radius + 8) * ring).mean() > _MOST_CARPET_OUTSIDE:
        return 0.0
    inside, outside = (
        np.max([sampled(grey + 1, circle[:2] + (circle.radius + side * step) * ring) for step in (4, 7, 10)], axis=0)
        for side in (-1, 1)
    )
    shows = outside > 0
    # The room goes on past a wall's top or the carpet's end, but nothing is lit just past the rim.
    if not shows.any() or np.percentile(outside[shows], 85) > 0.8 * np.percentile(inside[shows], 85):
        return 0.0
    return float(np.sqrt(np.minimum(strengths, 0.4)).mean())


def find_rim(grey: Array, carpet: Array) -> Circle | None:
    """The circle round the carpet along which the image darkens most. It may be cut off, with lit things outside."""
    edges, on_carpet = find_edges(grey, np.ones(grey.shape, bool)), carpet.astype(np.float32)
    centres = _crossings(edges.pixels, edges.normals, np.arange(*_RADII, _CELL), grey.shape)
    circles = [circle for centre in centres for circle in _circles_round(edges, centre)]
    scores = [_rim_score(edges, circle, grey.astype(np.float32), on_carpet) for circle in circles]
    return circles[int(np.argmax(scores))] if any(scores) else None


def vanishing_point(edges: Edges, shape: tuple[int, ...]) -> Array:
    """Where the edges of upright things meet: posts, legs and the corners of the room all point at the axis."""
    steps = np.arange(0.12 * WORKING_SIDE, 0.6 * WORKING_SIDE, _CELL)
    point = _crossings(edges.pixels, edges.normals[:, ::-1] * (1, -1), np.append(steps, -steps), shape)[0]
    for tolerance in (0.08, 0.05, 0.04, 0.03):  # radians
        offsets = edges.pixels - point
        radii = np.maximum(np.hypot(*offsets.T), steps[0])
        misses = (offsets * edges.normals).sum(axis=1)
        weighted = edges.normals.T / (radii * (1 + (misses / radii / tolerance) ** 2)) ** 2
        point = point + np.linalg.solve(weighted @ edges.normals + 1e-4 * np.eye(2), weighted @ misses)
    return point


def body_centre(carpet: Array, near: Array) -> Array:
    """The middle of the hole that the robot makes in the carpet: the roundest one near a first guess."""
    clearance = cv2.distanceTransform((~carpet).view(np.uint8), cv2.DIST_L2, 5)
    rows, columns = np.ogrid[: carpet.shape[0], : carpet.shape[1]]
    is_peak = clearance >= cv2.dilate(clearance, np.ones((9, 9)))
    closeness = np.exp(-((np.hypot(columns - near[0], rows - near[1]) / (0.15 * WORKING_SIDE)) ** 2))
    return np.array(cv2.minMaxLoc(clearance * is_peak * closeness)[3], float)
