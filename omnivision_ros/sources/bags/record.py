"""A bag's message, still serialized."""

from typing import NamedTuple


class Channel(NamedTuple):
    topic: str
    message_type: str  # such as sensor_msgs/msg/Image


class Record(NamedTuple):
    topic: str
    message_type: str
    log_time: int  # when the recorder received it, in nanoseconds
    data: bytes  # empty for a message that is known to be lost
    follows_loss: bool = False  # whether a damaged stretch of the file lies just before it
