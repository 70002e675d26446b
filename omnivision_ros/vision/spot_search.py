"""Finding the round things in a frame, and when to search for the ball by its shape."""

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import Layout
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.vision.features import Blobs
from omnivision_ros.vision.label_image import LabelImage
from omnivision_ros.vision.round_patches import fit_patches, is_plain_ball
from omnivision_ros.vision.spot_grid import plan_spot_grid
from omnivision_ros.vision.spots import add_spots

_LONGEST_REST = 14  # frames, so that a second ball is noticed within half a second


@compiled
def _search_by_colour(
    data: Array, layout: Layout, image: LabelImage, rays: Array, patches: Array, diameter: float
) -> tuple[Array, bool]:
    """What `fit_patches` gives, and whether a plain ball is among it."""
    blobs, has_ball = fit_patches(data, layout, image, rays, patches, diameter / 2), False
    for i in range(len(blobs)):
        has_ball |= is_plain_ball(blobs[i], diameter)
    return blobs, has_ball


class SpotSearch:
    """The search by shape rests while colour shows a plain ball. It still looks now and then, for that may be a spare.

    While nothing like a ball is in sight, it looks at every other frame.
    """

    def __init__(self, rig: Rig, diameter: float) -> None:
        self._rays, self._diameter = rig.ray_table, float(diameter)
        self._search_by_colour = typed_once(_search_by_colour)
        self._grid = plan_spot_grid(rig, diameter / 2)
        self.reset()

    def reset(self) -> None:
        self._rested, self._has_rival = _LONGEST_REST, False

    def find(self, frame: Frame, image: LabelImage, patches: Blobs) -> Blobs:
        """The patches, with an `outline` for those that are round, and the other round things."""
        data, layout = frame.data, frame.layout
        table, has_ball = self._search_by_colour(data, layout, image, self._rays, patches.table, self._diameter)
        self._rested += 1
        if self._rested > (0 if self._has_rival else _LONGEST_REST if has_ball else 1):
            table, self._has_rival = add_spots(data, layout, image, self._grid, self._rays, table, self._diameter)
            self._rested = 0
        return Blobs(table)
