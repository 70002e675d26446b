import math

import pytest
from from_above import ALL_IDS, CYAN, Camera, field_frame
from ros_graph import Graph

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import pose_of, stamp_of

STAMP = 1_700_000_000_123_456_789


def test_the_node_places_robots_markers_and_the_ball_at_the_images_stamp(tmp_path):
    camera = Camera()
    _, lens, _, points = camera.save(tmp_path)
    image = field_frame(camera, ALL_IDS[:2], discs=[(0.9, 0.3, 0.06, 0.8, CYAN)])
    with Graph() as graph:
        node = graph.start("overhead", camera=lens, points=points, height="blue=0.15 yellow=0.11", marker="cyan=0.8")
        seen = graph.collect("overhead", "omnivision_ros/OverheadObjects")
        shown = graph.collect("markers", "visualization_msgs/MarkerArray")
        driver = graph.publisher("image_raw", "sensor_msgs/Image", 1)

        def send(image):
            driver.publish(serialize_image(Frame.from_bgr(image).stamped(STAMP), "camera"))

        graph.wait(lambda: seen and shown, lambda: send(image))
        graph.wait_for_diagnostic("overhead", "calibration is for 800x600", lambda: send(image[:64]))
        assert node.interrupt() == 0
    blue, yellow, ball, marker = seen[0].objects
    assert stamp_of(seen[0]) == STAMP and seen[0].header.frame_id == "map"
    for found, true in zip((blue, yellow), ALL_IDS, strict=False):
        assert (found.kind, found.colour, found.id) == (found.ROBOT, *true[:2])
        assert pose_of(found.pose) == pytest.approx(true[2:], abs=0.01)
    assert ball.kind == ball.BALL and math.dist(pose_of(ball.pose)[:2], (0.2, 0.05)) < 0.005
    assert (marker.kind, marker.id, marker.pose.position.z) == (marker.MARKER, -1, 0.8)
    assert {part.text for part in shown[0].markers} == {"", "0", "1"}


def test_the_node_refuses_to_start_with_no_calibration():
    with Graph() as graph:
        node = graph.start("overhead")
        assert node.popen.wait(120) == 2 and "points or grid" in node.output
