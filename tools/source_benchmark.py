"""Measures whether memory stays flat on a long recording, and how soon a lost GStreamer source is noticed and back."""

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

from bag_files import image_message, odometry_message, packet_message, stamp_at, write_messages
from rtsp_server import serving
from staging import FIELD, ON_DEMO, PERIOD, POSE, render
from videos import H264, MJPEG, encode_video, encoded_packets, ffmpeg

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.packer import Message
from omnivision_ros.simulation.scene import play
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Outage

CLIP_FRAMES = 30  # frames, which are repeated
LENGTH_RATIO = 10  # of the long recording to the short one
MAX_GROWTH = 1.05  # the most that peak memory may grow by
RUNS = 5
# The child reports its own peak: what `wait4` gives also counts the parent's memory at the fork.
RUN_AND_PRINT_PEAK = (
    "import sys; from omnivision_ros.cli.main import main; assert main(sys.argv[1:]) == 0;"
    "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
)


def peak_megabytes(source: Path | str, frames: int) -> float:
    options = [*ON_DEMO, "--frames", str(frames), "--jsonl", os.devnull]
    output = subprocess.check_output([sys.executable, "-c", RUN_AND_PRINT_PEAK, "run", source, *options], text=True)
    assert f"frames     {frames};" in output, output
    return int(output.split()[-1]) / 1000


def recorders(folder: Path) -> dict[str, Callable[[int], Path | str]]:
    """Functions that each make a recording of a given number of frames, and return its source string."""
    images = [render(play(FIELD, index * PERIOD)) for index in range(CLIP_FRAMES)]
    stream = encoded_packets(folder, "h264", "-bf 0", images)
    jpegs = [image_message(0, image, "jpeg") for image in images]

    def video(name: str, options: str, frames: int) -> Path:
        clip = encode_video(folder / f"clip {frames} {name}", options, images)
        ffmpeg("-stream_loop", frames // CLIP_FRAMES - 1, "-i", clip, "-c", "copy", path := folder / f"{frames}{name}")
        return path

    def bag(name: str, storage: str, packet: Callable[[int], Message], frames: int) -> Path:
        def messages() -> Iterator[tuple[str, Message, int]]:
            for index in range(frames):
                yield "/odom", odometry_message(index, POSE), stamp_at(index)
                yield "/image", packet(index), stamp_at(index)

        return write_messages(folder / f"{frames}{name}", messages(), storage)

    def jpeg(index: int) -> Message:
        return packet_message(index, jpegs[index % CLIP_FRAMES].data, "jpeg")

    def h264(index: int) -> Message:
        return packet_message(index, stream[index % CLIP_FRAMES], "h264")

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
    print(f"peak memory of `omnivision run`, in MB\n{'':24}{frames:8}{LENGTH_RATIO * frames:8}   ratio")
    ratios = []
    with TemporaryDirectory() as folder:
        peak_megabytes("sim", 1)  # so that no measured run compiles
        for name, record in recorders(Path(folder)).items():
            short, long = (peak_megabytes(record(count), count) for count in (frames, LENGTH_RATIO * frames))
            ratios.append(long / short)
            print(f"{name:24}{short:8.1f}{long:8.1f}{ratios[-1]:8.3f}", flush=True)
    return max(ratios) <= MAX_GROWTH


class BackgroundReader:
    """Reads a source in the background, and notes when each kind of event last came."""

    def __init__(self, source: str) -> None:
        self.latest: dict[type, float] = {}
        self._source = source
        self._is_closed = False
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


def _pipeline_ends() -> tuple[float, float]:
    with closing(BackgroundReader("gst:videotestsrc is-live=true num-buffers=15")) as reader:
        reader.seconds_until(Outage)
        return reader.latest[Outage] - reader.latest[Frame], reader.seconds_until(Frame)


def _interrupted(how: signal.Signals, seconds: float) -> tuple[float, float]:
    """Stop or kill the server for so long. Return the seconds until that is reported, and until frames are back."""
    with serving() as (server, port), closing(BackgroundReader(f"rtsp://127.0.0.1:{port}/mirror")) as reader:
        for _ in range(15):
            reader.seconds_until(Frame)
        server.send_signal(how)
        reported = reader.seconds_until(Outage)
        time.sleep(max(seconds - reported, 0))
        if how == signal.SIGSTOP:
            server.send_signal(signal.SIGCONT)
            return reported, reader.seconds_until(Frame)
        with serving(port):
            return reported, reader.seconds_until(Frame)


def outages() -> bool:
    faults = {
        "a pipeline ends": _pipeline_ends,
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
    parser.add_argument("--frames", type=int, default=300, help=f"of the short recording; a multiple of {CLIP_FRAMES}")
    arguments = parser.parse_args()
    sys.exit(0 if (memory(arguments.frames) if arguments.part == "memory" else outages()) else "the target is missed")
