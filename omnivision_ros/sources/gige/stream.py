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
from omnivision_ros.sources.gige.ping import INTERVAL, Pinger
from omnivision_ros.support.errors import InputError

BUFFERS = 8  # frames that Aravis can hold; a reader that pauses for longer loses frames
_LARGEST_SOCKET_BUFFER = 1 << 30  # bytes; the size must fit a C int
_POLL_SECONDS = INTERVAL / 4  # for one wait on a buffer, so that pings go out on time
SOCKET_BUFFER = 8 << 20  # bytes at least; the kernel cuts it to `net.core.rmem_max` without a word
_NO_PACKET_SOCKET = 1  # so that root gets what other users get
_SUCCESS = 0
_USB_INCOMPLETE = "a frame arrived incomplete; use a USB 3 port, and raise usbcore.usbfs_memory_mb"
_IMAGE_PAYLOADS = (1, 5, 0x4001)  # plain, and with chunks after the pixels, in GigE Vision 1 and since


class Stream:
    """`handle` is the owner's to release. Aravis puts the packets in order, and follows frame ids as they wrap."""

    def __init__(self, camera: Handle, pinger: Pinger | None, yuv_range: str = AUTO) -> None:
        """A camera on USB has no `pinger`."""
        self._pinger = pinger
        self._clock = CaptureClock()
        self._levels = Levels(16, yuv_range)  # the format states its bits, but makers differ on the range of YUV
        self._depth: BitDepth | None = None
        self._last_buffer_at = time.monotonic()
        self._unreported_drops = 0
        self.payload: int = call("arv_camera_get_payload", camera)
        self._incomplete_reason = (
            f"a GigE frame arrived incomplete{_socket_advice(self.payload)}" if pinger else _USB_INCOMPLETE
        )
        self._drop_reason = self._incomplete_reason  # of the latest drop
        if pinger:
            call("arv_gv_device_set_stream_options", call("arv_camera_get_device", camera), _NO_PACKET_SOCKET)
        self.handle: Handle = call("arv_camera_create_stream", camera, None, None)
        if not self.handle:
            raise DeviceLostError("the camera opened no stream")
        if pinger:
            size = c_int(min(_wanted_socket_buffer(self.payload), _LARGEST_SOCKET_BUFFER))
            call("g_object_set", self.handle, "socket-buffer-size", size, None)
        for _ in range(BUFFERS):
            self._requeue(call("arv_buffer_new_allocate", self.payload))

    def grab(self, timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        waiting = []
        while buffer := call("arv_stream_try_pop_buffer", self.handle):
            waiting.append(buffer)
        frame = self._newest(waiting)
        # With every buffer full, Aravis has been discarding newer frames: prefer the next one.
        stale = len(waiting) == BUFFERS
        while stale or not (frame or self._unreported_drops):
            remaining = deadline - time.monotonic()
            microseconds = round(1e6 * min(max(remaining, 0.0), _POLL_SECONDS))
            if buffer := call("arv_stream_timeout_pop_buffer", self.handle, microseconds):
                fresh = self._newest([buffer])
                frame = fresh or frame
                stale = stale and fresh is None and remaining > 0
                continue
            if self._pinger and time.monotonic() - self._last_buffer_at > INTERVAL:
                self._pinger.check()
            if remaining <= 0:
                break
        if frame is None and self._unreported_drops:
            self._unreported_drops -= 1
            raise FrameDroppedError(self._drop_reason)
        return frame

    def _newest(self, buffers: list[Handle]) -> Frame | None:
        """Copy the last whole one, count the broken ones, and give all back."""
        frame = None
        for buffer in reversed(buffers):
            is_whole = call("arv_buffer_get_status", buffer) == _SUCCESS
            if not is_whole:
                self._drop_reason = self._incomplete_reason
            elif frame is None:
                frame = self._copy(buffer)
                is_whole = frame is not None
            if not is_whole:
                self._unreported_drops = min(self._unreported_drops + 1, BUFFERS)
            self._requeue(buffer)
        if buffers and self._pinger:
            self._last_buffer_at = time.monotonic()
            self._pinger.reset()
        return frame

    def _requeue(self, buffer: Handle) -> None:
        call("arv_stream_push_buffer", self.handle, buffer)

    def _copy(self, buffer: Handle) -> Frame | None:
        """None if the buffer holds less than its own header promises, or no image that we read."""
        if (payload := call("arv_buffer_get_payload_type", buffer)) not in _IMAGE_PAYLOADS:
            self._drop_reason = (
                f"the camera sends the payload {payload:#x}, which is no plain image; try ChunkModeActive=false"
            )
            return None
        if (wire := WIRE_FORMATS.get(code := call("arv_buffer_get_image_pixel_format", buffer))) is None:
            self._drop_reason = f"the camera sends the pixel format {code:#x}, which is not read"
            return None
        width, height = call("arv_buffer_get_image_width", buffer), call("arv_buffer_get_image_height", buffer)
        padding = c_int()
        size = c_size_t()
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
        frame, _ = self._levels.adjust(self._depth.at_full_scale(frame))
        return frame


def _wanted_socket_buffer(payload: int) -> int:
    """In bytes. It has room for one frame to arrive while the one before is still being read."""
    return max(SOCKET_BUFFER, 2 * payload)


def _socket_advice(payload: int) -> str:
    try:
        allowed = int(Path("/proc/sys/net/core/rmem_max").read_text())
    except (OSError, ValueError):
        return ""
    if allowed >= payload:
        return ""
    wanted = _wanted_socket_buffer(payload)
    return f"; the socket buffer is smaller than a frame: sudo sysctl -w net.core.rmem_max={wanted}"
