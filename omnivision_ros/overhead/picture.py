"""A frame from above, with what was found in it."""

import math

import cv2
import numpy as np

from omnivision_ros.drawing import pen
from omnivision_ros.overhead.butterfly import CENTRE_RADIUS, TOP_RADIUS
from omnivision_ros.overhead.camera import OverheadCamera
from omnivision_ros.overhead.camera_fit import FloorPoints
from omnivision_ros.overhead.finder import Detection, Detections
from omnivision_ros.support.compiled import Array

_TEAM_COLOURS = {"blue": pen.MODEL, "yellow": pen.OBSTACLE}
_RING_GAIN = 1.2  # a robot's ring is drawn this much wider than its top, so that it hides nothing
_HEADING_LINE = (0.04, 0.18)  # m from the robot's centre


def _label(image: Array, thing: Detection, radius: float, text: str, colour: pen.BGR) -> None:
    pen.path(image, pen.ring(thing.u, thing.v, radius), colour)
    corner = round(thing.u + radius + 2), round(thing.v + 4)
    scale = max(image.shape[0] / 1600, 0.45)
    cv2.putText(image, text, corner, cv2.FONT_HERSHEY_SIMPLEX, scale, colour, 1, cv2.LINE_AA)


def annotate(image: Array, found: Detections, camera: OverheadCamera | None, points: FloorPoints | None) -> Array:
    """Draws on `image`. A marked point's dot lies within its ring where the calibration is right."""
    if camera and points:
        pen.dots(image, points.pixels, pen.LINE_POINTS)
        for u, v in camera.to_pixels(points.positions):
            pen.path(image, pen.ring(u, v, 5), pen.MODEL)
    for robot in found.robots + found.unidentified:
        colour = _TEAM_COLOURS[robot.colour]
        radius = _RING_GAIN * robot.radius * TOP_RADIUS / CENTRE_RADIUS
        _label(image, robot, radius, "?" if robot.id is None else str(robot.id), colour)
        if camera and robot.position and robot.yaw is not None:
            x, y, z = robot.position
            ahead = np.outer(_HEADING_LINE, [math.cos(robot.yaw), math.sin(robot.yaw)])
            pen.path(image, camera.to_pixels(ahead + np.array([x, y]), z), colour)
    for marker in found.markers:
        _label(image, marker, marker.radius + 4, marker.colour, pen.WHITE)
    if found.ball:
        _label(image, found.ball, found.ball.radius + 5, "ball", pen.BALL)
    return image
