"""How far the painted lines of two images lie apart, measured across them to a fraction of a pixel."""

import json

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.simulation.suspension import Motion

_MARGIN = 3.5  # pixels of carpet read on each side
_NEAREST, _FARTHEST = 0.6, 6.0  # m between which lines are compared


def _crossings(rig, field, pose, margin):
    """The middles of cuts across the lines, their unit directions, and their half lengths."""
    paths = [pose.inverse().transform(path) for path in field.line_paths(0.25)]
    points, tangents = np.vstack([path[1:-1] for path in paths]), np.vstack([path[2:] - path[:-2] for path in paths])
    near = (np.hypot(*points.T) > _NEAREST) & (np.hypot(*points.T) < _FARTHEST)
    points, tangents = points[near], tangents[near] / np.hypot(*tangents[near].T)[:, None]
    middles = rig.floor_to_pixel(points)
    across = (rig.floor_to_pixel(points + 0.01 * tangents) - middles)[:, ::-1] * (1, -1)
    across /= np.hypot(*across.T)[:, None]
    edges = rig.floor_to_pixel(points + field.line_width / 2 * tangents[:, ::-1] * (1, -1)) - middles
    return middles, across, np.abs((edges * across).sum(axis=1)) + margin


def _centres(image, middles, across, half_lengths):
    """Of the brightness along each cut, and whether it shows a plain line with carpet on both sides."""
    steps = half_lengths[:, None] * np.linspace(-1, 1, 41)
    u, v = np.moveaxis(middles[:, None] + steps[..., None] * across[:, None], -1, 0)
    blue, green, red = (map_coordinates(plane.astype(float), [v, u], order=1) for plane in cv2.split(image))
    grey = 0.114 * blue + 0.587 * green + 0.299 * red
    before, after = grey[:, :4].mean(axis=1), grey[:, -4:].mean(axis=1)
    contrast = grey.max(axis=1) - (before + after) / 2
    weights = np.maximum(grey - (grey.max(axis=1) - 0.7 * contrast)[:, None], 1e-9)
    on_carpet = (green > 1.1 * np.maximum(red, blue))[:, [0, -1]].all(axis=1)
    is_plain = on_carpet & (contrast > 25) & (np.abs(before - after) < 0.15 * contrast)
    return (weights * steps).sum(axis=1) / weights.sum(axis=1), is_plain


def offsets(ours, theirs, rig, field, pose, margin=_MARGIN):
    cuts = _crossings(rig, field, pose, margin)
    (our, ours_plain), (their, theirs_plain) = _centres(ours, *cuts), _centres(theirs, *cuts)
    return (our - their)[ours_plain & theirs_plain]


def offsets_in_set(folder, every=1):
    rig, field = load_rig(folder / "rig.yaml"), load_field(folder / "field.yaml")
    renderer, found = Renderer(rig, field, Effects(noise=0)), []
    truths = map(json.loads, (folder / "truth.jsonl").read_text().splitlines())
    for truth, path in list(zip(truths, sorted((folder / "frames").iterdir()), strict=True))[::every]:
        pose, ball = Pose(**truth["pose"]), truth["ball"]
        robots = tuple(Robot(*pose.transform_point(robot["x"], robot["y"])) for robot in truth["obstacles"])
        ours = renderer.render(Scene(pose, ball and pose.transform_point(ball["x"], ball["y"]), robots))
        found.append(offsets(ours, cv2.imread(str(path)), rig, field, pose))
    return np.concatenate(found)


def offsets_in_drive(folder, every, **changes):
    """Against a video whose truth has lean and twist, a readout of 14 ms and an exposure of 10 ms."""
    rig, field = load_rig(folder / "rig.yaml"), load_field(folder / "field.yaml")
    renderer, video, found = Renderer(rig, field, Effects(noise=0)), cv2.VideoCapture(f"{folder}/robot/video.mp4"), []
    for truth in map(json.loads, (folder / "robot/truth.jsonl").read_text().splitlines()):
        theirs, pose = video.read()[1], Pose(**truth["pose"])
        if truth["frame"] % every == 0:
            motion = Motion(tuple(truth["lean"]), (*truth["velocity"], truth["turn_rate"]), 0.014, 0.01)
            ours = renderer.render(Scene(pose), motion._replace(**changes))
            found.append(offsets(ours, theirs, rig, field, pose, margin=9))
    return np.concatenate(found)
