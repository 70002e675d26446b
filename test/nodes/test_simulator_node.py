import math

import numpy as np
import pytest
from ros_graph import WARN, Graph, by_stamp, message_type, stamp_of

from omnivision_ros.messages.packer import pose_of

SCENE = "version: 1\nfps: 10\npath: [[0, -3, 1, 0]]\nball: {position: [2, 2]}\nodometry: {scale: [1.1, 1, 1]}\n"
TOPICS = {
    "image_raw": "sensor_msgs/Image",
    "odom": "nav_msgs/Odometry",
    "true_pose": "geometry_msgs/PoseStamped",
    "true_ball": "geometry_msgs/PointStamped",
}


def test_the_node_sends_each_frame_with_its_truth_on_its_own_clock_and_obeys_cmd_vel(tmp_path):
    (tmp_path / "scene.yaml").write_text(SCENE)
    with Graph() as graph:
        heard = {topic: graph.collect(topic, kind) for topic, kind in TOPICS.items()}
        clocks, wheel = (
            graph.collect("/clock", "rosgraph_msgs/Clock"),
            graph.publisher("cmd_vel", "geometry_msgs/Twist"),
        )
        node = graph.start("simulator", scene=tmp_path / "scene.yaml", field="msl18")
        first = graph.wait(lambda: by_stamp(heard))[0]
        assert (first["image_raw"].width, first["true_ball"].point.z) == (640, pytest.approx(0.11))
        assert pose_of(first["true_pose"].pose) == (-3, 1, 0)

        assert graph.set_parameter("simulator", "rate", 2.0).successful
        twist = message_type("geometry_msgs/Twist")()
        twist.linear.x = 1.5
        graph.wait(lambda: by_stamp(heard)[-1]["true_pose"].pose.position.x > -2, lambda: wheel.publish(twist))
        last, poses = by_stamp(heard)[-1], heard["true_pose"]
        assert last["odom"].pose.pose.position.x == pytest.approx(1.1 * (last["true_pose"].pose.position.x + 3))
        twists = [each.twist for each in heard["odom"]]
        assert max(each.twist.linear.x for each in twists) == pytest.approx(1.1 * 1.5)
        assert 0 < twists[-1].covariance[0] < 0.01 and last["odom"].pose.covariance[0] > 1e-4
        steps = np.diff([(stamp_of(pose) / 1e9, pose.pose.position.x) for pose in poses], axis=0)
        assert (steps[:, 0].min(), (steps[:, 1] / steps[:, 0]).max()) == pytest.approx((0.1, 1.5))
        stamp = divmod(stamp_of(last["image_raw"]), 10**9)
        graph.wait(lambda: stamp in [(tick.clock.sec, tick.clock.nanosec) for tick in clocks])

        twist.linear.x = math.nan
        assert graph.wait_for_diagnostic("simulator", "cmd_vel", lambda: wheel.publish(twist)).level == WARN
        graph.wait(lambda: heard["true_pose"][-1].pose == heard["true_pose"][-3].pose)
        assert node.interrupt() == 0
