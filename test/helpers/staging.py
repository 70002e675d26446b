"""Simulated frames for tests, in any pixel format."""

import functools
import math
from dataclasses import replace

import cv2
import numpy as np

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.profiles import Hyperbolic
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Robot, Scene

RIG = load_rig("demo")
field_named = functools.cache(load_field)
FIELD = field_named("msl18")
POSE = Pose(-3.0, 1.5, 0.4)
SCENE = Scene(POSE, (-1.2, 1.9), (Robot(-4.2, 3.6), Robot(-3.3, -1.0, "magenta")))
ON_DEMO = ("--rig", "demo", "--field", "msl18")
PERIOD = 1 / 30


SHARED_RENDERERS = []


def shared_renderer(*arguments):
    SHARED_RENDERERS.append(renderer := Renderer(RIG, *arguments))
    renderer._sensor._random = np.random.default_rng(0)
    return renderer


@functools.cache
def _renderer(field):
    return shared_renderer(field_named(field))


def render(scene=SCENE, field="msl18"):
    return _renderer(field).render(scene)


def frame_of(scene=SCENE, stamp=0.0, field="msl18"):
    return Frame.from_bgr(render(scene, field), stamp)


def pipeline(field="msl18", start=None, **settings):
    made = Pipeline(RIG, field_named(field), settings)
    if start is not None:
        made.start_near(start)
    return made


def scaled_rig(rig, factor):
    mirror, profile = rig.mirror, Hyperbolic(factor * rig.mirror.profile.a, factor * rig.mirror.profile.b)
    mirror = replace(mirror, profile=profile, radius=factor * mirror.radius, apex=factor * mirror.apex)
    centre = {"cx": rig.camera.cx + 0.013, "cy": rig.camera.cy + 0.007}  # or samples on the axes would round either way
    camera = replace(rig.camera, position=factor * rig.camera.position, **centre)
    return replace(rig, robot_radius=factor * rig.robot_radius, camera=camera, mirror=mirror)


def seen_from(pose, place):
    """A place on the field, in the robot's frame."""
    return pose.inverse().transform_point(*place[:2])


def is_at(found, pose, metres=0.02, degrees=0.3):
    apart = Pose(*found).gap(pose)
    return apart[0] < metres and math.degrees(apart[1]) < degrees


def _mosaic(image, order):
    channel = {"b": 0, "g": 1, "r": 2}
    mosaic = np.empty(image.shape[:2], np.uint8)
    for index, letter in enumerate(order):
        row, column = divmod(index, 2)
        mosaic[row::2, column::2] = image[row::2, column::2, channel[letter]]
    return mosaic


def _video_range(image):
    """BT.601 Y, U and V, from the standard's own figures."""
    weights = np.array([[24.966, 128.553, 65.481], [112.0, -74.203, -37.797], [-18.214, -93.786, 112.0]]) / 255
    return np.moveaxis(image @ weights.T + (16, 128, 128), -1, 0)


def encode(image, encoding, big_endian=False):
    """A BGR image as the rows (uint8) that a camera would send."""
    if encoding.endswith("16"):
        high = encode(image, encoding[:-2] + "8")
        return (high.astype(np.uint16) * 256 + 93).astype(">u2" if big_endian else "<u2").view(np.uint8)
    if encoding.startswith("bayer"):
        return _mosaic(image, encoding[6:10])
    if encoding == "mono8":
        return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    if encoding[:3] in ("rgb", "bgr"):
        planes = dict(zip("bgr", cv2.split(image), strict=True), a=np.full(image.shape[:2], 255, np.uint8))
        return np.dstack([planes[letter] for letter in encoding[:-1]]).reshape(len(image), -1)
    luma, u, v = _video_range(image)
    u, v = ((plane[:, ::2] + plane[:, 1::2]) / 2 for plane in (u, v))
    if encoding in ("nv12", "nv21"):
        chroma = np.dstack([u, v] if encoding == "nv12" else [v, u]).reshape(luma.shape)
        return np.vstack([luma, (chroma[::2] + chroma[1::2]) / 2]).round().astype(np.uint8)
    first, second = luma[:, ::2], luma[:, 1::2]
    order = [u, first, v, second] if encoding in ("uyvy", "yuv422") else [first, u, second, v]
    return np.dstack(order).round().astype(np.uint8).reshape(len(image), -1)


def jpeg(image):
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1]
