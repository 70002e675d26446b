"""Writing a new MCAP bag."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from omnivision_ros.messages.packer import Message
from omnivision_ros.sources.bags.types import BagPacker
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import check_writable, close_drafts, new_folder

_FORMAT_VERSION: Final = 8  # the last that Humble reads


class BagWriter:
    """It writes to a temporary folder, which gets its name on closing. With no message, there is no folder."""

    def __init__(self, path: Path) -> None:
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already; a bag is written as a new folder")
        check_writable(path)
        self._path = path
        self.packer = BagPacker()
        self._writer: Writer | None = None
        self._connections: dict[str, Any] = {}
        self._drafts = ExitStack()

    def add(self, topic: str, stamp: int, message: Message, kind: str = "") -> None:
        """A message that is bytes already needs its `kind`, such as "sensor_msgs/Image"."""
        if self._writer is None:
            draft = self._drafts.enter_context(new_folder(self._path))
            self._writer = Writer(draft, version=_FORMAT_VERSION, storage_plugin=StoragePlugin.MCAP)
            self._drafts.enter_context(self._writer)
        kind = kind.replace("/", "/msg/") or message.__msgtype__
        store = self.packer.store
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(f"/{topic.lstrip('/')}", kind, typestore=store)
        if kind == "sensor_msgs/msg/CameraInfo":  # rclpy takes a list here, and rosbags only an array
            message.d = np.asarray(message.d, float)
        data = message if isinstance(message, bytes) else store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], stamp, data)

    def close(self) -> None:
        close_drafts(self._drafts)
