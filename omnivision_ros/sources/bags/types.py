"""Building messages without ROS, from the types of `rosbags` and our own definitions."""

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
        _constants, fields = self.store.fielddefs[name]
        message: Message = self.store.types[name](*(self._empty(*description) for _, description in fields))
        if name == "geometry_msgs/msg/Quaternion":
            message.w = 1.0
        return message

    def _empty(self, node_type: Nodetype, detail: Any) -> Any:
        """The default value of a field, from its description in `rosbags`."""
        if node_type == Nodetype.BASE:
            primitive, _bound = detail
            return _EMPTY.get(primitive, 0)
        if node_type == Nodetype.NAME:
            return self.new(detail)
        (item_type, item_detail), bound = detail
        length = bound if node_type == Nodetype.ARRAY else 0  # A sequence starts empty.
        if item_type == Nodetype.BASE:
            primitive, _bound = item_detail
            if primitive != "string":
                return np.zeros(length, primitive)
        return [self._empty(item_type, item_detail) for _ in range(length)]

    def floats(self, values: ArrayLike) -> Array:
        return np.asarray(values, np.float32).ravel()

    def octets(self, values: Array) -> Array:
        return values
