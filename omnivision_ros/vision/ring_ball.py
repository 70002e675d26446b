"""The ball in a mirror's flat ring. It is larger than the ring is wide, so it is measured by what shows of its edge."""

import math
from collections.abc import Callable

import numpy as np

from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import BLACK, BLUE, CYAN, DARK_OFFSET, GREEN, MAGENTA, ORANGE, WHITE, YELLOW
from omnivision_ros.vision.features import Blob, Blobs, table_of
from omnivision_ros.vision.label_image import LabelImage

_CIRCLES, _BEARINGS = 24, 720
_MARGIN = 0.04  # of the ring's width, on each side, into which its neighbours are blurred
_BEYOND = 2  # samples past an edge, where the blur has ended
_FEWEST_EDGES = 20
_ROUGHEST = 0.04  # misfit of the outline, over the ball's radius
_RIGHT_SIZE, _WRONG_SIZE = 1.2, 1.4  # factors from the ball's
_CLASSES = (ORANGE, YELLOW, CYAN, BLUE, MAGENTA)
_HUES = (ORANGE | YELLOW, MAGENTA | ORANGE, BLUE | MAGENTA, CYAN | BLUE)  # a ball's hue may lie between two classes


def _commonest_colour(labels: Array) -> int:
    counts = np.bincount(labels, minlength=256)
    return max(_HUES, key=lambda hue: counts[np.arange(256) & hue != 0].sum())


def _cone(directions: Array) -> tuple[Array, float, float]:
    """The axis and half angle of the cone that unit vectors lie on, and their usual misfit, in radians."""
    kept = directions
    for _ in range(3):
        plane = np.linalg.lstsq(kept, np.ones(len(kept)), rcond=None)[0]
        axis = plane / np.linalg.norm(plane)
        angles = np.arccos((directions @ axis).clip(-1, 1))
        misfits = np.abs(angles - np.median(angles))
        kept = directions[misfits <= 3 * np.median(misfits)]
    return axis, float(np.median(angles)), float(np.median(misfits))


def _edges(is_ball: Array, samples: Array) -> Array:
    """Rows of three samples across the outer edge: the last on the ball, the first off it, and one clear of it."""
    found = []
    for ball, at in ((is_ball, samples), (is_ball.T, samples.T)):
        for way in (1, -1):
            first = ball[::way].argmax(axis=0)  # from outside, so that a pattern on the ball makes no edge
            lines = np.flatnonzero(first > _BEYOND)
            found.append(at[::way][first[lines, None] - np.array([0, 1, _BEYOND + 1]), lines[:, None]])
    return np.vstack(found)


class RingBall:
    def __init__(self, rig: MirrorRig, diameter: float) -> None:
        mirror, self._radius = rig.mirror, diameter / 2
        radii = np.interp(np.linspace(_MARGIN, 1 - _MARGIN, _CIRCLES), [0, 1], [mirror.curved_radius, mirror.radius])
        turns = np.linspace(0, math.tau, _BEARINGS, endpoint=False)
        spots = mirror.surface((radii[:, None, None] * np.column_stack([np.cos(turns), np.sin(turns)])).reshape(-1, 2))[
            0
        ]
        exact = rig.camera.pixels(mirror.from_local(spots))
        self._pixels = np.rint(exact).clip(0, (rig.width - 1, rig.height - 1)).astype(np.uint16)
        u, v = self._pixels.T
        self._masked = ~rig.usable[v, u] | (np.abs(exact - self._pixels) > 1).any(axis=1)
        self._directions = rig.ray_table[v, u, 3:].astype(float)
        self._pixels_a_sample = float(np.linalg.det([exact[_BEARINGS] - exact[0], exact[1] - exact[0]]))
        # A flat mirror has one viewpoint: the pinhole's reflection.
        self._viewpoint = mirror.from_local(mirror.to_local(rig.camera.position) * (1, 1, -1) + (0, 0, 2 * spots[0, 2]))
        # Of a ball beyond this, too little shows to judge its size by.
        above_ring = self._viewpoint[2] - mirror.apex[2] - spots[0, 2]
        self._reach = (self._viewpoint[2] - self._radius) * mirror.radius / above_ring
        self._places = v.astype(np.intp) * rig.width + u

    @classmethod
    def of(cls, rig: Rig, diameter: float) -> "RingBall | None":
        return (
            cls(rig, diameter) if isinstance(rig, MirrorRig) and rig.mirror.curved_radius < rig.mirror.radius else None
        )

    def _blob(self, frame: Frame, labels: Array) -> tuple[Blob, float] | None:
        """The whole of the round thing whose edge shows, and how rough that edge is."""
        colour = _commonest_colour(labels)
        counts = (labels.reshape(_CIRCLES, _BEARINGS) & colour != 0).sum(axis=0)
        if counts.sum() < _FEWEST_EDGES:
            return None
        columns = (counts.argmax() + np.arange(-_BEARINGS // 6, _BEARINGS // 6)) % _BEARINGS
        samples = _BEARINGS * np.arange(_CIRCLES)[:, None] + columns
        is_ball = labels[samples] & colour != 0
        edges, inside = _edges(is_ball, samples), samples[is_ball]
        around = labels[edges[:, 2]]
        # A line may be as wide as the ring. Against a post or a robot, the edge is not the ball's.
        outline = edges[around & (GREEN | WHITE) != 0]
        if len(outline) < _FEWEST_EDGES:
            return None
        between = self._directions[outline[:, 0]] + self._directions[outline[:, 1]]
        axis, half, misfit = _cone(between / np.linalg.norm(between, axis=1, keepdims=True))
        own, carpet = (
            read_pixels(frame.data, frame.layout, self._pixels.take(part, 0)).mean(axis=0)
            for part in (inside, outline[:, 2])
        )
        (u, v), (x, y, z) = self._pixels[inside].mean(axis=0).tolist(), self._viewpoint.tolist()
        elevation = math.asin(axis[2])
        side = math.asin(min(math.sin(half) / math.cos(elevation), 1.0))
        blob = Blob(
            max(_CLASSES, key=lambda one: np.count_nonzero(labels[inside] & one)),
            u, v, max(round(len(inside) * abs(self._pixels_a_sample)), 1), x, y, z,
            math.atan2(axis[1], axis[0]), elevation, math.pi * half**2, 2 * half, 2 * half, side, side,
            z * math.tan(max(math.pi / 2 + elevation - half, 0.0)),
            len(outline) / len(edges), float((around & BLACK != 0).mean()), 0.0,
            float(math.dist(own[1:], carpet[1:]) / (max(own[0], carpet[0]) + DARK_OFFSET)), 1.0,
        )  # fmt: skip
        return blob, misfit / half

    def _without(self, blobs: Blobs, is_barred: Callable[[float, float], bool]) -> list[Blob]:
        places = ((blob, blob.at_height(self._radius)) for blob in blobs)
        return [blob for blob, at in places if not at or not blob.outline or not is_barred(*at[:2])]

    def refine(self, frame: Frame, image: LabelImage, blobs: Blobs) -> Blobs:
        """The ring overrules the mirror's middle, where a near ball and anything else are the same few pixels."""
        found = self._blob(frame, (image.pixels.take(self._places) >> 8) * ~self._masked)
        if found is None or (centre := found[0].at_height(self._radius)) is None:
            return blobs
        (ball, roughness), place = found, centre[:2]
        size = math.sin(ball.width / 2) * centre[2] / self._radius
        if 1 / _RIGHT_SIZE < size < _RIGHT_SIZE and roughness < _ROUGHEST:
            return Blobs(table_of([ball, *self._without(blobs, lambda *at: math.dist(at, place) < self._radius)]))
        if 1 / _WRONG_SIZE < size < _WRONG_SIZE:
            return blobs
        axis = self._viewpoint[:2].tolist()
        kept = self._without(
            blobs, lambda *at: math.dist(at, axis) < self._reach and math.dist(at, place) < 2 * self._radius
        )
        return Blobs(table_of(kept))
