"""Setting a camera's pixel format, region and rate, and reading back what it granted."""

import math
from contextlib import suppress

from omnivision_ros.sources.device import SMALLEST_SIDE, Mode, Request
from omnivision_ros.sources.gige.aravis import Handle, RefusedError, call
from omnivision_ros.sources.gige.features import Features, nearest
from omnivision_ros.sources.gige.formats import WIRE_FORMATS, choose_format, readable
from omnivision_ros.support.errors import InputError


def configure(camera: Handle, request: Request) -> None:
    features = Features(camera)
    # A program that died may have left the camera running, or waiting for a trigger.
    for step in ("arv_camera_stop_acquisition", "arv_camera_clear_triggers"):
        with suppress(RefusedError):
            call(step, camera)
    with suppress(InputError):
        features["AcquisitionMode"].set_text("Continuous")
    # In this order, because the format bounds the size and both bound the rate.
    pixel_format = features["PixelFormat"]
    current = pixel_format.integer()
    if (chosen := choose_format(pixel_format.codes(), current, request.encoding)) != current:
        pixel_format.set_integer(chosen)
    left, top = request.region or (None, None)
    _crop(features, "Width", "OffsetX", request.width, left)
    _crop(features, "Height", "OffsetY", request.height, top)
    if request.fps > 0:
        with suppress(RefusedError):  # the rate is fixed, and the granted mode says so
            call("arv_camera_set_frame_rate", camera, request.fps)


def granted_mode(camera: Handle) -> Mode:
    features = Features(camera)
    wire = WIRE_FORMATS.get(features["PixelFormat"].integer())
    if wire is None:
        raise InputError(f"the camera chose the pixel format {features['PixelFormat'].text()}, which is not read")
    return Mode(wire.encoding, features["Width"].integer(), features["Height"].integer(), _rate(camera))


def offered_modes(camera: Handle) -> list[Mode]:
    """Each encoding at the largest size. The top rate of a mode cannot be learnt without setting it."""
    features = Features(camera)
    width, height = _largest(features, "Width"), _largest(features, "Height")
    return [Mode(encoding, width, height, 0.0) for encoding in readable(features["PixelFormat"].codes())]


def _largest(features: Features, size_name: str) -> int:
    stated = features.find(f"{size_name}Max", f"Sensor{size_name}")
    return stated.integer() if stated else features[size_name].valid_range()[-1]


def _rate(camera: Handle) -> float:
    try:
        rate = call("arv_camera_get_frame_rate", camera)
        # Exposure or bandwidth may hold the camera below the rate that it accepted.
        resulting = Features(camera).find(
            "AcquisitionResultingFrameRate", "ResultingFrameRate", "ResultingFrameRateAbs"
        )
        return resulting.number() if resulting else rate
    except RefusedError:
        return 0.0


def _crop(features: Features, size_name: str, offset_name: str, length: int, start: int | None) -> None:
    """Set the size and offset along one axis.

    A given start is met exactly, or refused. Without one, the nearest valid size is centred on the sensor.
    """
    if not length and start is None:
        return
    size = features[size_name]
    offset = features.find(offset_name)
    if offset and not offset.writable:
        offset = None
    if offset:
        offset.set_integer(offset.valid_range().start)  # Any other offset would lower the largest size.
    sizes = size.valid_range() if size.writable else range(size.integer(), size.integer() + 1)
    if sizes.start < SMALLEST_SIDE:
        sizes = sizes[math.ceil((SMALLEST_SIDE - sizes.start) / sizes.step) :]
    if start is None:
        length = nearest(sizes, length)
    elif not length:
        steps_lost = max(math.ceil(start / sizes.step), 0)  # The region reaches from its start to the sensor's edge.
        length = sizes[max(len(sizes) - 1 - steps_lost, 0)]
    elif length not in sizes:
        raise InputError(f"the region's {size_name.lower()} is {length}, but the camera takes {_describe_range(sizes)}")
    if size.writable:
        size.set_integer(length)
    starts = offset.valid_range() if offset else range(1)
    margin = sizes[-1] - length
    last_start = max(min(starts[-1], margin), starts.start)
    starts = range(starts.start, last_start + 1, starts.step)
    if start is None:
        start = nearest(starts, margin // 4 * 2)  # Half the margin, made even so that the Bayer pattern stays.
    elif start not in starts:
        raise InputError(
            f"the region's {offset_name[-1].lower()} is {start}, "
            f"but at a {size_name.lower()} of {length} the camera takes {_describe_range(starts)}"
        )
    if offset:
        offset.set_integer(start)


def _describe_range(values: range) -> str:
    return f"{values[0]} to {values[-1]} in steps of {values.step}" if len(values) > 1 else f"only {values[0]}"
