"""Deciding when to learn the palette again: at regular intervals, and at once if the light has changed."""

import math

from omnivision_ros.imaging.pixels import Layout, read_pixels, yuv_at
from omnivision_ros.support.compiled import Array, in_place, typed_once
from omnivision_ros.vision.colours import DARK_OFFSET, NO_CARPET, ColourTable
from omnivision_ros.vision.palette import learn_palette

_MAX_SKIPPED_FRAMES = 15  # it differs from the interval of the search by shape, so that one frame seldom pays for both
_CHECK_STRIDE = 8  # one near sample in so many is read in every frame
_MAX_CHANGE = 0.1  # of the floor's mean colour, over its luma


@in_place
def _mean_colour(data: Array, layout: Layout, pixels: Array) -> tuple[float, float, float]:
    sum_luma = sum_cb = sum_cr = 0
    for i in range(len(pixels)):
        colour = yuv_at(data, layout, int(pixels[i, 0]), int(pixels[i, 1]))
        sum_luma += colour.luma
        sum_cb += colour.cb
        sum_cr += colour.cr
    return sum_luma / len(pixels), sum_cb / len(pixels), sum_cr / len(pixels)


class LightMonitor:
    def __init__(self, near: Array, wide: Array) -> None:
        """The arguments are pixels (n, 2) of the near floor and of the whole field."""
        self._near = near
        self._wide = wide
        self._checked = near[::_CHECK_STRIDE].copy()
        self._mean_colour = typed_once(_mean_colour)
        self._reference = (0.0, 0.0, 0.0)  # the floor's mean colour when the palette was last learned
        self._frames_to_skip = 0

    def update(self, data: Array, layout: Layout, colours: ColourTable) -> None:
        luma, _, _ = floor = self._mean_colour(data, layout, self._checked)
        is_steady = math.dist(floor, self._reference) < _MAX_CHANGE * (luma + DARK_OFFSET)
        if self._frames_to_skip and is_steady and colours.palette is not NO_CARPET:
            self._frames_to_skip -= 1
            return
        self._reference = floor
        self._frames_to_skip = _MAX_SKIPPED_FRAMES
        near = colours.painted_carpet(read_pixels(data, layout, self._near))
        palette = learn_palette(near, read_pixels(data, layout, self._wide))
        if math.isfinite(palette.carpet_saturation):  # a carpet was found
            colours.follow(palette)
