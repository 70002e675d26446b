"""Images and masks as cameras and paint programs save them."""

import shutil

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers, lists, sampled_from, tuples
from kept_files import FOLDER

from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.image_files import decode_image, read_image
from omnivision_ros.imaging.image_header import claimed_size
from omnivision_ros.support.errors import InputError

PICTURE = np.random.default_rng(0).integers(0, 256, (24, 32, 3), np.uint8)
DEEP = PICTURE.astype(np.uint16)
ENDINGS = [".png", ".jpg", ".bmp", ".ppm", ".tiff", ".webp"]
MASK = np.tri(480, 640, dtype=np.uint8) * 255
WHITE = np.full_like(MASK, 255)


def saved(path, image):
    path.write_bytes(cv2.imencode(path.suffix.lower(), image)[1].tobytes())
    return path


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("16 bits.PNG", DEEP * 257),
        ("16 bits.TIFF", DEEP * 257),
        ("12 bits in 16.png", DEEP * 16),
        ("10 bits in 16.ppm", DEEP * 4),
        ("alpha.png", cv2.cvtColor(PICTURE, cv2.COLOR_BGR2BGRA)),
        ("16 bits and alpha.png", cv2.cvtColor(DEEP * 257, cv2.COLOR_BGR2BGRA)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_depth_and_alpha_change_no_pixel(tmp_path, name, image):
    assert np.array_equal(read_image(saved(tmp_path / name, image)), PICTURE)


def test_a_grey_picture_in_a_colour_format_counts_as_grey_but_a_dark_one_does_not(tmp_path):
    grey = np.dstack([PICTURE[..., 0]] * 3)
    assert read_image(saved(tmp_path / "grey.jpg", grey)).ndim == 2
    assert read_image(saved(tmp_path / "dark.jpg", grey // 20)).ndim == 3


@pytest.mark.parametrize(
    "planes",
    [
        [MASK],
        [MASK // 255],
        [MASK * np.uint16(257)],
        [MASK] * 3 + [WHITE],
        [WHITE] * 3 + [MASK],
        [~WHITE] * 3 + [~MASK],
    ],
    ids=["grey", "ones", "16 bits", "opaque", "white on transparent", "black on transparent"],
)
def test_a_mask_reads_the_same_however_it_was_painted(tmp_path, planes):
    saved(tmp_path / "MASK.PNG", np.dstack(planes))
    with open(shutil.copy(FOLDER / "radial.yaml", tmp_path), "a") as rig:
        rig.write("mask: MASK.PNG\n")
    assert np.array_equal(load_rig(tmp_path / "radial.yaml").mask, MASK > 0)


@given(sampled_from(ENDINGS), integers(1, 300), integers(1, 300))
def test_a_header_gives_the_size_of_its_image(ending, width, height):
    assert claimed_size(cv2.imencode(ending, cv2.resize(PICTURE, (width, height)))[1].tobytes()) == (width, height)


@pytest.mark.parametrize("ending", ENDINGS)
@given(lists(tuples(integers(-150, 200), integers(0, 255)), max_size=4), integers(0, 4000))
def test_a_damaged_image_is_read_or_refused_but_never_crashes(ending, damage, length):
    data = bytearray(cv2.imencode(ending, PICTURE)[1].tobytes())
    for at, value in damage:
        data[at] = value
    try:
        assert decode_image(bytes(data[: length or None])).dtype == np.uint8
    except InputError as error:
        assert "the image is" in str(error)


TEXTURE = cv2.resize(PICTURE, (325, 243))
JPEG_OPTIONS = [[], [cv2.IMWRITE_JPEG_OPTIMIZE, 1], [cv2.IMWRITE_JPEG_RST_INTERVAL, 7], [cv2.IMWRITE_JPEG_QUALITY, 100]]


@pytest.mark.parametrize("options", JPEG_OPTIONS, ids=str)
def test_a_jpeg_with_bytes_lost_zeroed_or_repeated_is_refused_with_no_warning_from_libjpeg(capfd, options):
    data = cv2.imencode(".jpg", TEXTURE, options)[1].tobytes()
    for at in range(1000, len(data) - 1100, 2003):
        for filling in (b"", bytes(1000), 2 * data[at : at + 1000]):
            with pytest.raises(InputError, match="damaged JPEG"):
                decode_image(data[:at] + filling + data[at + 1000 :])
    assert not capfd.readouterr().err


@pytest.mark.parametrize("options", [*JPEG_OPTIONS, [cv2.IMWRITE_JPEG_PROGRESSIVE, 1]], ids=str)
def test_a_whole_jpeg_is_read_also_as_webcams_pad_it(options):
    for image in (TEXTURE, TEXTURE[..., 0], np.pad(TEXTURE, ((0, 200), (0, 0), (0, 0)))):
        data = cv2.imencode(".jpg", image, options)[1].tobytes()
        assert decode_image(data).shape == image.shape
    data = cv2.imencode(".jpg", TEXTURE, options)[1].tobytes()
    for padded in (data + bytes(99), data[:-2] + bytes(99) + data[-2:], data[:-2] + b"\x12\x34\xff" + data[-2:]):
        assert np.array_equal(decode_image(padded), decode_image(data))
