"""Choosing among a bag's topics."""

import re
from collections import Counter

from omnivision_ros.imaging.compressed import REPUBLISH
from omnivision_ros.sources.bags.decoding import IMAGES, RAW
from omnivision_ros.support.errors import InputError

Counts = Counter[tuple[str, str]]  # messages by topic and type
OWN_PICTURES = ("annotated", "labels", "birds_eye", "grid", "panorama")  # what the nodes draw
_OWN_MOTION = ("pose_odometry", "attitude")  # what `localization` sends in the sensors' own types
_TRANSPORT = re.compile(r"/(compressed|compressedDepth|zstd|ffmpeg|foxglove|h264|h265)$")
_NEARLY_ALL = 0.9  # share of the frames that a raw topic needs to be preferred; a recorder loses raw images first
_NONE = "none"


def _topics_of_types(counts: Counts, setting: str, wanted: str, message_types: tuple[str, ...]) -> list[str]:
    topics = sorted({topic for topic, message_type in counts if message_type in message_types})
    chosen = [topic for topic in topics if not wanted or topic.lstrip("/") == wanted.lstrip("/")]
    if wanted and not chosen:
        raise InputError(f"{setting} is {wanted}, but the bag has {', '.join(topics) or 'none of that type'}")
    return chosen


def _why_no_images(counts: Counts) -> str:
    if not counts:
        return "is no bag, or holds no whole message"
    for topic, message_type in sorted(counts):
        if re.search(r"(?i)image|video|theora", message_type):
            return f"{topic} is of the type {message_type}, which is not read; {REPUBLISH}"
    return f"has no images, only {', '.join(sorted(topic for topic, _ in counts))}"


def image_topic(counts: Counts, wanted: str) -> str:
    """Choose the camera's topic over our own views, and the best of its transports. Raises `InputError`."""
    topics = _topics_of_types(counts, "bag_images", wanted, IMAGES)
    if not topics:
        raise InputError(_why_no_images(counts))
    topics = [topic for topic in topics if _TRANSPORT.sub("", topic).split("/")[-1] not in OWN_PICTURES] or topics
    if len({_TRANSPORT.sub("", topic) for topic in topics}) > 1:
        raise InputError(f"has several image topics; set bag_images to one of {', '.join(topics)}")
    topics = [topic for topic in topics if not topic.endswith(("/compressedDepth", "/zstd"))] or topics
    frames = {topic: sum(counts[topic, message_type] for message_type in IMAGES) for topic in topics}
    complete = [topic for topic in topics if frames[topic] >= _NEARLY_ALL * max(frames.values())]
    raw = [topic for topic in complete if counts[topic, RAW]]
    return (raw or complete)[0]


def sensor_topic(counts: Counts, setting: str, wanted: str, message_type: str) -> tuple[str, str]:
    """Return the topic, and a warning. Either may be empty. Raises `InputError`."""
    topics = [] if wanted == _NONE else _topics_of_types(counts, setting, wanted, (message_type,))
    topics = [topic for topic in topics if wanted or topic.split("/")[-1] not in _OWN_MOTION]
    if len(topics) > 1:
        return "", f"has several such topics; set {setting} to one of {', '.join(topics)}. Until then, none is used"
    return topics[0] if topics else "", ""
