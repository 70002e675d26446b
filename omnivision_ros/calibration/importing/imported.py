"""What an import is told, and what it finds."""

from typing import NamedTuple

from omnivision_ros.calibration.unified import Unified
from omnivision_ros.geometry.central import Optics
from omnivision_ros.geometry.rig_writer import Fit
from omnivision_ros.imaging.image_files import MAX_IMAGE_SIDE
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError


class Hints(NamedTuple):
    """What a file may lack. Each is the option of the same name."""

    size: tuple[int, int] | None = None
    centre: tuple[float, float] | None = None
    unit: str | None = None
    camera: str | None = None
    equidistant: bool = False


class DistanceTable(NamedTuple):
    centre: Array
    rows: Array  # pixel radius, metres


class Imported(NamedTuple):
    kind: str  # the tool and its model, in words
    size: tuple[int, int]
    model: Optics | DistanceTable
    likely_mirrored: bool = True  # no format records it
    lens: Unified | None = None  # where the model is one that a `mirror` rig's camera can take
    fit: Fit | None = None
    notes: tuple[str, ...] = ()


def image_size(stated: Array | None, hints: Hints) -> tuple[int, int]:
    """The width and height that the file states, or else the hinted ones."""
    if stated is None:
        if hints.size is None:
            raise InputError("does not say how large the image is: give --size, such as --size 640x480")
        return hints.size
    width, height = stated
    text = f"{width:g}x{height:g}"
    if not all(64 <= side <= MAX_IMAGE_SIDE and side % 1 == 0 for side in stated):
        raise InputError(f"the image size is {text}, but each side must be a whole number from 64 to {MAX_IMAGE_SIDE}")
    size = int(width), int(height)
    if hints.size not in (None, size):
        raise InputError(f"is of a {text} image, which --size contradicts; a calibration holds for its own size only")
    return size
