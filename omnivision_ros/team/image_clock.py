"""The clock that stamps this robot's images, which may or may not be the node's."""

import math

_MAX_LATENCY = 0.25  # s from a stamp to its results, within which both clocks are taken to be the same
_MAX_STALL = 2.0  # s for which a longer latency is put down to a busy computer, and not to another clock


class ImageClock:
    """`now` is always by a steady clock, and `lead` is how far the images' clock is ahead of that."""

    def __init__(self, lead: float) -> None:
        self.lead = lead
        self._last_in_time = -math.inf

    def note(self, stamp: float, node_time: float, now: float) -> float:
        """Update `lead` by an image whose results have just come. Returns its age, or 0 if another clock stamped it."""
        age = node_time - stamp
        if 0 < age < _MAX_LATENCY:
            self._last_in_time = now
        elif not (0 < age < _MAX_STALL and now - self._last_in_time < _MAX_STALL):
            age = 0.0
        self.lead = stamp + age - now
        return age
