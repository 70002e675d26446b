"""`omnivision accuracy`."""

from argparse import Namespace

from omnivision_ros.calibration.field.calibrate import RigGuess, calibrate_field
from omnivision_ros.evaluation.accuracy.scenes import Sample, Scenes
from omnivision_ros.evaluation.accuracy.score import HEADING, Score
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.support.compiled import announcing_compilation

_CALIBRATION_FRAMES = 35  # as many as `omnivision calibrate field` takes from a camera
_DRIVE_FRAMES = 20  # a drive is short, so that several of them see different parts of the match


def _score(pipeline: Pipeline, clips: list[list[Sample]]) -> Score:
    """A clip of several frames is told roughly where it starts. A single frame is told nothing."""
    score = Score()
    for clip in clips:
        pipeline.reset()
        if len(clip) > 1:
            pipeline.start_near(clip[0].truth.pose)
        for frame, truth in clip:
            score.add(pipeline.process(frame), truth)
    return score


def main(arguments: Namespace) -> None:
    exact, field = load_rig("demo"), load_field("msl18")
    with announcing_compilation(print):
        scenes = Scenes(exact, field, arguments.seed)
        height = round(exact.viewpoint_height, 2)  # as a tape measure gives it
        frames = scenes.turn_on_the_spot(_CALIBRATION_FRAMES)
        calibrated = calibrate_field(frames, field, RigGuess.of(height, None, None, None)).rig
        sets = {
            "stills, tidy hall": [[sample] for sample in scenes.stills(arguments.frames, is_crowded=False)],
            "stills, crowded hall": [[sample] for sample in scenes.stills(arguments.frames, is_crowded=True)],
            "driving, crowded hall": [scenes.drive(_DRIVE_FRAMES) for _ in range(0, arguments.frames, _DRIVE_FRAMES)],
        }
        print(HEADING)
        for title, rig in ((f"Calibrated from --height {height}", calibrated), ("With the exact rig", exact)):
            print(title)
            pipeline = Pipeline(rig, field)
            for name, clips in sets.items():
                print(_score(pipeline, clips).row(f"  {name}"), flush=True)
