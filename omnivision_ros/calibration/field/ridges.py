"""The lines on the carpet and the feet of its walls, in an image of the working size with no rig.

Points are rows of u, v and the unit normal of the line.
"""

import cv2
import numpy as np

from omnivision_ros.calibration.field.carpet import DARK_OFFSET, Carpet, disc, sampled
from omnivision_ros.calibration.field.rough_fit import NORMAL, PIXEL
from omnivision_ros.support.compiled import Array

_RIDGE_SIGMAS = (0.9, 1.7, 3.2, 6.0)  # px: each finds lines of up to about three times that width
_MIN_CONTRAST = 0.07  # of a line over the brighter of its sides, as a logarithm
_MIN_CURVATURE = 0.25  # share of that contrast over sigma squared; a quick first test
_MAX_OFFSET = 0.6  # px from a pixel to its ridge: a little over Steger's half, so that lines have no gaps
_MIN_ANISOTROPY = 0.6  # the difference of the Hessian's eigenvalues over the stronger one; a round spot has less

_FINE_SIGMA = 0.7  # px of blur in the image in which contrast is measured
_NOISE_DISTANCE = 3  # px between two samples of carpet whose difference measures its noise
_NOISE_STRIDE = 7  # only every so many of those differences are used, to save time
_MIN_SIGNAL_TO_NOISE = 4  # a line's contrast over their median
_THIN_SIGMA = 1.5  # px: at larger scales the contrast must grow in proportion
_MAX_SIDE_DIFFERENCE = 1.5  # times the contrast: if a ridge's two sides differ by more, it is an edge
_CARPET_PROBES = (1, 1.5)  # times the distance to a line's side, at one of which there must be carpet
_MIN_CARPET = 0.4  # the interpolated value of the carpet's mask that counts as carpet there
_FINE_SCALE_BIAS = 0.15  # the power of sigma that divides contrast, so that of two like points the finer is kept

_WALL_SIGMA = 1.0  # px of blur
_WALL_STEP = 3  # px to each side of the carpet's edge, at which brightness is compared
_WALL_CONTRAST = 1.25  # the least ratio of those two
_PAST_WALL = 6  # px beyond the edge, where the carpet's region must have ended, as it does not at a line

_MIN_CHAIN = 13  # px across a connected chain of points, of which 2 come from joining them
_SPACING = 3  # px between the points that are kept


def _ridges(log_luma: Array, within: Array, sigma: float) -> Array:
    """Steger's line detector at one scale: where the brightness peaks along the Hessian's strongest direction."""
    smooth = cv2.GaussianBlur(log_luma, (0, 0), sigma)
    du, dv = (cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    duu, dvv, duv = (cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 4) for order in ((2, 0), (0, 2), (1, 1)))
    concavity = -(duu + dvv)
    is_near_ridge = cv2.magnitude(du, dv) < 2 * concavity
    chosen = np.flatnonzero(within & is_near_ridge & (concavity > _MIN_CURVATURE * _MIN_CONTRAST / sigma**2))
    rows, columns = np.divmod(chosen, within.shape[1])
    du, dv, duu, dvv, duv = (plane.ravel()[chosen] for plane in (du, dv, duu, dvv, duv))
    angle = np.arctan2(-2 * duv, dvv - duu) / 2
    normals = np.column_stack([np.cos(angle), np.sin(angle)])
    eigenvalue_gap = np.hypot(duu - dvv, 2 * duv)
    curvature = (duu + dvv - eigenvalue_gap) / 2
    offset = -(du * normals[:, 0] + dv * normals[:, 1]) / curvature
    points = np.column_stack([np.column_stack([columns, rows]) + offset[:, None] * normals, normals])
    return np.asarray(points[(np.abs(offset) < _MAX_OFFSET) & (eigenvalue_gap > -_MIN_ANISOTROPY * curvature)])


def _in_long_chains(points: Array, shape: tuple[int, ...]) -> Array:
    """The points whose connected component is long enough to be a line."""
    height, width = shape[:2]
    columns, rows = np.rint(points[:, PIXEL]).astype(int).clip(0, (width - 1, height - 1)).T
    drawn = np.zeros((height, width), np.uint8)
    drawn[rows, columns] = 1
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(drawn, np.ones((2, 2))))
    lengths = np.hypot(boxes[:, cv2.CC_STAT_WIDTH], boxes[:, cv2.CC_STAT_HEIGHT])
    return np.asarray(points[lengths[labels[rows, columns].astype(int)] > _MIN_CHAIN])


def _thinned(points: Array) -> Array:
    """The first point in each cell of a grid."""
    cells = (points[:, PIXEL] // _SPACING).astype(int) @ (1, 1 << 16)
    _, first = np.unique(cells, return_index=True)
    return np.asarray(points[first])


def _min_contrast(log_luma: Array, carpet: Carpet) -> float:
    """A noisy or textured carpet raises the contrast that a line needs."""
    step = _NOISE_DISTANCE
    noise = np.abs(log_luma[:, step:] - log_luma[:, :-step])[carpet.visible[:, step:]]
    if not len(noise):
        return _MIN_CONTRAST
    return max(_MIN_CONTRAST, _MIN_SIGNAL_TO_NOISE * float(np.median(noise[::_NOISE_STRIDE])))


def find_lines(image: Array, carpet: Carpet) -> Array:
    """Points along the middle of bright lines that have carpet on both sides."""
    log_luma = np.log(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32) + DARK_OFFSET)
    fine = cv2.GaussianBlur(log_luma, (0, 0), _FINE_SIGMA)
    visible = carpet.visible.astype(np.float32)
    min_contrast = _min_contrast(fine, carpet)
    found, strengths = [], []
    for sigma in _RIDGE_SIGMAS:
        points = _ridges(log_luma, carpet.region, sigma)
        middle = points[:, PIXEL]
        to_side = (2 * sigma + 1) * points[:, NORMAL]
        left, right = sampled(fine, middle - to_side), sampled(fine, middle + to_side)
        contrast = sampled(fine, middle) - np.maximum(left, right)
        is_line = contrast > min_contrast * max(1, sigma / _THIN_SIGMA)
        is_line &= np.abs(left - right) < _MAX_SIDE_DIFFERENCE * contrast
        for side in (-1, 1):
            near, far = (sampled(visible, middle + side * probe * to_side) for probe in _CARPET_PROBES)
            is_line &= np.maximum(near, far) > _MIN_CARPET
        is_line &= sampled(carpet.brightness, middle) > 1  # carpet between two dark things is a ridge too
        found.append(points[is_line])
        strengths.append(contrast[is_line] / sigma**_FINE_SCALE_BIAS)
    strongest_first = np.vstack(found)[np.argsort(-np.concatenate(strengths))]
    return _thinned(_in_long_chains(strongest_first, image.shape))


def find_wall_feet(image: Array, carpet: Carpet) -> Array:
    """Points where the carpet ends at something broad and bright."""
    grey = cv2.GaussianBlur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), (0, 0), _WALL_SIGMA).astype(np.float32)
    inside = cv2.morphologyEx(carpet.visible.view(np.uint8), cv2.MORPH_OPEN, disc(3))
    rows, columns = np.nonzero(inside > cv2.erode(inside, disc(3)))
    pixels = np.column_stack([columns, rows])
    gradients = np.column_stack([cv2.Sobel(grey, cv2.CV_32F, *order)[rows, columns] for order in ((1, 0), (0, 1))])
    normals = gradients / (np.hypot(*gradients.T)[:, None] + 1e-6)
    step = _WALL_STEP * normals
    is_wall = sampled(grey, pixels + step) > _WALL_CONTRAST * sampled(grey, pixels - step)
    is_wall &= sampled(carpet.region.astype(np.float32), pixels + _PAST_WALL * normals) < 0.5
    return _thinned(_in_long_chains(np.column_stack([pixels, normals])[is_wall], image.shape))
