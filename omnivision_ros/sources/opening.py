"""From a source string and its settings to a `Source`."""

import importlib
import os
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.imaging.frame import COMPRESSED
from omnivision_ros.imaging.image_files import is_image
from omnivision_ros.imaging.levels import YUV_RANGES
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.bags import require_rosbags
from omnivision_ros.sources.clock import CLOCKS
from omnivision_ros.sources.device import AUTO, EXPOSURE, GAIN, WHITE_BALANCE, Device, Request
from omnivision_ros.sources.files import Images, Video, in_natural_order
from omnivision_ros.sources.live import LiveCamera
from omnivision_ros.sources.source import Source
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.support.storage import user_path

SIMULATOR = "sim"
DEVICE_KINDS = {
    "v4l2": "V4l2Device",
    "gige": "GigeDevice",
    "firewire": "FirewireDevice",
    "usb3": "Usb3Device",
    "gst": "GstreamerDevice",
}
_MODULES = {"usb3": "gige.usb3", "gst": "gstreamer.device"}  # of the kinds that have no folder of their name
_BAG_ENDINGS = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")


@dataclass
class SourceSettings(Settings):
    width: int = setting(0, "Of the image, in px. 0 takes the rig's.", (0, 8192))
    height: int = setting(0, "Of the image, in px. 0 takes the rig's.", (0, 8192))
    fps: float = setting(0.0, "Frames a second. 0 leaves it to the camera or video; images get 30.", (0, 1000))
    encoding: str = setting("", "Pixel format, by its ROS name, or jpeg. Empty leaves it to the camera.")
    region: str = setting("", "`X Y` of the top left corner, to crop width by height from the sensor.")
    exposure: str = setting("", "Seconds, `auto`, or `field` to steer it by the carpet and lines.")
    gain: str = setting("", "In the camera's own unit, or `auto`.")
    white_balance: str = setting("", "Kelvin, `RED,BLUE` where the camera has two gains, or `auto`.")
    controls: str = setting("", "The camera's own controls, as `NAME=VALUE NAME=VALUE`.")
    bag_images: str = setting("", "The image topic of a bag that has several.", live=False)
    bag_odom: str = setting("", "The odometry topic of a bag that has several, or `none`.", live=False)
    bag_imu: str = setting("", "The IMU topic of a bag that has several, or `none`.", live=False)
    clock: str = setting(
        AUTO,
        "A bag's times: its `header` stamps, when it `received` each message, or `auto`.",
        choices=CLOCKS,
        live=False,
    )
    bit_depth: int = setting(0, "How many bits of a bag's 16-bit images are in use. 0 finds out.", (0, 16), live=False)
    yuv_range: str = setting(AUTO, "Of YUV pixels: `video` (16 to 235), `full`, or `auto`.", choices=YUV_RANGES)

    def request(self, rig: Rig | None) -> Request:
        encoding = {"mjpeg": COMPRESSED, "mjpg": COMPRESSED}.get(self.encoding.lower(), self.encoding.lower())
        if encoding not in ("", COMPRESSED, *FORMATS):
            raise InputError(f"encoding is {self.encoding!r}, but must be one of {', '.join(FORMATS)}, {COMPRESSED}")
        corner = re.fullmatch(r"\[?\s*(\d{1,6})[\s,]+(\d{1,6})\s*\]?", self.region.strip())
        if self.region and not corner:
            raise InputError(f"region must be two whole numbers, X and Y, not {self.region!r}")
        width, height = self.width or (rig.width if rig else 0), self.height or (rig.height if rig else 0)
        region = (int(corner[1]), int(corner[2])) if corner else None
        return Request(width, height, self.fps, encoding, region, self.yuv_range)

    def control_values(self) -> dict[str, str]:
        named = {EXPOSURE: self.exposure, GAIN: self.gain, WHITE_BALANCE: self.white_balance}
        try:
            own = dict(pair.split("=", 1) for pair in shlex.split(self.controls))
        except ValueError:
            raise InputError(f"controls must be NAME=VALUE pairs, not {self.controls!r}") from None
        return {name: value for name, value in (own | {k: v for k, v in named.items() if v}).items() if value}


def device_class(kind: str) -> type[Device]:
    module = _MODULES.get(kind, f"{kind}.device")
    return getattr(importlib.import_module(f"omnivision_ros.sources.{module}"), DEVICE_KINDS[kind])


def without_password(name: str) -> str:
    """A source string as it may be shown: messages go to logs, and to everyone who reads diagnostics."""
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*(?=@)|(user-pw=)\S+", r"\1\2***", name)


def _kind_and_address(name: str) -> tuple[str, str]:
    if name.startswith("/dev/") and not name.startswith("/dev/shm/"):
        return "v4l2", name
    if re.match(r"(?i)rtsps?://", name):
        return "gst", name
    kind, _, address = name.partition(":")
    if kind not in DEVICE_KINDS and not os.path.exists(name):
        if re.match(r"\w+://", name):
            raise InputError(f"{without_password(name)}: is an address; read it as gst:uridecodebin uri=ADDRESS")
        if re.match(r"\w+src\b.*!|(libcamera|nvarguscamera)src$", name):
            raise InputError(f"{without_password(name)}: looks like a GStreamer pipeline; put gst: before it")
    return kind, address


def _is_bag_file(path: Path) -> bool:
    return path.name.lower().endswith(_BAG_ENDINGS) and not path.name.startswith(".")


def _folder_advice(folder: Path) -> str:
    names = [entry.name for entry in in_natural_order(folder.iterdir()) if not entry.name.startswith(".")]
    if "metadata.yaml" in names:
        return "; its metadata.yaml is a bag's, but the .mcap or .db3 files are missing"
    return f", only {', '.join(names[:3])}{', ...' * (len(names) > 3)}; name one video, bag or folder" * bool(names)


def _open_path(path: Path, settings: SourceSettings, rig: Rig | None) -> Source:
    path = path.parent if path.name == "metadata.yaml" else path
    try:
        files = in_natural_order(entry for entry in path.iterdir() if not entry.is_dir()) if path.is_dir() else [path]
        path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if bag_files := [file for file in files if _is_bag_file(file)]:
        require_rosbags(path)
        from omnivision_ros.sources.bags.reader import Bag  # slow to import

        topics = settings.bag_images, settings.bag_odom, settings.bag_imu
        return Bag(path, bag_files, *topics, settings.clock, (settings.bit_depth, settings.yuv_range))
    if images := [file for file in files if is_image(file)]:
        return Images(images, settings.fps, settings.request(rig)[:2], settings.yuv_range)
    if path.is_dir():
        raise InputError(f"{path}: the folder holds no images and no bag{_folder_advice(path)}")
    return Video(path, settings.fps)


def open_source(name: str, settings: SourceSettings, rig: Rig | None, field: Field | None, robot: int = 0) -> Source:
    """Raises `InputError`. A camera is not touched until its events are read. `robot` is for the simulator."""
    kind, address = _kind_and_address(name)
    if kind in DEVICE_KINDS and (":" in name or address or not os.path.exists(name)):
        build: Callable[..., Device] = device_class(kind)
        return LiveCamera(
            without_password(name),
            lambda request: build(address, request),
            settings.request(rig),
            settings.control_values(),
            rig,
        )
    if name == SIMULATOR and rig and field:
        from omnivision_ros.sources.simulated import Simulator

        return Simulator(rig, field, settings.fps, robot)
    if not name:
        raise InputError("no source is given: name a camera, an image, a folder, a video, a bag, or sim")
    return _open_path(user_path(name), settings, rig)
