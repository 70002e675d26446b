"""Cube mapping (Schmits): remap six square views, rendered from the viewpoint, into the rig's image."""

from collections.abc import Mapping
from pathlib import Path

import cv2
import numpy as np

from omnivision_ros.geometry.rig import DIRECTION, Rig
from omnivision_ros.imaging.image_files import is_image, read_image
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

# In the robot frame: where each view looks, then its image's right and down.
FACES = {
    "front": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "left": ((0, 1, 0), (1, 0, 0), (0, 0, -1)),
    "back": ((-1, 0, 0), (0, 1, 0), (0, 0, -1)),
    "right": ((0, -1, 0), (-1, 0, 0), (0, 0, -1)),
    "down": ((0, 0, -1), (0, -1, 0), (-1, 0, 0)),
    "up": ((0, 0, 1), (0, -1, 0), (1, 0, 0)),
}
_MAX_SIDE = 4096  # px: six faces in a column must stay within the size that `cv2.remap` accepts
_OUTSIDE = -10  # px: a source position so far off the faces that `cv2.remap` gives black


def read_faces(folder: Path) -> dict[str, Array]:
    """The images of a folder that are named as `FACES`, in BGR. `up` may be absent. Raises `InputError`."""
    try:
        paths = {path.stem.lower(): path for path in sorted(folder.iterdir()) if is_image(path)}
    except OSError as error:
        raise InputError(f"{folder}: cannot read the cube map's folder: {error.strerror}") from None
    if missing := [name for name in FACES if name not in paths and name != "up"]:
        raise InputError(f"{folder}: the cube map has no image called {' or '.join(missing)}")
    faces = {name: read_image(paths[name]) for name in FACES if name in paths}
    side = len(faces["front"])
    for name, face in faces.items():
        if face.shape[:2] != (side, side) or side > _MAX_SIDE:
            size = f"{face.shape[1]}x{face.shape[0]}"
            raise InputError(f"{paths[name]}: is {size}, but the faces must be squares of one size, up to {_MAX_SIDE}")
    return {name: face if face.ndim == 3 else cv2.cvtColor(face, cv2.COLOR_GRAY2BGR) for name, face in faces.items()}


class CubeMap:
    """For faces of `side` pixels. It ignores the rays' origins, so it is exact only for a single viewpoint."""

    def __init__(self, rig: Rig, side: int) -> None:
        axes = np.array(list(FACES.values()), np.float32)
        directions = rig.ray_table[rig.usable][:, DIRECTION]
        face = (directions @ axes[:, 0].T).argmax(axis=1)
        local = np.einsum("nij,nj->ni", axes[face], directions)
        source = ((local[:, 1:] / local[:, :1] + 1) * side / 2 - 0.5).clip(0, side - 1)
        source[:, 1] += face * side
        self._source_pixels = np.full((rig.height, rig.width, 2), _OUTSIDE, np.float32)
        self._source_pixels[rig.usable] = source
        self._blank = np.zeros((side, side, 3), np.uint8)

    def image(self, faces: Mapping[str, Array]) -> Array:
        """BGR, and black off the mirror and where a face is absent."""
        column = np.vstack([faces.get(name, self._blank) for name in FACES])
        return np.asarray(cv2.remap(column, self._source_pixels[..., 0], self._source_pixels[..., 1], cv2.INTER_LINEAR))
