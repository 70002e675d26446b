"""`omnivision view`."""

import sys
from argparse import Namespace

from omnivision_ros.cli.options import parse_settings
from omnivision_ros.drawing.class_view import CLASS_VIEW, show_classes
from omnivision_ros.drawing.floor_views import FloorViews
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.one_frame import read_frame
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import Source
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.storage import refuse_to_overwrite, write_image
from omnivision_ros.vision.segmenter import SegmentationSettings, Segmenter, check_frame

_SIMULATED_FIELD = "msl22"


def fitting_frame(source: Source, rig: Rig, number: int = 0) -> Frame:
    frame = read_frame(source, number)
    with naming(source.name):
        check_frame(frame, rig)
    return frame


def main(arguments: Namespace) -> None:
    if arguments.frame < 0:
        raise InputError(f"--frame counts from 0, so it cannot be {arguments.frame}")
    rig, source_settings, segmentation = load_rig(arguments.rig), SourceSettings(), SegmentationSettings()
    values = parse_settings(arguments.set, source_settings)
    segmentation.colours = values.get("colours", "")
    with announcing_compilation(lambda text: print(text, file=sys.stderr)):
        source = open_source(arguments.input, source_settings, rig, load_field(_SIMULATED_FIELD))
        frame = fitting_frame(source, rig, arguments.frame)
        refuse_to_overwrite([arguments.input, source.name, arguments.rig], [arguments.out])
        if arguments.view == CLASS_VIEW:
            picture = show_classes(Segmenter(rig, segmentation), frame)
        else:
            picture = FloorViews(rig).draw(arguments.view, frame.bgr())
    write_image(arguments.out, picture)
    print(f"{arguments.out}: {picture.shape[1]}x{picture.shape[0]} pixels")
