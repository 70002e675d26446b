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
from omnivision_ros.sources.files import Images, in_natural_order
from omnivision_ros.sources.live import LiveCamera
from omnivision_ros.sources.source import Source
from omnivision_ros.sources.video.source import Video
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.support.storage import user_path

SIMULATOR = "sim"
DEVICE_KINDS = {  # the class of each kind of camera, which is imported only when it is needed
    "v4l2": "v4l2.device.V4l2Device",
    "gige": "gige.device.GigeDevice",
    "firewire": "firewire.device.FirewireDevice",
    "usb3": "gige.usb3.Usb3Device",
    "gst": "gstreamer.device.GstreamerDevice",
}
_NAMES_SHOWN = 3  # of a folder's entries, in an error message
_BAG_ENDINGS = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")


@dataclass
class SourceSettings(Settings):
    width: int = setting(0, "The image's width, in px. 0 takes the rig's.", (0, 8192))
    height: int = setting(0, "The image's height, in px. 0 takes the rig's.", (0, 8192))
    fps: float = setting(0.0, "Frames a second. 0 leaves it to the camera or video; image files get 30.", (0, 1000))
    encoding: str = setting("", "The pixel format, by its ROS name, or `jpeg`. Empty leaves it to the camera.")
    region: str = setting("", "Crops `width` by `height` pixels from the sensor, with the top left corner at `X Y`.")
    exposure: str = setting("", "The exposure time in seconds, `auto`, or `field` to meter only the carpet and lines.")
    gain: str = setting("", "The gain in the camera's own unit, or `auto`.")
    white_balance: str = setting("", "The white balance in kelvin, `RED,BLUE` if the camera has two gains, or `auto`.")
    controls: str = setting("", "The camera's own controls, as `NAME=VALUE NAME=VALUE`.")
    bag_images: str = setting("", "The image topic of a bag that has several.", live=False)
    bag_odom: str = setting("", "The odometry topic of a bag that has several, or `none`.", live=False)
    bag_imu: str = setting("", "The IMU topic of a bag that has several, or `none`.", live=False)
    clock: str = setting(
        AUTO,
        "Which times of a bag are used: its `header` stamps, the times at which it `received` each message, or `auto`.",
        choices=CLOCKS,
        live=False,
    )
    bit_depth: int = setting(0, "How many bits of a bag's 16-bit images are in use. 0 detects it.", (0, 16), live=False)
    yuv_range: str = setting(
        AUTO, "The range of YUV values: `video` (16 to 235), `full`, or `auto`.", choices=YUV_RANGES
    )

    def request(self, rig: Rig | None) -> Request:
        encoding = {"mjpeg": COMPRESSED, "mjpg": COMPRESSED}.get(self.encoding.lower(), self.encoding.lower())
        if encoding not in ("", COMPRESSED, *FORMATS):
            raise InputError(f"encoding is {self.encoding!r}, but must be one of {', '.join(FORMATS)}, {COMPRESSED}")
        corner = re.fullmatch(r"\[?\s*(?P<x>\d{1,6})[\s,]+(?P<y>\d{1,6})\s*\]?", self.region.strip())
        if self.region and not corner:
            raise InputError(f"region must be two whole numbers, X and Y, not {self.region!r}")
        width = self.width or (rig.width if rig else 0)
        height = self.height or (rig.height if rig else 0)
        region = (int(corner["x"]), int(corner["y"])) if corner else None
        return Request(width, height, self.fps, encoding, region, self.yuv_range)

    def control_values(self) -> dict[str, str]:
        """The controls that have a value. The three settings of their own override the same names in `controls`."""
        try:
            values = dict(pair.split("=", 1) for pair in shlex.split(self.controls))
        except ValueError:
            raise InputError(f"controls must be NAME=VALUE pairs, not {self.controls!r}") from None
        common = {EXPOSURE: self.exposure, GAIN: self.gain, WHITE_BALANCE: self.white_balance}
        values |= {name: value for name, value in common.items() if value}
        return {name: value for name, value in values.items() if value}


def device_class(kind: str) -> type[Device]:
    module, _, name = DEVICE_KINDS[kind].rpartition(".")
    return getattr(importlib.import_module(f"omnivision_ros.sources.{module}"), name)


def without_password(name: str) -> str:
    """Hide the password in a source string, because messages go to logs and to everyone who reads diagnostics."""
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
    if not names:
        return ""
    more = ", ..." if len(names) > _NAMES_SHOWN else ""
    return f", only {', '.join(names[:_NAMES_SHOWN])}{more}; name one video, bag or folder"


def _open_path(path: Path, settings: SourceSettings, rig: Rig | None) -> Source:
    path = path.parent if path.name == "metadata.yaml" else path
    try:
        files = in_natural_order(entry for entry in path.iterdir() if not entry.is_dir()) if path.is_dir() else [path]
        path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if bag_files := [file for file in files if _is_bag_file(file)]:
        require_rosbags(path)
        from omnivision_ros.sources.bags.reader import Bag, BagOptions  # slow to import

        options = BagOptions(
            image_topic=settings.bag_images,
            odometry_topic=settings.bag_odom,
            imu_topic=settings.bag_imu,
            clock=settings.clock,
            bit_depth=settings.bit_depth,
            yuv_range=settings.yuv_range,
        )
        return Bag(path, bag_files, options)
    if images := [file for file in files if is_image(file)]:
        request = settings.request(rig)
        return Images(images, settings.fps, (request.width, request.height), settings.yuv_range)
    if path.is_dir():
        raise InputError(f"{path}: the folder holds no images and no bag{_folder_advice(path)}")
    return Video(path, settings.fps)


def open_source(name: str, settings: SourceSettings, rig: Rig | None, field: Field | None, robot: int = 0) -> Source:
    """Open the source that the user has named. Raises `InputError`.

    A camera is not touched until its events are read. `robot` is the number of a player in the simulated match.
    """
    kind, address = _kind_and_address(name)
    is_file_named_like_a_camera = name == kind and os.path.exists(name)
    if kind in DEVICE_KINDS and not is_file_named_like_a_camera:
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
