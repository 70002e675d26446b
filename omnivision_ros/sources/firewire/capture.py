"""The running stream: waiting for frames, choosing the newest, and stamping it."""

import select
import time
from contextlib import suppress
from ctypes import POINTER

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import DeviceLostError, FrameDroppedError
from omnivision_ros.sources.firewire import bindings
from omnivision_ros.sources.firewire.bindings import VideoFrame
from omnivision_ros.sources.firewire.camera import Camera
from omnivision_ros.sources.firewire.codings import Unpacker

BUFFERS = 8  # frames in the ring; a reader that pauses for longer loses frames
BUS_CLOCK_WRAP = 8.0  # seconds; the library dates a frame by a bus clock that repeats this often


def _capture_time(raw: VideoFrame) -> float:
    """The library gives the Unix time of the frame's first packet in microseconds, or 0 if it could not read it."""
    now = time.time()
    stamp = raw.timestamp * 1e-6
    return stamp if 0 <= now - stamp <= BUS_CLOCK_WRAP else now


class Stream:
    """Holds a channel, its bandwidth and a ring of buffers. Close it before its camera, which would leak the ring."""

    def __init__(self, camera: Camera, unpacker: Unpacker) -> None:
        self._camera = camera
        self._unpacker = unpacker
        camera.call("capture_setup", BUFFERS, bindings.CAPTURE_FLAGS_DEFAULT)
        self._open = True
        try:
            descriptor = camera.try_call("capture_get_fileno")
            camera.check("capture_get_fileno", min(descriptor, 0))
            self._poll = select.poll()
            self._poll.register(descriptor, select.POLLIN)
            camera.call("video_set_transmission", bindings.ON)
        except BaseException:
            self.close()
            raise
        self._drained_at = time.monotonic()

    def wait(self, timeout: float) -> bool:
        """Whether a frame came within `timeout` seconds."""
        if not self._open:
            raise DeviceLostError(f"{self._camera.name} is closed")
        ready = self._poll.poll(1000 * max(timeout, 0))
        if any(events != select.POLLIN for _, events in ready):
            raise DeviceLostError(f"{self._camera.name} was unplugged")
        return bool(ready)

    def grab(self, timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        stale = None
        while self.wait(deadline - time.monotonic()):
            unread_for = time.monotonic() - self._drained_at
            frame, overflowed = self._drain()
            if frame and not overflowed:
                return frame
            # A full ring keeps its oldest frames and loses the rest, so a fresh one is worth waiting for.
            if frame and unread_for < BUS_CLOCK_WRAP:
                stale = frame
            if time.monotonic() >= deadline:
                break
        return stale

    def _drain(self) -> tuple[Frame | None, bool]:
        """Take all waiting frames from the ring. Return the newest whole one, and whether the ring was full."""
        camera = self._camera
        dequeued: list[VideoFrame] = []
        newest = None
        try:
            while len(dequeued) < BUFFERS:
                pointer = POINTER(VideoFrame)()
                code = camera.try_call("capture_dequeue", bindings.CAPTURE_POLICY_POLL, pointer)
                if not pointer:
                    camera.check("capture_dequeue", code)
                    break
                dequeued.append(pointer.contents)  # A frame that comes with an error must be given back too.
                if not code and not camera.try_call("capture_is_frame_corrupt", pointer):
                    newest = pointer.contents
            if dequeued and newest is None:
                raise FrameDroppedError(f"{camera.name} sent a corrupt frame")
            frame = None if newest is None else self._unpacker.unpack(newest, _capture_time(newest))
        finally:
            self._drained_at = time.monotonic()
            for raw in dequeued:  # The library relies on getting them back in their order.
                camera.call("capture_enqueue", raw)
        return frame, len(dequeued) == BUFFERS

    def close(self) -> None:
        if self._open:
            self._open = False
            with suppress(DeviceLostError):
                self._camera.call("video_set_transmission", bindings.OFF)
            self._camera.try_call("capture_stop")
