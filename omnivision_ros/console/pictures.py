"""The page's views of a sight, and what lies under a pixel of them."""

import math
from typing import Any

import cv2
import numpy as np

from omnivision_ros.console.colour_draft import ColourDraft
from omnivision_ros.console.feed import Sight
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.drawing.class_view import CLASS_VIEW, show_classes
from omnivision_ros.drawing.floor_views import FLOOR_VIEWS, FloorViews
from omnivision_ros.drawing.views import Views
from omnivision_ros.geometry.field import Field
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.painted_mask import PAINTS
from omnivision_ros.vision.segmenter import Segmenter
from omnivision_ros.vision.trained_colours import TrainedColours

MASK_VIEW, REFUSAL_VIEW = "mask", "refusal"
VIEWS = ("annotated", *FLOOR_VIEWS, CLASS_VIEW, MASK_VIEW, REFUSAL_VIEW)
_MASKED = np.array([110, 0, 110], np.uint8)
_CLASS_WEIGHT = 0.6  # the image shows through, so that one can paint what has no class yet
_PAINTS = np.array([PAINTS.get(label, (0, 0, 0)) for label in range(256)], np.uint8)


class Pictures:
    def __init__(self, rigs: RigDraft, paints: ColourDraft) -> None:
        self._rigs, self._paints = rigs, paints
        self._floor: FloorViews | None = None
        self._segmenter: Segmenter | None = None
        self._colours: TrainedColours | None = None
        if rigs.rig:
            self._classes(Frame.black(rigs.rig.width, rigs.rig.height))  # compiles

    def _floor_views(self) -> FloorViews:
        if self._floor is None or self._floor.rig is not self._rigs.rig:
            self._floor = FloorViews(self._rigs.required())
        return self._floor

    def _classes(self, frame: Frame) -> Array:
        rig = self._rigs.untrimmed or self._rigs.required()  # classes hardly depend on a trim
        if self._segmenter is None or self._segmenter.rig is not rig:
            self._segmenter, self._colours = Segmenter(rig), None
        if self._colours is not self._paints.colours:
            self._colours = self._paints.colours
            self._segmenter.use_colours(self._colours)
        return show_classes(self._segmenter, frame)

    def draw(self, view: str, sight: Sight, frame: Frame, field: Field | None) -> Array:
        """`frame` is the sight's, decoded, and fits the rig. With no rig, every view is the bare image."""
        image, rig = frame.bgr(), self._rigs.rig
        if rig is None:
            return image
        if view in FLOOR_VIEWS:
            return self._floor_views().draw(view, image)
        if view == MASK_VIEW:
            return np.where(rig.usable[..., None], image, image // 2 + _MASKED)
        if view == CLASS_VIEW:
            image = cv2.addWeighted(self._classes(frame), _CLASS_WEIGHT, image, 1 - _CLASS_WEIGHT, 0)
        elif sight.features and field:
            views = Views(sight.rig or self._rigs.saved or rig, field)
            views.camera(image, sight.features, sight.pose, sight.ball, sight.obstacles, sight.motion)
        if self._paints.is_changed:
            _show_strokes(image, self._paints.labels(frame))
        return image

    def under(self, view: str, x: float, y: float) -> dict[str, Any]:
        """The camera's pixel that a view shows at (x, y), and its place on the floor in the robot frame."""
        if (rig := self._rigs.rig) is None or view == REFUSAL_VIEW:
            return {"pixel": None, "floor": None}
        u, v = self._floor_views().camera_pixels(view, np.array([[x, y]]))[0].tolist()
        if not (-0.5 <= u < rig.width - 0.5 and -0.5 <= v < rig.height - 0.5):
            return {"pixel": None, "floor": None}
        x, y = rig.pixel_to_floor([u, v]).tolist()
        floor = {"x": x, "y": y, "range": math.hypot(x, y), "bearing": math.atan2(y, x)}
        is_masked = rig.mask is not None and not rig.mask[round(v), round(u)]
        return {"pixel": [u, v], "floor": floor if math.isfinite(x) else None, "masked": is_masked}


def _show_strokes(image: Array, labels: Array) -> None:
    """With a rim, or they would vanish among the classes that they teach."""
    painted = labels > 0
    image[cv2.dilate(painted.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0] = 200
    image[painted] = _PAINTS[labels[painted]]
