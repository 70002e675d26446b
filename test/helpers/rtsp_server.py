"""Serves a red test picture at rtsp://127.0.0.1:PORT/mirror, until its input is closed. Port 0 takes a free one."""

import ctypes
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from ctypes import c_void_p

LIBRARY = "libgstrtspserver-1.0.so.0"
LAUNCH = (
    b"( videotestsrc is-live=true pattern=red ! video/x-raw,format=I420,width=64,height=48,framerate=30/1"
    b" ! jpegenc ! rtpjpegpay name=pay0 )"
)


@contextmanager
def serving(port=0):
    """Gives the server's process, and its port."""
    command = [sys.executable, __file__, str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        try:
            yield server, int(server.stdout.readline())
        finally:
            server.kill()


def main(port):
    library = ctypes.CDLL(LIBRARY)
    for name in ("server_new", "media_factory_new", "server_get_mount_points"):
        getattr(library, f"gst_rtsp_{name}").restype = c_void_p
    library.gst_init(None, None)
    server = c_void_p(library.gst_rtsp_server_new())
    factory = c_void_p(library.gst_rtsp_media_factory_new())
    library.gst_rtsp_server_set_address(server, b"127.0.0.1")
    library.gst_rtsp_server_set_service(server, port.encode())
    library.gst_rtsp_media_factory_set_launch(factory, LAUNCH)
    library.gst_rtsp_mount_points_add_factory(
        c_void_p(library.gst_rtsp_server_get_mount_points(server)), b"/mirror", factory
    )
    library.gst_rtsp_server_attach(server, None)
    print(library.gst_rtsp_server_get_bound_port(server), flush=True)
    threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()
    while True:
        library.g_main_context_iteration(None, True)


if __name__ == "__main__":
    main(sys.argv[1])
