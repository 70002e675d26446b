"""What the overhead camera sees, as a message and as RViz markers."""

from collections.abc import Iterator

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.messages.markers import ARROW, CYLINDER, LIFETIME, SPHERE, TEXT, Markers, colour_named
from omnivision_ros.messages.packer import Message, Packer, set_pose
from omnivision_ros.overhead.finder import Detection, Detections

_ROBOT, _BALL, _MARKER = range(3)


def _placed(seen: Detections) -> Iterator[tuple[int, Detection, Pose, float]]:
    kinds = (
        (_ROBOT, seen.robots + seen.unidentified),
        (_BALL, [seen.ball] if seen.ball else []),
        (_MARKER, seen.markers),
    )
    for kind, things in kinds:
        for thing in things:
            if thing.position:
                yield kind, thing, Pose(*thing.position[:2], thing.yaw or 0.0), thing.position[2]


def pack_overhead(packer: Packer, stamp: int, seen: Detections) -> Message:
    message = packer.stamped("omnivision_ros/OverheadObjects", stamp, packer.map_frame)
    for kind, thing, pose, height in _placed(seen):
        entry = packer.new("omnivision_ros/OverheadObject")
        entry.kind, entry.colour, entry.id = kind, thing.colour, -1 if thing.id is None else thing.id
        set_pose(entry.pose, pose)
        entry.pose.position.z, entry.u, entry.v = float(height), float(thing.u), float(thing.v)
        message.objects.append(entry)
    return message


def overhead_markers(packer: Packer, stamp: int, seen: Detections) -> Message:
    markers = Markers(packer, stamp, packer.map_frame)
    for kind, thing, pose, height in _placed(seen):
        colour = colour_named(thing.colour)
        if kind == _ROBOT:
            markers.add("overhead", CYLINDER, (0.18, 0.18, max(height, 0.01)), colour, pose, height / 2)
        else:
            markers.add("overhead", SPHERE, (0.043 if kind == _BALL else 0.1,) * 3, colour, pose, height)
        if thing.id is not None:
            markers.add("overhead", ARROW, (0.2, 0.02, 0.02), colour, pose, height)
            markers.add("overhead", TEXT, (0.0, 0.0, 0.15), colour, pose, height + 0.15).text = str(thing.id)
    for marker in markers.message.markers:
        marker.lifetime.nanosec = LIFETIME
    return markers.message
