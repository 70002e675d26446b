"""What vivid lacks, against a double of a USB webcam's driver: exposure, white balance, and choosing JPEG."""

import ctypes
import errno
from typing import NamedTuple

import pytest

from omnivision_ros.sources.device import Control, Mode, Request
from omnivision_ros.sources.v4l2 import abi, modes
from omnivision_ros.sources.v4l2.controls import Controls
from omnivision_ros.sources.v4l2.formats import fourcc
from omnivision_ros.sources.v4l2.handle import Handle
from omnivision_ros.support.errors import InputError


class Spec(NamedTuple):
    label: bytes
    type: int
    minimum: int
    maximum: int
    start_value: int


INTEGER, BOOLEAN, MENU = abi.CTRL_TYPE_INTEGER, abi.CTRL_TYPE_BOOLEAN, abi.CTRL_TYPE_MENU
CONTROLS = {
    abi.CID_AUTO_WHITE_BALANCE: Spec(b"White Balance, Automatic", BOOLEAN, 0, 1, 1),
    abi.CID_RED_BALANCE: Spec(b"Red Balance", INTEGER, 0, 255, 128),
    abi.CID_BLUE_BALANCE: Spec(b"Blue Balance", INTEGER, 0, 255, 128),
    abi.CID_EXPOSURE: Spec(b"Exposure", INTEGER, 0, 1000, 10),
    abi.CID_GAIN: Spec(b"Gain", INTEGER, 0, 100, 0),
    abi.CID_WHITE_BALANCE_TEMPERATURE: Spec(b"White Balance Temperature", INTEGER, 2800, 6500, 4000),
    abi.CID_EXPOSURE_AUTO: Spec(b"Auto Exposure", MENU, 0, 3, 3),
    abi.CID_EXPOSURE_ABSOLUTE: Spec(b"Exposure Time, Absolute", INTEGER, 3, 2047, 250),
}
EXPOSURE_MENU = {1: b"Manual Mode", 3: b"Aperture Priority Mode"}
RATES = {
    "H264": {(1280, 720): 30},
    "GREY": {(640, 480): 120},
    "MJPG": {(640, 480): 60, (1280, 720): 30, (1920, 1080): 30},
    "YUYV": {(640, 480): 30, (1280, 720): 10},
}


class Webcam(Handle):
    """Like the real driver, it refuses a manual value while the automatic mode is on."""

    def __init__(self, without=(), formats=tuple(RATES)):
        self.path = "webcam"
        self.multiplanar = False
        self.buffer_type = abi.BUF_TYPE_VIDEO_CAPTURE
        self.values = {key: control.start_value for key, control in CONTROLS.items() if key not in without}
        self.rates = {fourcc(letters): RATES[letters] for letters in formats}
        self.pix = abi.PixFormat(640, 480, next(iter(self.rates)))

    def call(self, request, argument):
        name = next(name for name, value in vars(abi).items() if name.startswith("VIDIOC") and value == request)
        if not hasattr(self, name.lower()):
            raise OSError(errno.ENOTTY, "Inappropriate ioctl for device")
        try:
            getattr(self, name.lower())(argument)
        except LookupError:
            raise OSError(errno.EINVAL, "Invalid argument") from None

    def vidioc_query_ext_ctrl(self, query):
        if query.id & abi.CTRL_FLAG_NEXT_CTRL:
            query.id = sorted(key for key in self.values if key > query.id - abi.CTRL_FLAG_NEXT_CTRL)[0]
        query.name, query.type, query.minimum, query.maximum, _ = CONTROLS[query.id]

    def vidioc_querymenu(self, item):
        item.name[:] = EXPOSURE_MENU[item.index].ljust(32, b"\0")

    def vidioc_g_ext_ctrls(self, batch):
        control = abi.ExtControl.from_address(batch.controls)
        ctypes.c_int32.from_buffer(control.value64).value = self.values[control.id]

    def vidioc_s_ext_ctrls(self, batch):
        control = abi.ExtControl.from_address(batch.controls)
        label = CONTROLS[control.id].label
        if (label.startswith(b"Exposure") and self.values[abi.CID_EXPOSURE_AUTO] != abi.EXPOSURE_MANUAL) or (
            label.endswith((b"Balance", b"Temperature")) and self.values[abi.CID_AUTO_WHITE_BALANCE]
        ):
            raise OSError(errno.EACCES, "Permission denied")
        self.values[control.id] = ctypes.c_int32.from_buffer(control.value64).value

    def vidioc_enum_fmt(self, entry):
        entry.pixelformat = list(self.rates)[entry.index]
        entry.description = entry.pixelformat.to_bytes(4, "little")

    def vidioc_enum_framesizes(self, entry):
        entry.type = abi.FRMSIZE_TYPE_DISCRETE
        entry.discrete = list(self.rates[entry.pixel_format])[entry.index]

    def vidioc_enum_frameintervals(self, entry):
        entry.discrete = (1, [self.rates[entry.pixel_format][entry.width, entry.height]][entry.index])

    def vidioc_g_fmt(self, whole):
        whole.fmt.pix = self.pix

    def vidioc_s_fmt(self, whole):
        self.pix = abi.PixFormat.from_buffer_copy(whole.fmt.pix)


def test_the_common_controls_come_first_and_no_name_repeats():
    found = Controls(Webcam()).describe()
    assert found[:3] == [
        Control("exposure", "auto", (0.0003, 0.2047), ("auto",)),
        Control("gain", "0", (0, 100)),
        Control("white_balance", "auto", (2800, 6500), ("auto",)),
    ]
    assert Control("auto_exposure", "aperture_priority_mode", None, ("manual_mode", "aperture_priority_mode")) in found
    names = [control.name for control in found]
    assert len(set(names)) == len(names) and "exposure_raw" in names


def test_exposure_in_seconds_turns_automatic_off_and_auto_finds_the_mode_that_exists():
    camera = Webcam()
    controls = Controls(camera)
    assert controls.set("exposure", "0.00833") == "0.0083"
    assert (camera.values[abi.CID_EXPOSURE_AUTO], camera.values[abi.CID_EXPOSURE_ABSOLUTE]) == (1, 83)
    assert controls.set("exposure", "auto") == "auto"
    assert camera.values[abi.CID_EXPOSURE_AUTO] == abi.EXPOSURE_APERTURE_PRIORITY


def test_a_control_under_its_own_name_also_turns_automatic_off():
    assert Controls(Webcam()).set("exposure_time_absolute", "50") == "50"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("5200", {abi.CID_WHITE_BALANCE_TEMPERATURE: 5200}),
        ("90,140", {abi.CID_RED_BALANCE: 90, abi.CID_BLUE_BALANCE: 140}),
    ],
)
def test_white_balance_takes_kelvin_or_two_gains(value, expected):
    camera = Webcam()
    assert Controls(camera).set("white_balance", value) == value
    assert expected.items() <= camera.values.items()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("exposure", "20", "from 0.0003 to 0.2047"),
        ("exposure", "nan", "from 0.0003 to 0.2047"),
        ("exposure", "inf", "from 0.0003 to 0.2047"),
        ("gain", "auto", "no automatic mode"),
        ("white_balance", "5000", "takes RED,BLUE or auto"),
        ("white_balance", "90,999", "from 0 to 255"),
        ("auto_exposure", "0", "takes manual_mode, aperture_priority_mode"),
        ("shutter", "1", "it has exposure, gain, white_balance, white_balance_automatic"),
    ],
)
def test_a_bad_setting_says_what_exists_and_changes_nothing(name, value, message):
    camera = Webcam(without=[abi.CID_WHITE_BALANCE_TEMPERATURE])
    before = dict(camera.values)
    with pytest.raises(InputError, match=message):
        Controls(camera).set(name, value)
    assert camera.values == before


@pytest.mark.parametrize(
    ("asked", "encoding"),
    [
        (Request(), "yuv422_yuy2"),
        (Request(640, 480, 30), "yuv422_yuy2"),
        (Request(1280, 720, 30), "jpeg"),
        (Request(1920, 1080), "jpeg"),
        (Request(1280, 720), "jpeg"),
        (Request(640, 480, 120), "jpeg"),
        (Request(1280, 720, 30, "yuyv"), "yuyv"),
        (Request(encoding="mono8"), "mono8"),
        (Request(encoding="bayer_rggb8"), "yuv422_yuy2"),
    ],
)
def test_jpeg_is_chosen_only_for_a_size_or_rate_that_needs_it(asked, encoding):
    layout, _ = modes.negotiate(Webcam(), asked)
    assert layout.pixel_format.encoding == encoding


def test_with_no_rate_asked_a_camera_that_was_left_slow_is_brought_to_30():
    class Slowed(Webcam):
        interval = abi.Fract(1, 5)

        def vidioc_g_parm(self, settings):
            settings.parm.capture.capability = abi.CAP_TIMEPERFRAME
            settings.parm.capture.timeperframe = self.interval

        def vidioc_s_parm(self, settings):
            self.interval = settings.parm.capture.timeperframe

    _, fps = modes.negotiate(Slowed(formats=["MJPG"]), Request())
    assert fps == 30


@pytest.mark.parametrize("code", [errno.EIO, errno.EPIPE, errno.EINVAL])
@pytest.mark.parametrize("failing", [[abi.CID_RED_BALANCE], [abi.CID_EXPOSURE, abi.CID_GAIN], [abi.CID_EXPOSURE_AUTO]])
def test_a_control_that_fails_when_queried_hides_no_other(failing, code):
    class Faulty(Webcam):
        def vidioc_query_ext_ctrl(self, query):
            super().vidioc_query_ext_ctrl(found := abi.QueryExtCtrl(id=query.id))
            if found.id in failing:
                raise OSError(code, "the camera stalled")
            super().vidioc_query_ext_ctrl(query)

    assert Controls(Faulty()).describe() == Controls(Webcam(without=failing)).describe()


def test_formats_that_cannot_be_read_are_not_listed():
    assert modes.list_modes(Webcam(formats=["H264", "GREY"])) == [Mode("mono8", 640, 480, 120)]


def test_a_camera_with_no_readable_format_is_refused_with_what_it_has():
    with pytest.raises(InputError, match="only: H264"):
        modes.negotiate(Webcam(formats=["H264"]), Request())
