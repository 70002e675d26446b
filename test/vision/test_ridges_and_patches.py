"""The rules that accept a ridge as a line, and a patch as a candidate for the ball."""

import math

import numpy as np
import pytest
from staging import RIG

from omnivision_ros.vision.colours import BLACK, CYAN, GREEN, HIDDEN, ORANGE, WHITE
from omnivision_ros.vision.features import BLOB
from omnivision_ros.vision.feet import FOOT
from omnivision_ros.vision.free_space import _erase_balls
from omnivision_ros.vision.line_points import _is_line, _noise_level
from omnivision_ros.vision.panorama import COLUMNS, ROWS, TILTS, sample_index
from omnivision_ros.vision.round_patches import _candidate_score, is_clear_ball
from omnivision_ros.vision.spot_grid import plan_spot_grid
from omnivision_ros.vision.spots import _score_by_class

GRID = plan_spot_grid(RIG, 0.11)
NEAR, FAR = 0.01, 0.2  # metres between samples


def is_line(top=200, label=WHITE, width=4, before=100, after=100, beyond=None, step=NEAR, min_contrast=8.0):
    """For a flat ridge with one sample of carpet on each side, and more carpet `beyond` those."""
    luma = np.uint8([beyond or before] * 2 + [before] + [top] * width + [after] + [beyond or after] * 2)
    labels = np.uint16([GREEN] * 3 + [label] * width + [GREEN] * 3)
    return _is_line(luma, labels, 2, width + 3, step, min_contrast)


RIDGES = {
    "a white line": ({}, True),
    "an orange ball": ({"label": ORANGE}, False),
    "a masked stretch": ({"label": HIDDEN}, False),
    "a faint streak close by": ({"top": 120}, False),
    "a far line, which blur makes as faint": ({"top": 120, "step": FAR}, True),
    "a still fainter streak far away": ({"top": 110, "step": FAR}, False),
    "that far line in a noisy image": ({"top": 120, "step": FAR, "min_contrast": 25.0}, False),
    "a clipped line on a bright carpet": ({"top": 255, "before": 215, "after": 215}, True),
    "the bright rim of a shadow": ({"top": 140, "before": 40}, False),
    "a robot's lit edge between dark outlines": ({"top": 100, "before": 50, "after": 50, "beyond": 100}, False),
    "a wide patch of sun": ({"label": GREEN, "width": 10}, False),
    "a narrow line that has lost its colour": ({"label": GREEN, "width": 3}, True),
    "a far, slanting line that has lost its colour": ({"label": GREEN, "width": 10, "step": FAR}, True),
}


@pytest.mark.parametrize("case", RIDGES)
def test_a_ridge_is_a_line_by_its_contrast_symmetry_and_colour(case):
    ridge, expected = RIDGES[case]
    assert is_line(**ridge) == expected


def test_edges_on_the_carpet_hardly_raise_the_noise_level():
    luma = np.uint8(([100] * 20 + [200] * 20) * 5)
    assert _noise_level(luma, np.full(200, GREEN, np.uint16), np.arange(198)) < 2


def patch(size=1.0, aspect=1.0, fill=1.0, **fields):
    """By default, a clear ball of radius 0.1 m at a distance of 2 m."""
    blob = np.zeros(1, BLOB)
    width = 0.1 * size
    defaults = {"colour": ORANGE, "pixels": 100, "carpet_around": 1, "contrast": 0.5, "outline": 1}
    ray = {"origin_z": 1.1, "elevation": -math.pi / 6}
    shape = {"width": width, "height": aspect * width, "solid_angle": fill * math.pi / 4 * aspect * width**2}
    for name, value in (defaults | ray | shape | fields).items():
        blob[name] = value
    return blob[0]


CANDIDATES = {
    "a ball": ({}, True),
    "a speck": ({"pixels": 6}, False),
    "a cyan fringe of the carpet": ({"colour": CYAN, "contrast": 0.05}, False),
    "a goal": ({"size": 4}, False),
    "a cable": ({"aspect": 0.2}, False),
    "a piece of a ball": ({"size": 0.5, "aspect": 0.45, "fill": 0.6}, True),
    "a scrap": ({"size": 0.15, "aspect": 0.45, "fill": 0.6}, False),
    "a ragged marker on a robot": ({"size": 0.5, "fill": 0.82, "carpet_around": 0}, False),
    "a small ball in a dark corner": ({"size": 0.5, "carpet_around": 0}, True),
    "a ragged ball in a dark corner": ({"fill": 0.84, "carpet_around": 0}, True),
}


@pytest.mark.parametrize("case", CANDIDATES)
def test_a_patch_is_a_candidate_if_it_is_round_or_a_piece_of_a_ball(case):
    fields, expected = CANDIDATES[case]
    assert (_candidate_score(patch(**fields), 0.1) > 0) == expected


@pytest.mark.parametrize("flaw", [{"outline": 0.5}, {"contrast": 0.1}, {"size": 1.5}, {"carpet_around": 0.3}], ids=str)
def test_only_a_flawless_ball_pauses_the_search_by_shape(flaw):
    assert is_clear_ball(patch(), 0.2) and not is_clear_ball(patch(**flaw), 0.2)


def test_a_noiseless_image_has_a_noise_level_for_line_contrast_to_scale():
    assert _noise_level(np.full(200, 100, np.uint8), np.full(200, GREEN, np.uint16), np.arange(198)) > 0


def test_a_clear_ball_is_erased_from_the_networks_input():
    inputs = np.zeros((3, ROWS * COLUMNS), np.float32)
    row = int(np.searchsorted(TILTS, math.radians(60)))
    inputs[:, sample_index(row, COLUMNS // 2)] = 1
    feet = np.zeros(COLUMNS, FOOT)
    _erase_balls(np.array([patch(left=0.06, right=0.06, bearing=0.01)], BLOB), 0.2, inputs, feet)
    assert not inputs.any() and feet["ball_rows"][COLUMNS // 2] >> row & 1


# The centre, the inner neighbours, and the outer ones from the far side on: orange, green or black.
NEIGHBOURS = {
    "a ball in front of a shirt": ("o oooooo oooGGGGGGGoo", True),
    "a marker on a robot": ("o oooooo GGG#####GGGG", False),
    "the corner of a shirt": ("o oooooo ooooooGGGGoo", False),
    "a thin stripe": ("o oGGoGG oGGGGGGGGGGG", False),
}


@pytest.mark.parametrize("case", NEIGHBOURS)
def test_a_vivid_candidate_is_filled_and_has_carpet_on_its_near_side(case):
    letters, expected = NEIGHBOURS[case]
    labels = np.uint8([{"o": ORANGE, "G": GREEN, "#": BLACK}[letter] for letter in letters.replace(" ", "")])
    grid = GRID._replace(centres=np.uint32([0]), neighbours=np.uint32([range(1, len(labels))]))
    assert (_score_by_class(grid, labels, 0) > 0) == expected
