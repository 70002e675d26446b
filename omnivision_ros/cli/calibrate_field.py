"""`omnivision calibrate field`."""

import sys
from argparse import Namespace
from contextlib import closing, suppress
from pathlib import Path

from omnivision_ros.calibration.field.calibrate import Calibration, RigGuess, calibrate_field
from omnivision_ros.calibration.field.field_writer import measured_text
from omnivision_ros.calibration.field.refusal import LEGEND, CalibrationError
from omnivision_ros.cli.options import split_settings
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.odometry import Odometry
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import stage_settings
from omnivision_ros.sources.opening import SIMULATOR, SourceSettings, open_source
from omnivision_ros.sources.source import Dropped, Notice, Outage, Source
from omnivision_ros.support.compiled import announcing_compilation
from omnivision_ros.support.errors import InputError, naming
from omnivision_ros.support.settings import assign
from omnivision_ros.support.storage import check_writable, refuse_to_overwrite, replacing, write_image

_LIVE_SECONDS, _LIVE_PERIOD = 7.0, 0.2  # for which frames are taken from a camera, and between them
_MAX_KEPT = 56  # frames; all show the drive, and some of them the rig


def _recording(source: Source, is_endless: bool) -> tuple[list[Frame], list[Odometry]]:
    """Frames spread over the whole of it, of which only a few are held at a time, and all of its odometry."""
    faults: list[str] = []
    kept: list[Frame] = []
    odometry: list[Odometry] = []
    count, stride = 0, 1
    if is_endless:
        print(f"Taking frames for {_LIVE_SECONDS:g} s. Turn the robot on the spot, or drive it about.", flush=True)
    with closing(source.events()) as events:
        for event in events:
            if isinstance(event, Odometry):
                odometry.append(event)
            elif isinstance(event, Outage):
                raise InputError(event.reason)
            elif isinstance(event, Dropped | Notice):
                faults.append(event[0])
            elif isinstance(event, Frame) and not (
                is_endless and kept and 0 <= event.stamp - kept[-1].stamp < _LIVE_PERIOD
            ):
                try:
                    kept += [event.decoded()] if count % stride == 0 else []
                except InputError as error:
                    faults.append(f"{source.name}: {error}")
                count += 1
                if len(kept) > _MAX_KEPT:
                    kept, stride = kept[::2], 2 * stride
                if is_endless and count >= _LIVE_SECONDS / _LIVE_PERIOD:
                    break
            del faults[10:]
    if not kept:
        raise InputError(faults[0] if faults else f"{source.name}: gave no frames")
    for fault in faults:
        print(f"omnivision: {fault}", file=sys.stderr)
    return kept, odometry


def _with_picture(error: CalibrationError, source: str, out: Path) -> InputError:
    path = out.with_name(f"{out.stem}-refused.png")
    try:
        refuse_to_overwrite([source], [path])
        write_image(path, error.picture)
    except (InputError, OSError) as fault:
        return InputError(f"{source}: {error}. No picture of that was saved: {fault}")
    return InputError(f"{source}: {error}. {path} shows {LEGEND}")


def _save(calibration: Calibration, arguments: Namespace) -> None:
    out, out_field, old = arguments.out, arguments.out_field, None
    text = out_field and measured_text(arguments.field, calibration.measures, calibration.changes, out_field)
    with suppress(InputError):
        old = load_rig(out.absolute())
    if old is not None and not calibration.beats(old):
        print(f"{out} is kept: these frames do not clearly improve on it. Delete it to replace it anyway.")
    else:
        save_rig(calibration.rig, out, calibration.fit)
        print(f"{out}: written, with its mask")
    if text:
        with replacing(out_field) as draft:
            draft.write_text(text, encoding="utf-8")
        print(f"{out_field}: written; give it as --field from now on")


def main(arguments: Namespace) -> None:
    mounting = arguments.height, arguments.robot_radius, arguments.front, arguments.mirrored
    if arguments.rig and any(value is not None for value in mounting):
        raise InputError("--height, --robot-radius, --front and --mirrored are for a start with no --rig")
    if not arguments.rig and arguments.height is None:
        raise InputError("give a rough --rig, or else the --height of the mirror")
    rig, field = load_rig(arguments.rig) if arguments.rig else None, load_field(arguments.field)
    source_settings, (settings, *others) = SourceSettings(), stage_settings()
    assign((source_settings, settings, *others), split_settings(arguments.set))
    outputs = [path for path in (arguments.out, arguments.out_field) if path]
    refuse_to_overwrite([arguments.input, arguments.field, settings.colours or arguments.field], outputs)
    refuse_to_overwrite([arguments.rig or arguments.field], outputs[1:])
    for path in outputs:
        check_writable(path)
    source = open_source(arguments.input, source_settings, rig, field)
    frames, odometry = _recording(source, source.is_live or arguments.input == SIMULATOR)
    start = rig or RigGuess.of(*mounting)
    try:
        with announcing_compilation(print):
            calibration = calibrate_field(
                frames, field, start, settings, odometry=odometry, measure_field=bool(arguments.out_field),
                on_progress=lambda step: print(f"{step} ...", flush=True),
            )  # fmt: skip
    except CalibrationError as error:
        raise _with_picture(error, arguments.input, arguments.out) from None
    except InputError:
        with naming(arguments.input):
            raise
    print("\n".join(calibration.report))
    if isinstance(start, RigGuess) and arguments.robot_radius is None:
        print(f"Assumed: --robot-radius {start.robot_radius:g}")
    _save(calibration, arguments)
