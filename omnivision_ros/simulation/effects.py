"""The imperfections of a real image: those of the lens, the sensor and the hall's light."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array

_NOISE_SHIFTS = 4096  # different offsets at which a frame may read the pool of noise
_LIGHT_CELLS = 600  # along the carpet's longer side
_LAMP_SPACING = 3.0  # m: the length over which uneven light varies
_PATCH_EDGE = 0.15  # m: the width of the soft edge of a patch of light
_KERNEL_SIGMAS = 3  # the radius of the defocus kernel


class Effects(NamedTuple):
    """docs/simulator.md describes each, under the scene file's `camera` and `light`."""

    defocus: float = 0.6
    noise: float = 2.0
    shot_noise: float = 0.0
    vignetting: float = 0.0
    shadows: float = 0.0
    slant: tuple[float, float] = (0.5, 0.3)
    uneven: float = 0.0
    patches: tuple[tuple[float, ...], ...] = ()  # rows of x, y, radius, gain
    shade: float = 0.0


def light_grid(effects: Effects, half_length: float, half_width: float, seed: int) -> Array:
    """The light's gain over the carpet, as a grid (y, x). It is a single cell if the light is even."""
    if not (effects.uneven or effects.patches):
        return np.ones((1, 1), np.float32)
    half = np.array([half_length, half_width])
    columns, rows = np.ceil(_LIGHT_CELLS * half / half.max()).astype(int).tolist()
    lamps = np.random.default_rng([seed, 1]).random(np.ceil(2 * half[::-1] / _LAMP_SPACING).astype(int) + 2)
    variation = cv2.resize(lamps, (columns, rows), interpolation=cv2.INTER_CUBIC)
    grid = 1 + effects.uneven * (2 * (variation - variation.min()) / np.ptp(variation) - 1)
    xs, ys = np.meshgrid(np.linspace(-half_length, half_length, columns), np.linspace(-half_width, half_width, rows))
    for x, y, radius, gain in effects.patches:
        grid *= 1 + (gain - 1) * np.clip(0.5 + (radius - np.hypot(xs - x, ys - y)) / _PATCH_EDGE, 0, 1)
    return np.asarray(grid, np.float32)


class Sensor:
    """Turns a sharp, clean image into what a camera sends."""

    def __init__(self, rig: Rig, effects: Effects, seed: int) -> None:
        self._effects = effects
        self._random = np.random.default_rng(seed)
        v, u = np.mgrid[: rig.height, : rig.width]
        from_lens = np.hypot(u - rig.lens_pixel[0], v - rig.lens_pixel[1])
        self.radius = float(from_lens[rig.usable].max(initial=1.0))  # of the mirror's image, in pixels
        # The cosine-fourth law, at the field angle that loses `vignetting` at that radius.
        tan_squared = (1 - effects.vignetting) ** -0.5 - 1
        falloff = np.rint(255 / (1 + tan_squared * (from_lens / self.radius) ** 2) ** 2).astype(np.uint8)
        self._falloff = cv2.merge([falloff] * 3)
        # Drawing fresh noise would take longer than the tracing, so each frame reads one pool from another start.
        self._noise_pool = self._random.standard_normal(self._falloff.size + _NOISE_SHIFTS).astype(np.float32)
        self._sigmas = np.sqrt(effects.noise**2 + effects.shot_noise**2 * np.arange(256) / 255).astype(np.float32)

    def capture(self, image: Array, gains: Array) -> Array:
        """Apply defocus, vignetting, the light's `gains` (blue, green, red) and noise to a BGR image."""
        effects = self._effects
        if effects.defocus:
            size = 2 * max(math.floor(_KERNEL_SIGMAS * effects.defocus), 1) + 1
            image = cv2.GaussianBlur(image, (size, size), effects.defocus)
        if effects.vignetting:
            image = cv2.multiply(image, self._falloff, scale=1 / 255)
        image = cv2.transform(image, np.diag(gains))
        start = self._random.integers(_NOISE_SHIFTS)
        noise = self._noise_pool[start : start + image.size].reshape(image.shape)
        noise = noise * (cv2.LUT(image, self._sigmas) if effects.shot_noise else self._sigmas[0])
        return np.asarray(cv2.add(image, noise, dtype=cv2.CV_8U))
