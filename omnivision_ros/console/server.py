"""The web server: the page's files, and one WebSocket for all else. An open socket is a watcher."""

import asyncio
import json
import signal
import socket
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from omnivision_ros.console.desk import PICTURE, Desk, Page
from omnivision_ros.console.guard import Guard
from omnivision_ros.support.errors import InputError

PAGE_FOLDER = Path(__file__).parent / "page"
NEEDS_TOKEN = 4401  # a close code; a browser does not show a script why a handshake failed
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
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
_LONGEST_REQUEST = 1 << 18
_HEARTBEAT = 10.0  # seconds; a phone that leaves the Wi-Fi says no goodbye


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port must lie between 0 and 65535, not {port}")
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None


class Server:
    def __init__(self, desk: Desk, listener: socket.socket) -> None:
        self._desk, self._listener = desk, listener
        self._guard = Guard(listener.getsockname()[0])
        self._files = {path.name: path.read_bytes() for path in PAGE_FOLDER.iterdir() if path.suffix in _TYPES}
        self._sockets: set[web.WebSocketResponse] = set()
        self._worker = ThreadPoolExecutor(1)

    @property
    def url(self) -> str:
        """The token is in the fragment, which a browser sends nowhere."""
        address, port = self._listener.getsockname()[:2]
        host = socket.gethostname() if address in ("0.0.0.0", "::") else f"[{address}]" if ":" in address else address
        return f"http://{host}:{port}/" + (f"#{self._guard.token}" if self._guard.token else "")

    async def serve(self, when_ready: Callable[[], object]) -> None:
        """Until Ctrl-C or SIGTERM."""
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
            if not self._guard.allows_host(request.headers.get("Host", "")):
                raise web.HTTPForbidden(text="Open the console as localhost, or start it with --host.")
            return await handler(request)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        async def close_sockets(_: web.Application) -> None:
            await asyncio.gather(*(each.close(code=WSCloseCode.GOING_AWAY) for each in self._sockets))

        application = web.Application(middlewares=[check_host])
        application.on_response_prepare.append(add_headers)
        application.on_shutdown.append(close_sockets)
        application.add_routes([web.get("/socket", self._talk), web.get("/{name:[a-z_.]*}", self._file)])
        return application

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[Path(name).suffix], charset="utf-8")

    async def _talk(self, request: web.Request) -> web.WebSocketResponse:
        if not self._guard.allows_origin(request.headers.get("Origin", ""), request.headers["Host"]):
            raise web.HTTPForbidden(text="Only the console's own page may connect.")
        link = web.WebSocketResponse(heartbeat=_HEARTBEAT, max_msg_size=_LONGEST_REQUEST, compress=False, timeout=2)
        await link.prepare(request)
        if not self._guard.allows_token(request.query.get("token", "")):
            await link.close(code=NEEDS_TOKEN)
            return link
        page = Page()
        self._sockets.add(link)
        self._worker.submit(self._desk.arrive, page)
        try:
            await self._answer_all(link, page)
        except ConnectionError:
            pass  # the page went away in the middle of an answer
        finally:
            self._sockets.discard(link)
            self._worker.submit(self._desk.leave, page)
        return link

    async def _answer_all(self, link: web.WebSocketResponse, page: Page) -> None:
        """In order. A page asks for a picture when it has shown the last, so a slow link builds no queue."""
        async for message in link:
            if message.type != WSMsgType.TEXT:
                break
            answer = await asyncio.wrap_future(self._worker.submit(self._desk.answer, page, message.data))
            if picture := answer.pop(PICTURE, None):
                await link.send_bytes(picture)
            await link.send_str(json.dumps(answer, default=float))
