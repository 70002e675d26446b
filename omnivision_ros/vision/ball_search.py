"""Finding a frame's ball candidates: by colour in every frame, and by shape as often as that is needed."""

from omnivision_ros.geometry.rig import Rig
from omnivision_ros.support.compiled import Array, compiled, typed_once
from omnivision_ros.vision.ellipse import Scratch, allocate_scratch
from omnivision_ros.vision.features import Blobs
from omnivision_ros.vision.label_image import LabelledFrame
from omnivision_ros.vision.round_patches import fit_patches, is_clear_ball
from omnivision_ros.vision.spot_grid import plan_spot_grid
from omnivision_ros.vision.spots import add_spots

# Frames that the search by shape skips, unless its last run found a likely ball.
_SKIPPED_WITH_CLEAR_BALL = 14  # that ball may be a spare, so a second one must be noticed within half a second
_SKIPPED_WITH_NO_BALL = 1


@compiled
def _search_by_colour(frame: LabelledFrame, patches: Array, diameter: float, scratch: Scratch) -> tuple[Array, bool]:
    """The blobs from `fit_patches`, and whether a clear ball is among them."""
    blobs = fit_patches(frame, patches, diameter / 2, scratch)
    has_clear_ball = False
    for i in range(len(blobs)):
        has_clear_ball |= is_clear_ball(blobs[i], diameter)
    return blobs, has_clear_ball


class BallSearch:
    def __init__(self, rig: Rig, diameter: float) -> None:
        self._diameter = float(diameter)
        self._grid = plan_spot_grid(rig, diameter / 2)
        self._scratch = allocate_scratch()
        self._search_by_colour = typed_once(_search_by_colour)
        self._search_by_shape = typed_once(add_spots)
        self.reset()

    def reset(self) -> None:
        self._skipped = _SKIPPED_WITH_CLEAR_BALL  # so that the next frame is searched
        self._shape_found_ball = False

    def find(self, frame: LabelledFrame, patches: Blobs) -> Blobs:
        """The patches, of which the round ones get an `outline`, and then the other round things."""
        table, has_clear_ball = self._search_by_colour(frame, patches.table, self._diameter, self._scratch)
        to_skip = _SKIPPED_WITH_CLEAR_BALL if has_clear_ball else _SKIPPED_WITH_NO_BALL
        if self._shape_found_ball or self._skipped >= to_skip:
            table, self._shape_found_ball = self._search_by_shape(
                frame, self._grid, table, self._diameter, self._scratch
            )
            self._skipped = 0
        else:
            self._skipped += 1
        return Blobs(table)
