"""From what the user typed to a whole pipeline that ends in our sink."""

import re
from ctypes import byref, c_void_p
from fractions import Fraction

from omnivision_ros.imaging.frame import COMPRESSED
from omnivision_ros.imaging.pixels import FORMATS
from omnivision_ros.sources.device import Request
from omnivision_ros.sources.gstreamer import bindings
from omnivision_ros.sources.gstreamer.bindings import Handle, call
from omnivision_ros.sources.gstreamer.samples import ENCODINGS
from omnivision_ros.support.errors import InputError

SINK = "omnivision_sink"
_RTSP = 'rtspsrc location="{}" latency=50 ! application/x-rtp,media=video ! decodebin'  # the default is 2000 ms
_PACKAGES = {
    "libcamerasrc": "sudo apt install gstreamer1.0-libcamera",
    "nvarguscamerasrc|nvvidconv": "it comes with NVIDIA's JetPack, as nvidia-l4t-gstreamer",
    "avdec_": "sudo apt install gstreamer1.0-libav",
    "h26[45]parse": "sudo apt install gstreamer1.0-plugins-bad",
    "": f"check its spelling with gst-inspect-1.0; the common ones come with {bindings.INSTALL}",
}


def _own_part(address: str) -> str:
    """Pipelines are often pasted from a shell, or from an OpenCV program with its `appsink`."""
    address = re.sub(r"^gst-launch-1\.0(\s+-\w+)*", "", address.replace("\\\n", " ").strip())
    if re.match(r"(?i)rtsps?://", address):
        return _RTSP.format(address.replace('"', "%22"))
    address = re.sub(r"""!\s*(['"])((?:video|image|application)/[^!]*?)\1\s*(?=!|$)""", r"! \2 ", address)
    address = re.sub(r"!\s*(appsink\b[^!]*)?$", "", address).strip()
    if not address:
        raise InputError("give a pipeline, such as gst:libcamerasrc; see docs/gstreamer.md")
    if shown := re.search(r"!\s*(\w+sink)\b[^!]*$", address):
        raise InputError(f"the pipeline ends in {shown[1]}; leave that out, so that its frames come to us")
    return address


def _caps(request: Request, media: tuple[str, ...]) -> str:
    """What we take, the most wanted first. Whatever the user's own caps fix, stays."""
    rate = Fraction(request.fps).limit_denominator(1001)
    fields = {
        "width": request.width,
        "height": request.height,
        "framerate": rate and f"{rate.numerator}/{rate.denominator}",
    }
    size, whole = (
        "".join(f",{name}={fields[name]}" for name in names if fields[name]) for names in (("width", "height"), fields)
    )
    kinds = {key: encoding for key, encoding in ENCODINGS.items() if key[0] in media}
    asked = FORMATS.get(request.encoding, request.encoding)
    kinds = {key: name for key, name in kinds.items() if FORMATS.get(name, name) == asked} or kinds
    listed = []
    for medium in dict.fromkeys(key[0] for key in kinds):
        names = ",".join(name for other, name in kinds if other == medium)
        listed.append(f"{medium},format={{{names}}}" if names else medium)
    return ";".join(kind + wanted for wanted in dict.fromkeys((whole, size, "")) for kind in listed)


def build(address: str, request: Request) -> Handle:
    """Raises `InputError`."""
    if request.region is not None:
        raise InputError("region does not apply to a pipeline; crop in it, with videocrop")
    own, problem = _own_part(address), ""
    # videoconvert passes on untouched whatever we read, but takes neither JPEG nor Bayer.
    tails = [("videoconvert ! ", ("video/x-raw",)), ("", ("image/jpeg", "video/x-bayer"))]
    if request.encoding == COMPRESSED or request.encoding.startswith("bayer"):
        tails.reverse()
    for middle, media in [*tails, ("decodebin ! videoconvert ! ", ("video/x-raw",))]:
        text = (
            f'{own} ! {middle}appsink name={SINK} max-buffers=1 enable-last-sample=false caps="{_caps(request, media)}"'
        )
        pipeline = call(
            "gst_parse_launch_full", text, None, bindings.PARSE_FLAG_FATAL_ERRORS, byref(error := c_void_p())
        )
        if not error.value:
            return call("gst_object_ref_sink", pipeline)
        code, message = bindings.taken_error(error.value)
        if code == bindings.PARSE_ERROR_NO_SUCH_ELEMENT:
            raise InputError(f"{message}: {next(v for name, v in _PACKAGES.items() if re.search(name, message))}")
        problem = problem or message
        if code != bindings.PARSE_ERROR_LINK:
            break
    raise InputError(f"GStreamer refuses the pipeline: {problem}")
