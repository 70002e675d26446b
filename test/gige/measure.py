"""Time how soon a lost camera is noticed and back. From `test/`: `python gige/namespace.py python -m gige.measure`."""

import statistics
import threading
import time
from contextlib import closing

from gige.harness import ADDRESS, FakeCamera, whole_frames
from gige.namespace import require_isolation, set_link
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.device import Request
from omnivision_ros.sources.gige.device import GigeDevice
from omnivision_ros.sources.live import LiveCamera
from omnivision_ros.sources.source import Outage

REQUEST = Request(640, 480, 30, "bayer_rggb8")
RUNS = 5


def time_of_next(events, kind):
    next(event for event in events if isinstance(event, kind))
    return time.monotonic()


def outage(address, cut, restore, seconds):
    """Seconds from the cut to its report, and from its end to the next frame."""
    restored_at = []
    timer = threading.Timer(seconds, lambda: (restore(), restored_at.append(time.monotonic())))
    with closing(LiveCamera("gige", lambda request: GigeDevice(address, request), REQUEST).events()) as events:
        for _ in range(10):
            time_of_next(events, Frame)
        cut()
        start = time.monotonic()
        timer.start()
        return time_of_next(events, Outage) - start, time_of_next(events, Frame) - restored_at[0]


def spread(seconds):
    return f"{statistics.median(seconds):.2f} s (worst {max(seconds):.2f})"


def main():
    require_isolation()
    camera = FakeCamera()
    camera.start()
    power = (camera.kill, camera.start)
    cable = (lambda: set_link(False), lambda: set_link(True))
    for name, address, fault, seconds in (
        ("killed", ADDRESS, power, 1.5),
        ("killed, by serial", "GV01", power, 1.5),
        ("cable out for 1 s", ADDRESS, cable, 1.0),
        ("cable out for 4 s", ADDRESS, cable, 4.0),
    ):
        noticed, back = zip(*(outage(address, *fault, seconds + run / 7) for run in range(RUNS)), strict=True)
        print(f"{name}: noticed after {spread(noticed)}, back after {spread(back)}", flush=True)
    with closing(GigeDevice(ADDRESS, REQUEST)) as device:
        start = time.monotonic()
        processor = time.process_time()
        _, drops = whole_frames(device, 300)
        share = (time.process_time() - processor) / (time.monotonic() - start)
        print(f"300 frames: {drops} dropped, {share:.0%} of one core")
        camera.kill()
        start = time.monotonic()
    print(f"closing a killed camera: {time.monotonic() - start:.2f} s")


if __name__ == "__main__":
    main()
