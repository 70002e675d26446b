"""A subscription that can be asked how many messages DDS has lost."""

import importlib.util
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

_IS_HUMBLE = importlib.util.find_spec("rclpy.event_handler") is None
_events = importlib.import_module("rclpy.qos_event" if _IS_HUMBLE else "rclpy.event_handler")


class WatchedSubscription:
    """It has no event callbacks: `EventsExecutor` crashes on one that is still queued when its subscription ends."""

    def __init__(self, node: Any, kind: Any, topic: str, receive: Callable[[Any], None], qos: Any, raw: bool) -> None:
        none = _events.SubscriptionEventCallbacks(use_default_callbacks=False)
        self._node = node
        self._subscription = node.create_subscription(kind, topic, receive, qos, raw=raw, event_callbacks=none)
        self._event: Any = None
        handle = getattr(rclpy_implementation, "QoSEvent" if _IS_HUMBLE else "EventHandle")
        with suppress(_events.UnsupportedEventTypeError):
            self._event = handle(
                self._subscription.handle, _events.QoSSubscriptionEventType.RCL_SUBSCRIPTION_MESSAGE_LOST
            )

    def newly_lost(self) -> int:
        """Since the last call. One that a newer message replaced in the queue was not lost."""
        status = self._event.take_event() if self._event is not None else None
        return status.total_count_change if status else 0

    def close(self) -> None:
        self._event = None
        self._node.destroy_subscription(self._subscription)
