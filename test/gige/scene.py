"""What the fake camera sees: orange where x < 256 and y < 192 on its sensor, and blue elsewhere."""

import functools
import re

import numpy as np

ORANGE, BLUE = (240, 120, 20), (30, 60, 200)  # R, G, B
CORNER_X, CORNER_Y = (256, 192)
GREY = 180  # what a mono format of more than 8 bits shows. Mono8 shows the frame's id in every byte


def _deepened(values, bits):
    return values.astype(np.uint8) if bits == 8 else values.astype("<u2") << (bits - 8)


@functools.cache
def picture(pixel_format, left, top, width, height):
    """The bytes of a region, in the format of that GenICam name."""
    rows, columns = np.mgrid[top : top + height, left : left + width]
    rgb = np.where(((columns < CORNER_X) & (rows < CORNER_Y))[..., None], ORANGE, BLUE)
    if match := re.fullmatch(r"Bayer(..)(\d+)", pixel_format):
        cell = np.array(["RGB".index(c) for c in {"RG": "RGGB", "GR": "GRBG", "GB": "GBRG", "BG": "BGGR"}[match[1]]])
        channel = cell[(rows - top) % 2 * 2 + (columns - left) % 2]
        return _deepened(np.take_along_axis(rgb, channel[..., None], 2), int(match[2])).tobytes()
    if match := re.fullmatch(r"Mono(\d+)", pixel_format):
        return _deepened(np.full((height, width), GREY), int(match[1])).tobytes()
    if pixel_format.startswith("YUV"):
        bt601 = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]]) / 255
        y, u, v = np.moveaxis(np.rint(rgb @ bt601.T + (16, 128, 128)), 2, 0)
        chroma = np.where((columns - left) % 2, v, u)
        return np.dstack([chroma, y] if pixel_format.endswith("UYVY") else [y, chroma]).astype(np.uint8).tobytes()
    planes = {"R": rgb[..., 0], "G": rgb[..., 1], "B": rgb[..., 2], "a": np.full_like(rows, 255)}
    return np.dstack([planes[letter] for letter in pixel_format[:-1]]).astype(np.uint8).tobytes()
