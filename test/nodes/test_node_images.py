"""Images from other drivers, as `segmentation` takes them."""

import array
import functools
import itertools
import re
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from bag_files import stamp_at
from ros_graph import Graph, message_type
from staging import POSE, encode, is_at, jpeg, render

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import deserialize_image, image_frame, serialize_image
from omnivision_ros.messages.packer import stamp_of
from omnivision_ros.ros.dds.udp_images import has_room
from omnivision_ros.ros.image_losses import ImageLosses, loss_cure
from omnivision_ros.support.errors import InputError

qos, serialization = pytest.importorskip("rclpy.qos"), pytest.importorskip("rclpy.serialization")
IMAGE = render()
RAW, COMPRESSED = "sensor_msgs/Image", "sensor_msgs/CompressedImage"
START = "'{} {} {}'".format(*POSE)


def raw_message(encoding="rgb8", image=IMAGE, padding=0):
    rows = np.pad(encode(image, encoding), ((0, 0), (0, padding)))
    height, width = image.shape[:2]
    data = array.array("B", rows.tobytes())
    return message_type(RAW)(width=width, height=height, encoding=encoding, step=rows.shape[1], data=data)


def compressed_message(data):
    return message_type(COMPRESSED)(format="mono8; png compressed", data=array.array("B", bytes(data)))


class Driver:
    _count = itertools.count()  # shared, as drivers share a clock

    def __init__(self, graph, topic="image_raw", kind=RAW, profile=5):
        self.publisher = graph.publisher(topic, kind, profile)
        self.stamps = []

    def send(self, message, stamp=None):
        self.stamps.append(stamp or stamp_at(next(self._count)))
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self.stamps[-1], 10**9)
        self.publisher.publish(message)

    def until_answered(self, graph, message, statuses):
        """The pose that the graph finds in this message."""
        self.stamps.clear()
        graph.wait(lambda: statuses and stamp_of(statuses[-1]) in self.stamps, lambda: self.send(message))
        return statuses[-1].x, statuses[-1].y, statuses[-1].yaw


def start_robot(graph, **parameters):
    graph.start("robot", field="msl18", start=START, **parameters)
    return graph.collect("pose_status", "omnivision_ros/PoseStatus")


@pytest.mark.parametrize("frame_id", ["", "a", "ab", "abc", "camera"])
@pytest.mark.parametrize("encoding", ["rgb8", "yuv422", "bayer_rggb8", "bayer_rggb16"])
def test_our_bytes_on_the_wire_are_rclpys(frame_id, encoding):
    message = raw_message(encoding, IMAGE[:8, :8], 4)
    message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = frame_id, 1_700_000_000, 123
    frame = deserialize_image(serialization.serialize_message(message))
    assert serialization.deserialize_message(serialize_image(frame, frame_id), type(message)) == message


def test_cv_bridge_reads_our_images_and_lends_us_its_encodings():
    bridge = pytest.importorskip("cv_bridge", reason="cv_bridge is not installed").CvBridge()
    message = serialization.deserialize_message(serialize_image(Frame.from_bgr(IMAGE), "camera"), message_type(RAW))
    assert (bridge.imgmsg_to_cv2(message, "bgr8") == IMAGE).all()
    with pytest.raises(InputError, match="neither we nor cv_bridge can read '32FC1'"):
        image_frame(bytes(256), 8, 8, "32FC1", 32, False, 0)


def test_any_driver_is_followed_as_it_comes_and_goes():
    with Graph() as graph:
        driver = Driver(graph)  # before us
        statuses = start_robot(graph)
        for encoding in ("rgb8", "yuv422_yuy2", "bayer_gbrg16"):
            assert is_at(driver.until_answered(graph, raw_message(encoding, padding=64), statuses), POSE)
        graph.node.destroy_publisher(driver.publisher)
        graph.wait_for_diagnostic("segmentation", f"nothing arrives on {graph.namespace}/image_raw")
        for topic, kind, message in [
            ("image_raw", RAW, raw_message("bayer_rggb8")),
            ("image_raw/compressed", COMPRESSED, compressed_message(jpeg(IMAGE))),
        ]:
            statuses.clear()
            driver = Driver(graph, topic, kind, qos.qos_profile_sensor_data)
            assert is_at(driver.until_answered(graph, message, statuses), POSE)
            graph.node.destroy_publisher(driver.publisher)


@pytest.mark.skipif(not has_room(), reason="net.core.rmem_max is too small: see config/60-omnivision.conf")
def test_a_best_effort_driver_on_the_defaults_loses_no_image_even_while_we_stall(tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    with Graph() as graph:
        command = sys.executable, Path(__file__).parents[1] / "helpers/plain_driver.py", f"{graph.namespace}/image_raw"
        driver = graph.run(*command, tmp_path / "image.npy")
        node, answers = graph.start("segmentation"), graph.collect("features", "omnivision_ros/Features")
        graph.wait(lambda: answers)
        with node.paused():  # shared memory would lose all that is sent meanwhile
            sent = len(re.findall(r"\d{19}", driver.output))
            graph.wait(lambda: len(re.findall(r"\d{19}", driver.output)) > sent + 2)
        graph.wait(lambda: len(answers) > 30)
        status = graph.wait_for_diagnostic("segmentation", "")
    assert {pair.key: pair.value for pair in status.values}["lost_on_the_way"] == "0"


def test_losses_are_reported_within_two_seconds_with_their_cure():
    losses = ImageLosses()
    losses.follow("/image_raw", True, loss_cure(is_best_effort=True, has_room=False), now=0.0)
    assert losses.fault(1.0, True) is None and losses.fault(1.6, False) is None
    assert "all are lost: run `sudo sysctl -w net.core.rmem_max=" in losses.fault(1.6, True)
    losses.note(2.0, arrived=3)
    losses.note(2.1, lost=9)
    assert losses.fault(2.2, True).startswith("75% of the images on /image_raw are lost") and losses.total == 9
    losses.note(4.5, arrived=1)
    assert losses.fault(4.6, True) is None


def test_broken_images_are_dropped_counted_and_explained():
    short, strange = raw_message(), raw_message()
    short.step, strange.encoding = 0, "32FC1"
    faults = {
        "a step of 0 bytes": short,
        "'32FC1'": strange,
        "640x480 mono8, with no colour": raw_message("mono8"),
        "is 320x240, but the rig is for 640x480": raw_message(image=IMAGE[::2, ::2]),
    }
    with Graph() as graph:
        statuses, driver = start_robot(graph), Driver(graph)
        for said, message in faults.items():
            status = graph.wait_for_diagnostic("segmentation", said, lambda: driver.send(message))  # noqa: B023
        assert int({pair.key: pair.value for pair in status.values}["dropped"]) >= len(faults) and not statuses
        assert is_at(driver.until_answered(graph, raw_message(), statuses), POSE)


def test_a_driver_whose_stamps_stand_still_gets_the_times_of_arrival_and_a_warning():
    message = raw_message("bayer_rggb16")
    message.data = array.array("B", (np.frombuffer(message.data, "<u2") >> 4).tobytes())  # 12 bits, as they come
    with Graph() as graph:
        statuses, driver, pictures = start_robot(graph), Driver(graph), graph.collect("annotated", RAW)
        send, began = functools.partial(driver.send, message, stamp_at(0)), time.time_ns()
        graph.wait_for_diagnostic("segmentation", "header stamps stand still", send)
        graph.wait(lambda: len(statuses) > 3 and pictures and stamp_of(pictures[-1]) > began, send)
    assert began < stamp_of(statuses[-2]) < stamp_of(last := statuses[-1]) and is_at((last.x, last.y, last.yaw), POSE)


def test_the_newest_frame_wins_when_images_come_faster_than_they_are_worked():
    with Graph() as graph:
        statuses, driver, message = start_robot(graph), Driver(graph), raw_message("bayer_rggb8")
        driver.until_answered(graph, message, statuses)
        graph.spin(0.5)
        statuses.clear()
        with graph.processes[0].paused():
            for _ in range(20):
                driver.send(message)
        graph.wait(lambda: statuses and stamp_of(statuses[-1]) == driver.stamps[-1])
    assert len(statuses) < 10


def test_on_a_bags_clock_a_loop_starts_afresh():
    with Graph() as graph:
        statuses, driver = start_robot(graph, use_sim_time=True), Driver(graph)
        clock, message = graph.publisher("/clock", "rosgraph_msgs/Clock"), raw_message()

        def play_from(first):
            stamps = itertools.count(first, 33_000_000)

            def step():
                driver.send(message, next(stamps))
                clock.publish(clock.msg_type(clock=message.header.stamp))

            def answers():
                return [status for status in statuses if 0 <= stamp_of(status) - first < 10**12]

            graph.wait(lambda: len(answers()) >= 5, step)
            return answers()

        play_from(9 * 10**12)
        again = play_from(10**12)
        assert not again[0].tracked and again[-1].tracked and not any(status.ambiguous for status in again)
        graph.wait_for_diagnostic("segmentation", "nothing arrives")  # though the clock has stopped
