"""Setting a process up to carry images: threads, memory, Fast DDS and the executor."""

import ctypes
import fcntl
import importlib
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_PROFILE = Path(__file__).parents[1] / "presets" / "fastdds.xml"
_SEGMENT = 16 << 20  # bytes, as that file says
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of the C library's `mallopt`
_LARGEST_REUSED = 32 << 20  # bytes


def _is_before_kilted() -> bool:
    return os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")


def _free_dead_segments() -> None:
    """A killed process leaves its shared memory behind, and ours is large. A live one holds the lock beside it."""
    for lock in Path("/dev/shm").glob("fast*_el"):
        with suppress(OSError), lock.open("rb") as held:
            status = (segment := lock.with_name(lock.name.removesuffix("_el"))).stat()
            is_ours = status.st_uid == os.getuid() and _SEGMENT < status.st_size < 1.1 * _SEGMENT
            if is_ours and time.time() - lock.stat().st_mtime > 5:  # a new one is not locked at once
                fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
                segment.unlink()
                lock.unlink()


def tune_process() -> None:
    """Call it before NumPy is imported and `rclpy.init`. Whoever has set up Fast DDS keeps that set-up."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    # Else each image's memory goes back to the system, and getting it again takes longer than the frame's work.
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_TRIM_THRESHOLD, _LARGEST_REUSED)
    if not any(name.startswith(("FASTDDS_", "FASTRTPS_")) for name in os.environ):
        os.environ[f"FAST{'RTPS' if _is_before_kilted() else 'DDS'}_DEFAULT_PROFILES_FILE"] = str(_PROFILE)
    _free_dead_segments()


def new_executor() -> Any:
    """The usual one lists every timer and service of every node again for each message."""
    if _is_before_kilted():
        return importlib.import_module("rclpy.executors").SingleThreadedExecutor()
    return importlib.import_module("rclpy.experimental").EventsExecutor()
