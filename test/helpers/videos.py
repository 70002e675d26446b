"""Encoding videos with the ffmpeg program, and checking the frames that are read back."""

import functools
import json
import re
import shutil
import subprocess
from contextlib import suppress

import cv2
import numpy as np
import pytest

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.gstreamer import bindings
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Dropped, Notice
from omnivision_ros.support.errors import InputError

COUNT, KEY_INTERVAL = 30, 10
H264 = f"-c:v libx264 -pix_fmt yuv420p -crf 12 -g {KEY_INTERVAL} -sc_threshold 0"
H265 = (
    f"-c:v libx265 -pix_fmt yuv420p -preset ultrafast -crf 12 -x265-params keyint={KEY_INTERVAL}:open-gop=0:log-level=0"
)
MJPEG = "-c:v mjpeg -q:v 3"


@functools.cache
def numbered_image(index):
    """Each index gives another image. Its texture slides and flickers, so that it takes many bytes and damage shows."""
    texture = cv2.resize(np.random.default_rng(0).uniform(30, 220, (12, 60, 3)), (600, 120))
    flicker = cv2.resize(np.random.default_rng(index).uniform(-25, 25, (15, 20, 3)), (160, 120))
    return (texture[:, 5 * index % 400 :][:, :160] + flicker).astype(np.uint8)


def ffmpeg(*arguments, feed=b""):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs the ffmpeg program to make its input: apt install ffmpeg")
    return subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], input=feed, capture_output=True, check=True)


def need_gstreamer():
    with suppress(InputError):
        if bindings.call("gst_element_factory_find", "jpegenc"):
            return
    pytest.skip(f"needs GStreamer: {bindings.INSTALL}")


def encode_video(path, options, images=None):
    images = [numbered_image(index) for index in range(COUNT)] if images is None else images
    height, width, _ = images[0].shape
    source = f"-f rawvideo -pix_fmt bgr24 -s {width}x{height} -r 30 -i -"
    ffmpeg(*source.split(), *options.split(), path, feed=b"".join(image.tobytes() for image in images))
    return path


@functools.cache
def packet_spans(path):
    """Where each packet starts in the file, and its size."""
    command = ["ffprobe", "-v", "error", "-show_entries", "packet=pos,size", "-of", "json", path]
    listed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["packets"]
    return [(int(packet["pos"]), int(packet["size"])) for packet in listed]


def encoded_packets(folder, codec, options="", images=None):
    """Encode the images as a bare stream, and return one packet for each, in the order of decoding."""
    path = encode_video(
        folder / f"bare.{codec}",
        f"{H264 if codec == 'h264' else H265} {options} -bsf:v {codec}_metadata=aud=insert",
        images,
    )
    delimiter = b"\0\0\0\1\x09" if codec == "h264" else b"\0\0\0\1\x46"
    return [delimiter + rest for rest in re.split(re.escape(delimiter), path.read_bytes())[1:]]


def read_frames(path, **settings):
    """Return a frame or a `Dropped` for each that was recorded, and all notices as one text."""
    events = list(open_source(str(path), SourceSettings(**settings), None, None).events())
    frames = [event for event in events if isinstance(event, Frame | Dropped)]
    return frames, "\n".join(event.text for event in events if isinstance(event, Notice))


def shows_image(frame, index):
    """Whether every block of the frame matches that numbered image, apart from what compression changes."""
    return cv2.blur(cv2.absdiff(frame.bgr(), numbered_image(index)), (16, 16)).max() < 16


def verified_indices(frames, period=1 / 30):
    """The indices of the frames that were not dropped. It asserts that each has the right pixels and time."""
    kept = [index for index, frame in enumerate(frames) if isinstance(frame, Frame)]
    assert [index for index in kept if not shows_image(frames[index], index)] == []
    times = [frames[index].stamp - frames[kept[0]].stamp for index in kept]
    assert times == pytest.approx([(index - kept[0]) * period for index in kept], abs=0.0011)
    return kept
