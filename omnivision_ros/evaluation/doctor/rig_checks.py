"""The rig and the field, against one of the camera's images."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from omnivision_ros.evaluation.doctor.findings import FAULT, NOTE, OK, Finding
from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig import Rig
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.localization.localizer import Localizer
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.sources.source import whole_frames
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.segmenter import Segmenter, check_frame

_CALIBRATE = "run `omnivision calibrate field`"
_MIN_LINE_POINTS = 60  # a view of the lines near a penalty area gives several hundred


def _first_frame(source: str, rig: Rig, field: Field) -> Frame:
    faults: list[str] = []
    with closing(whole_frames(open_source(source, SourceSettings(), rig, field), faults)) as frames:
        for frame in frames:
            return frame
    raise InputError(faults[0] if faults else f"{source}: gave no image")


def _check_view(frame: Frame, rig: Rig, field: Field) -> Finding:
    try:
        check_frame(frame := frame.decoded(), rig)
    except InputError as error:
        return Finding(FAULT, "Rig", str(error), f"set the camera to the rig's size, in colour, or {_CALIBRATE}")
    features = Segmenter(rig).process(frame)
    points = f"{len(features.line_points)} line points"
    if estimate := Localizer(field, rig=rig).process(features):
        return Finding(OK, "Rig", f"the image gives a pose, which explains {estimate.quality:.0%} of {points}")
    if np.isnan(features.clear_ranges).all():
        return Finding(FAULT, "Rig", "the image shows no carpet", "uncover the lens, or set exposure:=field")
    if len(features.line_points) < _MIN_LINE_POINTS:
        cure = "stand the robot near lines; if they are faint, lower line_contrast"
        return Finding(FAULT, "Rig", f"the image gives only {points}, and no pose", cure)
    cure = f"check that the field is the right one, then {_CALIBRATE}"
    return Finding(FAULT, "Rig", f"the image's {points} do not fit the field", cure)


def check_rig(rig_file: str, field_file: str, image: Frame | str | None, is_compiled: bool) -> Iterator[Finding]:
    """`image` is a frame, or the source to take one from."""
    try:
        rig, field = load_rig(rig_file), load_field(field_file)
    except InputError as error:
        yield Finding(FAULT, "Files", str(error), "mend that file, or give its full path with --rig or --field")
        return
    yield Finding(OK, "Files", f"rig {rig_file} is for {rig.width}x{rig.height}; field {field_file}")
    if image is None or not is_compiled:
        cure = "name a camera or recording, or start the nodes" if is_compiled else "compile first"
        yield Finding(NOTE, "Rig", "is not checked against an image", cure)
        return
    try:
        frame = _first_frame(image, rig, field) if isinstance(image, str) else image
    except InputError as error:
        cure = "`omnivision cameras` lists the cameras; leave the name out while the nodes hold the camera"
        yield Finding(FAULT, "Camera", str(error), cure)
        return
    yield _check_view(frame, rig, field)
