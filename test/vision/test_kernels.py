"""Each compiled kernel of a frame's work, against a plain NumPy statement of what it does."""

import math

import cv2
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from staging import FIELD, POSE, RIG, encode, frame_of

from omnivision_ros.geometry.ego_motion import RowModel
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.imaging.pixels import FORMATS, MONO, read_pixels
from omnivision_ros.localization import fit
from omnivision_ros.localization.field_map import map_field
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.localization.hough import ANGLES, hough_transform
from omnivision_ros.localization.points import thinned, usable_points
from omnivision_ros.obstacles.clustering import _median, cluster_obstacles
from omnivision_ros.obstacles.marker import markers_of
from omnivision_ros.obstacles.selection import Limits, select_obstacles
from omnivision_ros.sensors.bumpers import read_bumpers
from omnivision_ros.support.intrinsics import find_byte
from omnivision_ros.team.assignment import solve_assignment
from omnivision_ros.vision import runs as run_kernels
from omnivision_ros.vision.blobs import find_blobs
from omnivision_ros.vision.colours import (
    BLUE,
    GREEN,
    HIDDEN,
    ORANGE,
    VIVID,
    YELLOW,
    ColourTable,
    Palette,
    classify_colour,
)
from omnivision_ros.vision.features import BLOB, Blobs, Features
from omnivision_ros.vision.label_image import LabelImage, fill_labels, labelled_frame
from omnivision_ros.vision.line_points import mark_rises
from omnivision_ros.vision.scanlines import Samples, plan_scanlines, read_scanlines
from omnivision_ros.vision.segmenter import Segmenter

ENCODINGS = [name for name, kind in FORMATS.items() if kind.family != MONO and name != "8UC3"]
PALETTE = Palette(1.1, 0.9, 80.0, 130.0, 0.5, 90.0)


@pytest.fixture
def random():
    return np.random.default_rng(7)


def noise_frame(random, encoding, width=102, height=14):
    rows = encode(random.integers(0, 256, (height, width, 3), np.uint8), encoding)
    padded = np.pad(rows, ((0, 0), (0, 6)))
    return Frame.from_bytes(padded.tobytes(), width, height, encoding, padded.shape[1])


def all_pixels(frame):
    pixels = np.indices((frame.height, frame.width), np.uint16)[::-1].reshape(2, -1).T.copy()
    return read_pixels(frame.data, frame.layout, pixels).reshape(frame.height, frame.width, 3)


def labelled(labels):
    image = LabelImage.of(np.ones(labels.shape, bool))
    image.labels[:], image.row_labels[:] = labels, VIVID
    return image


def blobs_of(labels, rays=RIG.ray_table):
    image = labelled(labels)
    frame = labelled_frame(Frame.black(RIG.width, RIG.height), image, rays)
    runs = run_kernels.allocate_runs(RIG.width, RIG.height)
    return Blobs(find_blobs(frame, runs[: run_kernels.find_runs(image, runs)]))


def test_find_byte_gives_the_first_match_or_the_stop(random):
    data = random.integers(0, 40, 300, np.uint8)
    for start, stop in random.integers(0, 301, (200, 2)).tolist():
        assert find_byte(data, 3, start, stop) == next(iter(start + np.flatnonzero(data[start:stop] == 3)), stop)


@pytest.mark.parametrize("encoding", ["bgr8", "rgba16", "bayer_rggb8", "bayer_gbrg8"])
def test_single_pixels_are_opencvs_colours_as_yuv(random, encoding):
    frame = noise_frame(random, encoding)
    expected = cv2.cvtColor(frame.bgr(), cv2.COLOR_BGR2YCrCb)[..., [0, 2, 1]]
    assert np.abs(all_pixels(frame).astype(int) - expected).max() <= 2


def test_video_range_is_stretched_to_the_full_range(random):
    raw = random.integers(0, 256, (8, 64, 2), np.uint8)
    expected = np.dstack([raw[..., 0], raw[:, ::2, 1].repeat(2, 1), raw[:, 1::2, 1].repeat(2, 1)]) - 16.0
    expected = (expected * 255 / (219, 224, 224)).clip(0, 255)
    assert np.abs(all_pixels(Frame.from_bytes(raw, 64, 8, "yuyv", 128)) - expected).max() < 1.5


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_label_image_holds_each_usable_pixels_brightness_and_class(random, encoding):
    frame = noise_frame(random, encoding)
    colours = ColourTable()
    usable = (random.random((14, 17)) < 0.7).repeat(6, 1)
    image = LabelImage.of(usable)
    fill_labels(frame.data, frame.layout, colours.entries, PALETTE, image)
    yuv = all_pixels(frame)[usable]
    bin_centres = yuv // (4, 2, 2) * (4, 2, 2) + (1.5, 1.0, 1.0)
    assert image.labels[usable].tolist() == [classify_colour(*colour, PALETTE) for colour in bin_centres.tolist()]
    assert (image.pixels[usable] & 255 == yuv[:, 0]).all() and not image.labels[~usable].any()
    assert (image.row_labels == np.bitwise_or.reduce(image.labels, axis=1)).all()


def test_scanlines_take_their_pixels_from_the_label_image(random):
    scan, *selections = plan_scanlines(RIG, 90, 12)
    image = LabelImage.of(RIG.usable)
    image.pixels[:] = random.integers(0, 1 << 16, image.pixels.shape) * RIG.usable
    samples = Samples.of(scan)
    u, v = scan.pixels.T
    for selection in selections:
        read_scanlines(image.pixels, scan, samples, selection)
    assert (samples.luma == image.pixels[v, u] & 255).all()
    assert (samples.labels == np.where(scan.masked, HIDDEN, image.labels[v, u].astype(int))).all()


def test_rows_are_paired_with_columns_as_cheaply_as_by_scipy(random):
    for rows, spare in random.integers(0, 12, (300, 2)).tolist():
        costs = random.normal(0, 5, (rows, rows + spare)).round(spare % 3)  # with ties
        columns, best = solve_assignment(costs), linear_sum_assignment(costs)
        assert len(set(columns)) == rows and costs[best[0], columns].sum() == pytest.approx(costs[best].sum())


def test_rises_are_marked_where_steep_high_and_after_carpet(random):
    luma, labels = random.integers(80, 110, 999, np.uint8), (random.random(999) < 0.15).astype(np.uint16) * GREEN
    mark_rises(luma, labels, 6, 20, marks := np.zeros(999, np.uint8))
    luma = luma.astype(int)
    expected = [
        luma[i + 1] - luma[i] >= 6
        and luma[i : i + 5].max() - luma[i - 1 : i + 1].min() >= 20
        and labels[i - 5 : i + 1].any()
        for i in range(5, 994)
    ]
    assert marks[5:994].tolist() == expected and 50 < sum(expected) < 500


def test_connected_runs_are_opencvs_connected_components(random):
    vivid = cv2.blur(random.random((60, 90)), (5, 3)) > 0.52
    runs = np.empty((vivid.size, run_kernels.RUN_COLUMNS), np.int32)
    runs = runs[: run_kernels.find_runs(labelled(vivid * BLUE), runs)]
    runs[:, run_kernels.GROUP] = BLUE
    run_kernels.connect(runs)
    ours = np.zeros(vivid.shape, int)
    for row, start, stop, _, _, root, _ in runs:
        ours[row, start:stop] = root + 1
    count, theirs = cv2.connectedComponents(vivid.astype(np.uint8), connectivity=4)
    assert len(set(zip(ours.flat, theirs.flat, strict=True))) == len(np.unique(ours)) == count > 10


@pytest.mark.parametrize(("centre", "axes"), [((450, 300), (5, 3)), ((200, 150), (14, 9)), ((320, 380), (30, 40))])
def test_a_blob_has_the_moments_of_its_pixels_rays(centre, axes):
    inside = cv2.ellipse(np.zeros((RIG.height, RIG.width), np.uint8), centre, axes, 30, 0, 360, 1, -1) > 0
    (blob,) = blobs_of(np.where(inside, BLUE, GREEN))
    rays = RIG.ray_table[..., 3:].astype(float)
    solid = np.abs((rays * np.cross(*np.gradient(rays, axis=(0, 1)))).sum(axis=2))[inside]
    angles = np.arctan2(rays[inside, 1], rays[inside, 0]), np.arcsin(rays[inside, 2])
    means, spreads = np.average(angles, 1, solid), np.sqrt(np.cov(angles, aweights=solid, ddof=0).diagonal())
    assert (blob.colour, blob.pixels, blob.carpet_around) == (BLUE, inside.sum(), 1.0)
    assert (blob.bearing, blob.elevation) == pytest.approx(means, abs=1e-3)
    assert (blob.width, blob.height) == pytest.approx(4 * spreads * (math.cos(means[1]), 1), rel=0.03)
    assert blob.solid_angle == pytest.approx(solid.sum(), rel=0.02)


def test_an_orange_patch_that_touches_a_yellow_one_is_a_blob_of_its_own():
    labels = np.zeros((RIG.height, RIG.width), np.uint8)
    labels[300:320, 400:440], labels[320:326, 410:416] = YELLOW, ORANGE
    blobs = blobs_of(labels)
    assert [(blob.colour, blob.pixels) for blob in blobs] == [(YELLOW, 836), (ORANGE, 36)]


def test_a_speck_and_a_patch_above_the_horizon_are_no_blobs():
    labels = np.zeros((RIG.height, RIG.width), np.uint8)
    labels[300, 400:403], labels[320:326, 410:416] = ORANGE, BLUE
    assert [blob.colour for blob in blobs_of(labels)] == [BLUE]
    assert len(blobs_of(labels, RIG.ray_table * np.float32([1, 1, 1, 1, 1, -1]))) == 0


def test_the_surroundings_of_a_large_patch_are_sampled_past_its_wider_fringe():
    labels = np.full((RIG.height, RIG.width), GREEN, np.uint8)
    cv2.circle(labels, (450, 300), 24, 0, -1)
    cv2.circle(labels, (450, 300), 20, ORANGE, -1)
    assert blobs_of(labels)[0].carpet_around == 1


def test_a_frame_of_vivid_noise_gives_a_bounded_number_of_blobs_with_the_large_one_among_them(random):
    labels = random.choice([VIVID & 1 << bit for bit in range(3, 8)], (RIG.height, RIG.width))
    labels[100:] = GREEN
    labels[400:420, 310:330] = ORANGE
    assert len(blobs := blobs_of(labels)) <= 256 and max(blob.pixels for blob in blobs) >= 400


def test_the_filter_is_a_textbook_kalman_filter(random):
    start, dt = np.diag([0.1, 0.2, 0.05]), 0.1
    state = PoseFilter(Pose(1.0, 2.0, 0.5), start, 0.0)
    mean, covariance = np.array([1, 2, 0.5, 0, 0, 0]), np.diag([0.1, 0.2, 0.05, 4, 4, 16])
    motion = np.kron([[1, dt], [0, 1]], np.eye(3))
    noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag([4, 4, 36]))
    for step in range(1, 6):
        root = random.normal(0, 0.05, (3, 3))
        seen, error = mean[:3] + random.normal(0, 0.02, 3), root @ root.T
        mean, covariance = motion @ mean, motion @ covariance @ motion.T + noise
        gain = covariance[:, :3] @ np.linalg.inv(covariance[:3, :3] + error)
        mean, covariance = mean + gain @ (seen - mean[:3]), covariance - gain @ covariance[:3]
        state.predict(step * dt)
        assert state.correct(Pose(*seen.tolist()), np.linalg.inv(error), 100.0)
    assert [*state.pose, *state.velocity] == pytest.approx(mean)
    assert state.covariance == pytest.approx(covariance[:3, :3])


def test_a_step_of_the_fit_solves_its_normal_equations():
    features, field = Segmenter(RIG).process(frame_of()), map_field(FIELD)
    points = usable_points(features.line_points, features.wall_points[:0], 9.0, 1.0, RowModel())
    state, system = np.array([POSE.x + 0.03, POSE.y, POSE.yaw, *[0] * 10]), np.empty((10, 11))
    fit._normal_equations(field, points, state, 1.0, fit.Prior(), 1.0, system)
    expected = state[:10] + np.linalg.solve(system[:, :10] + np.diag([2.0] * 3 + [0] * 7), system[:, 10])
    fit._step(system, state)
    assert state[:10] == pytest.approx(expected) and abs(state[0] - POSE.x) < 0.01


def test_sums_of_products_are_a_gram_matrix(random):
    jacobian, system = random.normal(size=(11, 50)), np.empty((10, 11))
    fit._sum_products(jacobian, 41, system)
    assert system == pytest.approx((jacobian[:, :41] @ jacobian[:, :41].T)[:10])


def test_thinning_keeps_the_first_point_of_each_square(random):
    points = random.uniform(-2, 2, (400, 5))
    firsts = np.unique(np.floor(points[:, :2] / 0.2), axis=0, return_index=True)[1]
    assert (thinned(points, 0.2) == points[np.sort(firsts)]).all()


def test_hough_votes_are_shared_between_the_two_nearest_distances(random):
    points = random.uniform(-3, 3, (30, 5))
    votes, angles = hough_transform(points, 0.2, 5.0), np.arange(ANGLES) * math.pi / ANGLES
    places = points[:, :2] @ [np.cos(angles), np.sin(angles)] / 0.2 + votes.shape[1] // 2
    shares = (1 - np.abs(places[..., None] - np.arange(votes.shape[1]))).clip(0)
    assert votes == pytest.approx(np.tensordot(1 / (1 + (np.hypot(*points.T[:2]) / 7) ** 4), shares, 1), abs=1e-9)


def test_the_median_is_numpys(random):
    for count in (1, 2, 7, 30):
        values = random.random(count)
        assert _median(values, np.empty(count)) == pytest.approx(np.median(values))


def test_bodies_are_kept_by_their_width_range_and_position(random):
    distances, rays = random.uniform(4, 9.5, 30), random.integers(1, 7, 30)  # one body in every 12 degrees
    ranges = np.where(np.arange(12) < rays[:, None], distances[:, None], 20.0).ravel()
    bearings = np.linspace(-math.pi, math.pi, 360, endpoint=False)
    points = np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings), np.full((360, 2), 0.02)])[
        ranges < 20
    ]
    bodies = cluster_obstacles(points, ranges, 0.2, 0.6, 8.0)
    places, width = np.column_stack([bodies["x"], bodies["y"]]), bodies["width"]
    distance = np.hypot(*places.T)
    is_plausible = (bodies["cluster_width"] <= 0.5) & (width >= 0.2) & (width / distance > math.radians(1.5))
    on_field = (np.abs(POSE.transform(places)) <= (6.6, 4.6)).all(axis=1)
    for pose, expected in ((POSE, is_plausible & on_field), ([math.nan] * 3, is_plausible)):
        limits = Limits(0.6, 0.2, 0.2, 0.5, 8.0, 0.6, 6.0, 4.0)
        kept = select_obstacles(points, points[:0], ranges, limits, np.empty((0, 2)), tuple(pose))
        assert np.array_equal(kept, bodies[expected])
    assert 2 < (is_plausible & on_field).sum() < is_plausible.sum() < len(bodies)


def test_a_robot_wears_the_largest_patch_that_no_nearer_robot_could_wear(random):
    places, patches = random.uniform(-4, 4, (30, 2)), random.random((200, 6))
    patches = patches * (1, 900, 0, math.tau, 0.4, 0.2) + (0, 0, 0.7, 0, -0.3, 0)
    patches[:, 0] = random.choice([0, BLUE, YELLOW, ORANGE], 200)
    patches[:, 1] = random.permutation(200) + 1
    colour, pixels, origin_z, bearing, elevation, span = patches.T
    seen = (places @ (1, 1j))[:, None] * np.exp(-1j * bearing)  # by robot and patch: along and across the line of sight
    height, size = origin_z + (seen.real - 0.15) * np.tan(elevation), span * seen.real
    fits = (abs(seen.imag) < 0.22) & (size > 0.06) & (size < 0.65) & (height > 0.28) & (height < 0.9) & (colour > 0)
    worn = fits & (seen.real == np.where(fits, seen.real, np.inf).min(axis=0))
    expected = colour[(worn * pixels).argmax(axis=1)] * worn.any(axis=1)
    blobs = np.zeros(len(patches), BLOB)
    for name, values in zip(("colour", "pixels", "origin_z", "bearing", "elevation", "left"), patches.T, strict=True):
        blobs[name] = values
    assert markers_of(places, blobs).tolist() == expected.tolist() and 10 < worn.sum() < fits.sum()


def test_each_bumper_reports_the_second_nearest_point_of_its_sector(random):
    points = random.uniform(-3, 3, (300, 4))
    bumpers = read_bumpers(Features(0.0, points[:0], points[:100], points[100:], np.empty(0), ()), math.pi, 1.0)
    sectors = np.floor(9 * (0.5 - np.arctan2(points[:, 1], points[:, 0]) / math.pi))
    expected = [np.sort(np.hypot(*points[sectors == k, :2].T))[1] for k in range(9)]
    assert [bumper.distance for bumper in bumpers] == pytest.approx(expected)
