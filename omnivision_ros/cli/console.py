"""`omnivision console`."""

import asyncio
import sys
from argparse import Namespace
from contextlib import ExitStack, closing
from dataclasses import dataclass

from omnivision_ros.cli.options import parse_settings
from omnivision_ros.console.colour_draft import ColourDraft
from omnivision_ros.console.controller import Controller
from omnivision_ros.console.feed import Feed
from omnivision_ros.console.field_choice import FieldChoice
from omnivision_ros.console.pipeline_feed import PipelineFeed
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.console.server import Server, listen
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.localization.side import check_start
from omnivision_ros.sources.one_frame import read_frame
from omnivision_ros.sources.opening import SIMULATOR, SourceSettings, open_source
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.settings import Settings, setting
from omnivision_ros.support.storage import user_path
from omnivision_ros.vision.segmenter import check_frame

_ROBOT = "ros"


@dataclass
class _TopicSettings(Settings):
    image_topic: str = setting("image_raw", "Where the running nodes take their images from.")


def _robot_feed(arguments: Namespace, topics: _TopicSettings) -> Feed:
    names = [pair.partition("=")[0] for pair in arguments.set] + ["--start"] * bool(arguments.start)
    if unused := [name for name in names if name not in ("colours", "image_topic")]:
        raise InputError(f"{arguments.input}: {unused[0]} has no effect here; give it to the nodes")
    try:
        from omnivision_ros.console.graph_feed import RobotFeed
        from omnivision_ros.ros.topics import message_type

        message_type("omnivision_ros/World")
    except ImportError as error:
        raise InputError(f"{arguments.input}: needs ROS 2 and this package's workspace sourced: {error}") from None
    return RobotFeed(arguments.input.partition(":")[2], topics.image_topic)


def _pipeline_feed(
    arguments: Namespace, rig: Rig | None, fields: FieldChoice, camera: SourceSettings, values: dict[str, str]
) -> Feed:
    field = fields.field
    if arguments.start and field is None:
        raise InputError("--start needs a --field")
    if arguments.input == SIMULATOR and not (rig and field):
        raise InputError("the simulator needs a --field, and a --rig that exists")
    start = check_start(Pose(*arguments.start), field) if arguments.start and field else None
    source = open_source(arguments.input, camera, rig, field)
    frame = read_frame(source)
    with naming(source.name):
        check_frame(frame, rig or frame)
    feed = PipelineFeed(source, rig, field, values, start)
    feed.name = arguments.input
    return feed


def main(arguments: Namespace) -> None:
    camera, topics = SourceSettings(), _TopicSettings()
    values = parse_settings(arguments.set, camera, topics)
    colours = values.pop("colours", "")
    rigs, fields = RigDraft(arguments.rig), FieldChoice(arguments.field)
    if rigs.path and rigs.saved is None:
        print(f"{rigs.path} does not exist yet. The page's Set up makes it.", file=sys.stderr)
    paints = ColourDraft(user_path(colours) if colours else None)
    with ExitStack() as stack:
        listener = stack.enter_context(listen(arguments.host, arguments.port))
        with announcing_compilation(lambda text: print(text, file=sys.stderr)):
            is_robot = arguments.input.partition(":")[0] == _ROBOT
            feed = (
                _robot_feed(arguments, topics)
                if is_robot
                else _pipeline_feed(arguments, rigs.rig, fields, camera, values)
            )
            stack.callback(feed.close)
            controller = stack.enter_context(closing(Controller(feed, fields, rigs, paints)))
        server = Server(controller, listener)
        asyncio.run(server.serve(lambda: print(f"Open {server.url} in a browser. Ctrl-C ends it.", flush=True)))
    for name, draft in (("rig", rigs), ("colours", paints)):
        if draft.is_changed:
            print(f"The changes to the {name} were not saved.", file=sys.stderr)
