"""Taking whole frames from Aravis's receiving thread."""

import ctypes
import time
from ctypes import byref, c_int, c_size_t
from pathlib import Path

import numpy as np

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.levels import AUTO, BitDepth, Levels
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import DeviceLostError, FrameDroppedError
from omnivision_ros.sources.gige.aravis import Handle, call, library
from omnivision_ros.sources.gige.clock import CaptureClock
from omnivision_ros.sources.gige.formats import WIRE_FORMATS
from omnivision_ros.sources.gige.pulse import INTERVAL, Pulse
from omnivision_ros.support.errors import InputError

BUFFERS = 8
SOCKET_BUFFER = 8 << 20  # bytes at least; the kernel cuts it to `net.core.rmem_max` without a word
_NO_PACKET_SOCKET = 1  # so that root gets what other users get
_SUCCESS = 0
_USB_INCOMPLETE = "a frame arrived incomplete; use a USB 3 port, and raise usbcore.usbfs_memory_mb"
_IMAGE_PAYLOADS = (1, 5, 0x4001)  # plain, and with chunks after the pixels, in GigE Vision 1 and since


class Stream:
    """`handle` is the owner's to release. Aravis puts the packets in order, and follows frame ids as they wrap."""

    def __init__(self, camera: Handle, pulse: Pulse | None, yuv_range: str = AUTO) -> None:
        """A camera on USB has no `pulse`."""
        self._pulse, self._clock = pulse, CaptureClock()
        self._levels = Levels(16, yuv_range)  # the format states its bits, but makers differ on the range of YUV
        self._depth: BitDepth | None = None
        self._heard = time.monotonic()
        self._drops = 0  # not yet reported
        self.payload: int = call("arv_camera_get_payload", camera)
        self._incomplete = (
            f"a GigE frame arrived incomplete{_socket_advice(self.payload)}" if pulse else _USB_INCOMPLETE
        )
        self._fault = self._incomplete  # of the latest drop
        if pulse:
            call("arv_gv_device_set_stream_options", call("arv_camera_get_device", camera), _NO_PACKET_SOCKET)
        self.handle: Handle = call("arv_camera_create_stream", camera, None, None)
        if not self.handle:
            raise DeviceLostError("the camera opened no stream")
        if pulse:
            size = c_int(min(max(SOCKET_BUFFER, 2 * self.payload), 1 << 30))
            call("g_object_set", self.handle, "socket-buffer-size", size, None)
        for _ in range(BUFFERS):
            self._give_back(call("arv_buffer_new_allocate", self.payload))

    def grab(self, timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        waiting = []
        while buffer := call("arv_stream_try_pop_buffer", self.handle):
            waiting.append(buffer)
        frame = self._newest(waiting)
        # With every buffer full, Aravis has been discarding newer frames: prefer the next one.
        stale = len(waiting) == BUFFERS
        while stale or not (frame or self._drops):
            left = deadline - time.monotonic()
            wait = round(1e6 * min(max(left, 0.0), INTERVAL / 4))
            if buffer := call("arv_stream_timeout_pop_buffer", self.handle, wait):
                fresh = self._newest([buffer])
                frame, stale = fresh or frame, stale and fresh is None and left > 0
                continue
            if self._pulse and time.monotonic() - self._heard > INTERVAL:
                self._pulse.check()
            if left <= 0:
                break
        if frame is None and self._drops:
            self._drops -= 1
            raise FrameDroppedError(self._fault)
        return frame

    def _newest(self, buffers: list[Handle]) -> Frame | None:
        """Copy the last whole one, count the broken ones, and give all back."""
        frame = None
        for buffer in reversed(buffers):
            whole = call("arv_buffer_get_status", buffer) == _SUCCESS
            self._fault = self._fault if whole else self._incomplete
            if whole and frame is None:
                frame = self._copy(buffer)
                whole = frame is not None
            self._drops = min(self._drops + (not whole), BUFFERS)
            self._give_back(buffer)
        if buffers and self._pulse:
            self._heard = time.monotonic()
            self._pulse.reset()
        return frame

    def _give_back(self, buffer: Handle) -> None:
        call("arv_stream_push_buffer", self.handle, buffer)

    def _copy(self, buffer: Handle) -> Frame | None:
        """None if the buffer holds less than its own header promises, or no image that we read."""
        if (payload := call("arv_buffer_get_payload_type", buffer)) not in _IMAGE_PAYLOADS:
            self._fault = (
                f"the camera sends the payload {payload:#x}, which is no plain image; try ChunkModeActive=false"
            )
            return None
        if (wire := WIRE_FORMATS.get(code := call("arv_buffer_get_image_pixel_format", buffer))) is None:
            self._fault = f"the camera sends the pixel format {code:#x}, which is not read"
            return None
        width, height = call("arv_buffer_get_image_width", buffer), call("arv_buffer_get_image_height", buffer)
        padding, size = c_int(), c_size_t()
        if hasattr(library(), "arv_buffer_get_image_padding"):  # early 0.8 releases lack it
            call("arv_buffer_get_image_padding", buffer, byref(padding), byref(c_int()))
        step = width * FORMATS[wire.encoding].pixel_bytes + padding.value
        address = call("arv_buffer_get_data", buffer, byref(size))
        if not 0 < step * height <= min(size.value, self.payload):
            return None
        data = np.empty(step * height, np.uint8)
        ctypes.memmove(data.ctypes.data, address, len(data))
        stamp = self._clock.stamp(
            call("arv_buffer_get_timestamp", buffer) / 1e9,
            call("arv_buffer_get_system_timestamp", buffer) / 1e9,  # when its first packet came
            time.time() - time.monotonic(),
        )
        try:
            frame = Frame.from_bytes(data, width, height, wire.encoding, step, stamp)
        except InputError:
            return None
        self._depth = self._depth or BitDepth(16 - wire.shift, 16)
        return self._levels.adjust(self._depth.at_full_scale(frame))[0]


def _socket_advice(payload: int) -> str:
    try:
        allowed = int(Path("/proc/sys/net/core/rmem_max").read_text())
    except (OSError, ValueError):
        return ""
    if allowed >= payload:
        return ""
    wanted = max(SOCKET_BUFFER, 2 * payload)
    return f"; the socket buffer is smaller than a frame: sudo sysctl -w net.core.rmem_max={wanted}"
