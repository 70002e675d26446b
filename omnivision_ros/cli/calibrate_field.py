"""`omnivision calibrate field`."""

import itertools
import sys
from argparse import Namespace
from contextlib import suppress

from omnivision_ros.calibration.field import MOST_FRAMES
from omnivision_ros.calibration.field.calibrate import Bare, calibrate_field
from omnivision_ros.cameras.frame import Frame
from omnivision_ros.cameras.opening import SIMULATOR, SourceSettings, open_source
from omnivision_ros.cameras.source import Source, whole_frames
from omnivision_ros.cli.options import split_settings
from omnivision_ros.compiled import announcing_compilation
from omnivision_ros.errors import InputError, naming
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.settings import assign
from omnivision_ros.storage import check_writable, refuse_to_overwrite
from omnivision_ros.vision.segmenter import SegmentationSettings

_LIVE_PERIOD = 0.5  # seconds between the frames taken from a camera
_USUAL_RADIUS = 0.25


def _chosen_frames(source: Source, is_endless: bool) -> list[Frame]:
    """Spread over the whole recording, of which only a few are held at a time."""
    faults: list[str] = []
    kept: list[Frame] = []
    stride, frames = 1, whole_frames(source, faults)
    if is_endless:
        print(f"Taking frames for {MOST_FRAMES * _LIVE_PERIOD:g} s. Turn or move the robot meanwhile.", flush=True)
        moments = itertools.groupby(frames, lambda frame: frame.stamp // _LIVE_PERIOD)
        frames = (next(group) for _, group in itertools.islice(moments, MOST_FRAMES))
    for index, frame in enumerate(frames):
        if index % stride == 0:
            try:
                kept.append(frame.decoded())
            except InputError as error:
                faults.append(f"{source.name}: {error}")
        if len(kept) > 2 * MOST_FRAMES:
            kept, stride = kept[::2], 2 * stride
    if not kept:
        raise InputError(faults[0] if faults else f"{source.name}: gave no frames")
    for fault in faults[:10]:
        print(f"omnivision: {fault}", file=sys.stderr)
    return kept


def main(arguments: Namespace) -> None:
    mounting = arguments.height, arguments.robot_radius, arguments.front
    if arguments.rig and any(value is not None for value in mounting):
        raise InputError("--height, --robot-radius and --front are for a start with no --rig")
    if not arguments.rig and arguments.height is None:
        raise InputError("give a rough --rig, or else the --height of the mirror")
    rig, field = load_rig(arguments.rig) if arguments.rig else None, load_field(arguments.field)
    source_settings, settings = SourceSettings(), SegmentationSettings()
    assign((source_settings, settings), split_settings(arguments.set))
    refuse_to_overwrite([arguments.input, arguments.field, settings.colours or arguments.field], [arguments.out])
    check_writable(arguments.out)
    source = open_source(arguments.input, source_settings, rig, field)
    frames = _chosen_frames(source, source.is_live or arguments.input == SIMULATOR)
    start = rig or Bare(arguments.height, arguments.robot_radius or _USUAL_RADIUS, arguments.front or 0.0)
    with announcing_compilation(print), naming(arguments.input):
        calibration = calibrate_field(frames, field, start, settings)
    print("\n".join(calibration.report))
    if isinstance(start, Bare):
        print(f"Assumed: --robot-radius {start.robot_radius:g} --front {start.front:g}")
    old = None
    with suppress(InputError):
        old = load_rig(arguments.out.absolute())
    if old is not None and not calibration.beats(old):
        print(f"{arguments.out} is kept: these frames do not clearly improve on it. Delete it to replace it anyway.")
        return
    save_rig(calibration.rig, arguments.out, calibration.fit)
    print(f"{arguments.out}: written, with its mask")
