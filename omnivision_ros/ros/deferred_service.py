"""A service that answers later, while the node goes on. Jazzy's `EventsExecutor` cannot run a coroutine for that."""

from collections.abc import Callable
from typing import Any


class DeferredService:
    """`begin` returns a response to send at once, or None; then `answer` sends it later. One may wait at a time."""

    def __init__(self, node: Any, kind: Any, name: str, begin: Callable[[], Any]) -> None:
        self._begin, self._caller = begin, None
        self._later = kind.Response()
        service = node.create_service(kind, name, self._on_request)
        # Every executor passes the callback's result to this method, with the caller's identity.
        self._send, service.send_response = service.send_response, self._send_or_keep

    def _on_request(self, *_: Any) -> Any:
        return self._begin() or self._later

    def _send_or_keep(self, response: Any, caller: Any) -> None:
        if response is self._later:
            self._caller = caller
        else:
            self._send(response, caller)

    @property
    def is_awaited(self) -> bool:
        return self._caller is not None

    def answer(self, response: Any) -> None:
        caller, self._caller = self._caller, None
        self._send(response, caller)
