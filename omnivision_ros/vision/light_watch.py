"""When to learn the colours again: now and then, and at once if the light has changed."""

import math

from omnivision_ros.imaging.pixels import Layout, read_pixels, yuv_at
from omnivision_ros.support.compiled import Array, in_place
from omnivision_ros.vision.colours import DARK_OFFSET, NO_CARPET, ColourTable
from omnivision_ros.vision.palette import learn_palette

_LONGEST_REST = 15  # frames; unlike that of the spot search, so that one frame seldom pays for both
_GLANCED = 8  # one near probe in so many
_CHANGE = 0.1  # of the floor's mean colour, over its brightness


@in_place
def _mean_colour(data: Array, layout: Layout, pixels: Array) -> tuple[float, float, float]:
    total_luma = total_u = total_v = 0
    for i in range(len(pixels)):
        luma, u, v = yuv_at(data, layout, int(pixels[i, 0]), int(pixels[i, 1]))
        total_luma, total_u, total_v = total_luma + luma, total_u + u, total_v + v
    return total_luma / len(pixels), total_u / len(pixels), total_v / len(pixels)


class LightWatch:
    def __init__(self, near: Array, wide: Array) -> None:
        """Pixels of the near floor and of the whole field, as rows of u and v."""
        self._near, self._wide, self._glanced = near, wide, near[::_GLANCED].copy()
        self._floor, self._rest = (0.0, 0.0, 0.0), 0

    def follow(self, data: Array, layout: Layout, colours: ColourTable) -> None:
        floor = _mean_colour(data, layout, self._glanced)
        is_steady = math.dist(floor, self._floor) < _CHANGE * (floor[0] + DARK_OFFSET)
        if self._rest and is_steady and colours.palette is not NO_CARPET:
            self._rest -= 1
            return
        self._floor, self._rest = floor, _LONGEST_REST
        near = colours.painted_carpet(read_pixels(data, layout, self._near))
        seen = learn_palette(near, read_pixels(data, layout, self._wide))
        if math.isfinite(seen.carpet_saturation):
            colours.follow(seen)
