"""Whether memory stays flat on a long recording, and how soon a GStreamer source is missed and back."""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "helpers"))

from bagging import image_message, odometry_message, packet_message, stamp_at, write_messages
from filming import H264, MJPEG, ffmpeg, film, packets
from rtsp_server import serving
from staging import FIELD, ON_DEMO, PERIOD, POSE, render

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.packer import Message
from omnivision_ros.simulation.scene import play
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Outage

CLIP = 30  # frames, which are repeated
LONGER = 10
FLAT = 1.05  # the most that peak memory may grow by
RUNS = 5
# The child reports its own peak: what `wait4` gives also counts the parent's memory at the fork.
MEASURED = (
    "import sys; from omnivision_ros.cli.main import main; assert main(sys.argv[1:]) == 0;"
    "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
)


def peak_megabytes(source: Path | str, frames: int) -> float:
    options = [*ON_DEMO, "--frames", str(frames), "--jsonl", os.devnull]
    said = subprocess.check_output([sys.executable, "-c", MEASURED, "run", source, *options], text=True)
    assert f"frames     {frames};" in said, said
    return int(said.split()[-1]) / 1000


def recorders(folder: Path) -> dict[str, Callable[[int], Path | str]]:
    """Each makes a recording of so many frames."""
    images = [render(play(FIELD, index * PERIOD)) for index in range(CLIP)]
    stream, jpegs = packets(folder, "h264", "-bf 0", images), [image_message(0, image, "jpeg") for image in images]

    def video(name: str, options: str, frames: int) -> Path:
        clip = film(folder / f"clip {frames} {name}", options, images)
        ffmpeg("-stream_loop", frames // CLIP - 1, "-i", clip, "-c", "copy", path := folder / f"{frames}{name}")
        return path

    def bag(name: str, storage: str, packet: Callable[[int], Message], frames: int) -> Path:
        def messages() -> Iterator[tuple[str, Message, int]]:
            for index in range(frames):
                yield "/odom", odometry_message(index, POSE), stamp_at(index)
                yield "/image", packet(index), stamp_at(index)

        return write_messages(folder / f"{frames}{name}", messages(), storage)

    def jpeg(index: int) -> Message:
        return packet_message(index, jpegs[index % CLIP].data, "jpeg")

    def h264(index: int) -> Message:
        return packet_message(index, stream[index % CLIP], "h264")

    return {
        "H.264 in MP4": lambda frames: video(".mp4", H264, frames),
        "JPEG in MKV": lambda frames: video(".mkv", MJPEG, frames),
        "JPEG in an MCAP bag": lambda frames: bag("jpeg", "mcap", jpeg, frames),
        "H.264 in an SQLite bag": lambda frames: bag("h264", "sqlite3", h264, frames),
        "GStreamer": lambda frames: (
            f"gst:filesrc location={video('.avi', MJPEG, frames)} ! avidemux ! jpegdec ! videorate rate=10"
            " ! video/x-raw,framerate=300/1"
        ),
    }


def memory(frames: int) -> bool:
    print(f"peak memory of `omnivision run`, in MB\n{'':24}{frames:8}{LONGER * frames:8}   ratio")
    ratios = []
    with TemporaryDirectory() as folder:
        peak_megabytes("sim", 1)  # so that no measured run compiles
        for name, record in recorders(Path(folder)).items():
            short, long = (peak_megabytes(record(count), count) for count in (frames, LONGER * frames))
            ratios.append(long / short)
            print(f"{name:24}{short:8.1f}{long:8.1f}{ratios[-1]:8.3f}", flush=True)
    return max(ratios) <= FLAT


class Watch:
    """Reads a source in the background, and notes when each kind of event last came."""

    def __init__(self, source: str) -> None:
        self.latest: dict[type, float] = {}
        self._source, self._is_closed = source, False
        self._thread = threading.Thread(target=self._read)
        self._thread.start()

    def _read(self) -> None:
        with closing(open_source(self._source, SourceSettings(), None, None).events()) as events:
            while not self._is_closed:
                event = next(events)
                self.latest[type(event)] = time.monotonic()

    def seconds_until(self, kind: type) -> float:
        start = time.monotonic()
        while self.latest.get(kind, 0) < start:
            assert time.monotonic() < start + 30, f"no {kind.__name__} came"
            time.sleep(0.002)
        return time.monotonic() - start

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()


def _ends() -> tuple[float, float]:
    with closing(Watch("gst:videotestsrc is-live=true num-buffers=15")) as watch:
        watch.seconds_until(Outage)
        return watch.latest[Outage] - watch.latest[Frame], watch.seconds_until(Frame)


def _interrupted(how: signal.Signals, seconds: float) -> tuple[float, float]:
    with serving() as (server, port), closing(Watch(f"rtsp://127.0.0.1:{port}/mirror")) as watch:
        for _ in range(15):
            watch.seconds_until(Frame)
        server.send_signal(how)
        reported = watch.seconds_until(Outage)
        time.sleep(max(seconds - reported, 0))
        if how == signal.SIGSTOP:
            server.send_signal(signal.SIGCONT)
            return reported, watch.seconds_until(Frame)
        with serving(port):
            return reported, watch.seconds_until(Frame)


def outages() -> bool:
    faults = {
        "a pipeline ends": _ends,
        "RTSP stalls for 1.5 s": lambda: _interrupted(signal.SIGSTOP, 1.5),
        "RTSP stalls for 6 s": lambda: _interrupted(signal.SIGSTOP, 6),
        "RTSP server restarts": lambda: _interrupted(signal.SIGKILL, 1.5),
    }
    print(f"seconds, of {RUNS} runs     reported: median   worst    back: median   worst")
    slowest = 0.0
    for name, fault in faults.items():
        reported, back = zip(*(fault() for _ in range(RUNS)), strict=True)
        slowest = max(slowest, *reported)
        print(
            f"{name:24}" + "".join(f"{statistics.median(s):16.2f}{max(s):8.2f}" for s in (reported, back)), flush=True
        )
    return slowest < 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("memory", "outages"))
    parser.add_argument("--frames", type=int, default=300, help=f"of the short recording; a multiple of {CLIP}")
    arguments = parser.parse_args()
    sys.exit(0 if (memory(arguments.frames) if arguments.part == "memory" else outages()) else "the target is missed")
