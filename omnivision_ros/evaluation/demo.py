"""The demo: the real node graph in another process, on the simulated robot, watched over DDS."""

import argparse
import functools
import sys
from pathlib import Path
from typing import Any

from omnivision_ros.evaluation.local_graph import LocalGraph, NodeError
from omnivision_ros.evaluation.scorecard import Scorecard
from omnivision_ros.messages.images import deserialize_image
from omnivision_ros.messages.packer import pose_of, stamp_of
from omnivision_ros.messages.results import BALL, OBSTACLES, POSE
from omnivision_ros.ros.node_names import ALL_IN_ONE
from omnivision_ros.sources.source import Truth
from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import check_image_name, write_image

_TOPICS = {
    "pose": POSE,
    "ball": BALL,
    "obstacles": OBSTACLES,
    "true_pose": "geometry_msgs/PoseStamped",
    "true_ball": "geometry_msgs/PointStamped",
}
_START_TIMEOUT = 600.0  # seconds; a small computer compiles slowly


def _watch(graph: LocalGraph, seconds: float) -> dict[str, dict[int, Any]]:
    """Each topic's messages, by stamp."""
    seen: dict[str, dict[int, Any]] = {topic: {} for topic in _TOPICS}

    def keep(topic: str, message: Any) -> None:
        seen[topic][stamp_of(message)] = message

    for topic, kind in _TOPICS.items():
        graph.listen(topic, kind, functools.partial(keep, topic))
    graph.wait(_START_TIMEOUT, lambda: seen["pose"])
    graph.spin(seconds)
    return seen


def _picture(graph: LocalGraph) -> Array:
    pictures: list[bytes] = []
    graph.listen("annotated", "sensor_msgs/Image", pictures.append, raw=True)
    graph.wait(20, lambda: pictures)
    return deserialize_image(pictures[0]).bgr()


def _summary(seen: dict[str, dict[int, Any]]) -> list[str]:
    stamps = sorted(set.intersection(*(set(messages) for messages in seen.values())))
    if len(stamps) < 2:
        raise NodeError("fewer than two frames gave a pose")
    card = Scorecard()
    for stamp in stamps:
        true_ball, ball = seen["true_ball"][stamp].point, seen["ball"][stamp]
        truth = Truth(stamp / 1e9, pose_of(seen["true_pose"][stamp].pose), (true_ball.x, true_ball.y))
        place = (ball.position.x, ball.position.y) if ball.visible else None
        card.add(truth, pose_of(seen["pose"][stamp].pose.pose), place, len(seen["obstacles"][stamp].obstacles))
    rate = (len(stamps) - 1) * 1e9 / (stamps[-1] - stamps[0])
    return [f"rate       {rate:.1f} poses a second, over {len(stamps)} frames", *card.lines()]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="demo", description=__doc__)
    parser.add_argument("--seconds", type=float, default=5.0, help="how long to measure")
    parser.add_argument("--field", default="msl18", help="a field file or preset")
    parser.add_argument("--out", type=Path, default=Path("demo.png"), help="where the annotated picture goes")
    arguments = parser.parse_args(argv)
    try:
        check_image_name(arguments.out)
        with LocalGraph("demo") as graph:
            graph.start(ALL_IN_ONE, source="sim", field=arguments.field)
            summary = _summary(_watch(graph, arguments.seconds))
            write_image(arguments.out, _picture(graph))
        print("\n".join([*summary, f"picture    {arguments.out}"]), flush=True)
    except (InputError, NodeError, KeyboardInterrupt) as error:
        print(f"demo: {str(error) or 'interrupted'}", file=sys.stderr)
        return 2 if isinstance(error, InputError) or (isinstance(error, NodeError) and error.status == 2) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
