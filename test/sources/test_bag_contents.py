"""What bags hold in practice: bad stamps, video packets, compressed Bayer, and the nodes' own views."""

import math
from collections import Counter

import cv2
import numpy as np
import pytest
from bag_files import PACKER, image_message, odometry_message, packet_message, restamped, stamp_at, write_messages
from rosbags.typesys import get_types_from_msg
from staging import ON_DEMO, POSE, SCENE, encode, render
from videos import COUNT, encoded_packets, numbered_image, read_frames, verified_indices

from omnivision_ros.drawing.floor_views import FLOOR_VIEWS
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.sources.bags.decoding import OTHER_IMAGES
from omnivision_ros.sources.bags.topics import OWN_PICTURES, sensor_topic
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Notice

ALL = list(range(COUNT))
FFMPEG, FOXGLOVE, _ = OTHER_IMAGES
THEORA = "theora_image_transport/msg/Packet"
for _kind, _text in (OTHER_IMAGES | {THEORA: "std_msgs/Header header\nuint8[] data"}).items():
    PACKER.store.register(get_types_from_msg(_text, _kind))


def video_bag(path, numbered, stated, kind=FFMPEG, storage="mcap"):
    messages = [("/video", packet_message(i, data, stated, kind), stamp_at(i) + 5) for i, data in numbered]
    return write_messages(path, messages, storage)


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")
    return {
        "h264": encoded_packets(folder, "h264", "-bf 0"),
        "hevc": encoded_packets(folder, "hevc"),
    }  # the second has B-frames


@pytest.mark.parametrize(
    ("codec", "stated", "kind", "storage"),
    [
        ("h264", "libx264", FFMPEG, "mcap"),
        ("hevc", "hevc;nv12;bgr8;rgb8", FFMPEG, "sqlite3"),
        ("hevc", "h265", FOXGLOVE, "mcap"),
        ("h264", "h264", "sensor_msgs/msg/CompressedImage", "ros1"),
        ("hevc", "jpeg", "sensor_msgs/msg/CompressedImage", "mcap"),
    ],
)
def test_video_packets_are_read_each_with_its_stamp(streams, tmp_path, codec, stated, kind, storage):
    frames, notices = read_frames(video_bag(tmp_path / "play.bag", enumerate(streams[codec]), stated, kind, storage))
    assert (
        verified_indices(frames) == ALL
        and [frame.exact_stamp for frame in frames] == list(map(stamp_at, ALL))
        and not notices
    )


def test_b_frames_that_carry_their_own_stamps_get_them_back(tmp_path):
    stream = encoded_packets(tmp_path, "h264", "-bf 2 -b_strategy 0 -b-pyramid 0")
    shown = [first + step for first in (0, 10, 20) for step in (0, 3, 1, 2, 6, 4, 5, 9, 7, 8)]
    messages = [("/v", packet_message(shown[i], data, "h264"), stamp_at(i + 3)) for i, data in enumerate(stream)]
    frames, notices = read_frames(write_messages(tmp_path / "bag", messages))
    assert verified_indices(frames) == ALL and not notices


def test_a_late_start_and_a_lost_packet_cost_only_the_frames_up_to_the_next_key_frame(streams, tmp_path):
    numbered = [(index, data) for index, data in enumerate(streams["h264"]) if index >= 4 and index != 14]
    frames, _ = read_frames(video_bag(tmp_path / "bag", numbered, "h264"))
    assert verified_indices([None] * 4 + frames[:10] + [None] + frames[10:]) == [10, 11, 12, 13, *range(20, 30)]
    assert "before the first whole key frame" in frames[0].reason and "damaged or missing" in frames[10].reason


def test_parameters_in_a_message_of_their_own_are_no_frame(streams, tmp_path):
    first, *rest = streams["h264"]
    cut = first.index(b"\0\0\1\x65")
    assert (
        verified_indices(
            read_frames(video_bag(tmp_path / "bag", [(-1, first[:cut]), *enumerate([first[cut:], *rest])], "h264"))[0]
        )
        == ALL
    )


def test_what_is_not_read_is_named_with_the_cure(omnivision, tmp_path):
    theora = write_messages(tmp_path / "theora", [("/image_raw/theora", PACKER.stamped(THEORA, stamp_at(0)))])
    assert omnivision("run", theora, *ON_DEMO).refused(THEORA, "image_transport republish")
    zstd = write_messages(tmp_path / "zstd", [("/image_raw/zstd", packet_message(0, bytes(99), "zstd"))])
    assert omnivision("run", zstd, *ON_DEMO).refused("zstd image transport", "republish")


@pytest.mark.parametrize("ending", [".png", ".jpg", "12 bits.png"])
def test_compressed_bayer_is_known_by_its_format_string(tmp_path, ending):
    mosaic = encode(numbered_image(0), "bayer_grbg8")
    stored, stated = (mosaic.astype(np.uint16) << 4, "bayer_grbg16") if "12" in ending else (mosaic, "bayer_grbg8")
    data = cv2.imencode(ending[-4:], stored)[1].tobytes()
    assert verified_indices(
        read_frames(write_messages(tmp_path / "bag", [("/i", packet_message(0, data, f"{stated}; compressed "))]))[0]
    ) == [0]


@pytest.mark.parametrize(("bits", "order"), [(10, "<"), (12, "<"), (12, ">"), (14, "<"), (16, "<")])
def test_fewer_bits_in_sixteen_are_scaled_and_a_dark_frame_stays_dark(tmp_path, bits, order):
    messages = [image_message(index, numbered_image(0), "bayer_rggb16") for index in range(2)]
    for message, dimming in zip(messages, (0, 4), strict=True):
        values = message.data.view("<u2") >> (16 - bits + dimming)
        values[0] = 65535  # a stuck pixel
        message.data = values.astype(f"{order}u2").view(np.uint8)
        message.is_bigendian = int(order == ">")
    bag = write_messages(tmp_path / "bag", [("/image", message) for message in messages])
    (bright, dark), notices = read_frames(bag)
    assert (
        verified_indices([bright]) == [0] and dark.bgr().mean() < 10 and (f"only {bits} of" in notices) == (bits < 16)
    )
    assert read_frames(bag, bit_depth=16)[0][0].bgr().mean() == pytest.approx(
        numbered_image(0).mean() / 2 ** (16 - bits), abs=1.5
    )


@pytest.mark.parametrize("encoding", ["uyvy", "nv21"])
def test_full_range_yuv_is_found_by_its_black_or_is_stated(tmp_path, encoding):
    def error_in(black, **settings):
        image = np.vstack([np.full_like(numbered_image(0), black), cv2.blur(numbered_image(0), (15, 15))])
        message = image_message(0, image, encoding)
        is_luma = (
            np.arange(len(message.data)) % 2 == 1
            if encoding == "uyvy"
            else np.arange(len(message.data)) < image.size // 3
        )
        stretched = np.where(is_luma, (message.data - 16.0) * 255 / 219, (message.data - 128.0) * 255 / 224 + 128)
        message.data = stretched.round().astype(np.uint8)
        [frame], notices = read_frames(
            write_messages(tmp_path / f"{black}{settings}", [("/image", message)]), **settings
        )
        return cv2.absdiff(frame.bgr(), image).mean(), notices

    assert error_in(2)[0] < 1.5 and error_in(30, yuv_range="full")[0] < 1.5 < 5 < error_in(30)[0]
    assert "full range" in error_in(3)[1]


def test_a_bag_of_everything_is_read_from_the_cameras_best_topic(tmp_path):
    own = [f"/robot1/{name}{form}" for name in OWN_PICTURES for form in ("", "/compressed")]
    messages = [
        (topic, image_message(0, numbered_image(9), "jpeg" if "compressed" in topic else "bgr8")) for topic in own
    ]
    messages += [
        ("/robot1/image_raw/compressed", image_message(index, numbered_image(index), "jpeg")) for index in range(4)
    ]
    raw = [("/robot1/image_raw", image_message(index, numbered_image(index), "rgb8")) for index in range(4)]
    assert {frame.encoding for frame in read_frames(write_messages(tmp_path / "both", messages + raw))[0]} == {"rgb8"}
    assert verified_indices(read_frames(write_messages(tmp_path / "raw mostly lost", messages + raw[:1]))[0]) == [
        0,
        1,
        2,
        3,
    ]
    assert len(read_frames(tmp_path / "both", bag_images="/robot1/annotated")[0]) == 1 and set(FLOOR_VIEWS) < set(
        OWN_PICTURES
    )


def test_our_own_odometry_and_attitude_in_a_bag_are_not_taken_for_sensors():
    counts = Counter([("/r/odom", "Odometry"), ("/r/pose_odometry", "Odometry"), ("/r/attitude", "Imu")])
    assert sensor_topic(counts, "bag_odom", "", "Odometry") == ("/r/odom", "")
    assert sensor_topic(counts, "bag_imu", "", "Imu") == ("", "")


def test_the_balls_speed_is_right_whatever_the_header_stamps_say(omnivision, tmp_path):
    images = [render(SCENE._replace(ball=(-1.2, 1.9 + index / 30))) for index in range(8)]

    def run(name, stamp):
        messages = [
            ("/i", restamped(image_message(i, image, "jpeg"), stamp(i)), stamp_at(i)) for i, image in enumerate(images)
        ]
        return omnivision("run", write_messages(tmp_path / name, messages), *ON_DEMO, "--start", *POSE, "--jsonl", "-")

    faults = {
        "frozen": lambda _: stamp_at(0),
        "microseconds": lambda index: stamp_at(0) + index * 33_333,
        "zero": lambda index: (stamp_at(index) - stamp_at(-3000)) * (index % 4 > 0),
    }
    for name, stamp in faults.items():
        ball = (outcome := run(name, stamp)).lines[-1]["ball"]
        assert math.hypot(ball["vx"], ball["vy"]) == pytest.approx(1, abs=0.15)
        assert outcome.error.count("header stamps") == 1
    slow = run("slow", lambda index: stamp_at(index / 2))
    assert all(line["ball"]["vx"] is None for line in slow.lines) and "until clock is set" in slow.error


def test_odometry_on_another_clock_is_brought_onto_the_images(tmp_path):
    messages = []
    for index in range(5):
        messages.append(("/odom", odometry_message(index, POSE)))
        messages.append(
            (
                "/image",
                restamped(image_message(index, numbered_image(0)), stamp_at(index) - stamp_at(-300)),
                stamp_at(index),
            )
        )
    events = list(open_source(str(write_messages(tmp_path / "bag", messages)), SourceSettings(), None, None).events())
    assert [event.stamp for event in events if isinstance(event, Odometry)] == pytest.approx(10 + np.arange(5) / 30)
    assert ["another clock" in event.text for event in events if isinstance(event, Notice)] == [True]
