"""Motion blur from a single sharp image: each pixel is averaged along the optical flow of the floor."""

import math

import cv2
import numpy as np

from omnivision_ros.geometry.rig import DIRECTION, ORIGIN
from omnivision_ros.simulation.suspension import Motion
from omnivision_ros.support.compiled import Array, in_place

_CELL = 4  # px, over which the flow is taken to be the same
_STEP = 1.5  # px between samples; the lens's blur hides steps of this size
_MAX_PAIRS = 24  # of samples, which bounds the time
_COUNT_SHIFT = 48  # bits: where a packed pixel holds the number of samples


def _flow_basis(rays: Array) -> Array:
    """Each cell's image Jacobian (rows, columns, 2, 6), for a point on the floor.

    It gives the flow in px/s for each m/s along, and then each rad/s about, the robot's x, y and z.
    """
    cells = (slice(_CELL // 2, None, _CELL),) * 2
    padded = np.pad(rays, ((0, _CELL), (0, _CELL), (0, 0)), "edge").astype(float)
    origins, directions = padded[cells][..., ORIGIN], padded[cells][..., DIRECTION]
    tangents = np.stack([np.gradient(padded[..., DIRECTION], axis=axis)[cells] for axis in (1, 0)], axis=-1)
    is_known = np.isfinite(tangents).all(axis=(2, 3))
    inverse_distances = np.maximum(-directions[..., 2:], 0) / origins[..., 2:]
    changes = [-inverse_distances * axis for axis in np.eye(3)]
    changes += [-np.cross(axis, directions + inverse_distances * origins) for axis in np.eye(3)]
    basis = np.zeros((*is_known.shape, 2, 6), np.float32)
    basis[is_known] = np.nan_to_num(np.linalg.pinv(tangents[is_known]) @ np.stack(changes, axis=-1)[is_known])
    # A cell that the rim cuts takes its neighbours' flow.
    flat = basis.reshape(*is_known.shape, -1)
    weights = cv2.blur(is_known.astype(np.float32), (3, 3))[..., None]
    flat[~is_known] = (cv2.blur(flat, (3, 3)) / np.maximum(weights, 1e-3))[~is_known]
    return basis


@in_place
def _blur(packed: Array, flow: Array, pixels: Array, image: Array) -> None:
    """Average each of `pixels` (n, 2) along its flow, into `image`.

    `packed` has 16 bits each for a pixel's blue, green, red and whether it shows the scene, so one sum adds them all.
    """
    height, width = packed.shape
    flat = packed.flat
    for i in range(len(pixels)):
        u, v = pixels[i, 0], pixels[i, 1]
        flow_u, flow_v = flow[v // _CELL, u // _CELL, 0], flow[v // _CELL, u // _CELL, 1]
        pairs = min(int(math.sqrt(flow_u * flow_u + flow_v * flow_v) / (2 * _STEP) + 0.5), _MAX_PAIRS)
        if not pairs:
            continue
        step_u, step_v = flow_u / (2 * pairs + 1), flow_v / (2 * pairs + 1)
        centre = v * width + u
        half_u, half_v = math.copysign(0.5, flow_u), math.copysign(0.5, flow_v)
        margin_u, margin_v = min(u, width - 1 - u), min(v, height - 1 - v)
        total = packed[v, u]
        for k in range(1, pairs + 1):
            du, dv = int(k * step_u + half_u), int(k * step_v + half_v)
            if abs(du) > margin_u or abs(dv) > margin_v:
                break
            pair = flat[centre - dv * width - du] + flat[centre + dv * width + du]
            total += pair if pair >> _COUNT_SHIFT == 2 else 0  # both or neither, so that nothing is shifted
        share = 1 / (total >> _COUNT_SHIFT)
        for channel in range(3):
            image[v, u, channel] = share * (total >> 16 * channel & 0xFFFF) + 0.5


class MotionBlur:
    """`is_open` is 1 at the `pixels` (n, 2) that show the scene. The robot's own body stays sharp."""

    def __init__(self, rays: Array, is_open: Array, pixels: Array) -> None:
        self._basis = _flow_basis(rays)
        self._is_open = is_open
        self._pixels = pixels.astype(np.int32)

    def blurred(self, sharp: Array, motion: Motion) -> Array:
        forward, left, turn = motion.twist
        steps = motion.exposure * np.array([forward, left, 0, *motion.lean_rate, turn], np.float32)
        flow = (self._basis.reshape(-1, 6) @ steps).reshape(self._basis.shape[:3])
        image = sharp.copy()
        packed = cv2.merge([sharp, self._is_open]).astype(np.uint16).view(np.int64)[..., 0]
        _blur(np.ascontiguousarray(packed), flow, self._pixels, image)
        return image
