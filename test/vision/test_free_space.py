"""The rules that turn the network's outputs into feet, and that refine feet by edges."""

import functools
import math

import numpy as np
import pytest
from staging import RIG

from omnivision_ros.imaging.frame import Frame
from omnivision_ros.vision import ray_ends
from omnivision_ros.vision.colours import GREEN, WHITE
from omnivision_ros.vision.features import RADIAL_RESOLUTION
from omnivision_ros.vision.feet import BARRIER, BLOCKED, END_OF_VIEW, FOOT, OBSTACLE, UNCERTAIN, FootLimits, find_feet
from omnivision_ros.vision.foot_edge import NO_EDGE, SearchLine, find_foot_edge
from omnivision_ros.vision.free_space import _carpet_colour
from omnivision_ros.vision.label_image import LabelImage, labelled_frame
from omnivision_ros.vision.network import BARRIER_LOGIT, FOOT_OFFSET, OBSTACLE_LOGIT, OWN_LOGIT, PERSON_LOGIT
from omnivision_ros.vision.panorama import BEARINGS, CELL_COLUMNS, CELL_ROWS, COLUMNS, ROWS, TILTS, plan_panorama

WALL_CELL = 11
FIRST = 100  # the first column of the thing under test


@functools.cache
def open_panorama():
    return plan_panorama(RIG)._replace(masked_rows=np.zeros(COLUMNS, np.int64))


def feet_of(width, probability, cell=7, is_person=False, hidden_cells=(), first_row=0):
    """The feet of `width` columns in which an obstacle stands before a wall with some probability."""
    logits = np.full((ROWS // CELL_ROWS, COLUMNS, 5), -20.0)
    obstacle, barrier, own, person = (
        logits[..., channel // CELL_COLUMNS] for channel in (OBSTACLE_LOGIT, BARRIER_LOGIT, OWN_LOGIT, PERSON_LOGIT)
    )
    columns = slice(FIRST, FIRST + width)
    logits[..., FOOT_OFFSET // CELL_COLUMNS] = 0.25
    barrier[WALL_CELL] = 0
    obstacle[cell, columns] = math.log(probability / (1 - probability))
    own[list(hidden_cells), columns] = 1
    person[:] = 1 if is_person else -1
    outputs = logits.reshape(len(logits), -1, CELL_COLUMNS, 5).swapaxes(2, 3).reshape(len(logits), -1, 5 * CELL_COLUMNS)
    feet = np.zeros(COLUMNS, FOOT)
    panorama = open_panorama()._replace(first_row=first_row)
    find_feet(np.ascontiguousarray(outputs, np.float32), panorama, FootLimits(0.98, 0.7), feet)
    return feet[columns]


@pytest.mark.parametrize(
    ("width", "probability", "kind"),
    [(4, 0.99, OBSTACLE), (4, 0.8, UNCERTAIN), (4, 0.55, BARRIER), (12, 0.45, UNCERTAIN), (12, 0.38, BARRIER)],
)
def test_a_wide_thing_needs_less_confidence_than_a_narrow_one(width, probability, kind):
    assert (feet_of(width, probability)["kind"] == kind).all()


@pytest.mark.parametrize(("width", "is_person", "kept"), [(24, True, 13), (24, False, 24), (60, True, 60)])
def test_a_kneeling_person_is_cut_to_a_standing_width_but_a_crowd_is_not(width, is_person, kept):
    assert (feet_of(width, 0.99, is_person=is_person)["kind"] == OBSTACLE).sum() == pytest.approx(kept, abs=2)


@pytest.mark.parametrize(("hidden_cells", "kind"), [(range(14), BLOCKED), (range(8), OBSTACLE)])
def test_an_obstacle_counts_only_if_it_shows_above_the_robots_own_body(hidden_cells, kind):
    assert (feet_of(10, 0.99, hidden_cells=hidden_cells)["kind"] == kind).all()


@pytest.mark.parametrize(
    ("hidden_cells", "kind"),
    [((), BARRIER), ((WALL_CELL,), END_OF_VIEW), (range(10, 14), END_OF_VIEW), (range(2, 14), BLOCKED)],
)
def test_a_barrier_counts_only_where_it_shows(hidden_cells, kind):
    assert (feet_of(5, 0.001, hidden_cells=hidden_cells)["kind"] == kind).all()


@pytest.mark.parametrize(("width", "first_row", "kind"), [(4, 12, BLOCKED), (12, 12, OBSTACLE), (4, 0, OBSTACLE)])
def test_a_narrow_thing_at_the_inner_edge_of_a_cones_view_is_a_mirror_post(width, first_row, kind):
    assert (feet_of(width, 0.99, cell=3, first_row=first_row)["kind"] == kind).all()


# A class and a luma for each letter: carpet, deep and light shade, line, black thing, blurred fringe, dark thing.
SURFACES = {
    ".": (GREEN, 100),
    "s": (GREEN, 55),
    "l": (GREEN, 72),
    "W": (WHITE, 220),
    "#": (0, 30),
    "f": (0, 150),
    "d": (0, 50),
}


def edge_in(profile):
    """The edge along a row of pixels, in steps from its sixth."""
    labels, lumas = np.uint8([SURFACES[letter] for letter in profile]).T
    image = LabelImage.of(np.ones((4, len(profile)), bool))
    image.pixels[:] = lumas
    image.labels[:] = labels
    frame = Frame.from_bgr(np.broadcast_to(lumas[:, None], (4, len(profile), 3)))
    return find_foot_edge(labelled_frame(frame, image, RIG.ray_table), SearchLine(5.0, 1.0, 1.0, 0.0), 14)


EDGES = {
    "a robot": ("........############", 2.5),
    "a robot behind a cable": (".....#....##########", 4.5),
    "a robot behind a line": (".....WWW....########", 6.5),
    "a robot behind a line's fringe": (".....fWff....#######", 7.5),
    "a white wall": (".......WWWWWWWWWWWWW", 1.5),
    "a robot behind its own shadow": ("......sssss#########", 5.5),
    "only floor": ("....................", NO_EDGE),
    "glare on a robot, which fades into black": ("......llsssddddddddd", math.nan),
    "no floor before it": ("#######...##########", math.nan),
}


@pytest.mark.parametrize("case", EDGES)
def test_the_edge_is_where_the_floor_gives_way_to_something_tall(case):
    profile, expected = EDGES[case]
    assert edge_in(profile) == pytest.approx(expected, abs=0.1, nan_ok=True)


def smoothed(sources, distances, is_person=False):
    """The ends of one obstacle's rays. Each letter says whether a range is from an edge, the network or only floor."""
    ends = np.zeros(len(sources) + 2, ray_ends._RAY_END)
    codes = {"e": ray_ends._FROM_EDGE, "n": ray_ends._FROM_NETWORK, "f": ray_ends._ONLY_FLOOR}
    ends["distance"] = [9, *distances, 9]
    ends["source"][1:-1] = [codes[letter] for letter in sources]
    ray_ends._smooth_instance(ends, 1, len(sources) + 1, is_person)
    return ends[1:-1]


def test_edges_overrule_the_network_unless_they_are_few():
    ends = smoothed("feenfe", [2, 3, 3, 2, 2, 3])
    assert ends["distance"].tolist() == [9, 3, 3, 3, 3, 3] and ends["kind"].tolist() == [END_OF_VIEW] + 5 * [OBSTACLE]
    assert smoothed("nnennn", [2, 2, 3, 2, 2, 2])["distance"].tolist() == [2, 2, 3, 2, 2, 2]


def test_a_ray_between_a_persons_legs_ends_near_their_feet():
    assert smoothed("eee", [2, 3, 2], is_person=True)["distance"][1] < 2.2 < smoothed("eee", [2, 3, 2])["distance"][1]


@functools.cache
def dark_ring():
    """Carpet out to 2 m, and a dark surface beyond."""
    is_carpet = np.hypot(*np.moveaxis(RIG.floor_map(), 2, 0)) < 2
    lumas = np.where(is_carpet, 100, 30).astype(np.uint8)
    image = LabelImage.of(RIG.usable)
    image.pixels[:] = lumas
    image.labels[:] = is_carpet * GREEN
    return labelled_frame(Frame.from_bgr(np.dstack([lumas] * 3)), image, RIG.ray_table)


def points_of(kind, ball_rows=0, clearance=0.0):
    """The median range and radial resolution in that frame, when the network puts every foot at 2.15 m."""
    feet = np.zeros(COLUMNS, FOOT)
    feet["kind"] = kind
    feet["ball_rows"] = ball_rows
    feet["row"] = np.interp(math.atan2(2.15, RIG.viewpoint_height), TILTS, np.arange(ROWS))
    directions = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
    walls, obstacles, ranges = ray_ends.find_ray_ends(dark_ring(), open_panorama(), feet, directions, clearance)
    return np.median(ranges), np.median(np.vstack([walls, obstacles])[:, RADIAL_RESOLUTION])


def test_an_edge_corrects_the_network_unless_a_ball_lies_beside_it():
    assert points_of(OBSTACLE)[0] == pytest.approx(2, abs=0.02)
    assert points_of(OBSTACLE, ball_rows=(1 << ROWS) - 1)[0] == pytest.approx(2.15, abs=0.02)


def test_the_floor_shows_under_a_raised_robot_only_as_far_as_it_is_lit():
    assert 1.8 < points_of(OBSTACLE, clearance=0.15)[0] < 1.92


def test_a_barrier_with_no_edge_is_given_a_coarser_resolution():
    assert points_of(BARRIER)[1] > 3 * points_of(OBSTACLE)[1]


def test_the_side_of_an_obstacle_lies_where_its_probability_passes_a_half():
    feet = np.zeros(COLUMNS, FOOT)
    feet["kind"][1:] = BARRIER
    feet["obstacle_probability"][0] = 0.6
    assert [ray_ends._foot_between(feet, column)[0] for column in (0.1, 0.3)] == [0, 1]


@pytest.mark.parametrize(("share", "is_found"), [(0.01, False), (0.2, True)])
def test_a_few_green_pixels_are_no_carpet(share, is_found):
    image = LabelImage.of(RIG.usable)
    image.labels[:] = (np.random.default_rng(0).random(RIG.usable.shape) < share) * GREEN
    assert np.isfinite(_carpet_colour(image.labels, open_panorama())).all() == is_found
