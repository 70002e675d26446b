"""One scene in every pixel format, and frames that are broken."""

import math

import numpy as np
import pytest
from staging import POSE, SCENE, encode, is_at, jpeg, pipeline, render, seen_from

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.support.errors import InputError

IMAGE = render()
ENCODINGS = ["rgb8", "bgr8", "rgba8", "bgra8", "rgb16", "yuv422", "uyvy", "yuv422_yuy2", "yuyv", "nv12", "nv21"]
ENCODINGS += [f"bayer_{order}{bits}" for order in ("rggb", "grbg", "gbrg", "bggr") for bits in (8, 16)]


@pytest.fixture(scope="module")
def process():
    running = pipeline()

    def process(frame):
        running.reset()
        running.start_near(POSE)
        return running.process(frame)

    return process


def as_frame(rows, encoding, big_endian=False):
    return Frame.from_bytes(rows.tobytes(), 640, 480, encoding, rows.shape[1], big_endian=big_endian)


def assert_sees_the_scene(result):
    assert is_at(result.estimate.pose, POSE, 0.01, 0.1)
    assert math.dist(result.readings.ball[:2], seen_from(POSE, SCENE.ball)) < 0.04
    robots = sorted(seen_from(POSE, robot) for robot in SCENE.robots)
    assert np.array(sorted(obstacle[:2] for obstacle in result.obstacles)) == pytest.approx(np.array(robots), abs=0.1)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_same_detections_and_picture(process, encoding):
    frame = as_frame(encode(IMAGE, encoding), encoding)
    assert_sees_the_scene(process(frame))
    assert np.abs(frame.bgr().astype(int) - IMAGE).mean() < 2.5


@pytest.mark.parametrize("encoding", ["yuyv", "rgb8", "nv12", "bayer_grbg8", "bayer_rggb16"])
def test_padded_rows_change_nothing(process, encoding):
    rows = encode(IMAGE, encoding)
    plain, padded = as_frame(rows, encoding), as_frame(np.pad(rows, ((0, 0), (0, 64)), constant_values=200), encoding)
    assert process(padded).estimate.pose == process(plain).estimate.pose
    assert (padded.bgr() == plain.bgr()).all()


@pytest.mark.parametrize("encoding", ["bayer_bggr16", "rgb16"])
def test_byte_order_changes_nothing(process, encoding):
    little, big = (as_frame(encode(IMAGE, encoding, order), encoding, order) for order in (False, True))
    assert process(big).estimate.pose == process(little).estimate.pose


def without_huffman_tables(data):
    """As many webcams send it."""
    while (at := data.find(b"\xff\xc4", 0, data.index(b"\xff\xda"))) > 0:
        data = data[:at] + data[at + 2 + int.from_bytes(data[at + 2 : at + 4], "big") :]
    return data


@pytest.mark.parametrize("change", [bytes, without_huffman_tables])
def test_jpeg_gives_the_same_detections(process, change):
    assert_sees_the_scene(process(Frame.from_compressed(change(jpeg(IMAGE).tobytes()))))


@pytest.mark.parametrize(
    ("size", "step", "message"),
    [(614400, 0, "step of 0"), (614400, 640, "step of 640"), (1000, 1280, "holds 1000 bytes"), (0, 1280, "holds 0")],
)
def test_a_short_step_or_short_data_is_refused(size, step, message):
    with pytest.raises(InputError, match=message):
        Frame.from_bytes(bytes(size), 640, 480, "yuyv", step)


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cut_jpeg_is_refused_and_the_next_frame_works(process, share):
    data = jpeg(IMAGE).tobytes()
    with pytest.raises(InputError, match="cut short"):
        process(Frame.from_compressed(data[: int(share * len(data))]))
    assert_sees_the_scene(process(Frame.from_compressed(data)))


def test_a_mono_image_or_another_size_is_refused_with_both_sizes(process):
    with pytest.raises(InputError, match=r"640x480 mono8, with no colour.*640x480"):
        process(as_frame(encode(IMAGE, "mono8"), "mono8"))
    with pytest.raises(InputError, match=r"is 320x240, but the rig is for 640x480"):
        process(Frame.from_bgr(IMAGE[::2, ::2]))
