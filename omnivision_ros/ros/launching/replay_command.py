"""The `ros2 bag play` that gives the nodes their inputs, and none of the results that were recorded with them."""

import posixpath
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import user_path

RECORDED_TF = "recorded_tf"  # the `replay` node passes it on to /tf, less what hangs from the map
READY = "the nodes are ready for the bag"  # that node prints it
_CLOCK_RATE = "100"  # Hz, of /clock: finer than a usual camera's frames
_HEAD_START = "2"  # seconds for the nodes to find the player, and to follow its QoS


def _recorded_images(bag: Path) -> list[str] | None:
    """None where the bag does not list its topics."""
    with suppress(OSError, ValueError, yaml.YAMLError, LookupError, TypeError):
        listed = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        topics = [each["topic_metadata"] for each in listed["topics_with_message_count"]]
        return [topic["name"] for topic in topics if topic["type"].endswith("Image")]
    return None


def player_command(options: Mapping[str, Any], outer_namespace: str) -> list[str]:
    """Raises `InputError`."""

    def resolved(topic: str) -> str:
        return posixpath.join("/", outer_namespace, options["namespace"], topic)

    if not (bag := user_path(options["bag"])).exists():
        raise InputError(f"{bag}: there is no such bag")
    image = resolved(options["image_topic"])
    images, recorded = [image, f"{image}/compressed"], _recorded_images(bag)
    if recorded is not None and not set(images) & set(recorded):
        raise InputError(f"{bag}: has no {image}; give image_topic or namespace for one of: {', '.join(recorded)}")
    others = options["odom_topic"], options["imu_topic"], "initialpose", "/tf", "/tf_static"
    topics = [*images, *map(resolved, (*others, *options["bag_topics"].split()))]
    command = ["ros2", "bag", "play", str(bag), "--clock", _CLOCK_RATE, "--delay", _HEAD_START]
    command += ["--rate", str(options["rate"])]
    command += ["--disable-keyboard-controls", *["--loop"] * options["loop"]]
    return [*command, "--topics", *topics, "--remap", f"/tf:={resolved(RECORDED_TF)}"]
