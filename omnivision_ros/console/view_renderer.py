"""Drawing the page's views, and finding what lies under a pixel of them."""

import math
from typing import Any

import cv2
import numpy as np

from omnivision_ros.console.colour_draft import ColourDraft
from omnivision_ros.console.feed import Snapshot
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
_MASK_TINT = np.array([110, 0, 110], np.uint8)  # purple, added to pixels at half their brightness
_OUTLINE_GREY = 200
_CLASS_WEIGHT = 0.6  # the image shows through, so that one can paint what has no class yet
_PAINT_TABLE = np.array([PAINTS.get(label, (0, 0, 0)) for label in range(256)], np.uint8)


class ViewRenderer:
    def __init__(self, rig_draft: RigDraft, colour_draft: ColourDraft) -> None:
        self._rig_draft = rig_draft
        self._colour_draft = colour_draft
        self._floor: FloorViews | None = None
        self._segmenter: Segmenter | None = None
        self._colours: TrainedColours | None = None
        if rig_draft.rig:
            self._class_image(Frame.black(rig_draft.rig.width, rig_draft.rig.height))  # This compiles the kernels.

    def _floor_views(self) -> FloorViews:
        if self._floor is None or self._floor.rig is not self._rig_draft.rig:
            self._floor = FloorViews(self._rig_draft.required())
        return self._floor

    def _class_image(self, frame: Frame) -> Array:
        rig = self._rig_draft.untrimmed or self._rig_draft.required()  # classes hardly depend on a trim
        if self._segmenter is None or self._segmenter.rig is not rig:
            self._segmenter = Segmenter(rig)
            self._colours = None
        if self._colours is not self._colour_draft.colours:
            self._colours = self._colour_draft.colours
            self._segmenter.use_colours(self._colours)
        return show_classes(self._segmenter, frame)

    def draw(self, view: str, snapshot: Snapshot, frame: Frame, field: Field | None) -> Array:
        """Return a BGR image. `frame` is the snapshot's, decoded. With no rig, every view is the bare image."""
        image = frame.bgr()
        rig = self._rig_draft.rig
        if rig is None:
            return image
        if view in FLOOR_VIEWS:
            return self._floor_views().draw(view, image)
        if view == MASK_VIEW:
            return np.where(rig.usable[..., None], image, image // 2 + _MASK_TINT)
        if view == CLASS_VIEW:
            image = cv2.addWeighted(self._class_image(frame), _CLASS_WEIGHT, image, 1 - _CLASS_WEIGHT, 0)
        elif snapshot.features and field:
            views = Views(snapshot.rig or self._rig_draft.saved or rig, field)
            views.camera(image, snapshot.features, snapshot.pose, snapshot.ball, snapshot.obstacles, snapshot.motion)
        if self._colour_draft.is_changed:
            _show_strokes(image, self._colour_draft.labels(frame))
        return image

    def locate(self, view: str, x: float, y: float) -> dict[str, Any]:
        """The camera's pixel that a view shows at (x, y), and its position on the floor in the robot frame."""
        if (rig := self._rig_draft.rig) is None or view == REFUSAL_VIEW:
            return {"pixel": None, "floor": None}
        u, v = self._floor_views().camera_pixels(view, np.array([[x, y]]))[0].tolist()
        if not (-0.5 <= u < rig.width - 0.5 and -0.5 <= v < rig.height - 0.5):
            return {"pixel": None, "floor": None}
        x, y = rig.pixel_to_floor([u, v]).tolist()
        floor = {"x": x, "y": y, "range": math.hypot(x, y), "bearing": math.atan2(y, x)}
        is_masked = rig.mask is not None and not rig.mask[round(v), round(u)]
        return {"pixel": [u, v], "floor": floor if math.isfinite(x) else None, "masked": is_masked}


def _show_strokes(image: Array, labels: Array) -> None:
    """Strokes get an outline, or they would vanish among the classes that they teach."""
    painted = labels > 0
    image[cv2.dilate(painted.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0] = _OUTLINE_GREY
    image[painted] = _PAINT_TABLE[labels[painted]]
