"""The views as topics, and the console beside running nodes, over DDS."""

import math
import sys

import numpy as np
import pytest
from consoles import chromium, console, still_recording
from ros_graph import WARN, Graph
from staging import ON_DEMO, render

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import serialize_image
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.messages.team import pack_world
from omnivision_ros.ros.topics import RosPacker, message_type
from omnivision_ros.team.world import World, WorldRobot

IMAGE = "sensor_msgs/Image"


@pytest.mark.slow
def test_the_floor_views_need_only_images_and_take_none_while_no_one_looks():
    with Graph() as graph:
        graph.start("display")
        camera = graph.publisher("image_raw", IMAGE, 1)
        frame = Frame.from_bgr(render()).stamped(7)
        graph.wait_for_diagnostic("display", "no one is looking")
        assert camera.get_subscription_count() == 0
        sizes = {"birds_eye": (600, 600), "grid": (480, 640), "panorama": (300, 1080)}
        views = {topic: graph.collect(topic, IMAGE, 1) for topic in sizes}
        graph.wait(lambda: all(views.values()), lambda: camera.publish(serialize_image(frame, "camera")))
        for topic, (image, *_) in views.items():
            _, green, red = np.median(np.reshape(image.data, (*sizes[topic], 3))[150:250, 350:400], axis=(0, 1))
            assert green > 80 > red and stamp_of(image) == 7 and graph.node.count_subscribers("features") == 0
        small = serialize_image(Frame.black(320, 240), "camera")
        assert graph.wait_for_diagnostic("display", "320x240", lambda: camera.publish(small)).level == WARN
        for subscription in [each for each in graph.node.subscriptions if each.msg_type is camera.msg_type]:
            graph.node.destroy_subscription(subscription)
        graph.wait(lambda: camera.get_subscription_count() == 0)


@pytest.mark.slow
def test_the_console_shows_a_robot_and_subscribes_only_while_a_page_is_open(tmp_path):
    def subscribers():
        return [graph.node.count_subscribers(t) for t in ("eye", "pose_status", "ball", "obstacles", "world")]

    def publish_world_and_diagnostics():
        robots = [WorldRobot(number, True, x, 2.0, 0.0, 0.0, 0.1, 0.0) for number, x in ((2, 1.0), (3, math.nan))]
        worlds.publish(pack_world(RosPacker("map", "base_footprint"), 1, World(0.0, None, robots)))
        status = message_type("diagnostic_msgs/DiagnosticStatus")
        reports.publish(reports.msg_type(status=[status(name=name, message="<b>", level=WARN) for name in names]))

    def has_rows(*wanted):
        return set(wanted) <= set(page.locator("#reports th").all_text_contents())

    frames = still_recording(tmp_path / "frames")
    with Graph() as graph, chromium() as browser:
        # The test speaks for the team, so the robot's own world goes elsewhere.
        options = f"-r __ns:={graph.namespace} -r image_raw:=eye -r world:=unheard".split()
        options += ["-p", "loop:=true", "-p", "fps:=3", "-p", "field:=msl18"]
        graph.run(
            sys.executable, "-m", "omnivision_ros.nodes", "robot", "--ros-args", "-p", f"source:={frames}", *options
        )
        worlds = graph.publisher("world", "omnivision_ros/World")
        reports = graph.publisher("/diagnostics", "diagnostic_msgs/DiagnosticArray")
        names = f"{graph.namespace}/<b>", "/other_robot/stranger"
        with console(f"ros:{graph.namespace}", *ON_DEMO, "--set", "image_topic=eye") as url:
            graph.wait_for_diagnostic("localization", "the side is unknown")
            assert not any(subscribers())
            page = browser.new_page()
            for _ in range(2):
                page.goto(url.geturl())
                graph.wait(lambda: all(subscribers()) and page.text_content("#obstacles") == "2")
                assert "3.00" in page.text_content("#pose") and page.locator("#field .twin").count() == 1
                graph.wait(lambda: page.text_content("#mates") == "2", publish_world_and_diagnostics)
                graph.wait(lambda: has_rows("<b>", "segmentation"), publish_world_and_diagnostics)
                assert not has_rows("stranger") and page.locator("b").count() == 0
                page.goto("about:blank")
                graph.wait(lambda: not any(subscribers()))
