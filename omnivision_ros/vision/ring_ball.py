"""The ball in the flat ring round a mirror, which shows the floor next to the robot enlarged.

The ball's image is larger than the ring is wide, so only arcs of its outline show. A cone is fitted to their rays by
trimmed least squares, which gives the ball's direction and angular size.
"""

import math
from collections.abc import Callable

import numpy as np

from omnivision_ros.geometry.mirror import MirrorRig
from omnivision_ros.geometry.rig import DIRECTION_X, Rig
from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.colours import BLACK, BLUE, CYAN, DARK_OFFSET, GREEN, MAGENTA, ORANGE, WHITE, YELLOW
from omnivision_ros.vision.features import Blob, Blobs, blob_table
from omnivision_ros.vision.label_image import LABEL_SHIFT, LabelledFrame

_CIRCLES, _BEARINGS = 24, 720  # the polar grid on which the ring is sampled
_MARGIN = 0.04  # of the ring's width, on each side, into which its neighbours are blurred
_HALF_SECTOR = _BEARINGS // 6  # the ball is sought within 60 degrees of the bearing with the most of its colour
_BLUR = 2  # samples past an edge, after which the blur has ended
_ON_BALL, _OFF_BALL, _CLEAR_OF_BALL = range(3)  # the columns of an array of edges, which are indices of samples
_MIN_EDGES = 20
_TRIM_ROUNDS, _TRIM_FACTOR = 3, 3  # each round drops the rays whose residual is over so many times the median
_MAX_RESIDUAL = 0.04  # the median residual of a ball's outline, over its radius
# Factors from the ball's size. Within the first, it is the ball. Beyond the second, it is certainly something else.
_RIGHT_SIZE, _WRONG_SIZE = 1.2, 1.4
_CLASSES = (ORANGE, YELLOW, CYAN, BLUE, MAGENTA)
_CLASS_PAIRS = (ORANGE | YELLOW, MAGENTA | ORANGE, BLUE | MAGENTA, CYAN | BLUE)  # a hue may lie between two classes


def _commonest_pair(labels: Array) -> int:
    counts = np.bincount(labels, minlength=256)
    return max(_CLASS_PAIRS, key=lambda pair: counts[np.arange(256) & pair != 0].sum())


def _fit_cone(directions: Array) -> tuple[Array, float, float]:
    """The axis and half angle of the cone that unit vectors (n, 3) lie on, and their median residual, in rad."""
    inliers = directions
    for _ in range(_TRIM_ROUNDS):
        plane = np.linalg.lstsq(inliers, np.ones(len(inliers)), rcond=None)[0]
        axis = plane / np.linalg.norm(plane)
        angles = np.arccos((directions @ axis).clip(-1, 1))
        residuals = np.abs(angles - np.median(angles))
        inliers = directions[residuals <= _TRIM_FACTOR * np.median(residuals)]
    return axis, float(np.median(angles)), float(np.median(residuals))


def _find_edges(is_ball: Array, samples: Array) -> Array:
    """The edges (n, 3) of the ball on a grid of samples. It is scanned from outside, so that a pattern makes none."""
    edges = []
    for flags, indices in ((is_ball, samples), (is_ball.T, samples.T)):
        for direction in (1, -1):
            first = flags[::direction].argmax(axis=0)
            lines = np.flatnonzero(first > _BLUR)
            edges.append(indices[::direction][first[lines, None] - np.array([0, 1, _BLUR + 1]), lines[:, None]])
    return np.vstack(edges)


class RingBall:
    def __init__(self, rig: MirrorRig, diameter: float) -> None:
        mirror = rig.mirror
        self._radius = diameter / 2
        radii = np.interp(np.linspace(_MARGIN, 1 - _MARGIN, _CIRCLES), [0, 1], [mirror.curved_radius, mirror.radius])
        angles = np.linspace(0, math.tau, _BEARINGS, endpoint=False)
        grid = radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        on_mirror, _ = mirror.surface(grid.reshape(-1, 2))
        exact = rig.camera.pixels(mirror.from_local(on_mirror))
        self._pixels = np.rint(exact).clip(0, (rig.width - 1, rig.height - 1)).astype(np.uint16)
        u, v = self._pixels.T
        self._flat_indices = v.astype(np.intp) * rig.width + u
        self._masked = ~rig.usable[v, u] | (np.abs(exact - self._pixels) > 1).any(axis=1)
        self._directions = rig.ray_table[v, u, DIRECTION_X:].astype(float)
        self._sample_area = abs(float(np.linalg.det([exact[_BEARINGS] - exact[0], exact[1] - exact[0]])))  # pixels
        # A flat mirror has a single viewpoint: the reflection of the pinhole.
        ring_z = on_mirror[0, 2]
        self._viewpoint = mirror.from_local(mirror.to_local(rig.camera.position) * (1, 1, -1) + (0, 0, 2 * ring_z))
        # Of a ball beyond this range, too little shows to judge its size by.
        height_above_ring = self._viewpoint[2] - mirror.apex[2] - ring_z
        self._max_range = (self._viewpoint[2] - self._radius) * mirror.radius / height_above_ring

    @classmethod
    def of(cls, rig: Rig, diameter: float) -> "RingBall | None":
        """None for a rig with no flat ring."""
        if isinstance(rig, MirrorRig) and rig.mirror.curved_radius < rig.mirror.radius:
            return cls(rig, diameter)
        return None

    def _contrast(self, frame: LabelledFrame, inside: Array, outside: Array) -> float:
        (luma, *chroma), (floor_luma, *floor_chroma) = (
            read_pixels(frame.data, frame.layout, self._pixels.take(samples, 0)).mean(axis=0)
            for samples in (inside, outside)
        )
        return float(math.dist(chroma, floor_chroma) / (max(luma, floor_luma) + DARK_OFFSET))

    def _measure(self, frame: LabelledFrame) -> tuple[Blob, float] | None:
        """The whole of the round thing whose outline shows, and that outline's residual over its radius."""
        labels = (frame.pixels.take(self._flat_indices) >> LABEL_SHIFT) * ~self._masked
        pair = _commonest_pair(labels)
        counts = (labels.reshape(_CIRCLES, _BEARINGS) & pair != 0).sum(axis=0)
        if counts.sum() < _MIN_EDGES:
            return None
        columns = (counts.argmax() + np.arange(-_HALF_SECTOR, _HALF_SECTOR)) % _BEARINGS
        samples = _BEARINGS * np.arange(_CIRCLES)[:, None] + columns
        is_ball = labels[samples] & pair != 0
        inside = samples[is_ball]
        edges = _find_edges(is_ball, samples)
        labels_around = labels[edges[:, _CLEAR_OF_BALL]]
        # White counts as floor, since a line may be as wide as the ring. An edge against a post or a robot is theirs.
        outline = edges[labels_around & (GREEN | WHITE) != 0]
        if len(outline) < _MIN_EDGES:
            return None
        rays = self._directions[outline[:, _ON_BALL]] + self._directions[outline[:, _OFF_BALL]]
        (x, y, z), half_angle, residual = _fit_cone(rays / np.linalg.norm(rays, axis=1, keepdims=True))
        elevation = math.asin(z)
        half_span = math.asin(min(math.sin(half_angle) / math.cos(elevation), 1.0))
        u, v = self._pixels[inside].mean(axis=0).tolist()
        origin_x, origin_y, origin_z = self._viewpoint.tolist()
        blob = Blob(
            colour=max(_CLASSES, key=lambda label: np.count_nonzero(labels[inside] & label)),
            u=u,
            v=v,
            pixels=max(round(len(inside) * self._sample_area), 1),
            origin_x=origin_x,
            origin_y=origin_y,
            origin_z=origin_z,
            bearing=math.atan2(y, x),
            elevation=elevation,
            solid_angle=math.pi * half_angle**2,
            width=2 * half_angle,
            height=2 * half_angle,
            left=half_span,
            right=half_span,
            foot_range=origin_z * math.tan(max(math.pi / 2 + elevation - half_angle, 0.0)),
            carpet_around=len(outline) / len(edges),
            dark_around=float((labels_around & BLACK != 0).mean()),
            hidden_around=0.0,
            contrast=self._contrast(frame, inside, outline[:, _CLEAR_OF_BALL]),
            outline=1.0,
        )
        return blob, residual / half_angle

    def _without(self, blobs: Blobs, is_overruled: Callable[[tuple[float, float]], bool]) -> list[Blob]:
        """All blobs but the round ones whose position as a ball is overruled."""
        centres = ((blob, blob.at_height(self._radius)) for blob in blobs)
        return [blob for blob, centre in centres if not (centre and blob.outline and is_overruled(centre[:2]))]

    def refine(self, frame: LabelledFrame, blobs: Blobs) -> Blobs:
        """The ring overrules the mirror's middle, where a near ball and anything else are the same few pixels."""
        measured = self._measure(frame)
        if measured is None:
            return blobs
        ball, residual = measured
        if (centre := ball.at_height(self._radius)) is None:
            return blobs
        x, y, distance = centre
        size = math.sin(ball.width / 2) * distance / self._radius
        if 1 / _RIGHT_SIZE < size < _RIGHT_SIZE and residual < _MAX_RESIDUAL:
            others = self._without(blobs, lambda point: math.dist(point, (x, y)) < self._radius)
            return Blobs(blob_table([ball, *others]))
        if 1 / _WRONG_SIZE < size < _WRONG_SIZE:
            return blobs

        def is_this_thing(point: tuple[float, float]) -> bool:
            is_in_view = math.dist(point, self._viewpoint[:2]) < self._max_range
            return bool(is_in_view and math.dist(point, (x, y)) < 2 * self._radius)

        return Blobs(blob_table(self._without(blobs, is_this_thing)))
