"""The outline fits, on discs that are painted into a plain carpet."""

import functools

import cv2
import numpy as np
import pytest
from staging import RIG

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.vision.blobs import find_blobs
from omnivision_ros.vision.colours import DARK_OFFSET, ORANGE, YELLOW, ColourTable, Palette
from omnivision_ros.vision.ellipse import NO_EDGE, SPOKES, Ellipse, allocate_scratch, fit_ellipse
from omnivision_ros.vision.features import BLOB, Blobs
from omnivision_ros.vision.label_image import LabelImage, fill_labels, labelled_frame
from omnivision_ros.vision.patch_outline import fit_patch
from omnivision_ros.vision.round_patches import fit_patches
from omnivision_ros.vision.runs import allocate_runs, find_runs
from omnivision_ros.vision.spot_grid import INSIDE, OUTSIDE, plan_spot_grid
from omnivision_ros.vision.spot_outline import fit_spot
from omnivision_ros.vision.spots import _pop_best, _score_by_contrast

U, V, RADIUS = 450, 240, 10  # the robot is to the left of the disc
BALL = Ellipse(float(U), float(V), float(RADIUS), 0.0, 0.0, float(RADIUS))
CARPET, OLIVE, ORANGE_BGR, WHITE_BGR = (58, 112, 48), (15, 105, 100), (30, 110, 230), (220, 220, 220)
COLUMN, ROW = np.meshgrid(np.arange(-70, 71), np.arange(-70, 71))  # from the disc's centre
DISTANCE = np.hypot(COLUMN, ROW) / RADIUS


@functools.cache
def label_image():
    usable = np.zeros((RIG.height, RIG.width), bool)
    usable[V + ROW, U + COLUMN] = True
    return LabelImage.of(usable)


def painted(*layers, carpet=CARPET, carpet_hue=130.0):
    """Each layer is an opacity for each pixel round the disc, and a BGR colour."""
    window = np.full((*DISTANCE.shape, 3), carpet, float)
    for opacity, colour in layers:
        window += opacity[..., None] * (colour - window)
    bgr = np.zeros((RIG.height, RIG.width, 3), np.uint8)
    bgr[V + ROW, U + COLUMN] = cv2.GaussianBlur(window, (0, 0), 0.8)
    frame = Frame.from_bgr(bgr)
    palette = Palette(1.0, 1.0, 90.0, carpet_hue, 0.5, 90.0)
    fill_labels(frame.data, frame.layout, ColourTable().entries, palette, label_image())
    return labelled_frame(frame, label_image(), RIG.ray_table)


def patch_in(frame, label=ORANGE):
    table = np.zeros(1, BLOB)
    return Blobs(table)[0] if fit_patch(frame, BALL, label, allocate_scratch(), table[0]) else None


def spot_in(frame):
    table = np.zeros(1, BLOB)
    return Blobs(table)[0] if fit_spot(frame, BALL, 0.05, allocate_scratch(), table[0]) else None


def is_the_disc(blob):
    return blob and np.hypot(blob.u - U, blob.v - V) < 0.7 and blob.pixels == pytest.approx(np.pi * RADIUS**2, rel=0.15)


@pytest.mark.parametrize(("pixels", "roughness"), [(30.0, 0.06), (2.0, 0.15)], ids=["a large ball", "a tiny ball"])
def test_a_rough_outline_is_forgiven_and_missing_edges_do_not_move_the_fit(pixels, roughness):
    edges = 1 + roughness * (-1.0) ** np.arange(SPOKES)
    edges[:2] = NO_EDGE
    fitted, inlier_share = fit_ellipse(Ellipse(0.0, 0.0, pixels, 0.0, 0.0, pixels), edges, 1.0)
    assert inlier_share > 0.62 and fitted.radial_u == pytest.approx(pixels, rel=0.1)


@pytest.mark.parametrize("radius", [0.25, NO_EDGE])
def test_a_fit_that_collapses_or_has_no_edges_fails(radius):
    assert fit_ellipse(BALL, np.full(SPOKES, radius), radius)[1] == 0


def test_a_yellow_ball_is_traced_on_an_olive_carpet():
    blob = patch_in(painted((DISTANCE < 1, (20, 190, 215)), carpet=OLIVE, carpet_hue=64.0), YELLOW)
    assert is_the_disc(blob)


def test_glare_that_fades_slowly_has_no_outline():
    assert patch_in(painted((np.clip(1.05 - 0.4 * DISTANCE, 0, 1), ORANGE_BGR), carpet=(130, 130, 130))) is None


def test_a_colour_that_goes_on_behind_the_ball_is_noted():
    blob = patch_in(painted(((DISTANCE < 1) | (COLUMN > 7), ORANGE_BGR)))
    assert is_the_disc(blob) and blob.bright_around > 0.2


def test_the_carpet_is_found_beyond_a_wide_shadow():
    blob = patch_in(painted((DISTANCE < 2.35, (20, 20, 20)), (DISTANCE < 1, ORANGE_BGR)))
    assert blob.carpet_around > 0.4 and blob.dark_around > 0.9


def test_a_black_robot_that_glare_has_tinted_green_is_not_carpet_round_its_marker():
    blob = patch_in(painted((DISTANCE < 3.1, (22, 50, 18)), (DISTANCE < 1, ORANGE_BGR)))
    assert blob.carpet_around == 0


def test_a_white_disc_is_a_spot():
    assert is_the_disc(spot_in(painted((DISTANCE < 1, WHITE_BGR))))


def test_the_shaded_side_of_a_coloured_spot_is_found_by_its_tint():
    assert is_the_disc(spot_in(painted((DISTANCE < 1, (230, 120, 60)), ((DISTANCE < 1) & (COLUMN < -3), (85, 42, 20)))))


def test_a_line_that_runs_on_from_a_spot_is_noted():
    assert spot_in(painted(((DISTANCE < 1) | (np.abs(ROW) < 3), WHITE_BGR))).bright_around > 0.1


def test_a_ball_that_is_brighter_than_the_carpet_has_more_contrast_than_its_chroma_alone_gives():
    colours = np.uint8([[ORANGE_BGR, CARPET]])
    (luma, *chroma), (_, *carpet_chroma) = cv2.cvtColor(colours, cv2.COLOR_BGR2YCrCb)[0].tolist()
    by_chroma = np.hypot(*np.subtract(chroma, carpet_chroma)) / (luma + DARK_OFFSET)
    assert patch_in(painted((DISTANCE < 1, ORANGE_BGR))).contrast > 1.008 * by_chroma


SURROUNDS = {
    "a white ball": ([(DISTANCE < 1, WHITE_BGR)], True),
    "a white disc on a robot": ([(DISTANCE < 3, (20, 20, 20)), (DISTANCE < 1, WHITE_BGR)], False),
    "a speck": ([(DISTANCE < 0.3, WHITE_BGR)], False),
    "a wide line": ([(np.abs(ROW) < RADIUS, WHITE_BGR)], False),
    "a faint grey stain": ([(DISTANCE < 1, (72, 72, 63))], False),
}


@pytest.mark.parametrize("case", SURROUNDS)
def test_a_candidate_scores_if_it_is_filled_and_brighter_than_the_carpet_all_round(case):
    layers, expected = SURROUNDS[case]
    frame = painted(*layers)
    rings = [
        radius * np.exp(2j * np.pi * np.arange(count) / count) for radius, count in ((5.5, INSIDE), (16.5, OUTSIDE))
    ]
    points = complex(U, V) + np.concatenate([[0], *rings])
    pixels = np.rint(np.column_stack([points.real, points.imag])).astype(np.uint16)
    grid = plan_spot_grid(RIG, 0.11)._replace(
        pixels=pixels, centres=np.uint32([0]), neighbours=np.uint32([range(1, len(pixels))])
    )
    labels = frame.labels[pixels[:, 1], pixels[:, 0]]
    assert (_score_by_contrast(frame, grid, labels, 0, np.empty(OUTSIDE)) > 0) == expected


def test_a_weak_neighbour_is_suppressed_and_does_not_move_the_best_candidate():
    ellipses = np.array([BALL, BALL._replace(u=U + 8.0), BALL._replace(u=U + 50.0)])
    scored = np.int32([[0, 80], [1, 50], [2, 40]])
    assert [_pop_best(ellipses, scored) for _ in range(2)] == [(0, U, V), (2, U + 50, V)]


def test_a_patch_that_is_the_whole_ball_keeps_its_own_moments():
    frame = painted((DISTANCE < 1, ORANGE_BGR))
    runs = allocate_runs(RIG.width, RIG.height)
    patches = find_blobs(frame, runs[: find_runs(label_image(), runs)])
    before = max(Blobs(patches), key=lambda blob: blob.pixels)
    (after,) = (blob for blob in Blobs(fit_patches(frame, patches, 0.11, allocate_scratch())) if blob.outline)
    assert (after.u, after.v, after.width) == (before.u, before.v, before.width)
