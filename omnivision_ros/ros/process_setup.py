"""Setting a process up to carry images: threads, memory, Fast DDS and the executor."""

import ctypes
import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from omnivision_ros.ros.dds.fast_dds import set_up_fast_dds

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of the C library's `mallopt`
_MAX_REUSED = 32 << 20  # bytes


def tune_process() -> None:
    """Call it before NumPy is imported and `rclpy.init`."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    # Else each image's memory goes back to the system, and getting it again takes longer than the frame's work.
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, _MAX_REUSED)
        mallopt(_TRIM_THRESHOLD, _MAX_REUSED)
    set_up_fast_dds()


@contextmanager
def early_discovery() -> Iterator[None]:
    """DDS discovery starts with a process's first node, and takes up to a second. A hidden one starts it at once."""
    quiet = {"enable_rosout": False, "start_parameter_services": False, "use_global_arguments": False}
    node = importlib.import_module("rclpy").create_node(f"_starting_{os.getpid()}", **quiet)
    try:
        yield
    finally:
        node.destroy_node()


def new_executor() -> Any:
    """The usual one lists every timer and service of every node again for each message."""
    try:
        return importlib.import_module("rclpy.experimental").EventsExecutor()
    except (ImportError, AttributeError):  # Humble, and Jazzy's first releases
        return importlib.import_module("rclpy.executors").SingleThreadedExecutor()
