"""Completing the pipeline that the user typed, so that it ends in our sink."""

import re
from ctypes import byref, c_void_p

from omnivision_ros.imaging.frame import COMPRESSED
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import Request, rate_fraction
from omnivision_ros.sources.gstreamer import bindings
from omnivision_ros.sources.gstreamer.bindings import Handle, call
from omnivision_ros.sources.gstreamer.samples import BAYER_VIDEO, ENCODINGS, JPEG_IMAGE, RAW_VIDEO
from omnivision_ros.support.errors import InputError

SINK = "omnivision_sink"
# The jitter buffer's latency is in ms. GStreamer's default of 2000 is far too late for a robot.
_RTSP = 'rtspsrc location="{}" latency=50 ! application/x-rtp,media=video ! decodebin'
_ADVICE_BY_ELEMENT = {
    "libcamerasrc": "sudo apt install gstreamer1.0-libcamera",
    "nvarguscamerasrc|nvvidconv": "it comes with NVIDIA's JetPack, as nvidia-l4t-gstreamer",
    "avdec_": "sudo apt install gstreamer1.0-libav",
    "h26[45]parse": "sudo apt install gstreamer1.0-plugins-bad",
    "": f"check its spelling with gst-inspect-1.0; the common ones come with {bindings.INSTALL}",
}


def _user_pipeline(address: str) -> str:
    """Strip what comes with a pipeline pasted from a shell or an OpenCV program: the command, quotes and `appsink`."""
    address = re.sub(r"^gst-launch-1\.0(\s+-\w+)*", "", address.replace("\\\n", " ").strip())
    if re.match(r"(?i)rtsps?://", address):
        return _RTSP.format(address.replace('"', "%22"))
    address = re.sub(r"""!\s*(['"])((?:video|image|application)/[^!]*?)\1\s*(?=!|$)""", r"! \2 ", address)
    address = re.sub(r"!\s*(appsink\b[^!]*)?$", "", address).strip()
    if not address:
        raise InputError("give a pipeline, such as gst:libcamerasrc; see docs/gstreamer.md")
    if sink := re.search(r"!\s*(\w+sink)\b[^!]*$", address):
        raise InputError(f"the pipeline ends in {sink[1]}; leave that out, so that its frames come to us")
    return address


def _caps(request: Request, media_types: tuple[str, ...]) -> str:
    """The caps that our sink accepts, the preferred first. The last leave size and rate to the user's own caps."""
    size = "".join(
        f",{name}={value}" for name, value in (("width", request.width), ("height", request.height)) if value
    )
    fraction = rate_fraction(request.fps)
    rate = f",framerate={fraction.numerator}/{fraction.denominator}" if fraction else ""
    readable = [key for key in ENCODINGS if key.media_type in media_types]
    wanted = FORMATS.get(request.encoding, request.encoding)  # This also matches an encoding's other names.
    accepted = [key for key in readable if FORMATS.get(ENCODINGS[key], ENCODINGS[key]) == wanted] or readable
    structures = []
    for media_type in dict.fromkeys(key.media_type for key in accepted):
        formats = ",".join(key.format for key in accepted if key.media_type == media_type)
        structures.append(f"{media_type},format={{{formats}}}" if formats else media_type)
    return ";".join(structure + fields for fields in dict.fromkeys((size + rate, size, "")) for structure in structures)


def build(address: str, request: Request) -> Handle:
    """Try each way of joining the user's pipeline to our sink, until one links. Raises `InputError`."""
    if request.region is not None:
        raise InputError("region does not apply to a pipeline; crop in it, with videocrop")
    user_pipeline = _user_pipeline(address)
    # videoconvert passes on untouched any format that we read, but takes neither JPEG nor Bayer.
    converted = "videoconvert ! ", (RAW_VIDEO,)
    direct = "", (JPEG_IMAGE, BAYER_VIDEO)
    decoded = "decodebin ! videoconvert ! ", (RAW_VIDEO,)
    prefers_direct = request.encoding == COMPRESSED or request.encoding.startswith("bayer")
    first_problem = ""
    for adapter, media_types in (direct, converted, decoded) if prefers_direct else (converted, direct, decoded):
        sink = f'appsink name={SINK} max-buffers=1 enable-last-sample=false caps="{_caps(request, media_types)}"'
        text = f"{user_pipeline} ! {adapter}{sink}"
        error = c_void_p()
        pipeline = call("gst_parse_launch_full", text, None, bindings.PARSE_FLAG_FATAL_ERRORS, byref(error))
        if not error.value:
            return call("gst_object_ref_sink", pipeline)
        code, message = bindings.take_error(error.value)
        if code == bindings.PARSE_ERROR_NO_SUCH_ELEMENT:
            advice = next(advice for pattern, advice in _ADVICE_BY_ELEMENT.items() if re.search(pattern, message))
            raise InputError(f"{message}: {advice}")
        first_problem = first_problem or message
        if code != bindings.PARSE_ERROR_LINK:
            break
    raise InputError(f"GStreamer refuses the pipeline: {first_problem}")
