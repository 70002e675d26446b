"""The outline of a round thing of any colour, traced by how it stands out from the floor round it.

Radii are in units of the present ellipse; see `ellipse.py`.
"""

from typing import NamedTuple

from omnivision_ros.imaging.pixels import NEUTRAL_CHROMA, Yuv
from omnivision_ros.support.compiled import Array, in_place, inlined
from omnivision_ros.vision.colours import BLACK, BLUE_PER_CB, DARK_OFFSET, GREEN, GREEN_PER_CB, GREEN_PER_CR, RED_PER_CR
from omnivision_ros.vision.ellipse import (
    FIRST_STEP,
    SPOKES,
    STEP,
    STEPS,
    Ellipse,
    Scratch,
    edge_radius,
    fill_geometry,
    fit_ellipse,
    order_statistic,
    radial_length,
    scaled,
    spoke_colour,
    spoke_pixel,
    tangential_length,
)
from omnivision_ros.vision.features import SPOT, BlobRecord
from omnivision_ros.vision.label_image import LabelledFrame, is_usable

_INITIAL_SIZE = 0.8  # of the ball's, at which the fit starts
_MIN_INLIER_SHARES = (0.3, 0.55, 0.55)  # after each round of fitting

_INNER_RADIUS, _OUTER_RADIUS = 0.3, 0.65  # alternate spokes sample the inside at these
_BACKGROUND_RADIUS = 1.7  # where the floor's colour is sampled
_SURROUNDINGS_RADIUS = 1.6  # where the classes round the fitted spot are sampled
_OUTSIDE_RADIUS = 1.45  # beyond this, a profile is clear of the outline's blur

# A profile is 0 on the floor and 1 on the lit part of the spot.
_EDGE_LEVEL = 0.45
_TINT_WEIGHT = 0.8  # of the chromaticity against the brightness; it finds the shaded side of a coloured ball
_MIN_TINT = 0.15  # a smaller difference in chromaticity is noisy, and counts for less
_BRIGHT_FROM, _BRIGHT_RAMP = 0.25, 0.3  # the outside counts as bright from this level on, and fully so much higher
_CONTRAST_OFFSET = 40  # levels added to the floor's luma, so that a dark floor does not inflate the contrast


class _Trace(NamedTuple):
    """The result of one round of fitting."""

    ellipse: Ellipse
    inlier_share: float  # of the spokes whose edge lies on the ellipse
    bright_share: float  # of the outside that stands out from the floor too, as a line that runs on does
    contrast: float


@inlined
def channel_excess(colour: Yuv, background: Yuv) -> float:
    """The most levels by which R, G or B exceeds the background's. Any ball has some excess, and a shadow has none."""
    cb, cr = colour.cb - background.cb, colour.cr - background.cr
    by_chroma = max(RED_PER_CR * cr, BLUE_PER_CB * cb, -GREEN_PER_CB * cb - GREEN_PER_CR * cr)
    return colour.luma - background.luma + by_chroma


@inlined
def _tint(colour: Yuv, background: Yuv) -> tuple[float, float]:
    """The difference in chromaticity, which is U and V over luma. Shade does not change it."""
    scale, background_scale = 1 / (colour.luma + DARK_OFFSET), 1 / (background.luma + DARK_OFFSET)
    return (
        (colour.cb - NEUTRAL_CHROMA) * scale - (background.cb - NEUTRAL_CHROMA) * background_scale,
        (colour.cr - NEUTRAL_CHROMA) * scale - (background.cr - NEUTRAL_CHROMA) * background_scale,
    )


@in_place
def _background(frame: LabelledFrame, ellipse: Ellipse, values: Array) -> Yuv:
    """The median colour round the ellipse."""
    lumas, cbs, crs = values[0], values[1], values[2]
    for k in range(SPOKES):
        lumas[k], cbs[k], crs[k] = spoke_colour(frame, ellipse, k, _BACKGROUND_RADIUS)
    rank = SPOKES // 2
    return Yuv(int(order_statistic(lumas, rank)), int(order_statistic(cbs, rank)), int(order_statistic(crs, rank)))


@in_place
def _foreground(frame: LabelledFrame, ellipse: Ellipse, background: Yuv, excesses: Array) -> tuple[float, float, float]:
    """The upper quartile of the excess inside, and the weights of a tint's two parts that map the mean tint to 1."""
    mean_cb = mean_cr = 0.0
    for k in range(SPOKES):
        colour = spoke_colour(frame, ellipse, k, _INNER_RADIUS if k % 2 else _OUTER_RADIUS)
        excesses[k] = channel_excess(colour, background)
        cb, cr = _tint(colour, background)
        mean_cb += cb / SPOKES
        mean_cr += cr / SPOKES
    norm_squared = max(mean_cb**2 + mean_cr**2, _MIN_TINT**2)
    return max(order_statistic(excesses, 3 * SPOKES // 4), 1.0), mean_cb / norm_squared, mean_cr / norm_squared


@in_place
def _trace(frame: LabelledFrame, ellipse: Ellipse, scratch: Scratch) -> _Trace:
    """Find an edge on each spoke, and fit a better ellipse to them."""
    profile, edges = scratch.profile, scratch.edges
    background = _background(frame, ellipse, scratch.values)
    lit_excess, cb_weight, cr_weight = _foreground(frame, ellipse, background, scratch.values[0])
    bright_share = 0.0
    for k in range(SPOKES):
        outside = 0.0
        for j in range(FIRST_STEP, STEPS):
            colour = spoke_colour(frame, ellipse, k, j * STEP)
            brightness = channel_excess(colour, background) / lit_excess
            cb, cr = _tint(colour, background)
            profile[j] = max(brightness, _TINT_WEIGHT * (cb_weight * cb + cr_weight * cr))
            outside = max(outside, brightness if j * STEP > _OUTSIDE_RADIUS else 0.0)
        edges[k] = edge_radius(profile, _EDGE_LEVEL)
        bright_share += min(max(outside - _BRIGHT_FROM, 0.0) / _BRIGHT_RAMP, 1.0) / SPOKES
    fitted, inlier_share = fit_ellipse(ellipse, edges, order_statistic(edges, SPOKES // 2))
    return _Trace(fitted, inlier_share, bright_share, lit_excess / (background.luma + _CONTRAST_OFFSET))


@in_place
def _measure_surroundings(frame: LabelledFrame, spot: Ellipse, blob: BlobRecord) -> None:
    carpet = dark = hidden = 0
    for k in range(SPOKES):
        column, row = spoke_pixel(spot, k, _SURROUNDINGS_RADIUS)
        if is_usable(frame, column, row):
            label = frame.labels[row, column]
            carpet += label & GREEN != 0
            dark += label & BLACK != 0
        else:
            hidden += 1
    blob.carpet_around, blob.dark_around, blob.hidden_around = carpet / SPOKES, dark / SPOKES, hidden / SPOKES


@in_place
def fit_spot(frame: LabelledFrame, ball: Ellipse, angular_radius: float, scratch: Scratch, blob: BlobRecord) -> bool:
    """Fill in `blob` with the spot near `ball`, the image of a ball of `angular_radius` rad. False if there is none."""
    trace = _Trace(scaled(ball, _INITIAL_SIZE), 0.0, 0.0, 0.0)
    for min_inlier_share in _MIN_INLIER_SHARES:
        trace = _trace(frame, trace.ellipse, scratch)
        if trace.inlier_share < min_inlier_share:
            return False
    blob.width = 2 * angular_radius * tangential_length(trace.ellipse) / tangential_length(ball)
    blob.height = 2 * angular_radius * radial_length(trace.ellipse) / radial_length(ball)
    fill_geometry(frame.rays, trace.ellipse, blob)
    _measure_surroundings(frame, trace.ellipse, blob)
    blob.colour = SPOT
    blob.contrast = trace.contrast
    blob.outline = trace.inlier_share
    blob.bright_around = trace.bright_share
    return bool(blob.elevation < 0)
