"""The `gst:` source, on real GStreamer."""

import ctypes
import signal
import time
from contextlib import closing

import cv2
import numpy as np
import pytest
import rtsp_server
from rtsp_server import serving
from staging import ON_DEMO, POSE, SCENE, is_at, render
from videos import need_gstreamer

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import Request
from omnivision_ros.sources.gstreamer import bindings
from omnivision_ros.sources.gstreamer.device import BOARDS, GstreamerDevice
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Notice, Outage
from omnivision_ros.support.errors import InputError

ORANGE = "videotestsrc is-live=true pattern=solid-color foreground-color=0xffe66e1e"
DEADLINE = 60.0  # seconds; it only ends a test that has failed


@pytest.fixture(autouse=True)
def _installed():
    need_gstreamer()


def events_of(source, **settings):
    return closing(open_source(source, SourceSettings(**settings), None, None).events())


def next_of(kind, events):
    deadline = time.monotonic() + DEADLINE
    while not isinstance(event := next(events), kind):
        assert time.monotonic() < deadline, event
    return event


@pytest.mark.parametrize(
    ("rest", "encoding"),
    [
        ("video/x-raw,format=YUY2", "yuv422_yuy2"),
        ("video/x-raw,format=UYVY,colorimetry=bt709", "yuv422"),
        ("video/x-raw,format=NV12,colorimetry=bt709", "nv12"),
        ("video/x-raw,format=BGR ! videoconvert ! video/x-raw,format=NV21,colorimetry=1:4:0:0", "nv21"),
        ("video/x-raw,format=I420", "nv"),
        ("'video/x-raw, format=(string)BGR' ! appsink drop=true", "bgr8"),
        ("video/x-raw,format=RGBx", "rgba8"),
        ("video/x-bayer,format=gbrg", "bayer_gbrg8"),
        ("video/x-raw,format=RGB ! jpegenc", "jpeg"),
    ],
)
def test_the_pipelines_own_format_is_kept_at_the_size_asked_for(rest, encoding):
    with events_of(f"gst:{ORANGE} ! {rest}", width=66, height=48) as events:  # so that rows are padded
        frame = next_of(Frame, events)
    assert frame.encoding.startswith(encoding) and frame.bgr().shape == (48, 66, 3)
    assert np.abs(frame.bgr()[:, :60] - np.array([30, 110, 230])).max() <= 4


def test_what_the_pipeline_fixes_stays_and_is_said():
    with events_of(f"gst:{ORANGE} ! video/x-raw,width=32,height=24", width=64, height=48, encoding="uyvy") as events:
        assert next_of(Frame, events).width == 32 and "gives 32x24 yuv422" in next_of(Notice, events).text


def test_late_and_uneven_frames_carry_their_capture_times():
    def are_evenly_spaced(stamps):
        periods = np.diff(stamps) * 30
        return np.median(abs(periods - periods.round())) < 0.02

    stamps = []
    deadline = time.monotonic() + DEADLINE
    with events_of(f"gst:{ORANGE} ! queue min-threshold-buffers=4", width=64, height=48, fps=30) as events:
        # A stamp is off if the process is held up between reading two clocks, so any run of eight frames will do.
        while len(stamps) < 8 or not are_evenly_spaced(stamps[-8:]):
            assert time.monotonic() < deadline, stamps
            stamps.append(next_of(Frame, events).stamp)
            assert time.time() - stamps[-1] > 0.09  # The queue holds each frame back for three periods or more.


def test_controls_are_the_source_elements_properties():
    with closing(GstreamerDevice(ORANGE, Request(64, 48))) as device:
        assert device.set_control("foreground_color", "0xff0000ff") == str(0xFF0000FF)
        assert "pattern" in [control.name for control in device.controls()]
        for name, value, words in [("exposure", "0.01", "can set .*pattern"), ("pattern", "plaid", "cannot be")]:
            with pytest.raises(InputError, match=words):
                device.set_control(name, value)
        assert any(device.grab(DEADLINE).bgr()[0, 0, 0] > 240 for _ in range(10))


def test_a_recording_loses_no_frame_to_a_slow_reader(omnivision, tmp_path):
    poses = [POSE._replace(x=POSE.x + index / 10) for index in range(4)]
    for index, pose in enumerate(poses):
        cv2.imwrite(str(tmp_path / f"{index}.png"), render(SCENE._replace(pose=pose)))
    source = f"gst:multifilesrc location={tmp_path}/%d.png caps=image/png,framerate=1000/1 ! pngdec"
    outcome = omnivision("run", source, *ON_DEMO, "--stills", "--frames", 6, "--jsonl", "-")
    for line, pose in zip(outcome.lines, poses + poses[:2], strict=True):
        found = [line["pose"][key] for key in ("x", "y", "yaw")]
        assert is_at(found, pose) or is_at(found, pose.twin())
    assert "the stream has ended" in outcome.error


def test_an_rtsp_stream_that_stalls_or_dies_is_reported_and_comes_back():
    try:
        ctypes.CDLL(rtsp_server.LIBRARY)
    except OSError:
        pytest.skip("needs an RTSP server: apt install libgstrtspserver-1.0-0")
    with serving() as (server, port), events_of(f"rtsp://robot:secret@127.0.0.1:{port}/mirror") as events:
        assert next_of(Frame, events).bgr()[20, 20, 2] > 230
        server.send_signal(signal.SIGSTOP)
        assert next_of(Outage, events).reason == f"rtsp://robot:***@127.0.0.1:{port}/mirror: sends no frames"
        server.send_signal(signal.SIGCONT)
        next_of(Frame, events)
        server.kill()
        next_of(Outage, events)
        with serving(port):
            next_of(Frame, events)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("gst:", "give a pipeline"),
        ("gst:videotestsrk", 'no element "videotestsrk": check its spelling'),
        ("gst:videotestsrc colour=red", 'no property "colour"'),
        ("gst:videotestsrc ! autovideosink", "leave that out"),
        ("gst:filesrc location=/nowhere/x.avi ! decodebin", "No such file"),
        ("videotestsrc ! videoconvert", "put gst: before it"),
    ],
)
def test_a_bad_pipeline_gets_one_line(omnivision, source, words):
    assert omnivision("run", source, *ON_DEMO).refused(words)


@pytest.mark.parametrize("element", BOARDS)
def test_a_boards_ready_string_names_the_package_that_it_lacks(omnivision, element):
    if bindings.call("gst_element_factory_find", element):
        pytest.skip(f"{element} is installed")
    source, _ = BOARDS[element]
    assert omnivision("run", source, *ON_DEMO).refused(element, "gstreamer")
