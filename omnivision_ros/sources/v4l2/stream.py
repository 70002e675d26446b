"""The ring of memory-mapped buffers that the driver fills."""

import contextlib
import ctypes
import mmap
import select
import time
from typing import Any

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import DeviceLostError, FrameDroppedError
from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.formats import BufferLayout
from omnivision_ros.sources.v4l2.handle import Handle

BUFFERS = 4  # frames in the ring; only the newest is used, so a few are enough
_MAX_EXPOSURE = 1.0  # seconds by which the first frame may predate the stream


def capture_time(buffer: abi.Buffer, started: float) -> float:
    """A buffer's stamp on the clock of `time.time()`, or now if the driver gave none that can be true."""
    now = time.time()
    monotonic = time.monotonic()
    stamp = buffer.timestamp.tv_sec + buffer.timestamp.tv_usec / 1e6
    is_monotonic = buffer.flags & abi.BUF_FLAG_TIMESTAMP_MASK == abi.BUF_FLAG_TIMESTAMP_MONOTONIC
    return now - (monotonic - stamp) if is_monotonic and started - _MAX_EXPOSURE < stamp <= monotonic else now


class Stream:
    """Streaming from construction to `close`. Failed calls raise `OSError`."""

    def __init__(self, handle: Handle, layout: BufferLayout) -> None:
        self._handle = handle
        self._layout = layout
        self._memory: list[list[mmap.mmap]] = []  # by buffer, then plane
        self._drop_reason = ""  # of a frame that has yet to be reported
        self._poll = select.poll()
        self._poll.register(handle.fd, select.POLLIN)
        self._started = time.monotonic()
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        handle = self._handle
        ring = abi.RequestBuffers(count=BUFFERS, type=handle.buffer_type, memory=abi.MEMORY_MMAP)
        handle.call(abi.VIDIOC_REQBUFS, ring)
        for index in range(ring.count):
            buffer, planes = self._new_buffer(index)
            handle.call(abi.VIDIOC_QUERYBUF, buffer)
            mappings = [(plane.length, plane.m.mem_offset) for plane in planes] or [(buffer.length, buffer.m.offset)]
            self._memory.append([])
            for length, offset in mappings:
                self._memory[index].append(mmap.mmap(handle.fd, length, offset=offset))
            handle.call(abi.VIDIOC_QBUF, buffer)
        handle.call(abi.VIDIOC_STREAMON, ctypes.c_int32(handle.buffer_type))

    def _new_buffer(self, index: int = 0) -> tuple[abi.Buffer, Any]:
        """A buffer's description, and the planes that it points to, which must live as long."""
        buffer = abi.Buffer(index=index, type=self._handle.buffer_type, memory=abi.MEMORY_MMAP)
        if not self._handle.multiplanar:
            return buffer, ()
        planes = (abi.Plane * len(self._layout.steps))()
        buffer.m.planes = ctypes.addressof(planes)
        buffer.length = len(planes)
        return buffer, planes

    def grab(self, timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        self._report_drop()
        frame, was_full = self._drain(timeout)
        if was_full:
            # With no buffer free the driver has been dropping frames, so even the last one here may be old.
            fresh, _ = self._drain(deadline - time.monotonic())
            frame = fresh or frame
        if frame is None:
            self._report_drop()
        return frame

    def _report_drop(self) -> None:
        fault = self._drop_reason
        self._drop_reason = ""
        if fault:
            raise FrameDroppedError(fault)

    def _drain(self, timeout: float) -> tuple[Frame | None, bool]:
        """Empty the ring. Returns its newest whole frame, and whether it was full."""
        events = self._poll.poll(1000 * max(timeout, 0.0))
        filled: list[tuple[abi.Buffer, Any]] = []
        with contextlib.suppress(BlockingIOError):
            while len(filled) < len(self._memory):
                buffer, planes = self._new_buffer()
                self._handle.call(abi.VIDIOC_DQBUF, buffer)
                filled.append((buffer, planes))
        if not filled and any(event & ~select.POLLIN for _, event in events):
            raise DeviceLostError("the camera has stopped streaming")
        frame = None
        for buffer, planes in reversed(filled):
            if buffer.flags & abi.BUF_FLAG_ERROR:
                self._drop_reason = f"the driver flagged frame {buffer.sequence} as faulty"
            elif frame is None:
                frame = self._copy(buffer, planes)
            self._handle.call(abi.VIDIOC_QBUF, buffer)
        return frame, len(filled) == len(self._memory)

    def _copy(self, buffer: abi.Buffer, planes: Any) -> Frame | None:
        spans = [(plane.data_offset, plane.bytesused) for plane in planes] or [(0, buffer.bytesused)]
        data = [memory[start:end] for memory, (start, end) in zip(self._memory[buffer.index], spans, strict=True)]
        try:
            return self._layout.frame(data, capture_time(buffer, self._started))
        except FrameDroppedError as error:
            self._drop_reason = str(error)
            return None

    def close(self) -> None:
        """The driver frees the buffers once they are unmapped and the handle is closed."""
        with contextlib.suppress(OSError, DeviceLostError):
            self._handle.call(abi.VIDIOC_STREAMOFF, ctypes.c_int32(self._handle.buffer_type))
        while self._memory:
            for memory in self._memory.pop():
                memory.close()
