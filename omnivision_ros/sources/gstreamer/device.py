"""A running GStreamer pipeline as a `Device`."""

import threading
import time

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import (
    CLOSE_TIMEOUT,
    Control,
    Device,
    DeviceLostError,
    Listing,
    Mode,
    Request,
    close_in_background,
)
from omnivision_ros.sources.gstreamer import bindings, description, properties, samples
from omnivision_ros.sources.gstreamer.bindings import Handle, call

# A ready source string and a description of each board's camera, by the GStreamer element that it needs.
BOARDS = {
    "libcamerasrc": (
        "gst:libcamerasrc ! video/x-raw,format=NV12",
        "a Raspberry Pi's camera, or another of libcamera's",
    ),
    "nvarguscamerasrc": (
        "gst:nvarguscamerasrc ! video/x-raw(memory:NVMM),width=1280,height=720,framerate=30/1 ! nvvidconv",
        "a Jetson's CSI camera",
    ),
}
_MAX_DELAY = 10.0  # seconds from capture to us; a live stamp that claims more is on some other clock
_MAX_LEAD = 0.5  # seconds by which a stream's smoothed stamps may run ahead of its frames


class GstreamerDevice(Device):
    """The address is a pipeline without its sink, as gst-launch-1.0 takes it, or an RTSP address."""

    start_time = 8.0  # a Jetson's camera service takes some seconds, and a stream waits for a key frame

    def __init__(self, address: str, request: Request) -> None:
        self._request = request
        self.granted = Mode(request.encoding, request.width, request.height, request.fps)  # until a frame tells
        self._pipeline = description.build(address, request)
        self._sink = call("gst_bin_get_by_name", self._pipeline, description.SINK)
        self._bus = call("gst_element_get_bus", self._pipeline)
        self._source = properties.source_of(self._pipeline)
        self._is_live = self._has_failed = self._is_closed = False
        self._last_pts = bindings.NO_TIME
        self._start_wall_time: float | None = None  # the wall time at which a recording's running time was 0
        # Some sources block here until their server answers.
        self._starter = threading.Thread(target=self._start, name="gstreamer start", daemon=True)
        self._starter.start()

    def _start(self) -> None:
        change = call("gst_element_set_state", self._pipeline, bindings.STATE_PAUSED)
        # A camera's older frames are dropped. A file is played in real time, and waits for a slow reader.
        self._is_live = change == bindings.STATE_CHANGE_NO_PREROLL
        call("gst_app_sink_set_drop", self._sink, self._is_live)
        call("gst_base_sink_set_sync", self._sink, not self._is_live)
        if change != bindings.STATE_CHANGE_FAILURE:
            change = call("gst_element_set_state", self._pipeline, bindings.STATE_PLAYING)
        self._has_failed = change == bindings.STATE_CHANGE_FAILURE

    @classmethod
    def listings(cls) -> list[Listing]:
        """The boards whose elements are installed. Whether a camera is plugged in shows only when it is opened."""
        found = []
        for element, (source, camera) in BOARDS.items():
            if factory := call("gst_element_factory_find", element):
                call("g_object_unref", factory)
                found.append(Listing(f'"{source}"', f"{camera}, if one is connected", (), ()))
        return found

    def grab(self, timeout: float) -> Frame | None:
        if self._is_closed:
            raise DeviceLostError("the pipeline is closed")
        self._starter.join(timeout)
        if self._starter.is_alive():
            return None
        sample = call("gst_app_sink_try_pull_sample", self._sink, round(1e9 * max(timeout, 0)))
        try:
            if error := bindings.next_error(self._bus):
                raise DeviceLostError(f"the pipeline failed: {error}")
            if sample:
                self.granted = samples.mode_of(sample)
                return samples.frame_of(sample, self.granted, self._capture_time(sample), self._request)
        finally:
            if sample:
                call("gst_mini_object_unref", sample)
        if self._has_failed or call("gst_app_sink_is_eos", self._sink):
            raise DeviceLostError("the pipeline does not start" if self._has_failed else "the stream has ended")
        return None

    def _capture_time(self, sample: Handle) -> float:
        """The buffer's presentation time on the clock of `time.time()`, or now if it has none that can be true."""
        pts = bindings.Buffer.from_address(call("gst_sample_get_buffer", sample)).pts
        is_repeated = pts == self._last_pts
        self._last_pts = pts
        running = call("gst_segment_to_running_time", call("gst_sample_get_segment", sample), bindings.FORMAT_TIME, pts)
        if is_repeated or running == bindings.NO_TIME:
            return time.time()
        if not self._is_live:
            self._start_wall_time = self._start_wall_time or time.time() - running / 1e9
            return float(self._start_wall_time + running / 1e9)
        if not (clock := call("gst_element_get_clock", self._sink)):
            return time.time()
        age = (call("gst_clock_get_time", clock) - call("gst_element_get_base_time", self._sink) - running) / 1e9
        now = time.time()
        call("g_object_unref", clock)
        return now - age if -_MAX_LEAD < age < _MAX_DELAY else now

    def controls(self) -> list[Control]:
        return properties.read_properties(self._source)

    def set_control(self, name: str, value: str) -> str:
        return properties.set_property(self._source, name, value)

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            close_in_background(self._release, "gstreamer close", CLOSE_TIMEOUT)

    def _release(self) -> None:
        self._starter.join()
        call("gst_element_set_state", self._pipeline, bindings.STATE_NULL)
        for held in filter(None, (self._source, self._sink, self._bus, self._pipeline)):
            call("g_object_unref", held)
