"""What `omnivision run` says while it works, and at the end."""

import sys
import time
from typing import TextIO

import numpy as np

from omnivision_ros.pipeline import Result

_TIME_STEP = 0.01  # ms: times are counted in bins, so that memory stays flat however long the run
_TIME_BINS = 50_000
_MAX_WARNINGS = 10
_MOVED_FRAMES = 10  # after which a moved mirror is worth a remark, however long the run


class Report:
    def __init__(self, out: TextIO, length: int | None) -> None:
        self.frames = self.read = 0
        self._out, self._length = out, length
        self._poses = self._ambiguous = self._balls = self._obstacles = self._moved = 0
        self._times = np.zeros(_TIME_BINS, np.int64)
        self._warned: set[str] = set()
        self._in_place = out.isatty()
        self._shown = time.monotonic()

    def say(self, text: str) -> None:
        print("\r\033[K" * self._in_place + text, file=self._out, flush=True)

    def warn(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(text)
            self.clear()
            print(f"omnivision: {text}", file=sys.stderr)

    def clear(self) -> None:
        print("\r\033[K" * self._in_place, end="", file=self._out, flush=True)

    def count(self, result: Result | None) -> None:
        """None for a frame that was dropped."""
        self.frames += 1
        if result is not None:
            self.read += 1
            self._poses += result.estimate is not None
            self._ambiguous += result.estimate is not None and result.estimate.ambiguous
            self._balls += result.readings.ball is not None
            self._obstacles += len(result.obstacles)
            self._moved += result.readings.alignment is not None and result.readings.alignment.moved
            self._times[min(round(1e3 * result.seconds / _TIME_STEP), _TIME_BINS - 1)] += 1
        if time.monotonic() - self._shown > (0.1 if self._in_place else 2.0):
            self._shown = time.monotonic()
            total = f" of {self._length}" if self._length else ""
            line = f"frame {self.frames}{total}: a pose in {self._poses}, the ball in {self._balls}"
            print(f"\r\033[K{line}" if self._in_place else line + "\n", end="", file=self._out, flush=True)

    def summarise(self) -> None:
        median = _TIME_STEP * np.searchsorted(self._times.cumsum(), self.read / 2)
        dropped = f", {self.frames - self.read} of them dropped" if self.frames > self.read else ""
        side = f", {self._ambiguous} with the side unknown" if self._ambiguous else ""
        self.say(f"frames     {self.frames}{dropped}; median {median:.2f} ms each")
        self.say(f"pose       in {self._poses} ({self._poses / self.read:.0%}){side}")
        self.say(f"ball       in {self._balls} ({self._balls / self.read:.0%})")
        self.say(f"obstacles  {self._obstacles / self.read:.1f} a frame")
        if self._moved > min(self.read / 4, _MOVED_FRAMES):
            self.say("The mirror is not where the rig file puts it, so distances are off: see `calibrate field`.")
        elif self._poses < self.read / 2:
            self.say("Few frames gave a pose. Check the rig and the field: --save-frames shows what was seen.")
