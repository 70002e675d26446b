"""Training examples: a random hall through a random, often poor, camera and a rig file that is somewhat off."""

import math
import random as dice
from random import choice, gauss, random, uniform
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
_FARTHEST_OBSTACLE = 12.0  # viewpoint heights; a farther thing is too small to tell from the hall
_HALLS_A_TEXTURE, _EXAMPLES_A_HALL = 25, 2  # painting takes most of the time
_NEAR_TILT = math.radians(76)  # the carpet's colour is taken within this, as on the robot


class Example(NamedTuple):
    yuv: np.ndarray  # (3, ROWS, COLUMNS)
    is_masked: np.ndarray  # (ROWS, COLUMNS): masked, or off the image
    is_own: np.ndarray  # the robot's own body, or unseen
    carpet: np.ndarray  # Y, U, V
    foot_rows: np.ndarray  # for each column, the row at which the free floor ends, even behind our body or a ball
    owners: np.ndarray  # and the index of the obstacle that ends it, or -1
    is_person: np.ndarray  # and whether that is a person
    is_decoy: np.ndarray  # whether something that is easily taken for an obstacle shows in the column


def _smooth_noise(rng: np.random.Generator, cells: tuple[int, int], shape: tuple[int, int]) -> np.ndarray:
    """It wraps round along the first axis."""
    coarse = rng.standard_normal(cells, np.float32)
    grown = cv2.resize(np.vstack([coarse, coarse[:2]]), (shape[1], shape[0] * (cells[0] + 2) // cells[0] + 1))
    return grown[shape[0] // cells[0] :][: shape[0]]


def _textures(rng: np.random.Generator) -> np.ndarray:
    grains = (288, 100), (144, 50), (288, 20), (72, 30), (192, 8), (96, 66), (48, 16)
    return np.array(
        [_smooth_noise(rng, cells, _PAINTED) + 0.5 * _smooth_noise(rng, (192, 66), _PAINTED) for cells in grains]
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
    cover, white_body = np.zeros_like(image), hall.body.copy()
    white_body[:, painter.Shape._fields.index("blue") :] = 1, 1, 1, 0, 1
    painter.paint(white_body, hall.height, textures, cover)
    return image, cover[..., 0]


def _blur(image: np.ndarray) -> np.ndarray:
    """Defocus, which spans more bearings near the middle, and the smear of a turn."""
    sigma, smear = log_uniform(0.3, choice([1.0, 2.4])), choice([0, 0, 0, uniform(0, 2)])  # in rows, and in columns
    blurred = np.empty_like(image)
    for start in range(0, painter.ROWS, 50):
        across = math.hypot(sigma * 0.8 / max(_PAINTED_TILTS[start + 25], 0.5), smear)
        low, high = max(start - 6, 0), min(start + 56, painter.ROWS)
        band = cv2.GaussianBlur(
            image[:, low:high], (2 * round(2 * sigma) + 1, 2 * round(2 * across) + 1), sigma, sigmaY=across
        )
        blurred[:, start : start + 50] = band[:, start - low :][:, :50]
    return blurred


def _rig_error() -> tuple[np.ndarray, np.ndarray]:
    """The true tilt and bearing of each sample, for a rig whose scale, centre and lean are off."""
    roughness = choice([0.1, 0.1, 0.3, 1, 1])
    scale, bulge = 1 + roughness * choice([gauss(0, 0.03), uniform(-0.06, 0.2)]), roughness * gauss(0, 0.04)
    offset, turned = roughness * abs(gauss(0, 0.04)), BEARINGS - uniform(0, math.tau)
    tilts = scale * TILTS[:, None] + bulge * np.sin(2 * TILTS[:, None]) + offset * np.cos(turned)
    return tilts, BEARINGS - offset * np.sin(turned) / TILTS[:, None]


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
    gamma, level = log_uniform(0.75, 1.6), log_uniform(0.2, 0.8)
    bgr = 255 * level * (light.clip(0) / light[is_carpet].mean(axis=0).max()).astype(np.float32) ** gamma
    luma, v, u = cv2.split(cv2.cvtColor(bgr.clip(0, 255), cv2.COLOR_BGR2YCrCb))
    noise, saturation = log_uniform(0.6, 5), log_uniform(0.7, 1.3)
    planes = [luma + noise * rng.standard_normal(luma.shape, np.float32)]
    for chroma in (u, v):
        bled = cv2.GaussianBlur(chroma, (3, 3), uniform(0.1, 0.7))
        planes.append(128 + saturation * bled + noise * uniform(0.3, 0.8) * rng.standard_normal(luma.shape, np.float32))
    return np.array(planes).clip(0, 255).round().astype(np.uint8)


def _unseen(is_own: np.ndarray, yuv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a mask or the image's edge hides, and the mirror's rim where the rig does not know of it."""
    rim = math.radians(choice([110, uniform(84, 100), uniform(84, 90)])) + abs(gauss(0, 0.02)) * np.cos(
        BEARINGS + uniform(0, 7)
    )
    is_past_rim = TILTS[:, None] > rim
    unseen = np.zeros_like(is_own)
    if random() < 0.5:
        unseen |= is_past_rim
    else:
        yuv[:, is_past_rim] = np.array([[uniform(3, 40)], [128], [128]])
    if random() < 0.55:
        turned = BEARINGS + uniform(0, math.tau)
        for along in (np.cos(turned), np.sin(turned))[: choice([1, 1, 2])]:
            unseen |= TILTS[:, None] * np.abs(along) > math.radians(uniform(72, 93))
    if random() < 0.4:
        unseen |= cv2.dilate(is_own.view(np.uint8), np.ones((choice([1, 3]), choice([1, 3, 5])))).view(bool)
    return unseen, is_past_rim


def _feet(hall: Hall, tilts: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`foot_rows`, `owners` and `is_decoy`."""
    ranges, owners = np.full(painter.COLUMNS, 99.0), np.zeros(painter.COLUMNS, np.int64)
    painter.first_hits(hall.barriers, ranges, owners)
    owners[:] = -1
    painter.first_hits(hall.obstacles, ranges, owners)
    owners[ranges > _FARTHEST_OBSTACLE * hall.height] = -1
    decoys = np.full(painter.COLUMNS, -1)
    painter.first_hits(hall.decoys, np.minimum(ranges + 0.1, _FARTHEST_OBSTACLE * hall.height), decoys)
    nearest = np.rint(columns).astype(int) % painter.COLUMNS
    past = tilts - np.arctan2(ranges, hall.height)[nearest]
    row, each = np.where((past > 0).any(axis=0), (past > 0).argmax(axis=0), ROWS - 1).clip(1), np.arange(COLUMNS)
    step = tilts[row, each] - tilts[row - 1, each]
    return row - (past[row, each] / step).clip(0, 1), owners[nearest[row, each]], decoys[nearest[row, each]] >= 0


def _photograph(hall: Hall, image: np.ndarray, cover: np.ndarray, rng: np.random.Generator) -> Example | None:
    """None where hardly any carpet shows."""
    tilts, bearings = _rig_error()
    rows, columns = (tilts - painter.LOWEST_TILT) / painter.TILT_STEP, (bearings / math.tau + 0.5) * painter.COLUMNS
    places = rows.clip(0, painter.ROWS - 1).astype(np.float32), columns.astype(np.float32)
    light, own = (cv2.remap(each, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP) for each in (image, cover))
    foot_rows, owners, is_decoy = _feet(hall, tilts, columns)
    is_carpet = (np.arange(ROWS)[:, None] < foot_rows) & (own < 0.01) & (TILTS[:, None] < _NEAR_TILT)
    if is_carpet.sum() < COLUMNS:
        return None
    is_carpet &= light[..., 1] <= 1.5 * np.median(light[..., 1][is_carpet])  # not the lines
    yuv = _expose(light, is_carpet, rng)
    carpet = yuv[:, is_carpet].mean(axis=1)
    is_masked, is_past_rim = _unseen(own > 0.35, yuv)
    last_seen = ROWS - 1 - (is_masked | is_past_rim)[::-1].argmin(axis=0)
    is_cut = (foot_rows > last_seen) & (TILTS[last_seen] > math.radians(70))  # by the image's edge, not by a post
    foot_rows, owners = np.where(is_cut, last_seen + 0.5, foot_rows), np.where(is_cut, -1, owners)
    is_own, is_person = (own > 0.35) | is_masked | is_past_rim, np.append(hall.are_people, False)[owners]
    return Example(
        yuv, is_masked, is_own, carpet, foot_rows.astype(np.float32), owners.astype(np.int8), is_person, is_decoy
    )


def make_examples(count: int, seed: int) -> Example:
    """Each field has one more axis in front. The same seed gives the same examples."""
    dice.seed(seed)
    rng, made = np.random.default_rng(seed), []
    while len(made) < count:
        textures = _textures(rng)
        for _ in range(_HALLS_A_TEXTURE):
            image, cover = _paint(hall := random_hall(), rng, textures)
            image = _blur(image)
            made += filter(None, [_photograph(hall, image, cover, rng) for _ in range(_EXAMPLES_A_HALL)])
    return Example(*map(np.array, zip(*made[:count], strict=True)))
