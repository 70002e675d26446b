"""A real `team_fusion` node, fed one robot's views of a match that runs by the wall clock. It prints each world."""

import json
import sys
import time

import rclpy
from teamwork import STEP, SimulatedPerception, match_of

from omnivision_ros.localization.localizer import PoseEstimate
from omnivision_ros.messages.results import PoseStatus
from omnivision_ros.nodes.team_fusion import TeamFusionNode
from omnivision_ros.ros.topics import Bus
from omnivision_ros.sensors.virtual import Readings


class Feed:
    """In the place of another node's publisher in this process."""

    def __init__(self):
        self.listeners = []


def main(robot, players, clock_offset, *ros_arguments):
    rclpy.init(args=["", "--ros-args", "-p", "field:=msl18", "-p", f"robot_id:={robot}", *ros_arguments])
    bus = Bus()
    bus.update({f"/{topic}": Feed() for topic in ("pose", "pose_status", "ball", "obstacles")})
    eye, node = SimulatedPerception(match_of(int(players), 0, 90.0), int(robot)), TeamFusionNode(bus)
    node.build()
    worlds, timings = [], []
    bus["/world"].listeners.append(lambda _, world: worlds.append(world))
    for index in range(10**9):
        time.sleep((int(robot) / 250 - time.time()) % STEP)
        view, started = eye.view(time.time()), time.thread_time()
        results = {
            "/pose": PoseEstimate(view.stamp, view.pose, view.covariance, (0, 0, 0), False, 1.0, True),
            "/pose_status": PoseStatus(view.pose),
            "/ball": Readings(view.ball, False, (), (), None, view.ray),
            "/obstacles": view.obstacles,
        }
        for topic, result in results.items():
            bus[topic].listeners[0](round((view.stamp + float(clock_offset)) * 1e9), result)
        timings.append(time.thread_time() - started)
        if index % 4 == 0:
            node.tick()
        robots, ball = [(other.id, other.x, other.y) for other in worlds[-1].robots], worlds.pop().ball
        line = {"time": view.stamp, "robots": robots, "ball": ball and ball[:2], "seconds": timings.pop()}
        print(json.dumps(line | {"health": node.health()[1]}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
