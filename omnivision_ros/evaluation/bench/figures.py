"""The yardstick, and how times and memory are read and shown."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array

YARDSTICK_SIZE = 640, 480
HEADING = f"{'':44}{'median':>9}{'99 %':>9}{'median':>9}{'99 %':>7}\n{'':44}{'ms':>9}{'ms':>9}{'yardsticks':>16}"


def yardstick(image: Array) -> float:
    """Seconds to segment a frame as a Python user would: the better of two tries, so that no cold cache helps us."""
    tries = []
    for _ in range(2):
        started = time.perf_counter()
        hsv = cv2.cvtColor(image, cv2.COLOR_BGR2HSV)
        for hue in range(0, 160, 20):
            cv2.inRange(hsv, (hue, 60, 60), (hue + 20, 255, 255))
        tries.append(time.perf_counter() - started)
    return min(tries)


class Timing(NamedTuple):
    """In seconds. The yardstick was timed in between, since a computer's speed drifts."""

    median: float
    slow: float  # the 99th percentile
    yardstick: float

    @classmethod
    def of(cls, seconds: Sequence[float], yardsticks: Sequence[float]) -> "Timing":
        return cls(float(np.median(seconds)), float(np.percentile(seconds, 99)), float(np.median(yardsticks)))

    @property
    def in_yardsticks(self) -> float:
        return self.median / self.yardstick

    def row(self, name: str) -> str:
        ms = f"{1e3 * self.median:9.2f}{1e3 * self.slow:9.2f}"
        return f"{name:44}{ms}{self.in_yardsticks:9.2f}{self.slow / self.yardstick:7.2f}"


def megabytes(process: int | str = "self", kind: str = "VmHWM") -> float:
    """A process's peak memory, or with VmRSS its present one."""
    return int(Path(f"/proc/{process}/status").read_text().split(f"{kind}:")[1].split()[0]) / 1024
