"""The TF tree of a running robot, by REP 105."""

from collections.abc import Iterator

from omnivision_ros.evaluation.doctor.findings import FAULT, OK, Finding
from omnivision_ros.evaluation.doctor.observation import Observation


def _faults(observation: Observation, map_frame: str) -> Iterator[Finding]:
    tree, base = observation.tree, observation.base_frame
    for child, parents in observation.parents.items():
        if len(parents) > 1:
            cure = "stop one of the two senders; if ours is one, set wait_for_odometry, or clear publish_tf"
            yield Finding(FAULT, "TF", f"{child} has the parents {' and '.join(sorted(parents))}", cure)
    if not base:
        return
    if tree.lookup(map_frame, base) is None:
        cure = "results are joined to it once there is a pose; see what localization reports"
        yield Finding(FAULT, "TF", f"nothing leads from {map_frame} to {base}", cure)
        return
    for root in sorted({tree.top(frame)[0] for frame in tree.links} - {tree.top(base)[0]}):
        below = min(child for child, link in tree.links.items() if link.parent == root)
        cure = f"if that is this robot's, set base_frame to its frame, or send a transform from {base} to {root}"
        yield Finding(FAULT, "TF", f"{root}, with {below} below it, is a second tree", cure)


def check_tf(observation: Observation) -> Iterator[Finding]:
    map_frame = observation.parameters.get("map_frame", "map")
    yield from (faults := list(_faults(observation, map_frame)))
    if observation.base_frame and not faults:
        path = [link.parent for link in reversed(observation.tree.chain(observation.base_frame))]
        yield Finding(OK, "TF", f"one tree: {' > '.join([*path, observation.base_frame])}")
