"""The web server: the page's files, and one WebSocket for everything else. The feed runs while a socket is open."""

import asyncio
import json
import signal
import socket
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from omnivision_ros.console.access import AccessControl
from omnivision_ros.console.controller import PICTURE, Controller, PageSession
from omnivision_ros.support.errors import InputError

PAGE_FOLDER = Path(__file__).parent / "page"
NEEDS_TOKEN = 4401  # a close code; a browser does not show a script why a handshake failed
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_MAX_REQUEST = 1 << 18  # bytes, which is room for a very long brush stroke
_HEARTBEAT = 10.0  # seconds between pings; a phone that leaves the Wi-Fi does not close its socket
_CLOSE_TIMEOUT = 2  # seconds that a page gets to confirm a close, so that Ctrl-C ends the server soon
_HIGHEST_PORT = 65535


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= _HIGHEST_PORT:
        raise InputError(f"--port must lie between 0 and {_HIGHEST_PORT}, not {port}")
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None


class Server:
    def __init__(self, controller: Controller, listener: socket.socket) -> None:
        self._controller = controller
        self._listener = listener
        address, *_ = listener.getsockname()
        self._access = AccessControl(address)
        self._files = {path.name: path.read_bytes() for path in PAGE_FOLDER.iterdir() if path.suffix in _CONTENT_TYPES}
        self._sockets: set[web.WebSocketResponse] = set()
        self._worker = ThreadPoolExecutor(1)

    @property
    def url(self) -> str:
        """The token is in the fragment, which a browser sends nowhere."""
        host, port, *_ = self._listener.getsockname()
        if host in ("0.0.0.0", "::"):
            host = socket.gethostname()
        elif ":" in host:
            host = f"[{host}]"
        return f"http://{host}:{port}/" + (f"#{self._access.token}" if self._access.token else "")

    async def serve(self, when_ready: Callable[[], object]) -> None:
        """Serve until Ctrl-C or SIGTERM."""
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        runner = web.AppRunner(self._application(), access_log=None)
        await runner.setup()
        try:
            await web.SockSite(runner, self._listener).start()
            when_ready()
            await stop.wait()
        finally:
            await runner.cleanup()
            self._worker.shutdown()

    def _application(self) -> web.Application:
        @web.middleware
        async def check_host(request: web.Request, handler: Callable[[web.Request], Awaitable[Any]]) -> Any:
            if not self._access.allows_host(request.headers.get("Host", "")):
                raise web.HTTPForbidden(text="Open the console as localhost, or start it with --host.")
            return await handler(request)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        async def close_sockets(_: web.Application) -> None:
            await asyncio.gather(*(each.close(code=WSCloseCode.GOING_AWAY) for each in self._sockets))

        application = web.Application(middlewares=[check_host])
        application.on_response_prepare.append(add_headers)
        application.on_shutdown.append(close_sockets)
        application.add_routes([web.get("/socket", self._serve_socket), web.get("/{name:[a-z_.]*}", self._serve_file)])
        return application

    async def _serve_file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_CONTENT_TYPES[Path(name).suffix], charset="utf-8")

    async def _serve_socket(self, request: web.Request) -> web.WebSocketResponse:
        if not self._access.allows_origin(request.headers.get("Origin", ""), request.headers["Host"]):
            raise web.HTTPForbidden(text="Only the console's own page may connect.")
        websocket = web.WebSocketResponse(
            heartbeat=_HEARTBEAT, max_msg_size=_MAX_REQUEST, compress=False, timeout=_CLOSE_TIMEOUT
        )
        await websocket.prepare(request)
        if not self._access.allows_token(request.query.get("token", "")):
            await websocket.close(code=NEEDS_TOKEN)
            return websocket
        page = PageSession()
        self._sockets.add(websocket)
        self._worker.submit(self._controller.add_page, page)
        try:
            await self._answer_all(websocket, page)
        except ConnectionError:
            pass  # the page went away in the middle of an answer
        finally:
            self._sockets.discard(websocket)
            with suppress(RuntimeError):  # aiohttp 3.9 may cancel a request after the worker has been shut down
                self._worker.submit(self._controller.remove_page, page)
        return websocket

    async def _answer_all(self, websocket: web.WebSocketResponse, page: PageSession) -> None:
        """Answer requests in order. A page asks for a picture only after showing the last, so no queue builds up."""
        async for message in websocket:
            if message.type != WSMsgType.TEXT:
                break
            answer = await asyncio.wrap_future(self._worker.submit(self._controller.answer, page, message.data))
            if picture := answer.pop(PICTURE, None):
                await websocket.send_bytes(picture)
            await websocket.send_str(json.dumps(answer, default=float))
