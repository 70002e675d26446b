"""Message types from `rosbags`, ours among them, for packing messages with no ROS."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from omnivision_ros.messages.build import DEFINITIONS
from omnivision_ros.messages.packer import Message, Packer
from omnivision_ros.support.compiled import Array

_EMPTY = {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}


class BagPacker(Packer):
    def __init__(self) -> None:
        super().__init__()
        self.store = get_typestore(Stores.ROS2_JAZZY)
        types: dict[str, Any] = {}
        for path in (DEFINITIONS / "msg").glob("*.msg"):
            types |= get_types_from_msg(path.read_text(encoding="utf-8"), f"omnivision_ros/msg/{path.stem}")
        self.store.register(types)

    def new(self, name: str) -> Message:
        name = name if "/msg/" in name else name.replace("/", "/msg/")
        message: Message = self.store.types[name](*(self._empty(*kind) for _, kind in self.store.fielddefs[name][1]))
        if name == "geometry_msgs/msg/Quaternion":
            message.w = 1.0
        return message

    def _empty(self, shape: Nodetype, detail: Any) -> Any:
        if shape == Nodetype.BASE:
            return _EMPTY.get(detail[0], 0)
        if shape == Nodetype.NAME:
            return self.new(detail)
        (item_shape, item), length = detail[0], detail[1] if shape == Nodetype.ARRAY else 0
        if item_shape == Nodetype.BASE and item[0] != "string":
            return np.zeros(length, item[0])
        return [self._empty(item_shape, item) for _ in range(length)]

    def floats(self, values: ArrayLike) -> Array:
        return np.asarray(values, np.float32).ravel()

    def octets(self, values: Array) -> Array:
        return values
