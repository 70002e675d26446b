"""Segmenting the carpet in an image with no rig and no colour table.

The commonest colour near the robot is taken as the carpet's, and is followed outward as the light changes.
Sizes in pixels hold for an image of `WORKING_SIDE`, and radii are shares of that side.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

WORKING_SIDE = 480  # px: images are scaled until their shorter side is this long
DARK_OFFSET = 12.0  # grey levels added before dividing by brightness, so that noise in the dark has no colour
_BLUR_SIGMA = 1.0  # px, against sensor noise

# White balance, from the thin bright things in the mirror.
_MIRROR_RADIUS = 0.42  # within which they are sought
_TOP_HAT_SIDE = 9  # px of the half-size image: wider than most lines
_WHITE_PERCENTILE = 99  # of the top-hat's response, above which a pixel is taken as white
_MAX_TINT = 0.45  # the logarithm of the largest gain

# The carpet's colour: the mode of a weighted histogram of chroma.
_SAMPLE_SPACING = 4  # px between the samples
_MAX_LUMA_STEP = 0.12  # the most by which the carpet's log brightness changes from one sample to the next
_RING_RADIUS, _RING_WIDTH = 0.19, 0.12  # a ring round the robot's body, whose samples count most
_MIN_RADIUS = 0.1  # each radius counts alike, however many samples it has, down to this one
_CHROMA_BINS, _CHROMA_RANGE = 64, 0.8
_CLEAR_CHROMA = 0.12  # a colour this far from grey has its full vote
_NOT_GREEN_VOTE = 0.3  # against 1 for a greenish colour, since most carpets are green
_HISTOGRAM_SIGMA = 1.2  # bins
_MODE_RADIUS, _MODE_RADIUS_SHARE = 0.03, 0.25  # chroma, and share of the mode's: samples this near it are averaged

# What still counts as carpet, against the carpet's colour near by.
_FAINT_CHROMA = 0.04  # the hue of a carpet that is greyer than this is mostly noise
_HUE_TOLERANCE = math.tan(math.radians(27))
_MIN_CHROMA_RATIO, _MAX_CHROMA_RATIO = 0.5, 1.9  # glare washes the colour out, and shade deepens it
_MIN_LUMA_RATIO, _MAX_LUMA_RATIO = 0.58, 1.5

# Following that colour outward.
_GROWTH_RADII = (0.22, 0.28, 0.34, 0.4, 0.48, 0.6)
_SHADING_SIGMA = 6.0  # samples, over which the colour is averaged
_PREVIOUS_WEIGHT = 0.01  # of the previous estimate, which so remains where no carpet is near

# The carpet's region, by morphology. Sizes are in px.
_SPECK = 3  # smaller patches and holes are noise
_WIDEST_LINE = 27
_NARROWEST_NECK = 7  # parts that are joined by less are separate components
_REGION_MARGIN = 9  # closes over thin things in front of the carpet
_NEAR_RADIUS = 0.3  # a component is kept if its area within this radius
_MIN_NEAR_SHARE = 0.04  # is at least this share of the largest such area


class Carpet(NamedTuple):
    """Images of the working size."""

    visible: Array  # True where the carpet itself shows
    region: Array  # the same with its lines, and with thin things in front of it
    brightness: Array  # of each pixel, over that which the carpet has there


class _Colours(NamedTuple):
    """Images in an opponent colour space. The two chroma terms do not depend on brightness."""

    warm: Array  # red against blue
    green: Array  # green against both
    luma: Array


def disc(diameter: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (diameter, diameter))


def sampled(plane: Array, pixels: Array) -> Array:
    """An image's values at pixels (n, 2), by bilinear interpolation. They are 0 outside it."""
    if not len(pixels):
        return np.empty(0, np.float32)
    columns = 1024  # OpenCV takes no map with a side past 32767
    padded = np.zeros((math.ceil(len(pixels) / columns), columns, 2), np.float32)
    padded.reshape(-1, 2)[: len(pixels)] = pixels
    return np.asarray(cv2.remap(plane, padded[..., 0], padded[..., 1], cv2.INTER_LINEAR).ravel()[: len(pixels)])


def _white_balance(image: Array, radii: Array) -> Array:
    """Gains of blue, green and red that make thin bright things grey, since most of those are white lines.

    Without them, a tint would make grey walls look like the carpet.
    """
    small = np.ascontiguousarray(image[::2, ::2])
    grey = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY)
    top_hat = cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, np.ones((_TOP_HAT_SIDE, _TOP_HAT_SIDE)))
    top_hat = top_hat * (radii[::2, ::2] < _MIRROR_RADIUS)
    whites = small[top_hat >= np.percentile(top_hat, _WHITE_PERCENTILE)]
    blue, green, red = np.median(np.log(whites + DARK_OFFSET), axis=0)
    # The carpet's green bleeds into a thin line, so only half of the green tint is corrected.
    warmth, greenness = np.clip([(red - blue) / 2, (green - (red + blue) / 2) / 2], -_MAX_TINT, _MAX_TINT)
    return np.exp([warmth, -greenness, -warmth]).astype(np.float32)


def _opponent_colours(image: Array, gains: Array) -> _Colours:
    channels = cv2.split(cv2.GaussianBlur(image, (0, 0), _BLUR_SIGMA))
    blue, green, red = (gain * channel.astype(np.float32) for gain, channel in zip(gains, channels, strict=True))
    total = blue + green + red + 3 * DARK_OFFSET
    warm = (red - blue) * 0.866 / total  # sin 60 degrees, which spaces the three primaries evenly
    return _Colours(warm, (green - (red + blue) / 2) / total, total / 3)


def _commonest_colour(colours: _Colours, weights: Array) -> tuple[float, float, float]:
    """The warm, green and luma of the weighted mode."""
    warm, green, luma = colours
    votes = weights * np.minimum(np.hypot(warm, green) / _CLEAR_CHROMA, 1) * np.where(green > 0, 1, _NOT_GREEN_VOTE)
    edges = np.linspace(-_CHROMA_RANGE, _CHROMA_RANGE, _CHROMA_BINS + 1)
    histogram, _, _ = np.histogram2d(warm.ravel(), green.ravel(), [edges, edges], weights=votes.ravel())
    peak = np.unravel_index(cv2.GaussianBlur(histogram, (0, 0), _HISTOGRAM_SIGMA).argmax(), histogram.shape)
    mode_warm, mode_green = edges[list(peak)] + _CHROMA_RANGE / _CHROMA_BINS
    radius = _MODE_RADIUS + _MODE_RADIUS_SHARE * math.hypot(mode_warm, mode_green)
    near = votes * (np.hypot(warm - mode_warm, green - mode_green) < radius) + 1e-12
    mean_warm, mean_green, log_luma = (float(np.average(plane, weights=near)) for plane in (warm, green, np.log(luma)))
    return mean_warm, mean_green, math.exp(log_luma)


def _is_carpet_colour(colours: _Colours, expected: _Colours) -> Array:
    squared = np.maximum(expected.warm**2 + expected.green**2, _FAINT_CHROMA**2)
    off_warm, off_green = colours.warm - expected.warm, colours.green - expected.green
    along = (off_warm * expected.warm + off_green * expected.green) / squared
    across = (off_warm * expected.green - off_green * expected.warm) / squared
    has_saturation = (along > _MIN_CHROMA_RATIO - 1) & (along < _MAX_CHROMA_RATIO - 1)
    has_luma = (colours.luma > _MIN_LUMA_RATIO * expected.luma) & (colours.luma < _MAX_LUMA_RATIO * expected.luma)
    return np.asarray(has_saturation & has_luma & (np.abs(across) < _HUE_TOLERANCE))


def _expected_colours(colours: _Colours, radii: Array) -> _Colours:
    """The carpet's colour at each pixel, by region growing from the robot outward, with normalized convolution."""
    height, width = radii.shape
    size = width // _SAMPLE_SPACING, height // _SAMPLE_SPACING
    samples = _Colours(*(cv2.resize(plane, size, interpolation=cv2.INTER_NEAREST) for plane in colours))
    radii = cv2.resize(radii, size, interpolation=cv2.INTER_NEAREST)
    is_smooth = cv2.morphologyEx(np.log(samples.luma), cv2.MORPH_GRADIENT, np.ones((2, 2))) < _MAX_LUMA_STEP
    ring = np.exp(-(((radii - _RING_RADIUS) / _RING_WIDTH) ** 2)) / np.maximum(radii, _MIN_RADIUS)
    commonest = _commonest_colour(samples, ring * is_smooth)
    expected = _Colours(*(np.full(radii.shape, value, np.float32) for value in commonest))
    for radius in _GROWTH_RADII:
        known = (_is_carpet_colour(samples, expected) & is_smooth & (radii < radius)).view(np.uint8)
        known = cv2.morphologyEx(known, cv2.MORPH_OPEN, np.ones((3, 3))).astype(np.float32)
        weights = cv2.GaussianBlur(known, (0, 0), _SHADING_SIGMA) + _PREVIOUS_WEIGHT
        expected = _Colours._make(
            (cv2.GaussianBlur(known * plane, (0, 0), _SHADING_SIGMA) + _PREVIOUS_WEIGHT * previous) / weights
            for plane, previous in zip(samples, expected, strict=True)
        )
    return _Colours(*(cv2.resize(plane, (width, height)) for plane in expected))


def find_carpet(image: Array, centre: Array) -> Carpet:
    """`centre` is roughly where the robot shows."""
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    radii = np.hypot(columns - centre[0], rows - centre[1]).astype(np.float32) / WORKING_SIDE
    colours = _opponent_colours(image, _white_balance(image, radii))
    expected = _expected_colours(colours, radii)
    has_colour = _is_carpet_colour(colours, expected)
    # Only bright gaps, which are lines, join the carpet's parts. A dark gap cuts off a wall of the carpet's tint.
    solid = cv2.morphologyEx(has_colour.view(np.uint8), cv2.MORPH_OPEN, disc(_SPECK))
    closed = cv2.morphologyEx(solid, cv2.MORPH_CLOSE, np.ones((_WIDEST_LINE, _WIDEST_LINE))).view(bool)
    joined = cv2.morphologyEx(solid | (closed & (colours.luma > expected.luma)), cv2.MORPH_CLOSE, disc(_SPECK))
    count, labels = cv2.connectedComponents(cv2.morphologyEx(joined, cv2.MORPH_OPEN, disc(_NARROWEST_NECK)))
    near_area = np.bincount(labels[(radii < _NEAR_RADIUS) & has_colour], minlength=count)
    near_area[0] = 0  # the background
    region = (near_area > _MIN_NEAR_SHARE * near_area.max())[labels].view(np.uint8)
    margin = disc(_REGION_MARGIN)
    region = cv2.dilate(cv2.morphologyEx(region, cv2.MORPH_CLOSE, margin), margin).view(bool)
    return Carpet(has_colour & region, region, colours.luma / expected.luma)
