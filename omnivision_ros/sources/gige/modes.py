"""Setting a camera's pixel format, region and rate, and reading back what it granted."""

from contextlib import suppress

from omnivision_ros.sources.device import Mode, Request
from omnivision_ros.sources.gige.aravis import Handle, RefusedError, call
from omnivision_ros.sources.gige.features import Features, nearest
from omnivision_ros.sources.gige.formats import WIRE_FORMATS, choose_format, readable
from omnivision_ros.support.errors import InputError

_SMALLEST = 4  # pixels across that a `Frame` needs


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
    size = []
    for name in ("Width", "Height"):
        largest = features.find(f"{name}Max", f"Sensor{name}")
        size.append(largest.integer() if largest else features[name].grid()[-1])
    return [Mode(encoding, size[0], size[1], 0.0) for encoding in readable(features["PixelFormat"].codes())]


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
    """One axis. A given start is met exactly or refused; without one, the nearest size is centred on the sensor."""
    if not length and start is None:
        return
    size, offset = features[size_name], features.find(offset_name)
    if offset and not offset.writable:
        offset = None
    if offset:
        offset.set_integer(offset.grid().start)  # an offset takes from the largest size
    sizes = size.grid() if size.writable else range(size.integer(), size.integer() + 1)
    if sizes.start < _SMALLEST:
        sizes = sizes[len(range(sizes.start, _SMALLEST, sizes.step)) :]
    if start is None:
        length = nearest(sizes, length)
    elif not length:
        length = sizes[max(len(sizes) - 1 - len(range(0, start, sizes.step)), 0)]  # up to the sensor's edge
    elif length not in sizes:
        raise InputError(f"the region's {size_name.lower()} is {length}, but the camera takes {_described(sizes)}")
    if size.writable:
        size.set_integer(length)
    starts = offset.grid() if offset else range(1)
    starts = range(starts.start, max(min(starts[-1], sizes[-1] - length), starts.start) + 1, starts.step)
    if start is None:
        start = nearest(starts, (sizes[-1] - length) // 4 * 2)  # even, to keep the Bayer pattern
    elif start not in starts:
        raise InputError(
            f"the region's {offset_name[-1].lower()} is {start}, "
            f"but at a {size_name.lower()} of {length} the camera takes {_described(starts)}"
        )
    if offset:
        offset.set_integer(start)


def _described(grid: range) -> str:
    return f"{grid[0]} to {grid[-1]} in steps of {grid.step}" if len(grid) > 1 else f"only {grid[0]}"
