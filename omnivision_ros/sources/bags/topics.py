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
_NEARLY_ALL = 0.9  # of the frames; raw images are the first that a recorder loses
_NONE = "none"


def _of_kinds(counts: Counts, setting: str, wanted: str, kinds: tuple[str, ...]) -> list[str]:
    topics = sorted({topic for topic, kind in counts if kind in kinds})
    chosen = [topic for topic in topics if not wanted or topic.lstrip("/") == wanted.lstrip("/")]
    if wanted and not chosen:
        raise InputError(f"{setting} is {wanted}, but the bag has {', '.join(topics) or 'none of that type'}")
    return chosen


def _no_images(counts: Counts) -> str:
    if not counts:
        return "is no bag, or holds no whole message"
    for topic, kind in sorted(counts):
        if re.search(r"(?i)image|video|theora", kind):
            return f"{topic} is of the type {kind}, which is not read; {REPUBLISH}"
    return f"has no images, only {', '.join(sorted(topic for topic, _ in counts))}"


def image_topic(counts: Counts, wanted: str) -> str:
    """The camera's, not a picture of our own; of its several transports, the best. Raises `InputError`."""
    topics = _of_kinds(counts, "bag_images", wanted, IMAGES)
    if not topics:
        raise InputError(_no_images(counts))
    topics = [topic for topic in topics if _TRANSPORT.sub("", topic).split("/")[-1] not in OWN_PICTURES] or topics
    if len({_TRANSPORT.sub("", topic) for topic in topics}) > 1:
        raise InputError(f"has several image topics; set bag_images to one of {', '.join(topics)}")
    topics = [topic for topic in topics if not topic.endswith(("/compressedDepth", "/zstd"))] or topics
    frames = {topic: sum(counts[topic, kind] for kind in IMAGES) for topic in topics}
    full = [topic for topic in topics if frames[topic] >= _NEARLY_ALL * max(frames.values())]
    return min(full, key=lambda topic: not counts[topic, RAW])


def sensor_topic(counts: Counts, setting: str, wanted: str, kind: str) -> tuple[str, str]:
    """The topic or "", and a warning or "". Raises `InputError`."""
    topics = [] if wanted == _NONE else _of_kinds(counts, setting, wanted, (kind,))
    topics = [topic for topic in topics if wanted or topic.split("/")[-1] not in _OWN_MOTION]
    if len(topics) > 1:
        return "", f"has several such topics; set {setting} to one of {', '.join(topics)}. Until then, none is used"
    return "".join(topics), ""
