"""The node graph, in processes of its own, over DDS."""

import math
import subprocess
import sys

import cv2
import numpy as np
import pytest
from bag_files import stamp_at, write_bag
from ros_graph import ERROR, OK, Graph, by_stamp
from staging import FIELD, PERIOD, POSE, is_at, render

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.packer import pose_of, set_pose, stamp_of, yaw_of
from omnivision_ros.ros.node_names import NODES
from omnivision_ros.ros.parameters import BY_NODE
from omnivision_ros.simulation.scene import play

POSE_TYPE = "geometry_msgs/PoseWithCovarianceStamped"
RESULTS = {
    "pose": POSE_TYPE,
    "true_pose": "geometry_msgs/PoseStamped",
    "true_ball": "geometry_msgs/PointStamped",
    "camera_info": "sensor_msgs/CameraInfo",
    "scan": "sensor_msgs/LaserScan",
    **{
        topic: f"omnivision_ros/{topic.title().replace('_', '')}"
        for topic in ("features", "pose_status", "ball", "bumpers", "goals", "kick_ready", "alignment", "obstacles")
    },
}


@pytest.fixture(scope="class", params=[list(NODES), ["robot"]], ids=["separate", "one process"])
def graph(request):
    with Graph() as graph:
        for name in request.param:
            graph.start(name, source="sim", field="msl18", fps=15)
        graph.wait_for_diagnostic("localization", "localized")
        yield graph


def transform_of(link):
    return Pose(link.transform.translation.x, link.transform.translation.y, yaw_of(link.transform.rotation))


class TestTheSimulatedRobot:
    def test_every_result_carries_its_images_stamp_and_matches_the_truth(self, graph):
        topics = {topic: graph.collect(topic, kind) for topic, kind in RESULTS.items()}
        graph.wait(lambda: len(by_stamp(topics)) >= 10)
        frames = by_stamp(topics)
        for seen in frames:
            truth, ball, true_ball = pose_of(seen["true_pose"].pose), seen["ball"].position, seen["true_ball"].point
            assert is_at(pose_of(seen["pose"].pose.pose), truth) and not seen["pose_status"].ambiguous
            assert 0 < seen["pose"].pose.covariance[0] < 1e-3 and seen["pose"].header.frame_id == "map"
            assert (
                not seen["ball"].visible
                or math.dist(truth.transform_point(ball.x, ball.y), (true_ball.x, true_ball.y)) < 0.3
            )
            assert seen["obstacles"].obstacles and seen["obstacles"].header.frame_id == "base_footprint"
            assert len(seen["scan"].ranges) == 360 and len(seen["goals"].goals) == 2 and not seen["alignment"].moved
            assert seen["camera_info"].k[0] == 880
        assert any(seen["ball"].visible for seen in frames)

    def test_tf_leads_from_the_map_through_odom_to_the_robot(self, graph):
        sent, truths = graph.collect("/tf", "tf2_msgs/TFMessage"), graph.collect("true_pose", RESULTS["true_pose"])

        def chains():
            links = [link for message in sent for link in message.transforms]
            parents = {parent: [link for link in links if link.header.frame_id == parent] for parent in ("map", "odom")}
            return by_stamp(parents | {"truth": truths})

        chain = graph.wait(chains)[0]
        assert (chain["map"].child_frame_id, chain["odom"].child_frame_id) == ("odom", "base_footprint")
        assert is_at(transform_of(chain["map"]).compose(transform_of(chain["odom"])), pose_of(chain["truth"].pose))

    def test_markers_show_everything(self, graph):
        arrays = graph.collect("markers", "visualization_msgs/MarkerArray")
        wanted = {"field", "robot", "line_points", "ball", "obstacles"}
        assert graph.wait(lambda: wanted <= {m.ns for array in arrays for m in array.markers if m.action == m.ADD})
        assert all(m.frame_locked for array in arrays for m in array.markers if m.header.frame_id != "map")

    @pytest.mark.parametrize(("topic", "width"), [("image_raw", 640), ("labels", 640), ("annotated", 1312)])
    def test_images_are_standard_messages(self, graph, topic, width):
        images = graph.collect(topic, "sensor_msgs/Image", 1)
        image = graph.wait(lambda: images)[0]
        assert (image.width, image.height, image.encoding, image.step) == (width, 480, "bgr8", 3 * width)
        blue, green, red = np.reshape(image.data, (480, width, 3))[240, 400]
        assert green > 80 > max(blue, red) and stamp_of(image)

    def test_views_come_compressed_too(self, graph):
        images = graph.collect("annotated/compressed", "sensor_msgs/CompressedImage", 1)
        data = np.asarray(graph.wait(lambda: images)[0].data)
        assert cv2.imdecode(data, cv2.IMREAD_COLOR).shape == (480, 1312, 3) and len(data) < 100_000

    def test_every_node_reports_its_health_and_describes_its_parameters(self, graph):
        from rcl_interfaces.srv import DescribeParameters

        graph.wait(lambda: all(graph.diagnostics[name] and graph.diagnostics[name][-1].level == OK for name in NODES))
        for name, groups in BY_NODE.items():
            settings = [setting for group in groups for setting in group.declared()]
            request = DescribeParameters.Request(names=[setting.name for setting in settings])
            described = graph.call(f"{name}/describe_parameters", DescribeParameters, request).descriptors
            for setting, descriptor in zip(settings, described, strict=True):
                ranges = [
                    (r.from_value, r.to_value) for r in (*descriptor.floating_point_range, *descriptor.integer_range)
                ]
                assert descriptor.description and ranges == ([setting.limits] if setting.limits else [])

    def test_a_threshold_changes_live_and_a_bad_value_is_refused(self, graph):
        found = graph.collect("obstacles", "omnivision_ros/Obstacles")
        assert graph.set_parameter("obstacles", "obstacle_range", 0.5).successful
        graph.wait(lambda: found and not found[-1].obstacles)
        for value in (-3.0, 1000, "far"):
            assert "obstacle_range" in graph.set_parameter("obstacles", "obstacle_range", value).reason
        assert not graph.set_parameter("obstacles", "field", "classic").successful
        assert graph.set_parameter("obstacles", "obstacle_range", 8).successful
        graph.wait(lambda: found[-1].obstacles)

    def test_ctrl_c_ends_every_node_cleanly(self, graph):
        for process in graph.processes:
            assert process.interrupt() == 0 and "Traceback" not in process.output


def test_initialpose_settles_the_side_and_without_odometry_tf_goes_to_the_robot(tmp_path):
    cv2.imwrite(str(tmp_path / "frame.png"), render())
    with Graph() as graph:
        graph.start("robot", source=tmp_path / "frame.png", loop=True, field="msl18")
        sent, hints = graph.collect("/tf", "tf2_msgs/TFMessage"), graph.publisher("initialpose", POSE_TYPE)
        graph.wait_for_diagnostic("localization", "the side is unknown")
        for pose in (POSE, POSE.twin()):
            set_pose((hint := hints.msg_type()).pose.pose, pose._replace(x=pose.x + 0.5))
            graph.wait(lambda: sent and is_at(transform_of(sent[-1].transforms[0]), pose), lambda: hints.publish(hint))  # noqa: B023
        graph.wait_for_diagnostic("localization", "localized")
    assert sent[-1].transforms[0].child_frame_id == "base_footprint"


def test_a_bag_is_a_source_and_each_loop_starts_afresh(tmp_path):
    scenes = [play(FIELD, 8 * index * PERIOD) for index in range(8)]
    bag = write_bag(tmp_path / "bag", map(render, scenes), "yuyv")
    start = "'{} {} {}'".format(*scenes[0].pose)
    with Graph() as graph:
        statuses = graph.collect("pose_status", "omnivision_ros/PoseStatus")
        images = graph.collect("image_raw", "sensor_msgs/Image", 1)
        graph.start("robot", source=bag, loop=True, rate=0.25, keep_stamps=True, field="msl18", start=start)
        graph.wait(lambda: images and sum(stamp_of(status) == stamp_at(0) for status in statuses) >= 3)
    truths = {stamp_at(index): scene.pose for index, scene in enumerate(scenes)}
    firsts = [status for status in statuses if stamp_of(status) == stamp_at(0)]
    assert all(status.found and not status.tracked and not status.ambiguous for status in firsts)
    assert all(is_at((s.x, s.y, s.yaw), truths[stamp_of(s)]) for s in statuses) and images[0].encoding == "yuyv"


def test_ball_and_obstacles_come_without_localization():
    with Graph() as graph:
        for name in ("camera", "segmentation", "virtual_sensors", "obstacles"):
            graph.start(name, source="sim", field="msl18", fps=10)
        balls, found = graph.collect("ball", RESULTS["ball"]), graph.collect("obstacles", RESULTS["obstacles"])
        graph.wait(lambda: balls and balls[-1].visible and found and found[-1].obstacles)
    assert not balls[-1].over_floor


def test_a_missing_camera_shows_in_diagnostics():
    with Graph() as graph:
        graph.start("camera", source="/dev/video987")
        assert graph.wait_for_diagnostic("camera", "/dev/video987").level == ERROR


@pytest.mark.parametrize(
    ("node", "parameters", "said"),
    [
        ("segmentation", {"rig": "gone.yaml"}, "gone.yaml: cannot read the rig file"),
        ("obstacles", {"obstacle_range": 900.0}, "obstacle_range must lie between"),
        ("localization", {"start": "left"}, "start must be three numbers"),
        ("camera", {}, "no source is given"),
    ],
)
def test_bad_input_ends_a_node_with_one_line(node, parameters, said):
    with Graph() as graph:
        process = graph.start(node, **parameters)
        assert process.popen.wait(60) == 2 and said in process.output.splitlines()[-1]
        assert "Traceback" not in process.output


def test_the_demo_prints_its_errors_and_saves_a_picture(tmp_path):
    command = [sys.executable, "-m", "omnivision_ros.nodes", "demo", "--seconds", "2", "--out", tmp_path / "demo.png"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(said.split("median error ")[1].split()[0]) < 10
    assert cv2.imread(str(tmp_path / "demo.png")).shape == (480, 1312, 3)
