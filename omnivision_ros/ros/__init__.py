"""What the nodes share: their base class, topics, parameters, TF, DDS and launching."""

import importlib.util


def has_ros() -> bool:
    return all(map(importlib.util.find_spec, ("rclpy", "omnivision_ros.msg")))
