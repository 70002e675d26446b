"""`omnivision simulate`."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from omnivision_ros.cli.outputs import Pictures, rounded
from omnivision_ros.cli.scene_options import with_options
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.messages.simulator import Topics, shot_topics
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.world import Shot, Simulation
from omnivision_ros.sources.bags import require_rosbags
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.storage import refuse_to_overwrite, replacing

Recorder = Callable[[Shot], None]
_VIDEOS = (".mp4", ".avi")
_MISLEADING = (".mkv", ".mov", ".webm", ".png", ".jpg", ".jsonl", ".mcap", ".db3", ".bag")


def _truth(index: int, shot: Shot) -> dict[str, Any]:
    scene, to_robot = shot.scene, shot.scene.pose.inverse()

    def seen(x: float, y: float) -> dict[str, Any]:
        ahead, left = to_robot.transform_point(x, y)
        return rounded(x=ahead, y=left)

    return {
        "frame": index,
        "stamp": round(shot.time, 6),
        "pose": rounded(**scene.pose._asdict()),
        "odometry": rounded(**shot.odometry._asdict()),
        "ball": scene.ball and seen(*scene.ball) | rounded(z=scene.ball_height),
        "obstacles": [
            *(
                seen(one.x, one.y) | {"kind": "robot", "marker": None if one.shirt else one.marker}
                for one in scene.robots
            ),
            *(seen(one.x, one.y) | {"kind": "person", "marker": None} for one in scene.people),
            *(seen(one.x, one.y) | {"kind": "box", "marker": None} for one in scene.boxes),
        ],
        "lean": [round(angle, 5) for angle in shot.motion.lean],
        "turn_rate": round(shot.motion.twist[2], 5),
        "velocity": [round(speed, 5) for speed in shot.motion.twist[:2]],
    }


@contextmanager
def _video(path: Path, rig: Rig) -> Iterator[Recorder]:
    if rig.width % 2 or rig.height % 2:  # the codecs would drop the odd row or column
        raise InputError(f"{path}: a video needs an even size, but the rig is {rig.width}x{rig.height}; write a bag")
    with closing(Pictures(None, path)) as pictures:
        yield lambda shot: pictures.write(0, shot.time, shot.image)


@contextmanager
def _bag(path: Path, topics: Topics) -> Iterator[Recorder]:
    if path.suffix.lower() in _MISLEADING:
        raise InputError(f"{path}: end a video's name in {' or '.join(_VIDEOS)}; a bag is a folder, with no ending")
    require_rosbags(path)
    from omnivision_ros.sources.bags.writer import BagWriter  # slow to import

    def record(shot: Shot) -> None:
        stamp = round(shot.time * 1e9)
        for topic, (kind, pack) in topics.items():
            bag.add(topic, stamp, pack(bag.packer, stamp, shot), kind)

    with closing(BagWriter(path)) as bag:
        yield record


def main(arguments: Namespace) -> None:
    out: Path = arguments.out
    is_video = out.suffix.lower() in _VIDEOS
    truth = arguments.truth or out.parent / f"{out.stem if is_video else out.name}.jsonl"
    refuse_to_overwrite([arguments.scene, arguments.rig, arguments.field], [out, truth])
    rig, field = load_rig(arguments.rig), load_field(arguments.field)
    script = with_options(load_scene(arguments.scene, field), arguments)
    with (
        replacing(truth) as draft,
        draft.open("w", encoding="utf-8") as lines,
        _video(out, rig) if is_video else _bag(out, shot_topics(rig, script.ball is not None)) as record,
        announcing_compilation(lambda text: print(text, file=sys.stderr)),
    ):
        simulation = Simulation(script, rig, field)
        for index in range(script.frames):
            record(shot := simulation.next_shot())
            lines.write(json.dumps(_truth(index, shot)) + "\n")
    print(f"{out}: {script.frames} frames of {rig.width}x{rig.height} at {script.fps} a second; truth in {truth}")
