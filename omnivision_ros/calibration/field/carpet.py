"""The carpet and its lines, found in an image with no rig. Sizes in pixels hold for an image of `WORKING_SIDE`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

WORKING_SIDE = 480  # px: images are scaled until their shorter side is this long
_DARK_OFFSET = 12.0  # grey levels added before dividing by brightness, so that noise in the dark has no colour
_LARGEST_TINT = 0.45  # logarithm of a gain
_CHROMA_BINS, _CHROMA_RANGE = 64, 0.8
_CLEAR_CHROMA = 0.12  # a colour this far from grey has its full vote for being the carpet's
_FAINT_CHROMA = 0.04  # the hue of a carpet that is greyer than this is mostly noise
_HUE_TOLERANCE = math.tan(math.radians(27))
_CHROMA_RATIOS = 0.5, 1.9  # to the carpet's chroma near by: glare washes it out, and shade deepens it
_LUMA_RATIOS = 0.58, 1.5  # to its brightness near by
_COARSE = 4  # px between the samples from which the carpet's colour is learned
_SMOOTH = 0.12  # the most by which the carpet's log brightness changes from one of those to the next
_SHADING_SIGMA = 6.0  # such samples, over which its colour is averaged
_WIDEST_LINE = 27  # px
_RIDGE_SCALES = (0.9, 1.7, 3.2, 6.0)  # px: each finds lines of up to about three times that width
_LEAST_CONTRAST = 0.07  # of a line over the brighter of its sides, as a logarithm
_SHORTEST_LINE = 11  # px
_SPACING = 3  # px between the points that are kept


class Carpet(NamedTuple):
    shows: Array  # (height, width), True where the carpet itself shows
    region: Array  # the same with its lines, and with thin things in front of it
    brightness: Array  # of each pixel, over that which the carpet has there


def _disc(diameter: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (diameter, diameter))


def _white_balance(image: Array, radii: Array) -> Array:
    """Gains of blue, green and red that make thin bright things grey: most are lines. A tint makes all look alike."""
    small, radii = np.ascontiguousarray(image[::2, ::2]), radii[::2, ::2]
    lift = cv2.morphologyEx(cv2.cvtColor(small, cv2.COLOR_BGR2GRAY), cv2.MORPH_TOPHAT, np.ones((9, 9))) * (radii < 0.42)
    blue, green, red = np.median(np.log(small[lift >= np.percentile(lift, 99)] + _DARK_OFFSET), axis=0)
    # The carpet's green bleeds into a thin line, so that part of the tint is only half believed.
    warmth, greenness = np.clip([(red - blue) / 2, (green - (red + blue) / 2) / 2], -_LARGEST_TINT, _LARGEST_TINT)
    return np.exp([warmth, -greenness, -warmth]).astype(np.float32)


def _chroma_and_luma(image: Array, gains: Array) -> tuple[Array, Array, Array]:
    channels = cv2.split(cv2.GaussianBlur(image, (0, 0), 1.0))
    blue, green, red = (gain * channel.astype(np.float32) for gain, channel in zip(gains, channels, strict=True))
    total = blue + green + red + 3 * _DARK_OFFSET
    return (red - blue) * 0.866 / total, (green - (red + blue) / 2) / total, total / 3


def _carpet_colour(planes: Sequence[Array], weights: Array) -> Array:
    """The commonest colour, as two chroma terms and luma. Green counts more than other hues."""
    warm, green, log_luma = planes[0], planes[1], np.log(planes[2])
    votes = weights * np.minimum(np.hypot(warm, green) / _CLEAR_CHROMA, 1) * np.where(green > 0, 1, 0.3)
    bins = [np.linspace(-_CHROMA_RANGE, _CHROMA_RANGE, _CHROMA_BINS + 1)] * 2
    histogram = np.histogram2d(warm.ravel(), green.ravel(), bins, weights=votes.ravel())[0]
    peak = np.unravel_index(cv2.GaussianBlur(histogram, (0, 0), 1.2).argmax(), histogram.shape)
    mode = bins[0][list(peak)] + _CHROMA_RANGE / _CHROMA_BINS
    near = votes * (np.hypot(warm - mode[0], green - mode[1]) < 0.03 + 0.25 * math.hypot(*mode)) + 1e-12
    means = [float(np.average(plane, weights=near)) for plane in (warm, green, log_luma)]
    return np.array([means[0], means[1], math.exp(means[2])])


def _is_like(planes: Sequence[Array], expected: Sequence[Array]) -> Array:
    (warm, green, luma), (usual_warm, usual_green, usual_luma) = planes, expected
    squared = np.maximum(usual_warm**2 + usual_green**2, _FAINT_CHROMA**2)
    off_warm, off_green = warm - usual_warm, green - usual_green
    along = (off_warm * usual_warm + off_green * usual_green) / squared
    across = (off_warm * usual_green - off_green * usual_warm) / squared
    is_like = (along > _CHROMA_RATIOS[0] - 1) & (along < _CHROMA_RATIOS[1] - 1) & (np.abs(across) < _HUE_TOLERANCE)
    return np.asarray(is_like & (luma > _LUMA_RATIOS[0] * usual_luma) & (luma < _LUMA_RATIOS[1] * usual_luma))


def _shading(planes: Sequence[Array], radii: Array) -> list[Array]:
    """The carpet's colour at each pixel. It is followed outward from the robot, as far as it changes gradually."""
    size = (radii.shape[1] // _COARSE, radii.shape[0] // _COARSE)
    small = [cv2.resize(plane, size, interpolation=cv2.INTER_NEAREST) for plane in (*planes, radii)]
    radii = small.pop()
    is_smooth = cv2.morphologyEx(np.log(small[2]), cv2.MORPH_GRADIENT, np.ones((2, 2))) < _SMOOTH
    near = np.exp(-(((radii - 0.19) / 0.12) ** 2)) / np.maximum(radii, 0.1)
    usual = _carpet_colour(small, near * is_smooth)
    expected = [np.full(radii.shape, value, np.float32) for value in usual]
    for reach in (0.22, 0.28, 0.34, 0.4, 0.48, 0.6):  # of the image's side
        known = (_is_like(small, expected) & is_smooth & (radii < reach)).view(np.uint8)
        known = cv2.morphologyEx(known, cv2.MORPH_OPEN, np.ones((3, 3))).astype(np.float32)
        weights = cv2.GaussianBlur(known, (0, 0), _SHADING_SIGMA) + 0.01
        expected = [
            (cv2.GaussianBlur(known * plane, (0, 0), _SHADING_SIGMA) + 0.01 * before) / weights
            for plane, before in zip(small, expected, strict=True)
        ]
    return [cv2.resize(plane, planes[0].shape[::-1]) for plane in expected]


def find_carpet(image: Array, centre: Array) -> Carpet:
    """`centre` is roughly where the robot shows."""
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    radii = np.hypot(columns - centre[0], rows - centre[1]).astype(np.float32) / WORKING_SIDE
    planes = _chroma_and_luma(image, _white_balance(image, radii))
    expected = _shading(planes, radii)
    is_like, square = _is_like(planes, expected), np.ones((_WIDEST_LINE, _WIDEST_LINE))
    # Walls of the carpet's tint are told from it by the dark things between the two. Only lines join its parts.
    solid = cv2.morphologyEx(is_like.view(np.uint8), cv2.MORPH_OPEN, _disc(3))
    bridged = cv2.morphologyEx(solid, cv2.MORPH_CLOSE, square).view(bool) & (planes[2] > expected[2])
    joined = cv2.morphologyEx(solid | bridged, cv2.MORPH_CLOSE, _disc(3))
    count, labels = cv2.connectedComponents(cv2.morphologyEx(joined, cv2.MORPH_OPEN, _disc(7)))
    near_area = np.bincount(labels[(radii < 0.3) & is_like], minlength=count)
    near_area[0] = 0
    region = (near_area > 0.04 * near_area.max())[labels].view(np.uint8)
    region = cv2.dilate(cv2.morphologyEx(region, cv2.MORPH_CLOSE, _disc(9)), _disc(9)).view(bool)
    return Carpet(is_like & region, region, planes[2] / expected[2])


def sampled(plane: Array, pixels: Array) -> Array:
    """Interpolated at pixels (n, 2), and 0 outside."""
    if not len(pixels):
        return np.empty(0, np.float32)
    columns = 1024  # OpenCV takes no map with a side past 32767
    padded = np.zeros((math.ceil(len(pixels) / columns), columns, 2), np.float32)
    padded.reshape(-1, 2)[: len(pixels)] = pixels
    return np.asarray(cv2.remap(plane, padded[..., 0], padded[..., 1], cv2.INTER_LINEAR).ravel()[: len(pixels)])


def _ridges(log_luma: Array, within: Array, sigma: float) -> Array:
    """Steger's line points at one scale: rows of u, v and the unit normal."""
    smooth = cv2.GaussianBlur(log_luma, (0, 0), sigma)
    orders = ((2, 0, 1 / 4), (0, 2, 1 / 4), (1, 1, 1 / 4), (1, 0, 1 / 8), (0, 1, 1 / 8))
    planes = [cv2.Sobel(smooth, cv2.CV_32F, along_u, along_v, scale=scale) for along_u, along_v, scale in orders]
    bend = -(planes[0] + planes[1])
    is_near_crest = cv2.magnitude(planes[3], planes[4]) < 2 * bend
    chosen = np.flatnonzero(within & is_near_crest & (bend > 0.25 * _LEAST_CONTRAST / sigma**2))
    rows, columns = np.divmod(chosen, within.shape[1])
    uu, vv, uv, du, dv = (plane.ravel()[chosen] for plane in planes)
    angle = np.arctan2(-2 * uv, vv - uu) / 2
    spread = np.hypot(uu - vv, 2 * uv)
    curvature, normals = (uu + vv - spread) / 2, np.column_stack([np.cos(angle), np.sin(angle)])
    step = -(du * normals[:, 0] + dv * normals[:, 1]) / curvature
    found = np.column_stack([np.column_stack([columns, rows]) + step[:, None] * normals, normals])
    return np.asarray(found[(np.abs(step) < 0.6) & (spread > -0.6 * curvature)])


def _in_long_chains(points: Array, shape: tuple[int, ...]) -> Array:
    columns, rows = np.rint(points[:, :2]).astype(int).clip(0, (shape[1] - 1, shape[0] - 1)).T
    drawn = np.zeros(shape[:2], np.uint8)
    drawn[rows, columns] = 1
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(drawn, np.ones((2, 2))))
    lengths = np.hypot(boxes[:, cv2.CC_STAT_WIDTH], boxes[:, cv2.CC_STAT_HEIGHT])
    return np.asarray(points[lengths[labels[rows, columns].astype(int)] > _SHORTEST_LINE + 2])


def _spaced(points: Array) -> Array:
    """The first point in each cell of a grid."""
    cells = (points[:, :2] // _SPACING).astype(int) @ (1, 1 << 16)
    return np.asarray(points[np.unique(cells, return_index=True)[1]])


def find_lines(image: Array, carpet: Carpet) -> Array:
    """Points along the middle of bright lines that have carpet on both sides: rows of u, v and the unit normal."""
    log_luma = np.log(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32) + _DARK_OFFSET)
    fine, shows = cv2.GaussianBlur(log_luma, (0, 0), 0.7), carpet.shows.astype(np.float32)
    grain = np.abs(fine[:, 3:] - fine[:, :-3])[carpet.shows[:, 3:]]
    least = max(_LEAST_CONTRAST, 4 * float(np.median(grain[::7]))) if len(grain) else _LEAST_CONTRAST
    found, contrasts = [], []
    for sigma in _RIDGE_SCALES:
        points = _ridges(log_luma, carpet.region, sigma)
        middle, reach = points[:, :2], (2 * sigma + 1) * points[:, 2:]
        sides = [sampled(fine, middle + side * reach) for side in (-1, 1)]
        contrast = sampled(fine, middle) - np.maximum(*sides)
        beside = [np.maximum(*(sampled(shows, middle + side * far * reach) for far in (1, 1.5))) for side in (-1, 1)]
        is_line = (contrast > least * max(1, sigma / 1.5)) & (np.abs(sides[0] - sides[1]) < 1.5 * contrast)
        is_line &= (np.minimum(*beside) > 0.4) & (
            sampled(carpet.brightness, middle) > 1
        )  # carpet between two dark things is a ridge too
        found.append(points[is_line])
        contrasts.append(contrast[is_line] / sigma**0.15)
    strongest_first = np.vstack(found)[np.argsort(-np.concatenate(contrasts))]
    return _spaced(_in_long_chains(strongest_first, image.shape))


def find_wall_feet(image: Array, carpet: Carpet) -> Array:
    """Points where the carpet ends at something broad and bright, as `find_lines` gives them."""
    grey = cv2.GaussianBlur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), (0, 0), 1.0).astype(np.float32)
    inside = cv2.morphologyEx(carpet.shows.view(np.uint8), cv2.MORPH_OPEN, _disc(3))
    rows, columns = np.nonzero(inside > cv2.erode(inside, _disc(3)))
    slopes = np.column_stack([cv2.Sobel(grey, cv2.CV_32F, *order)[rows, columns] for order in ((1, 0), (0, 1))])
    normals, pixels = slopes / (np.hypot(*slopes.T)[:, None] + 1e-6), np.column_stack([columns, rows])
    is_wall = sampled(grey, pixels + 3 * normals) > 1.25 * sampled(grey, pixels - 3 * normals)
    is_wall &= sampled(carpet.region.astype(np.float32), pixels + 6 * normals) < 0.5
    return _spaced(_in_long_chains(np.column_stack([pixels, normals])[is_wall], image.shape))
