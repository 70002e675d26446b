"""A mirror for the workshop."""

import math
import struct

import numpy as np

from omnivision_ros.support.compiled import Array

_SIDES = 360  # of the polygon that stands in for each circle
_BACKING = 0.005  # metres of material above the highest point
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def as_csv(outline: Array) -> str:
    return "radius_m,height_m\n" + "".join(f"{radius:.9f},{height:.9f}\n" for radius, height in outline)


def as_stl(outline: Array) -> bytes:
    """A closed solid with a flat back, as binary STL in millimetres: the apex at the origin, and the axis along z."""
    outline_radii, outline_heights = outline.T
    back = outline_heights.max() + _BACKING
    radii, heights = 1e3 * np.vstack([outline, [outline_radii[-1], back], [0, back]]).T
    radii[0] = 0
    angles = np.linspace(0, math.tau, _SIDES, endpoint=False)
    grid = np.dstack(
        [np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)), np.outer(heights, np.ones(_SIDES))]
    )
    grid = grid.astype(np.float32) + np.float32(0)  # no negative zeros: readers join corners by their bytes
    beside = np.roll(grid, -1, axis=1)
    # On the axis, one triangle of each pair has no area.
    inner = np.stack([grid[1:-1], beside[1:-1], beside[2:]], axis=2)
    outer = np.stack([grid[:-2], beside[1:-1], grid[1:-1]], axis=2)
    corners = np.vstack([inner, outer]).reshape(-1, 3, 3)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets = np.zeros(len(corners), _FACET)
    facets["corners"], facets["normal"] = corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return b"omnivision mirror, in millimetres".ljust(80) + struct.pack("<I", len(facets)) + facets.tobytes()
