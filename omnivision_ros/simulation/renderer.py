"""Frames of a scene, as any rig sees it."""

import math
from functools import cached_property

import cv2
import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import scaled_field, world_scale
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.simulation.effects import Effects, Sensor, light_grid
from omnivision_ros.simulation.hall import carpet_half_size
from omnivision_ros.simulation.ride import Motion
from omnivision_ros.simulation.scene import BORDER, COLOURS, Scene, between, bgr_of
from omnivision_ros.simulation.sight import Sights
from omnivision_ros.simulation.smear import Smear
from omnivision_ros.simulation.solids import BODY, Solids, flats_of, shadows_of
from omnivision_ros.simulation.tracer import Ground, View, trace
from omnivision_ros.support.compiled import Array

_EMPTY_HALL = (112.0, 120.0, 126.0)  # blue, green and red
_DECK = 0.25  # height of the robot's own top plate
_POSTS = np.radians([60, 180, -60])
_POST_HALF_ANGLE = math.radians(1.6)
_STILL = 8  # grey levels by which a pixel may change in an exposure and count as still
_SMEAR_STEP = 2.0  # pixels between the instants of an exposure
_MOST_INSTANTS = 7
_AT_REST = Motion()


def _own_robot(rig: Rig, scale: float) -> tuple[Array, Array]:
    """Where the robot blocks its own view or the mirror ends, and what shows there."""
    rays = rig.ray_table
    with np.errstate(invalid="ignore", divide="ignore"):
        deck = rays[..., :2] + rays[..., 3:5] * (
            (_DECK * min(rig.viewpoint_height / 0.7, max(scale, 1)) - rays[..., 2:3]) / rays[..., 5:]
        )
    body = (np.hypot(deck[..., 0], deck[..., 1]) < rig.robot_radius) & (rays[..., 5] < 0)
    bearing = np.arctan2(rays[..., 4], rays[..., 3])
    posts = (np.cos(bearing[..., None] - _POSTS) > math.cos(_POST_HALF_ANGLE)).any(axis=-1)
    picture = np.full((rig.height, rig.width, 3), 14, np.uint8)
    picture[body] = BODY
    v, u = np.mgrid[: rig.height, : rig.width]
    from_lens = np.hypot(u - rig.lens_pixel[0], v - rig.lens_pixel[1]) / math.sqrt(max(body.sum(), 1) / math.pi)
    if getattr(rig, "mirrored", True):  # a bare lens does not see itself
        picture[(from_lens > 0.13) & (from_lens < 0.25)] = COLOURS["white"]
    return body | posts | ~rig.usable, picture


def _listed(chosen: Array) -> Array:
    """The pixels (n, 2) at which a uint8 image is not zero."""
    found = cv2.findNonZero(chosen)
    return np.empty((0, 2), np.uint16) if found is None else found.reshape(-1, 2).astype(np.uint16)


class Renderer:
    """The same effects and seed give the same frames, in the same order.

    It traces a world that is shrunk by the robot's scale, so that robots, people and goals have a fitting size.
    """

    def __init__(self, rig: Rig, field: Field, effects: Effects | None = None, seed: int = 0) -> None:
        self._rig, self._scale, effects = rig, world_scale(rig, field), effects or Effects()
        self._field = field = scaled_field(field, 1 / self._scale)
        patches = tuple((*np.divide(patch[:3], self._scale).tolist(), patch[3]) for patch in effects.patches)
        self._effects = effects._replace(patches=patches)
        rays = rig.ray_table if self._scale == 1 else rig.ray_table / np.repeat([self._scale, 1], 3).astype(np.float32)
        self._sights, self._solids = Sights(rays), Solids(field)
        half = field.length / 2 + BORDER, field.width / 2 + BORDER
        light = light_grid(self._effects, *half, seed)
        # Tracing is in 8 bits, so the brightest light is taken out here, and put back by the sensor.
        self._brightest = float(light.max(initial=1.0))
        self._ground = Ground(map_field(field), field.line_width / 2, half[0], light / self._brightest)
        blocked, picture = _own_robot(rig, self._scale)
        self._own_picture = (picture / self._brightest).astype(np.uint8)
        self._is_open = (~blocked).view(np.uint8)
        self._open = _listed(self._is_open)
        self._sensor = Sensor(rig, self._effects, seed)

    @cached_property
    def _own_blur(self) -> Smear:
        return Smear(self._rig.ray_table, self._is_open, self._open)

    def _trace(self, scene: Scene, motion: Motion, pixels: Array, image: Array) -> Array:
        scene, (forward, left, turn) = scene.scaled(1 / self._scale), motion.twist
        sight = self._sights.of(motion._replace(twist=(forward / self._scale, left / self._scale, turn)))
        solids = self._solids.of(scene)
        view = View(
            np.array(scene.pose, float),
            np.array(scene.carpet, float),
            np.array(carpet_half_size(self._field, scene.hall)),
            np.multiply(bgr_of(scene.hall.floor) if scene.hall else _EMPTY_HALL, 1 / self._brightest),
            solids,
            flats_of(scene),
            shadows_of(scene, solids, self._effects, self._rig.robot_radius / self._scale),
        )
        trace(sight, self._ground, view, pixels, image)
        return image

    def render(self, scene: Scene, motion: Motion = _AT_REST) -> Array:
        """A BGR image of a scene in which nothing moves but the robot that looks.

        Lean and rolling shutter are exact. Blur is laid on afterwards, as if all that shows lay on the floor.
        """
        image = self._trace(scene, motion, self._open, self._own_picture.copy())
        if motion.exposure and any(motion.twist + motion.lean_rate):
            image = self._own_blur.blurred(image, motion)
        return self._sensor.develop(image, np.multiply(scene.light, self._brightest))

    def _smear(self, first: Scene, last: Scene, motion: Motion) -> float:
        """About the most pixels by which anything moves."""
        shift, turn = first.pose.gap(last.pose)
        turn += motion.exposure * math.hypot(*motion.lean_rate)
        angles = [turn + shift / self._rig.viewpoint_height]
        balls = [(first.ball, last.ball)] if first.ball and last.ball else []
        before, after = ([(one.x, one.y) for one in scene.robots + scene.people] for scene in (first, last))
        for start, end in [*balls, *zip(before, after, strict=True)]:
            lift = last.ball_height - first.ball_height if start is first.ball else 0.0
            distance = max(math.dist(start, first.pose[:2]), self._rig.viewpoint_height)
            angles.append(turn + (shift + math.hypot(math.dist(start, end), lift)) / distance)
        return max(angles) * self._sensor.radius

    def expose(self, first: Scene, last: Scene, motion: Motion = _AT_REST) -> Array:
        """A BGR image, blurred by the motion from the shutter's opening to its closing, in `first`'s light."""
        smear = self._smear(first, last, motion)
        count = min(math.ceil(smear / _SMEAR_STEP), _MOST_INSTANTS)
        if count < 2:
            return self.render(between(first, last, 0.5), motion._replace(exposure=0.0))
        instants = [
            (between(first, last, share), motion._replace(lean=motion.lean_after((share - 0.5) * motion.exposure)))
            for share in ((i + 0.5) / count for i in range(count))
        ]
        early, image = (self._trace(*instants[i], self._open, self._own_picture.copy()) for i in (0, -1))
        total = cv2.add(early, image, dtype=cv2.CV_32F)
        if count > 2:
            # Only what differs is traced again, and the gaps in it, which a thin line may have crossed.
            changed = cv2.bitwise_not(cv2.inRange(cv2.absdiff(early, image), np.zeros(3), np.full(3, float(_STILL))))
            window = np.ones((min(int(smear) | 1, 63),) * 2, np.uint8)
            crossed = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, window)
            moving = _listed(cv2.bitwise_and(crossed, self._is_open))
            for instant in instants[1:-1]:
                cv2.accumulate(self._trace(*instant, moving, image), total)
        return self._sensor.develop(
            cv2.convertScaleAbs(total, alpha=1 / count), np.multiply(first.light, self._brightest)
        )
