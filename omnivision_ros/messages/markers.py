"""Everything as RViz markers. A marker that has nothing to show is deleted, so that none lingers."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from omnivision_ros.geometry.field import Field, segment_paths
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.packer import Message, Packer, set_point, set_pose
from omnivision_ros.messages.results import PoseStatus
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.sensors.virtual import Readings
from omnivision_ros.support.compiled import Array
from omnivision_ros.team.world import World
from omnivision_ros.vision.features import Features

Rgb = tuple[float, float, float]
ARROW, CUBE, SPHERE, CYLINDER, LINE_LIST, POINTS, TEXT = 0, 1, 2, 3, 5, 8, 9
_DELETE = 2
LIFETIME = 300_000_000  # ns, of markers for things that come and go
_MAX_POINTS = 400
_WHITE, _RED, _ORANGE = (0.95, 0.95, 0.95), (1.0, 0.2, 0.2), (1.0, 0.5, 0.1)
_GOALS = {"blue": (0.2, 0.4, 1.0), "yellow": (1.0, 0.9, 0.1), "cyan": (0.1, 0.9, 0.9), "magenta": (0.9, 0.2, 0.9)}
_ORIGIN = Pose(0.0, 0.0, 0.0)


def colour_named(name: str) -> Rgb:
    return (_GOALS | {"orange": _ORANGE}).get(name, _WHITE)


class Markers:
    def __init__(self, packer: Packer, stamp: int, frame: str | None = None) -> None:
        self._packer, self._stamp, self._frame = packer, stamp, frame
        self.message = packer.new("visualization_msgs/MarkerArray")

    def add(
        self, name: str, shape: int, size: Sequence[float], colour: Rgb, pose: Pose | None = _ORIGIN, z: float = 0.0
    ) -> Message:
        marker = self._packer.stamped("visualization_msgs/Marker", self._stamp, self._frame)
        marker.ns, marker.type, marker.action = name, shape, 0 if pose else _DELETE
        marker.frame_locked = self._frame is None  # RViz then takes the newest transform, as this image's may be late
        marker.id = sum(other.ns == name for other in self.message.markers)
        set_pose(marker.pose, pose or _ORIGIN)
        marker.pose.position.z = float(z)
        set_point(marker.scale, *size)
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, 1.0
        self.message.markers.append(marker)
        return marker

    def add_points(self, name: str, shape: int, size: float, colour: Rgb, points: Array, z: float = 0.0) -> None:
        """`points` is (n, 2), or (n, 3) to give each its height."""
        scale = size, size if shape == POINTS else 0.0, 0.0
        marker = self.add(name, shape, scale, colour, _ORIGIN if len(points) else None, z)
        for row in points.tolist():
            marker.points.append(point := self._packer.new("geometry_msgs/Point"))
            set_point(point, *row)


def _as_pairs(paths: Iterable[Array], columns: int = 2) -> Array:
    return np.vstack([np.empty((0, columns)), *(path.repeat(2, axis=0)[1:-1] for path in paths)])


def _ring(x: float, y: float, radius: float, z: float) -> Array:
    angles = np.linspace(0, math.tau, 13)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles), np.full(len(angles), z)])


def field_markers(packer: Packer, stamp: int, field: Field) -> Message:
    markers = Markers(packer, stamp, packer.map_frame)
    markers.add("field", CUBE, (field.length + 2, field.width + 2, 0.01), (0.15, 0.42, 0.2), z=-0.02)
    paths = segment_paths(field.segments, 1e3) + field.line_paths(0.2)[len(field.segments) :]
    markers.add_points("field", LINE_LIST, field.line_width, _WHITE, _as_pairs(paths))
    for x0, y0, x1, y1 in field.walls.tolist():
        middle = Pose((x0 + x1) / 2, (y0 + y1) / 2, math.atan2(y1 - y0, x1 - x0))
        markers.add("field", CUBE, (math.hypot(x1 - x0, y1 - y0), 0.02, 0.3), _WHITE, middle, 0.15)
    for x, width, height, colour in field.goals:
        frame = np.array([[x, -width / 2, 0], [x, -width / 2, height], [x, width / 2, height], [x, width / 2, 0]])
        markers.add_points("field", LINE_LIST, 0.1, _GOALS.get(colour, _WHITE), _as_pairs([frame], 3))
    for x, y, diameter, height, band, colours in field.beacons:
        for index, colour in enumerate(colours):
            size, z = (diameter, diameter, band), height - (index + 0.5) * band
            markers.add("field", CYLINDER, size, colour_named(colour), Pose(x, y, 0.0), z)
    return markers.message


def feature_markers(packer: Packer, stamp: int, features: Features) -> Message:
    markers = Markers(packer, stamp)
    for name, points, colour in (
        ("line_points", features.line_points, _RED),
        ("wall_points", features.wall_points, (0.2, 0.55, 1.0)),
    ):
        markers.add_points(name, POINTS, 0.05, colour, points[:: 1 + len(points) // _MAX_POINTS, :2], 0.02)
    return markers.message


def pose_markers(packer: Packer, stamp: int, status: PoseStatus) -> Message:
    markers = Markers(packer, stamp, packer.map_frame)
    markers.add("robot", CYLINDER, (0.5, 0.5, 0.3), (0.3, 0.85, 1.0), status.pose, 0.15)
    markers.add("robot", ARROW, (0.7, 0.08, 0.08), _WHITE, status.pose, 0.35)
    twin = status.pose.twin() if status.pose and status.ambiguous else None
    markers.add("twin", ARROW, (0.7, 0.08, 0.08), (0.5, 0.5, 0.5), twin, 0.35)
    return markers.message


def reading_markers(packer: Packer, stamp: int, readings: Readings) -> Message:
    markers, ball = Markers(packer, stamp), readings.ball
    radius, speed = (ball.radius, math.hypot(ball.vx, ball.vy)) if ball else (0.1, 0.0)
    pose = Pose(ball.x, ball.y, math.atan2(ball.vy, ball.vx) if speed > 0 else 0.0) if ball else None
    markers.add("ball", SPHERE, [2 * radius] * 3, _RED if readings.kick_ready else _ORANGE, pose, radius)
    markers.add("ball", ARROW, (max(0.1, speed / 2), 0.04, 0.04), _ORANGE, pose if speed > 0.2 else None, radius)
    pressed = [[(0, 0), (d * math.cos(a), d * math.sin(a))] for a, d, is_pressed in readings.bumpers if is_pressed]
    markers.add_points("bumpers", LINE_LIST, 0.04, _RED, np.array(pressed, float).reshape(-1, 2), 0.1)
    return markers.message


def obstacle_markers(packer: Packer, stamp: int, obstacles: Sequence[Obstacle]) -> Message:
    markers = Markers(packer, stamp)
    rings = [_ring(obstacle.x, obstacle.y, 0.25, z) for obstacle in obstacles for z in (0.03, 0.4)]
    markers.add_points("obstacles", LINE_LIST, 0.05, (1.0, 0.9, 0.2), _as_pairs(rings, 3))
    return markers.message


def world_markers(packer: Packer, stamp: int, world: World) -> Message:
    """These expire, since robots come and go."""
    markers = Markers(packer, stamp, packer.map_frame)
    for robot in world.robots:
        pose, colour = Pose(robot.x, robot.y, 0.0), _GOALS["cyan" if robot.mate else "magenta"]
        markers.add("world", CYLINDER, (0.4, 0.4, 0.7), colour, pose, 0.35)
        markers.add("world_ids", TEXT, (0.0, 0.0, 0.4), _WHITE, pose, 1.0).text = str(robot.id)
    if ball := world.ball:
        markers.add("world_ball", SPHERE, [0.26] * 3, _GOALS["yellow"], Pose(ball.x, ball.y, 0.0), ball.z)
    for marker in markers.message.markers:
        marker.lifetime.nanosec = LIFETIME
    return markers.message
