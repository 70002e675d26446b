"""The colour classes as a picture."""

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import SHOWN, UNCLASSIFIED
from omnivision_ros.vision.segmenter import Segmenter

CLASS_VIEW = "labels"


def show_labels(labels: Array) -> Array:
    """A BGR image, grey where there is no class."""
    shown = np.full((256, 3), UNCLASSIFIED, np.uint8)
    shown[list(SHOWN)] = list(SHOWN.values())
    return shown.take(labels, axis=0)


def show_classes(segmenter: Segmenter, frame: Frame) -> Array:
    """The segmenter first learns the frame's colours, as the robot's does."""
    segmenter.process(frame)
    return show_labels(segmenter.image.labels)
