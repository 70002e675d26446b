"""A frame from above, with what was found in it."""

import math

import cv2
import numpy as np

from omnivision_ros.drawing import pen
from omnivision_ros.overhead.butterfly import CENTRE_RADIUS, TOP_RADIUS
from omnivision_ros.overhead.camera import OverheadCamera
from omnivision_ros.overhead.camera_fit import FloorPoints
from omnivision_ros.overhead.finder import Sighting, Sightings
from omnivision_ros.support.compiled import Array

_TEAM_COLOURS = {"blue": pen.MODEL, "yellow": pen.OBSTACLE}


def _label(image: Array, thing: Sighting, reach: float, text: str, colour: pen.BGR) -> None:
    pen.path(image, pen.ring(thing.u, thing.v, reach), colour)
    corner, scale = (round(thing.u + reach + 2), round(thing.v + 4)), max(image.shape[0] / 1600, 0.45)
    cv2.putText(image, text, corner, cv2.FONT_HERSHEY_SIMPLEX, scale, colour, 1, cv2.LINE_AA)


def annotate(image: Array, seen: Sightings, camera: OverheadCamera | None, points: FloorPoints | None) -> Array:
    """Draws on `image`. A marked point's dot lies within its ring where the calibration is right."""
    if camera and points:
        pen.dots(image, points.pixels, pen.LINE_POINTS)
        for u, v in camera.to_pixels(points.places):
            pen.path(image, pen.ring(u, v, 5), pen.MODEL)
    for robot in seen.robots + seen.unidentified:
        colour, reach = _TEAM_COLOURS[robot.colour], 1.2 * robot.radius * TOP_RADIUS / CENTRE_RADIUS
        _label(image, robot, reach, "?" if robot.id is None else str(robot.id), colour)
        if camera and robot.position and robot.yaw is not None:
            ahead = np.outer([0.04, 0.18], [math.cos(robot.yaw), math.sin(robot.yaw)])
            pen.path(image, camera.to_pixels(ahead + robot.position[:2], robot.position[2]), colour)
    for marker in seen.markers:
        _label(image, marker, marker.radius + 4, marker.colour, pen.WHITE)
    if seen.ball:
        _label(image, seen.ball, seen.ball.radius + 5, "ball", pen.BALL)
    return image
