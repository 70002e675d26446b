"""The mirror's rim and axis, from the edges in an image of the working size."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.calibration.field.carpet import WORKING_SIDE, sampled
from omnivision_ros.support.compiled import Array

_DARK_OFFSET = 15.0  # grey levels added before the logarithm, so that noise in the dark makes no edge
_EDGE_SIGMA = 1.3  # px of blur before the gradient is taken
_MIN_GRADIENT = 0.02  # of log brightness, per px

# The Hough transform for centres.
_MAX_EDGES = 6000  # that vote, which bounds the time
_CELL = 3  # px, of the grid of votes
_CENTRAL_FROM, _CENTRAL_TO = 0.2, 0.8  # shares of the image's width and height, between which the centre must lie
_VOTE_SIGMA = 1.2  # cells, by which the votes are smoothed
_CENTRES = 6  # peaks that are tried
_PEAK_RADIUS = 4  # cells round a peak, in which no other is sought

# The circles round each centre.
_MIN_RADIUS, _MAX_RADIUS = 0.22 * WORKING_SIDE, 1.0 * WORKING_SIDE
_RADIUS_WINDOW = 9  # px, over which the histogram of radii is smoothed
_RADII_PER_CENTRE = 4
_SAME_RADIUS = 6  # px round a peak of that histogram, in which no other is sought
_ALIGNED = math.cos(math.radians(9))  # between an edge's normal and a circle's
_NEARLY_ALIGNED = math.cos(math.radians(16))  # the same, while the centre is rough
_ON_CIRCLE = 1.6  # px
_FIT_TOLERANCES = (5, 4, 3, 2, _ON_CIRCLE, _ON_CIRCLE)  # px: the inlier limit of each successive fit
_MIN_INLIERS = 30

# Which circle is the rim.
_SECTORS = 180
_MIN_ARC = 0.17  # share of the rim that must show as an edge
_FULL_STRENGTH = 0.4  # per px: a stronger gradient counts no more, so that a short bright arc does not win
_CARPET_PROBE = 8  # px outside the circle; farther out, the camera may see carpet past the mirror
_MAX_CARPET_OUTSIDE = 0.1  # share of the circle
_BRIGHTNESS_PROBES = (4, 7, 10)  # px inside and outside the circle
_BRIGHT_PERCENTILE = 85  # of the brightness there, along the circle
_MAX_OUTSIDE_BRIGHTNESS = 0.8  # share of that inside

# The other guesses of the axis.
_UPRIGHT_FROM, _UPRIGHT_TO = 0.12 * WORKING_SIDE, 0.6 * WORKING_SIDE  # px from the axis, where upright things show
_ANGLE_TOLERANCES = (0.08, 0.05, 0.04, 0.03)  # rad: the scale of the robust weight in each step
_DAMPING = 1e-4  # per square px: keeps a step solvable where all edges are parallel
_BODY_PEAK_SIDE = 9  # px: the window in which the middle of a hole is the farthest from carpet
_BODY_OFFSET = 0.15 * WORKING_SIDE  # px: the width of the prior on the body's distance from the first guess


class Circle(NamedTuple):
    u: float
    v: float
    radius: float

    @property
    def centre(self) -> Array:
        return np.array([self.u, self.v])


class Edges(NamedTuple):
    pixels: Array  # (n, 2)
    normals: Array  # unit vectors toward the brighter side
    magnitudes: Array  # of log brightness, per px


def fit_circle(points: Array) -> Circle:
    """Kasa's algebraic least-squares fit to points (n, 2)."""
    u, v, rest = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(1), rcond=None)[0]
    return Circle(u, v, math.sqrt(max(rest + u * u + v * v, 0.0)))


def find_edges(grey: Array, within: Array) -> Edges:
    """Sub-pixel edges as in Canny's detector: maxima of the gradient along its own direction, refined by a parabola."""
    smooth = cv2.GaussianBlur(np.log(grey.astype(np.float32) + _DARK_OFFSET), (0, 0), _EDGE_SIGMA)
    du, dv = (cv2.Scharr(smooth, cv2.CV_32F, *order, scale=1 / 32) for order in ((1, 0), (0, 1)))
    magnitude = cv2.magnitude(du, dv)
    rows, columns = np.nonzero((magnitude > _MIN_GRADIENT) & within)
    pixels = np.column_stack([columns, rows]).astype(float)
    magnitudes = magnitude[rows, columns]
    normals = np.column_stack([du[rows, columns], dv[rows, columns]]) / magnitudes[:, None]
    before, after = sampled(magnitude, pixels - normals), sampled(magnitude, pixels + normals)
    maxima = np.flatnonzero((magnitudes >= before) & (magnitudes > after) & (before > 0) & (after > 0))
    offsets = (after - before)[maxima] / (4 * magnitudes - 2 * before - 2 * after)[maxima]
    pixels[maxima] += normals[maxima] * offsets[:, None]
    return Edges(pixels[maxima], normals[maxima], magnitudes[maxima])


def _hough_centres(pixels: Array, directions: Array, steps: Array, shape: tuple[int, ...]) -> list[Array]:
    """The peaks of a Hough transform, best first. Each pixel votes at all `steps` (px) along its direction."""
    stride = 1 + len(pixels) // _MAX_EDGES
    cells = (pixels[::stride, None] + steps[:, None] * directions[::stride, None]).reshape(-1, 2) / _CELL
    rows, columns = shape[0] // _CELL, shape[1] // _CELL
    size = np.array([columns, rows])
    cells = cells[((cells > _CENTRAL_FROM * size) & (cells < _CENTRAL_TO * size)).all(axis=1)]
    votes = np.bincount(cells.astype(int) @ (1, columns), minlength=rows * columns).reshape(rows, columns)
    peaks = cv2.GaussianBlur(votes.astype(np.float32), (0, 0), _VOTE_SIGMA)
    found = []
    for _ in range(_CENTRES):
        *_, peak = cv2.minMaxLoc(peaks)
        found.append((np.array(peak) + 0.5) * _CELL)
        cv2.circle(peaks, peak, _PEAK_RADIUS, (0,), -1)
    return found


def _on_circle(edges: Edges, circle: Circle, tolerance: float) -> Array:
    """Indices of the edges that lie along a circle and are darker outside it."""
    offsets = edges.pixels - circle.centre
    radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    near = np.flatnonzero(np.abs(radii - circle.radius) < tolerance)
    return np.asarray(near[-(offsets[near] * edges.normals[near]).sum(axis=1) > _ALIGNED * radii[near]])


def _circles_round(edges: Edges, centre: Array) -> list[Circle]:
    """Candidates for the rim: the commonest radii of the edges round a centre, each refined by fits to its inliers."""
    u, v = centre
    offsets = edges.pixels - centre
    is_round = (offsets * edges.normals).sum(axis=1) < -_NEARLY_ALIGNED * np.sqrt((offsets**2).sum(axis=1))
    edges = Edges(*(column[is_round] for column in edges))
    radii = np.hypot(*(edges.pixels[_on_circle(edges, Circle(u, v, 0), math.inf)] - centre).T)
    histogram = np.bincount(radii.astype(int), minlength=int(_MAX_RADIUS))
    counts = np.convolve(histogram, np.hanning(_RADIUS_WINDOW), "same")
    counts[: int(_MIN_RADIUS)] = 0
    circles = []
    for _ in range(_RADII_PER_CENTRE):
        radius = int(counts.argmax())
        counts[max(radius - _SAME_RADIUS, 0) : radius + _SAME_RADIUS + 1] = 0
        circle = Circle(u, v, radius)
        for tolerance in _FIT_TOLERANCES:
            if len(near := _on_circle(edges, circle, tolerance)) < _MIN_INLIERS:
                break
            circle = fit_circle(edges.pixels[near])
        else:
            circles.append(circle)
    return [circle for circle in circles if _MIN_RADIUS < circle.radius < _MAX_RADIUS]


def _rim_score(edges: Edges, circle: Circle, grey: Array, carpet: Array) -> float:
    """How much of a circle is a strong edge with darkness outside. 0 if it cannot be the rim."""
    near = _on_circle(edges, circle, _ON_CIRCLE)
    du, dv = (edges.pixels[near] - circle.centre).T
    strengths = np.zeros(_SECTORS)
    np.maximum.at(
        strengths, (np.arctan2(dv, du) / math.tau % 1 * _SECTORS).astype(int) % _SECTORS, edges.magnitudes[near]
    )
    if (strengths > 0).mean() < _MIN_ARC:
        return 0.0
    angles = np.arange(2 * _SECTORS) * math.pi / _SECTORS
    ring = np.column_stack([np.cos(angles), np.sin(angles)])

    def around(image: Array, offset: int) -> Array:
        return sampled(image, circle.centre + (circle.radius + offset) * ring)

    if around(carpet, _CARPET_PROBE).mean() > _MAX_CARPET_OUTSIDE:
        return 0.0
    lifted = grey + 1  # so that 0 means outside the image
    inside = np.max([around(lifted, -step) for step in _BRIGHTNESS_PROBES], axis=0)
    outside = np.max([around(lifted, step) for step in _BRIGHTNESS_PROBES], axis=0)
    in_image = outside > 0
    if not in_image.any():
        return 0.0
    bright_inside, bright_outside = (np.percentile(side[in_image], _BRIGHT_PERCENTILE) for side in (inside, outside))
    # The room goes on past a wall's top or the carpet's end, but nothing is lit just past the rim.
    if bright_outside > _MAX_OUTSIDE_BRIGHTNESS * bright_inside:
        return 0.0
    return float(np.sqrt(np.minimum(strengths, _FULL_STRENGTH)).mean())


def find_rim(grey: Array, carpet: Array) -> Circle | None:
    """The circle round the carpet along which the image darkens most. It may be cut off, with lit things outside."""
    edges = find_edges(grey, np.ones(grey.shape, bool))
    on_carpet = carpet.astype(np.float32)
    centres = _hough_centres(edges.pixels, edges.normals, np.arange(_MIN_RADIUS, _MAX_RADIUS, _CELL), grey.shape)
    circles = [circle for centre in centres for circle in _circles_round(edges, centre)]
    scores = [_rim_score(edges, circle, grey.astype(np.float32), on_carpet) for circle in circles]
    return circles[int(np.argmax(scores))] if any(scores) else None


def vanishing_point(edges: Edges, shape: tuple[int, ...]) -> Array:
    """Where the edges of upright things meet: posts, legs and the corners of the room all point at the axis.

    A Hough transform gives a start, and least squares with Geman-McClure weights refine it.
    """
    steps = np.arange(_UPRIGHT_FROM, _UPRIGHT_TO, _CELL)
    point = _hough_centres(edges.pixels, edges.normals[:, ::-1] * (1, -1), np.append(steps, -steps), shape)[0]
    for tolerance in _ANGLE_TOLERANCES:
        offsets = edges.pixels - point
        radii = np.maximum(np.hypot(*offsets.T), steps[0])
        residuals = (offsets * edges.normals).sum(axis=1)
        weighted = edges.normals.T / (radii * (1 + (residuals / radii / tolerance) ** 2)) ** 2
        point = point + np.linalg.solve(weighted @ edges.normals + _DAMPING * np.eye(2), weighted @ residuals)
    return point


def body_centre(carpet: Array, near: Array) -> Array:
    """The middle of the hole that the robot makes in the carpet: the roundest one near a first guess."""
    clearance = cv2.distanceTransform((~carpet).view(np.uint8), cv2.DIST_L2, 5)
    rows, columns = np.ogrid[: carpet.shape[0], : carpet.shape[1]]
    is_peak = clearance >= cv2.dilate(clearance, np.ones((_BODY_PEAK_SIDE, _BODY_PEAK_SIDE)))
    prior = np.exp(-((np.hypot(columns - near[0], rows - near[1]) / _BODY_OFFSET) ** 2))
    *_, peak = cv2.minMaxLoc(clearance * is_peak * prior)
    return np.array(peak, float)
