"""The colour classes as a picture."""

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import CLASS_BGR, UNCLASSIFIED_GREY
from omnivision_ros.vision.segmenter import Segmenter

CLASS_VIEW = "labels"


def show_labels(labels: Array) -> Array:
    """A BGR image, grey where there is no class."""
    colour_map = np.full((256, 3), UNCLASSIFIED_GREY, np.uint8)
    colour_map[list(CLASS_BGR)] = list(CLASS_BGR.values())
    return colour_map.take(labels, axis=0)


def show_classes(segmenter: Segmenter, frame: Frame) -> Array:
    """The segmenter first learns the frame's colours, as the robot's does."""
    segmenter.process(frame)
    return show_labels(segmenter.image.labels)
