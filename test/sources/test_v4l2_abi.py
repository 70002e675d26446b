"""Our structures and numbers against the kernel's header, as each target's C compiler reads it."""

import ctypes
import runpy
import shutil
import subprocess

import pytest

from omnivision_ros.sources.v4l2 import abi
from omnivision_ros.sources.v4l2.formats import FOURCC_FORMATS

C_NAMES = {
    "Capability": "capability",
    "FmtDesc": "fmtdesc",
    "Fract": "fract",
    "FrmSizeDiscrete": "frmsize_discrete",
    "FrmSizeStepwise": "frmsize_stepwise",
    "FrmSizeEnum": "frmsizeenum",
    "FrmIvalEnum": "frmivalenum",
    "PixFormat": "pix_format",
    "PlanePixFormat": "plane_pix_format",
    "PixFormatMplane": "pix_format_mplane",
    "Format": "format",
    "CaptureParm": "captureparm",
    "StreamParm": "streamparm",
    "Rect": "rect",
    "Selection": "selection",
    "RequestBuffers": "requestbuffers",
    "Plane": "plane",
    "Buffer": "buffer",
    "QueryExtCtrl": "query_ext_ctrl",
    "QueryMenu": "querymenu",
    "ExtControl": "ext_control",
    "ExtControls": "ext_controls",
}


def members(structure, prefix="", base=0):
    """The path, offset and size of each member, and of the members of those."""
    for name, kind in structure._fields_:
        offset = base + getattr(structure, name).offset
        if name in getattr(structure, "_anonymous_", ()):
            yield from members(kind, prefix, offset)
        elif not name.startswith("_"):
            yield prefix + name, offset, ctypes.sizeof(kind)
            if hasattr(kind, "_fields_"):
                yield from members(kind, f"{prefix}{name}.", offset)


def claims(definitions):
    for name, value in definitions.items():
        if name.startswith("_"):
            continue
        if isinstance(value, int):
            yield f"{name if name.startswith('VIDIOC') else 'V4L2_' + name} == {value}u"
        elif hasattr(value, "_fields_"):
            struct = f"struct v4l2_{C_NAMES[name]}"
            yield f"sizeof({struct}) == {ctypes.sizeof(value)}"
            for path, offset, size in members(value):
                yield f"offsetof({struct}, {path}) == {offset} && sizeof((({struct} *)0)->{path}) == {size}"


def compile_claims(compiler, claimed):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    lines = ["#include <stddef.h>", "#include <linux/videodev2.h>"]
    lines += [f'_Static_assert({claim}, "{claim}");' for claim in claimed]
    # Some 32-bit compilers default to 64-bit time, which is the kernel's other form of v4l2_buffer.
    command = [compiler, "-U_TIME_BITS", "-fsyntax-only", "-x", "c", "-"]
    return subprocess.run(command, input="\n".join(lines), capture_output=True, text=True, check=False)


def test_layouts_and_numbers_match_the_header_on_this_machine():
    result = compile_claims("cc", claims(vars(abi)))
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(("compiler", "bits"), [("aarch64-linux-gnu-gcc", 64), ("arm-linux-gnueabihf-gcc", 32)])
def test_layouts_and_numbers_match_the_header_on_arm(monkeypatch, compiler, bits):
    # Both align each integer to its size, so only the width of `long` and of pointers sets them apart.
    with monkeypatch.context() as patch:
        for name, stand_in in [("c_long", "c_int"), ("c_ulong", "c_uint"), ("c_void_p", "c_uint")]:
            patch.setattr(ctypes, name, getattr(ctypes, f"{stand_in}{bits}"))
        definitions = runpy.run_path(abi.__file__)
    result = compile_claims(compiler, claims(definitions))
    assert result.returncode == 0, result.stderr


def test_a_wrong_size_fails_to_compile():
    result = compile_claims("cc", [f"sizeof(struct v4l2_buffer) == {ctypes.sizeof(abi.Buffer) + 4}"])
    assert result.returncode != 0 and "v4l2_buffer" in result.stderr


def test_bayer_and_grey_codes_have_the_order_and_depth_of_the_header():
    claimed = []
    for code, (encoding, shift) in FOURCC_FORMATS.items():
        bits = 8 if encoding.endswith("8") else 16 - shift
        if encoding.startswith("bayer_"):
            claimed.append(f"V4L2_PIX_FMT_S{encoding[6:10].upper()}{bits} == {code}u")
        elif encoding.startswith("mono"):
            claimed.append(f"V4L2_PIX_FMT_{'GREY' if bits == 8 else f'Y{bits}'} == {code}u")
    result = compile_claims("cc", claimed)
    assert len(claimed) == 25 and result.returncode == 0, result.stderr
