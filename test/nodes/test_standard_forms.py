"""The ball, the obstacles and the world in other packages' messages."""

import math

import numpy as np
import pytest
from ros_graph import Graph, message_type

from omnivision_ros.messages.standard import BALL_CONVERSIONS, OBSTACLE_CONVERSIONS, WORLD_CONVERSIONS, installed
from omnivision_ros.obstacles.detector import Obstacle
from omnivision_ros.ros.topics import RosPacker
from omnivision_ros.sensors.virtual import Ball, Readings
from omnivision_ros.team.world import World, WorldBall, WorldRobot

BALL = Ball(0.0, 3.0, 1.0, 1.0, 0.0, 0.0, True, False, 0.2, 0.1, 1.0, 0.11)
SEEN = Readings(BALL, False, (), (), None, None)
OBSTACLES = [Obstacle(0.0, 3.0, 0.5, 0.2, 0.1)]
ROBOTS = WorldRobot(2, True, 0.0, 3.0, 1.0, 0.0, 0.1, 0.0), WorldRobot(300, False, 1.0, 1.0, 0.0, 0.0, 0.1, 0.0)
WORLD = World(0.0, WorldBall(0.0, 3.0, 0.11, 1.0, 0.0, 0.0, np.eye(2), False, 0.0), ROBOTS)
PLACES = {
    "ball_point": lambda message: message.point,
    "ball_pose": lambda message: message.pose.pose.position,
    "ball_detections": lambda message: message.detections[0].results[0].pose.pose.position,
    "soccer_vision_3d/balls": lambda message: message.balls[0].center,
    "obstacle_poses": lambda message: message.poses[0].position,
    "obstacle_detections": lambda message: message.detections[0].bbox.center.position,
    "soccer_vision_3d/obstacles": lambda message: message.obstacles[0].bb.center.position,
    "soccer_model/ball": lambda message: message.point.point,
    "soccer_model/robots": lambda message: message.robots[0].pose.pose.position,
}
CASES = [
    (t, f, v)
    for f, v in ((BALL_CONVERSIONS, SEEN), (OBSTACLE_CONVERSIONS, OBSTACLES), (WORLD_CONVERSIONS, WORLD))
    for t in f
]


@pytest.mark.parametrize(("topic", "conversions", "value"), CASES, ids=[case[0] for case in CASES])
def test_each_form_holds_the_place_and_goes_on_the_wire(topic, conversions, value):
    from rclpy.serialization import deserialize_message, serialize_message

    kind, pack = conversions[topic]
    if topic not in installed(conversions):
        pytest.skip(f"{kind} is not installed")
    message = deserialize_message(serialize_message(pack(RosPacker(), 7, value)), message_type(kind))
    assert math.dist((PLACES[topic](message).x, PLACES[topic](message).y), (0, 3)) < 1e-9
    assert message.header.frame_id == ("map" if value is WORLD else "base_footprint")


def test_the_running_nodes_send_every_form_that_is_installed():
    kinds = installed(BALL_CONVERSIONS | OBSTACLE_CONVERSIONS | WORLD_CONVERSIONS)
    with Graph() as graph:
        heard = {topic: graph.collect(topic, kind) for topic, (kind, _) in kinds.items()}
        graph.start("robot", source="sim", field="msl18", fps=10)
        graph.wait(lambda: all(len(messages) > 5 for messages in heard.values()))
    assert all(0.3 < math.hypot(PLACES[t](heard[t][-1]).x, PLACES[t](heard[t][-1]).y) < 12 for t in heard)


def test_a_balls_uncertainty_lies_along_its_bearing_and_no_ball_gives_no_message():
    pack = BALL_CONVERSIONS["ball_pose"][1]
    assert np.reshape(pack(RosPacker(), 7, SEEN).pose.covariance, (6, 6))[:2, :2] == pytest.approx(
        np.diag([0.01, 0.04])
    )
    assert pack(RosPacker(), 7, SEEN._replace(ball=None)) is None
