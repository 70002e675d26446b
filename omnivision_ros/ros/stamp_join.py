"""Joining the messages that belong to one image, by their common stamp."""

from typing import Any


class StampJoin(dict[int, dict[str, Any]]):
    """By stamp in nanoseconds, and in the order of first arrival: the value that each topic has given so far.

    It does the work of message_filters' `TimeSynchronizer`, but leaves it to its user to say when a set is complete,
    because a robot must go on when one of its nodes is missing.
    """

    def __init__(self, queue_size: int) -> None:
        super().__init__()
        self._queue_size = queue_size

    def add(self, topic: str, stamp: int, value: Any) -> dict[str, Any]:
        """Returns all that has come for this stamp. The oldest stamp is dropped when the queue is full."""
        values = self.setdefault(stamp, {})
        values[topic] = value
        if len(self) > self._queue_size:
            del self[next(iter(self))]
        return values

    def values_of(self, topic: str) -> dict[int, Any]:
        """One topic's values, by stamp."""
        return {stamp: values[topic] for stamp, values in self.items() if topic in values}
