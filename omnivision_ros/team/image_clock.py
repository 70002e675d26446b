"""The clock that stamps this robot's images, which may or may not be the node's."""

import math

_PROMPT = 0.25  # seconds from a stamp to its results, within which both clocks are the same
_LONGEST_HICCUP = 2.0


class ImageClock:
    """`now` is always by a steady clock, and `lead` is how far the images' clock is ahead of that."""

    def __init__(self, lead: float) -> None:
        self.lead, self._last_prompt = lead, -math.inf

    def note(self, stamp: float, node_time: float, now: float) -> float:
        """The age of an image whose results have just come. 0 where it is stamped by some other clock."""
        age = node_time - stamp
        if 0 < age < _PROMPT:
            self._last_prompt = now
        elif not (0 < age < _LONGEST_HICCUP and now - self._last_prompt < _LONGEST_HICCUP):
            age = 0.0
        self.lead = stamp + age - now
        return age
