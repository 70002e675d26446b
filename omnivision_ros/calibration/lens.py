"""Where a bare lens's calibration goes: into a `mirror` rig, or a ROS camera_info file."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import ArrayLike

from omnivision_ros.calibration.unified import Unified
from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import replacing


def load_mirror_rig(source: str | Path) -> MirrorRig:
    if not isinstance(rig := load_rig(source), MirrorRig):
        raise InputError(f"{source}: model must be mirror: the other models have no lens of their own")
    return rig


def with_lens(rig: MirrorRig, lens: Unified, size: tuple[int, int]) -> MirrorRig:
    """Raises `InputError`, whose message lacks the name of the lens's source."""
    if size != (rig.width, rig.height):
        raise InputError(f"is of a {size[0]}x{size[1]} image, but the rig is of {rig.width}x{rig.height}")
    distortion = lens.k1, lens.k2, lens.p1, lens.p2, lens.k3
    return replace(
        rig, camera=replace(rig.camera, fx=lens.fx, fy=lens.fy, cx=lens.cx, cy=lens.cy, distortion=distortion)
    )


def _matrix(values: ArrayLike) -> dict[str, object]:
    matrix = np.array(values, float, ndmin=2)
    return {"rows": matrix.shape[0], "cols": matrix.shape[1], "data": matrix.ravel().tolist()}


def save_camera_info(lens: Unified, size: tuple[int, int], path: Path) -> None:
    projection = np.array([[lens.fx, 0, lens.cx, 0], [0, lens.fy, lens.cy, 0], [0, 0, 1, 0]])
    content = {
        "image_width": size[0],
        "image_height": size[1],
        "camera_name": "camera",
        "camera_matrix": _matrix(projection[:, :3]),
        "distortion_model": "plumb_bob",
        "distortion_coefficients": _matrix([lens.k1, lens.k2, lens.p1, lens.p2, lens.k3]),
        "rectification_matrix": _matrix(np.eye(3)),
        "projection_matrix": _matrix(projection),
    }
    with replacing(path) as draft:
        draft.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=sys.maxsize))
