"""`omnivision demo`: the simulated robot through the pipeline, with no ROS."""

import sys
from argparse import Namespace
from itertools import islice
from statistics import median

from omnivision_ros.cli.outputs import annotate
from omnivision_ros.cli.replay import Processed, Replay
from omnivision_ros.drawing.views import Views
from omnivision_ros.evaluation.scorecard import Scorecard
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.sources.simulated import Simulator
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.storage import check_image_name, refuse_to_overwrite, write_image


def main(arguments: Namespace) -> None:
    refuse_to_overwrite([arguments.rig, arguments.field], [arguments.out])
    rig, field = load_rig(arguments.rig), load_field(arguments.field)
    check_image_name(arguments.out)
    with announcing_compilation(lambda text: print(text, file=sys.stderr)):
        simulator, pipeline = Simulator(rig, field, 0), Pipeline(rig, field)
    outcomes = Replay(rig, lambda: pipeline, None, stills=False).outcomes(simulator, 1)
    card, times = Scorecard(), []
    for seen in islice((outcome for outcome in outcomes if isinstance(outcome, Processed)), arguments.frames):
        frame, result, truth = seen
        assert truth is not None
        pose, ball = result.estimate.pose if result.estimate else None, result.readings.ball
        card.add(truth, pose, ball[:2] if ball else None, len(result.obstacles))
        times.append(result.seconds)
    write_image(arguments.out, annotate(Views(rig, field), frame, result))
    rate = f"{1 / median(times):.0f} frames a second without the rendering, over {len(times)} frames"
    print(f"rate       {rate}", *card.lines(), f"picture    {arguments.out}", sep="\n")
