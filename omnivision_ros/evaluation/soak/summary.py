"""What a soak showed, and whether that passes."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

from omnivision_ros.evaluation.soak.judge import Judge

MAX_RECOVERY = 2.0  # s
RECOVERY_TIMEOUT = 15.0  # s after which a recovery is given up
CROWDED = ", crowded"  # ends the name of a restart among five robots and their renderer, which need only succeed
_MAX_MEMORY_GROWTH = 1.03  # a factor, which leaves room for the allocator


class Summary(NamedTuple):
    seconds: float
    judge: Judge
    recoveries: dict[str, list[float]]  # by fault; after a kill, from when the new process is started
    memory: list[list[float]]  # after each fault: megabytes of each robot that is never killed

    def _memory(self) -> tuple[float, float]:
        """A fifth of the way in, when all buffers have filled, and at the end: of the robot that grew most."""
        pairs = zip(self.memory[-(-len(self.memory) // 5)], self.memory[-1], strict=True)
        return max(pairs, key=lambda pair: pair[1] / pair[0])

    def failures(self) -> list[str]:
        early, late = self._memory()
        limits = {name: RECOVERY_TIMEOUT if name.endswith(CROWDED) else MAX_RECOVERY for name in self.recoveries}
        slow = [f"slow recovery from {name}" for name, times in self.recoveries.items() if max(times) > limits[name]]
        return [*+self.judge.errors, *slow, *["memory grew"] * (late > _MAX_MEMORY_GROWTH * early)]

    def lines(self) -> Iterator[str]:
        yield f"{'recovery, s':34}{'times':>6}{'median':>10}{'worst':>7}"
        for name, times in self.recoveries.items():
            yield f"{name:34}{len(times):6}{statistics.median(times):10.1f}{max(times):7.1f}"
        errors = ", ".join(f"{count} times {name}" for name, count in (+self.judge.errors).items())
        inside = ", ".join(f"{name} {share:.1%}" for name, share in self.judge.shares_inside().items())
        yield f"\nplayed      {self.seconds / 60:.1f} minutes, {self.judge.poses} poses"
        yield f"errors      {errors or 'no wrong pose, and nothing stale'}"
        yield "memory      {:.0f} MB early on, {:.0f} MB at the end".format(*self._memory())
        yield f"within 95 % {inside}"
