"""Frames of a scene, as any rig sees it."""

import math
from functools import cached_property

import cv2
import numpy as np

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.rig import DIRECTION_X, DIRECTION_Y, DIRECTION_Z, ORIGIN_X, ORIGIN_Y, ORIGIN_Z, Rig
from omnivision_ros.geometry.scale import scaled_field, world_scale
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.simulation.effects import Effects, Sensor, light_grid
from omnivision_ros.simulation.hall import carpet_half_size
from omnivision_ros.simulation.motion_blur import MotionBlur
from omnivision_ros.simulation.pixel_rays import RayCaster
from omnivision_ros.simulation.scene import BORDER, COLOURS, Scene, between, bgr_of
from omnivision_ros.simulation.solids import BODY, Solids, flats_of, shadows_of
from omnivision_ros.simulation.suspension import Motion
from omnivision_ros.simulation.tracer import Ground, SceneTables, trace
from omnivision_ros.support.compiled import Array

_EMPTY_HALL = (112.0, 120.0, 126.0)  # blue, green and red
_DECK_HEIGHT = 0.25  # m: of the robot's own top plate
_DECK_VIEWPOINT = 0.7  # m: under a lower viewpoint than this, the plate is lower in proportion
POST_BEARINGS = np.radians([60, 180, -60])  # the bearings of the posts that hold the mirror
POST_HALF_ANGLE = math.radians(1.6)
_OFF_MIRROR_GREY = 14  # of the posts, and of all that lies round the mirror
_LENS_RING = (0.13, 0.25)  # the radii of a white ring round the lens, as shares of the radius of the robot's image
_STILL_LEVELS = 8  # grey levels by which a pixel may change in an exposure and count as still
_BLUR_STEP = 2.0  # pixels between the instants of an exposure
_MAX_INSTANTS = 7  # this bounds the time that a frame takes
_MAX_CLOSING = 63  # px: so does this, the side of the window that closes gaps between moving pixels
_AT_REST = Motion()


def _own_robot(rig: Rig, scale: float) -> tuple[Array, Array]:
    """Where the robot blocks its own view or the mirror ends, and what shows there."""
    rays = rig.ray_table
    dx, dy, dz = rays[..., DIRECTION_X], rays[..., DIRECTION_Y], rays[..., DIRECTION_Z]
    deck_height = _DECK_HEIGHT * min(rig.viewpoint_height / _DECK_VIEWPOINT, max(scale, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        to_deck = (deck_height - rays[..., ORIGIN_Z]) / dz
        deck_x, deck_y = rays[..., ORIGIN_X] + dx * to_deck, rays[..., ORIGIN_Y] + dy * to_deck
    body = (np.hypot(deck_x, deck_y) < rig.robot_radius) & (dz < 0)
    bearing = np.arctan2(dy, dx)
    posts = (np.cos(bearing[..., None] - POST_BEARINGS) > math.cos(POST_HALF_ANGLE)).any(axis=-1)
    picture = np.full((rig.height, rig.width, 3), _OFF_MIRROR_GREY, np.uint8)
    picture[body] = BODY
    v, u = np.mgrid[: rig.height, : rig.width]
    from_lens = np.hypot(u - rig.lens_pixel[0], v - rig.lens_pixel[1]) / math.sqrt(max(body.sum(), 1) / math.pi)
    if getattr(rig, "mirrored", True):  # a bare lens does not see itself
        inner, outer = _LENS_RING
        picture[(from_lens > inner) & (from_lens < outer)] = COLOURS["white"]
    return body | posts | ~rig.usable, picture


def _nonzero_pixels(chosen: Array) -> Array:
    """The pixels (n, 2) at which a uint8 image is not zero."""
    found = cv2.findNonZero(chosen)
    return np.empty((0, 2), np.uint16) if found is None else found.reshape(-1, 2).astype(np.uint16)


class Renderer:
    """The same effects and seed give the same frames, in the same order.

    It traces a world that is shrunk by the robot's scale, so that robots, people and goals have a fitting size.
    """

    def __init__(self, rig: Rig, field: Field, effects: Effects | None = None, seed: int = 0) -> None:
        effects = effects or Effects()
        self._rig = rig
        self._scale = scale = world_scale(rig, field)
        self._field = field = scaled_field(field, 1 / scale)
        patches = tuple((x / scale, y / scale, radius / scale, gain) for x, y, radius, gain in effects.patches)
        self._effects = effects._replace(patches=patches)
        rays = rig.ray_table if self._scale == 1 else rig.ray_table / np.repeat([self._scale, 1], 3).astype(np.float32)
        self._caster = RayCaster(rays)
        self._solids = Solids(field)
        half_length, half_width = field.length / 2 + BORDER, field.width / 2 + BORDER
        light = light_grid(self._effects, half_length, half_width, seed)
        # Tracing is in 8 bits, so the brightest light is taken out here, and put back by the sensor.
        self._brightest = float(light.max(initial=1.0))
        self._ground = Ground(map_field(field), field.line_width / 2, half_length, light / self._brightest)
        blocked, picture = _own_robot(rig, self._scale)
        self._own_picture = (picture / self._brightest).astype(np.uint8)
        self._is_open = (~blocked).view(np.uint8)
        self._open_pixels = _nonzero_pixels(self._is_open)
        self._sensor = Sensor(rig, self._effects, seed)

    @cached_property
    def _motion_blur(self) -> MotionBlur:
        return MotionBlur(self._rig.ray_table, self._is_open, self._open_pixels)

    def _trace(self, scene: Scene, motion: Motion, pixels: Array, image: Array) -> Array:
        scene = scene.scaled(1 / self._scale)
        forward, left, turn = motion.twist
        camera = self._caster.of(motion._replace(twist=(forward / self._scale, left / self._scale, turn)))
        solids = self._solids.of(scene)
        tables = SceneTables(
            np.array(scene.pose, float),
            np.array(scene.carpet, float),
            np.array(carpet_half_size(self._field, scene.hall)),
            np.multiply(bgr_of(scene.hall.floor) if scene.hall else _EMPTY_HALL, 1 / self._brightest),
            solids,
            flats_of(scene),
            shadows_of(scene, solids, self._effects, self._rig.robot_radius / self._scale),
        )
        trace(camera, self._ground, tables, pixels, image)
        return image

    def render(self, scene: Scene, motion: Motion = _AT_REST) -> Array:
        """A BGR image of a scene in which nothing moves but the camera's robot.

        Lean and rolling shutter are exact. Blur is added afterwards, as if everything lay on the floor.
        """
        image = self._trace(scene, motion, self._open_pixels, self._own_picture.copy())
        if motion.exposure and any(motion.twist + motion.lean_rate):
            image = self._motion_blur.blurred(image, motion)
        return self._sensor.capture(image, np.multiply(scene.light, self._brightest))

    def _blur_length(self, first: Scene, last: Scene, motion: Motion) -> float:
        """An estimate of the most pixels by which anything moves between two scenes."""
        shift, turn = first.pose.gap(last.pose)
        turn += motion.exposure * math.hypot(*motion.lean_rate)
        angles = [turn + shift / self._rig.viewpoint_height]
        balls = [(first.ball, last.ball)] if first.ball and last.ball else []
        before, after = ([(body.x, body.y) for body in scene.robots + scene.people] for scene in (first, last))
        for start, end in [*balls, *zip(before, after, strict=True)]:
            lift = last.ball_height - first.ball_height if start is first.ball else 0.0
            distance = max(math.dist(start, (first.pose.x, first.pose.y)), self._rig.viewpoint_height)
            angles.append(turn + (shift + math.hypot(math.dist(start, end), lift)) / distance)
        return max(angles) * self._sensor.radius

    def expose(self, first: Scene, last: Scene, motion: Motion = _AT_REST) -> Array:
        """A BGR image, blurred by the motion from the shutter's opening to its closing, in `first`'s light.

        This is temporal supersampling: the mean of several sharp images.
        """
        blur_length = self._blur_length(first, last, motion)
        count = min(math.ceil(blur_length / _BLUR_STEP), _MAX_INSTANTS)
        if count < 2:
            return self.render(between(first, last, 0.5), motion._replace(exposure=0.0))
        instants = [
            (between(first, last, share), motion._replace(lean=motion.lean_after((share - 0.5) * motion.exposure)))
            for share in ((i + 0.5) / count for i in range(count))
        ]
        early, image = (self._trace(*instants[i], self._open_pixels, self._own_picture.copy()) for i in (0, -1))
        total = cv2.add(early, image, dtype=cv2.CV_32F)
        if count > 2:
            # Only what differs is traced again, and the gaps in it, which a thin line may have crossed.
            changed = cv2.bitwise_not(
                cv2.inRange(cv2.absdiff(early, image), np.zeros(3), np.full(3, float(_STILL_LEVELS)))
            )
            window = np.ones((min(int(blur_length) | 1, _MAX_CLOSING),) * 2, np.uint8)
            crossed = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, window)
            moving = _nonzero_pixels(cv2.bitwise_and(crossed, self._is_open))
            for instant in instants[1:-1]:
                cv2.accumulate(self._trace(*instant, moving, image), total)
        return self._sensor.capture(
            cv2.convertScaleAbs(total, alpha=1 / count), np.multiply(first.light, self._brightest)
        )
