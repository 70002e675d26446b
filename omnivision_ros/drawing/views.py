"""The annotated camera view, and the field from above."""

import math
from collections.abc import Sequence

import numpy as np

from omnivision_ros.drawing import pen
from omnivision_ros.geometry.ego_motion import AT_REST, EgoMotion, as_seen, undo_motion
from omnivision_ros.geometry.field import Field, segment_paths
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.scale import world_scale
from omnivision_ros.support.compiled import Array
from omnivision_ros.vision.boundary import carpet_boundary
from omnivision_ros.vision.features import Features

Point = tuple[float, float]
_CARPET = (52, 98, 44)
_NO_FIELD = (60, 60, 60)
_GOALS = {"blue": (230, 110, 50), "yellow": (50, 220, 235), "cyan": (230, 220, 40), "magenta": (220, 60, 220)}
# In metres, for a Middle Size robot.
_MODEL_RANGE = 9.0  # out to which the field's lines are drawn in the camera view
_MODEL_STEP = 0.1  # between their points
_BALL_RADIUS = 0.11
_GOAL_DEPTH = 0.5
_BORDER = 1.5  # round the field in the top view

_BEACON_RING = 14  # px
_BALL_RING_GAP = 5  # px between the ball and the ring round it
_BALL_STROKE_RADIUS = 0.7  # of the ball's; a thick stroke along this circle fills the ball in the top view
_LEGEND = (
    ("line point", pen.LINE_POINTS),
    ("field by the pose", pen.MODEL),
    ("carpet boundary", pen.BOUNDARY),
    ("barrier", pen.WALL_POINTS),
    ("obstacle", pen.OBSTACLE),
    ("ball", pen.BALL),
)


def _describe_pose(pose: Pose | None, ambiguous: bool) -> str:
    if pose is None:
        return "no pose"
    side = "  (or the other side)" if ambiguous else ""
    return f"x {pose.x:.2f} m  y {pose.y:.2f} m  yaw {math.degrees(pose.yaw):.1f} deg{side}"


def _boundary(features: Features) -> Array:
    """The carpet's boundary as a closed path, with a point every degree because a mirror bends straight sides."""
    corners = carpet_boundary(features.clear_ranges)
    if len(corners) < 3:
        return np.empty((0, 2))
    sides = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        degrees = abs(np.angle(complex(*end) * complex(*start).conjugate(), deg=True))
        sides.append(np.linspace(start, end, 2 + round(degrees)))
    return np.vstack(sides)


class Views:
    """The ball and the obstacles are given in the robot frame."""

    def __init__(self, rig: Rig, field: Field) -> None:
        self._rig = rig
        self._field = field
        self._world_scale = scale = world_scale(rig, field)
        self._ball_radius = scale * _BALL_RADIUS
        paths = field.line_paths(scale * _MODEL_STEP) + segment_paths(field.walls, scale * _MODEL_STEP)
        self._model = np.vstack([np.empty((0, 2)), *(np.vstack([path, [np.nan, np.nan]]) for path in paths)])

    def camera(
        self, image: Array, features: Features, pose: Pose | None, ball: Point | None, obstacles: Sequence[Point],
        motion: EgoMotion = AT_REST,
    ) -> Array:  # fmt: skip
        """Draw on `image` what was found, and the field's lines where the pose predicts them."""
        to_pixels = self._rig.floor_to_pixel
        if pose is not None:
            model = pose.inverse().transform(self._model)
            near = np.hypot(*model.T) < self._world_scale * _MODEL_RANGE
            pixels = np.full_like(model, np.nan)
            pixels[near] = to_pixels(as_seen(motion, model[near]))
            pen.path(image, pixels, pen.MODEL)
            for beacon in self._field.beacons:
                middle = beacon.height - beacon.band * len(beacon.colours) / 2
                u, v = to_pixels(pose.inverse().transform_point(beacon.x, beacon.y), middle)
                pen.path(image, pen.ring(u, v, _BEACON_RING), pen.MODEL)
        pen.dots(image, to_pixels(features.line_points[:, :2]), pen.LINE_POINTS)
        pen.path(image, to_pixels(_boundary(features)), pen.BOUNDARY)
        pen.dots(image, to_pixels(features.wall_points[:, :2]), pen.WALL_POINTS)
        pen.dots(image, to_pixels(features.obstacle_points[:, :2]), pen.OBSTACLE)
        if obstacles:
            for outline in to_pixels([pen.ring(x, y, self._rig.robot_radius) for x, y in as_seen(motion, obstacles)]):
                pen.path(image, outline, pen.OBSTACLE, 2)
        if ball is not None:
            radius = self._ball_radius
            ((x, y),) = as_seen(motion, [ball]).tolist()
            angle = radius / max(math.hypot(x, y), radius)
            (u, v), side = to_pixels([(x, y), (x - angle * y, y + angle * x)], radius)
            pen.path(image, pen.ring(u, v, math.dist((u, v), side) + _BALL_RING_GAP), pen.BALL, 2)
        return image

    def top(
        self, height: int, features: Features, pose: Pose | None, ball: Point | None, obstacles: Sequence[Point],
        motion: EgoMotion = AT_REST,
    ) -> Array:  # fmt: skip
        """The field with the robot on it; with no pose, the robot alone in the middle."""
        field = self._field
        borders = 2 * self._world_scale * _BORDER
        scale = height / (field.width + borders)
        width = 2 * round(scale * (field.length + borders) / 2)  # even, for video codecs
        image = np.full((height, width, 3), _CARPET if pose else _NO_FIELD, np.uint8)

        def from_field(points: Array) -> Array:
            return np.asarray(points * (scale, -scale) + (width / 2, height / 2))

        def from_robot(points: Array) -> Array:
            return from_field(pose.transform(points) if pose else points)

        if pose is not None:
            pen.path(image, from_field(self._model), pen.WHITE, max(1, round(field.line_width * scale / 2)))
            for goal in field.goals:
                back, side = goal.x + math.copysign(self._world_scale * _GOAL_DEPTH, goal.x), goal.width / 2
                outline = np.array([[goal.x, side], [back, side], [back, -side], [goal.x, -side]])
                pen.path(image, from_field(outline), _GOALS.get(goal.colour, pen.WHITE), 2)
            for beacon in field.beacons:
                colour = _GOALS.get(beacon.colours[0], pen.WHITE)
                pen.path(image, from_field(pen.ring(beacon.x, beacon.y, beacon.diameter / 2)), colour, 3)
        pen.dots(image, from_robot(undo_motion(motion, features.line_points)), pen.LINE_POINTS)
        pen.path(image, from_robot(undo_motion(motion, _boundary(features))), pen.BOUNDARY)
        pen.dots(image, from_robot(undo_motion(motion, features.wall_points)), pen.WALL_POINTS)
        for x, y in obstacles:
            pen.path(image, from_robot(pen.ring(x, y, self._rig.robot_radius)), pen.OBSTACLE, 2)
        if ball is not None:
            thickness = max(2, round(self._ball_radius * scale))
            pen.path(image, from_robot(pen.ring(*ball, _BALL_STROKE_RADIUS * self._ball_radius)), pen.BALL, thickness)
        radius = self._rig.robot_radius
        pen.path(image, from_robot(np.vstack([[[0, 0], [2 * radius, 0]], pen.ring(0, 0, radius)])), pen.MODEL, 2)
        return image

    def side_by_side(
        self, image: Array, features: Features, pose: Pose | None, ambiguous: bool, ball: Point | None,
        obstacles: Sequence[Point], motion: EgoMotion = AT_REST,
    ) -> Array:  # fmt: skip
        """The camera view beside the top view."""
        top = self.top(len(image), features, pose, ball, obstacles, motion)
        pen.legend(top, _LEGEND)
        pen.caption(top, _describe_pose(pose, ambiguous))
        return np.hstack([self.camera(image, features, pose, ball, obstacles, motion), top])
