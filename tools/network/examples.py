"""Training examples: a random hall, seen through a random, often poor, camera and an inexact calibration.

This is domain randomisation. The inline numbers are the bounds of the distributions, and the weights depend on them.
"""

import math
from random import choice, gauss, random, uniform
from random import seed as seed_random
from typing import NamedTuple

import cv2
import numpy as np
import painter
from halls import Hall, random_hall
from things import log_uniform

from omnivision_ros.vision.panorama import BEARINGS, COLUMNS, ROWS, TILTS

_PAINTED = painter.COLUMNS, painter.ROWS
_PAINTED_TILTS = (painter.LOWEST_TILT + painter.TILT_STEP * np.arange(painter.ROWS)).astype(np.float32)
_PAINTED_BEARINGS = np.linspace(-math.pi, math.pi, painter.COLUMNS, endpoint=False, dtype=np.float32)
_MAX_OBSTACLE_RANGE = 12.0  # viewpoint heights; a farther thing is too small to tell from the hall
_HALLS_PER_TEXTURE, _EXAMPLES_PER_HALL = 25, 2  # painting takes most of the time
_NEAR_TILT = math.radians(76)  # the carpet's colour is taken within this, as on the robot
_MAX_CARPET_BRIGHTNESS = 1.5  # over the median; brighter floor is a line
_OWN_BODY_COVERAGE = 0.35  # of a sample, from which on it counts as the robot's own body
_MIN_EDGE_TILT = math.radians(70)  # a view that ends beyond this is cut by the image's edge, and not by a post


class Example(NamedTuple):
    yuv: np.ndarray  # (3, ROWS, COLUMNS)
    is_masked: np.ndarray  # (ROWS, COLUMNS): masked, or off the image
    is_own: np.ndarray  # the robot's own body, or masked
    carpet: np.ndarray  # Y, U, V
    foot_rows: np.ndarray  # for each column, the row at which the free floor ends, even behind the body or a ball
    instances: np.ndarray  # and the index of the obstacle that ends it, or -1
    is_person: np.ndarray  # and whether that is a person
    is_hard_negative: np.ndarray  # whether something that is easily taken for an obstacle shows in the column


def _smooth_noise(rng: np.random.Generator, cells: tuple[int, int], shape: tuple[int, int]) -> np.ndarray:
    """Value noise on a grid of `cells`, enlarged to `shape`. It wraps round along the first axis."""
    coarse = rng.standard_normal(cells, np.float32)
    grown = cv2.resize(np.vstack([coarse, coarse[:2]]), (shape[1], shape[0] * (cells[0] + 2) // cells[0] + 1))
    return grown[shape[0] // cells[0] :][: shape[0]]


def _textures(rng: np.random.Generator) -> np.ndarray:
    grid_sizes = (288, 100), (144, 50), (288, 20), (72, 30), (192, 8), (96, 66), (48, 16)
    return np.array(
        [_smooth_noise(rng, cells, _PAINTED) + 0.5 * _smooth_noise(rng, (192, 66), _PAINTED) for cells in grid_sizes]
    )


def _paint(hall: Hall, rng: np.random.Generator, textures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hall in linear light, and how much of each sample the own body covers."""
    image = cv2.merge([np.full(_PAINTED, level, np.float32) for level in hall.surround])
    backdrop = int(np.searchsorted(_PAINTED_TILTS, math.radians(uniform(86.5, 89.5))))
    streaks = np.exp(uniform(0.1, 1) * choice(textures)[:, backdrop:, None])
    image[:, backdrop:] = log_uniform(0.04, 0.9) * streaks * rng.uniform(0.85, 1.15, 3)
    painter.paint(hall.floor, hall.height, textures, image)
    if random() < 0.45:  # the pile shines at a grazing angle, towards windows and lamps
        toward = np.exp(uniform(0.5, 6) * (np.cos(_PAINTED_BEARINGS - uniform(0, math.tau)) - 1))
        sheen = np.outer(toward, log_uniform(0.08, 0.9) * (_PAINTED_TILTS / 1.5) ** uniform(3, 10))
        white = uniform(0, 0.6)
        image += cv2.merge([sheen * (white * uniform(0.8, 1.2) + 2 * (1 - white) * image[..., k]) for k in range(3)])
    painter.paint(hall.shade, hall.height, textures, image)
    painter.paint(hall.solids, hall.height, textures, image)
    painter.paint(hall.body, hall.height, textures, image)
    body_coverage = np.zeros_like(image)
    white_body = hall.body.copy()
    white_body[:, painter.Shape._fields.index("blue") :] = 1, 1, 1, 0, 1
    painter.paint(white_body, hall.height, textures, body_coverage)
    return image, body_coverage[..., 0]


def _blur(image: np.ndarray) -> np.ndarray:
    """Defocus, which spans more bearings near the middle, and the motion blur of a turn."""
    sigma = log_uniform(0.3, choice([1.0, 2.4]))  # rows
    motion_blur = choice([0, 0, 0, uniform(0, 2)])  # columns
    blurred = np.empty_like(image)
    for start in range(0, painter.ROWS, 50):
        across = math.hypot(sigma * 0.8 / max(_PAINTED_TILTS[start + 25], 0.5), motion_blur)
        low, high = max(start - 6, 0), min(start + 56, painter.ROWS)
        band = cv2.GaussianBlur(
            image[:, low:high], (2 * round(2 * sigma) + 1, 2 * round(2 * across) + 1), sigma, sigmaY=across
        )
        blurred[:, start : start + 50] = band[:, start - low :][:, :50]
    return blurred


def _rig_error() -> tuple[np.ndarray, np.ndarray]:
    """The true tilt and bearing of each sample, for a rig whose scale, centre and lean are off."""
    severity = choice([0.1, 0.1, 0.3, 1, 1])
    scale = 1 + severity * choice([gauss(0, 0.03), uniform(-0.06, 0.2)])
    distortion = severity * gauss(0, 0.04)
    offset = severity * abs(gauss(0, 0.04))
    rotated = BEARINGS - uniform(0, math.tau)
    tilts = scale * TILTS[:, None] + distortion * np.sin(2 * TILTS[:, None]) + offset * np.cos(rotated)
    return tilts, BEARINGS - offset * np.sin(rotated) / TILTS[:, None]


def _expose(light: np.ndarray, is_carpet: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Uneven light, veiling glare, a colour cast, the tone curve and noise. Gives 8-bit Y, U and V."""
    uneven = np.exp(uniform(0.03, 0.28) * _smooth_noise(rng, (choice([4, 6, 12]), 3), (COLUMNS, ROWS)).T)
    vignette = 1 + uniform(-0.6, 0.3) * random() * (TILTS[:, None] / 1.6) ** 2
    tints = [uniform(0, 0.08) * _smooth_noise(rng, (4, 3), (COLUMNS, ROWS)).T for _ in range(3)]
    light = light * (uneven * vignette)[..., None] * (1 + np.dstack(tints))
    carpet = light[is_carpet].mean(axis=0)
    veil = choice([0, uniform(0, 0.1), uniform(0, 0.1), uniform(0, 0.35), uniform(0.15, 0.55)])
    haze = cv2.resize(cv2.blur(cv2.resize(light, (24, 7), interpolation=cv2.INTER_AREA), (3, 3)), (COLUMNS, ROWS))
    light = (1 - veil) * light + veil * (haze + carpet) / 2 + choice([0, 0, uniform(-0.05, 0.15)]) * carpet.max()
    if random() < 0.25:  # flare from a lamp
        light += (
            uniform(0.2, 1) * carpet.max() * (_smooth_noise(rng, (16, 4), (COLUMNS, ROWS)).T[..., None] - 1).clip(0)
        )
    light *= np.exp(rng.normal(0, choice([0.04, 0.15]), 3))
    gamma = log_uniform(0.75, 1.6)
    level = log_uniform(0.2, 0.8)
    bgr = 255 * level * (light.clip(0) / light[is_carpet].mean(axis=0).max()).astype(np.float32) ** gamma
    luma, cr, cb = cv2.split(cv2.cvtColor(bgr.clip(0, 255), cv2.COLOR_BGR2YCrCb))
    noise = log_uniform(0.6, 5)
    saturation = log_uniform(0.7, 1.3)
    planes = [luma + noise * rng.standard_normal(luma.shape, np.float32)]
    for chroma in (cb, cr):
        blurred = cv2.GaussianBlur(chroma, (3, 3), uniform(0.1, 0.7))
        planes.append(
            128 + saturation * blurred + noise * uniform(0.3, 0.8) * rng.standard_normal(luma.shape, np.float32)
        )
    return np.array(planes).clip(0, 255).round().astype(np.uint8)


def _random_mask(is_own: np.ndarray, yuv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a mask or the image's edge hides, and the mirror's rim where the rig does not know of it."""
    rim = math.radians(choice([110, uniform(84, 100), uniform(84, 90)])) + abs(gauss(0, 0.02)) * np.cos(
        BEARINGS + uniform(0, 7)
    )
    is_past_rim = TILTS[:, None] > rim
    masked = np.zeros_like(is_own)
    if random() < 0.5:
        masked |= is_past_rim
    else:
        yuv[:, is_past_rim] = np.array([[uniform(3, 40)], [128], [128]])
    if random() < 0.55:
        rotated = BEARINGS + uniform(0, math.tau)
        for along in (np.cos(rotated), np.sin(rotated))[: choice([1, 1, 2])]:
            masked |= TILTS[:, None] * np.abs(along) > math.radians(uniform(72, 93))
    if random() < 0.4:
        masked |= cv2.dilate(is_own.view(np.uint8), np.ones((choice([1, 3]), choice([1, 3, 5])))).view(bool)
    return masked, is_past_rim


def _true_feet(hall: Hall, tilts: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The labels `foot_rows`, `instances` and `is_hard_negative`."""
    ranges = np.full(painter.COLUMNS, 99.0)
    instances = np.zeros(painter.COLUMNS, np.int64)
    painter.first_hits(hall.barriers, ranges, instances)
    instances[:] = -1
    painter.first_hits(hall.obstacles, ranges, instances)
    instances[ranges > _MAX_OBSTACLE_RANGE * hall.height] = -1
    hard_negatives = np.full(painter.COLUMNS, -1)
    painter.first_hits(hall.hard_negatives, np.minimum(ranges + 0.1, _MAX_OBSTACLE_RANGE * hall.height), hard_negatives)
    nearest = np.rint(columns).astype(int) % painter.COLUMNS
    past = tilts - np.arctan2(ranges, hall.height)[nearest]
    row = np.where((past > 0).any(axis=0), (past > 0).argmax(axis=0), ROWS - 1).clip(1)
    each = np.arange(COLUMNS)
    step = tilts[row, each] - tilts[row - 1, each]
    return (
        row - (past[row, each] / step).clip(0, 1),
        instances[nearest[row, each]],
        hard_negatives[nearest[row, each]] >= 0,
    )


def _photograph(hall: Hall, image: np.ndarray, body_coverage: np.ndarray, rng: np.random.Generator) -> Example | None:
    """One example of a painted hall. None if hardly any carpet shows."""
    tilts, bearings = _rig_error()
    rows, columns = (tilts - painter.LOWEST_TILT) / painter.TILT_STEP, (bearings / math.tau + 0.5) * painter.COLUMNS
    positions = rows.clip(0, painter.ROWS - 1).astype(np.float32), columns.astype(np.float32)
    light, own = (
        cv2.remap(each, *positions, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP) for each in (image, body_coverage)
    )
    foot_rows, instances, is_hard_negative = _true_feet(hall, tilts, columns)
    is_carpet = (np.arange(ROWS)[:, None] < foot_rows) & (own < 0.01) & (TILTS[:, None] < _NEAR_TILT)
    if is_carpet.sum() < COLUMNS:
        return None
    is_carpet &= light[..., 1] <= _MAX_CARPET_BRIGHTNESS * np.median(light[..., 1][is_carpet])
    yuv = _expose(light, is_carpet, rng)
    carpet = yuv[:, is_carpet].mean(axis=1)
    is_masked, is_past_rim = _random_mask(own > _OWN_BODY_COVERAGE, yuv)
    last_seen = ROWS - 1 - (is_masked | is_past_rim)[::-1].argmin(axis=0)
    is_cut = (foot_rows > last_seen) & (TILTS[last_seen] > _MIN_EDGE_TILT)
    foot_rows = np.where(is_cut, last_seen + 0.5, foot_rows)
    instances = np.where(is_cut, -1, instances)
    is_own = (own > _OWN_BODY_COVERAGE) | is_masked | is_past_rim
    is_person = np.append(hall.are_people, False)[instances]
    return Example(
        yuv,
        is_masked,
        is_own,
        carpet,
        foot_rows.astype(np.float32),
        instances.astype(np.int8),
        is_person,
        is_hard_negative,
    )


def make_examples(count: int, seed: int) -> Example:
    """Each field has one more axis in front. The same seed gives the same examples."""
    seed_random(seed)
    rng = np.random.default_rng(seed)
    made = []
    while len(made) < count:
        textures = _textures(rng)
        for _ in range(_HALLS_PER_TEXTURE):
            image, body_coverage = _paint(hall := random_hall(), rng, textures)
            image = _blur(image)
            made += filter(None, [_photograph(hall, image, body_coverage, rng) for _ in range(_EXAMPLES_PER_HALL)])
    return Example(*map(np.array, zip(*made[:count], strict=True)))
