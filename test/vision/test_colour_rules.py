"""Each rule of the colour classes and of the palette's estimate, on colours that need it."""

import colorsys

import cv2
import numpy as np
import pytest

from omnivision_ros.vision.colours import (
    BLACK,
    BLUE,
    CYAN,
    GREEN,
    NO_CARPET,
    ORANGE,
    WHITE,
    YELLOW,
    ColourTable,
    Palette,
    classify_colour,
)
from omnivision_ros.vision.palette import learn_palette

GREEN_HALL = Palette(
    red_gain=1.0, blue_gain=1.0, carpet_luma=80.0, carpet_hue=130.0, carpet_saturation=0.5, grey_luma=90.0
)
OLIVE_HALL = GREEN_HALL._replace(carpet_hue=70.0)
COLD_LIGHT = GREEN_HALL._replace(red_gain=1.5, blue_gain=0.7)
CARPET = (130, 0.55, 110)  # hue, saturation and value, as are all colours here


def yuv(hue, saturation, value):
    rgb = np.uint8([[colorsys.hsv_to_rgb(hue / 360, saturation, value)]])
    luma, cr, cb = cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb)[0, 0].tolist()
    return float(luma), float(cb), float(cr)


def palette_of(*parts):
    """From pairs of a colour and its number of samples."""
    colours, counts = zip(*parts, strict=True)
    samples = np.uint8([yuv(*colour) for colour in colours]).repeat(counts, axis=0)
    return learn_palette(samples, samples)


CASES = {
    "an overexposed line under coloured light": ((0, 0, 250), COLD_LIGHT, WHITE),
    "a yellowish part of an olive carpet": ((55, 0.65, 100), OLIVE_HALL, GREEN),
    "a yellow ball on that carpet": ((55, 0.65, 220), OLIVE_HALL, YELLOW),
    "a dim yellow ball on a yellowish green": ((55, 0.65, 132), GREEN_HALL._replace(carpet_hue=85.0), YELLOW),
    "glare on a black robot": ((130, 0.35, 40), GREEN_HALL, BLACK),
    "green noise in the dark": ((130, 0.9, 20), GREEN_HALL, BLACK),
    "blue noise in the dark": ((240, 0.9, 30), GREEN_HALL, BLACK),
    "the shaded side of an orange ball": ((20, 0.9, 42), GREEN_HALL, ORANGE),
    "orange noise in the dark": ((20, 0.9, 30), GREEN_HALL, BLACK),
    "skin": ((20, 0.33, 200), GREEN_HALL, 0),
    "a pale blue wall": ((220, 0.35, 200), GREEN_HALL, 0),
    "a blue goal": ((220, 0.7, 150), GREEN_HALL, BLUE),
    "dark blue jeans": ((220, 0.9, 150), GREEN_HALL._replace(carpet_luma=255.0, grey_luma=120.0), 0),
    "carpet in daylight": ((172, 0.35, 120), GREEN_HALL, GREEN),
    "a cyan marker of that hue": ((172, 0.8, 180), GREEN_HALL, CYAN),
    "middle grey": ((0, 0, 78), GREEN_HALL, 0),
}


@pytest.mark.parametrize("case", CASES)
def test_a_colour_gets_its_class(case):
    colour, palette, expected = CASES[case]
    assert classify_colour(*yuv(*colour), palette) == expected


@pytest.mark.parametrize("floor", [(0, 0, 110), (15, 0.55, 130), (250, 0.4, 130)], ids=["grey", "wood", "blue"])
def test_the_carpet_is_found_beside_more_of_another_floor(floor):
    assert palette_of((CARPET, 400), (floor, 600)).carpet_hue == pytest.approx(130, abs=5)


@pytest.mark.parametrize(
    "parts",
    [[((130, 0.04, 110), 1000)], [((130, 0.9, 9), 1000)], [(CARPET, 80), ((0, 0.0, 110), 920)]],
    ids=["grey", "dark", "too little"],
)
def test_a_floor_with_no_usable_carpet_gives_no_palette(parts):
    assert palette_of(*parts) == NO_CARPET


@pytest.mark.parametrize(
    "distraction",
    [((0, 0, 255), 30), ((130, 0.55, 240), 100), ((300, 0.4, 240), 15)],
    ids=["clipped lamps", "sunlit carpet", "a pink shirt"],
)
def test_the_white_balance_follows_the_lines(distraction):
    parts = (CARPET, 900), ((40, 0.15, 225), 60)
    plain = palette_of(*parts)
    assert plain.blue_gain > 1.1 and palette_of(*parts, distraction)[:2] == pytest.approx(plain[:2], abs=0.025)


def test_a_few_bright_samples_hardly_move_the_white_balance():
    assert palette_of((CARPET, 900), ((40, 0.3, 135), 3)).blue_gain < 1.1


def test_on_a_dark_carpet_the_lines_set_the_border_between_black_and_white():
    assert palette_of(((130, 0.55, 45), 900), ((0, 0, 220), 100)).grey_luma > 70


@pytest.mark.parametrize("field", ["red_gain", "carpet_luma", "carpet_hue", "carpet_saturation", "grey_luma"])
def test_the_table_follows_a_large_drift_but_not_a_small_one(field):
    table = ColourTable()
    table.adopt(GREEN_HALL)
    for factor, is_adopted in ((1.02, False), (1.2, True)):
        table.follow(GREEN_HALL._replace(**{field: factor * getattr(GREEN_HALL, field)}))
        assert (table.palette != GREEN_HALL) == is_adopted


def test_a_pale_carpet_in_the_sun_is_not_taken_for_white():
    palette = palette_of(((130, 0.25, 100), 700), ((130, 0.25, 200), 200), ((0, 0, 220), 30))
    assert palette.red_gain == pytest.approx(1, abs=0.03)


def test_under_green_light_the_lines_are_told_from_the_carpet_by_their_brightness():
    assert palette_of(((130, 0.45, 60), 900), ((130, 0.3, 220), 60)).red_gain > 1.2


def test_in_a_dim_hall_a_few_lamps_do_not_outweigh_the_lines():
    assert palette_of(((130, 0.55, 45), 900), ((40, 0.15, 120), 60), ((0, 0, 240), 10)).blue_gain > 1.075
