"""The compiled network against plain NumPy, the panorama that feeds it, and the halls that it is trained on."""

import importlib
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers
from scipy.spatial import ConvexHull
from staging import RIG, frame_of

from omnivision_ros.imaging.pixels import read_pixels
from omnivision_ros.vision.boundary import carpet_boundary
from omnivision_ros.vision.layers import run_layers
from omnivision_ros.vision.network import WEIGHTS, load_network
from omnivision_ros.vision.panorama import (
    BEARINGS,
    COLUMNS,
    ROWS,
    TILTS,
    by_cell,
    plan_panorama,
    read_panorama,
    relative_to_carpet,
)


def plain_network(panorama):
    """From (ROWS, COLUMNS, 3)."""
    stored = dict(np.load(WEIGHTS))

    def dense(name, x):
        high, wide, inputs, _ = (weights := stored[f"{name}.weights"]).shape
        patches = x.reshape(len(x) // high, high, -1, wide, inputs)
        return np.einsum("rhcwi,hwio->rco", patches, weights) + stored[f"{name}.bias"][:, None]

    def blocks(names, x):
        for name in names:
            (down, across), taps = stored[f"{name}.dilation"], stored[f"{name}.taps"]
            padded = np.pad(x, ((down, down), (0, 0), (0, 0)))
            shifted = [[np.roll(padded[i * down :][: len(x)], (1 - k) * across, 1) for k in range(3)] for i in range(3)]
            x = (x + dense(name, np.einsum("ikrcn,ikn->rcn", shifted, taps))).clip(0)
        return x

    fine = blocks(["fine_in"], dense("stem", panorama).clip(0))
    middle = blocks(["middle_in"], dense("to_middle", fine).clip(0))
    wide = blocks([f"wide_{i}" for i in range(1, 5)], dense("to_wide", middle).clip(0))
    middle = blocks(["middle_mix", "middle_out"], middle + wide.repeat(3, 1))
    return dense("head", blocks(["fine_out"], fine + dense("to_fine", middle).clip(0).repeat(2, 0).repeat(2, 1)))


def test_the_compiled_network_gives_what_plain_numpy_does_in_every_frame():
    network, random = load_network(), np.random.default_rng(0)
    for _ in range(2):
        panorama = random.normal(0, 0.5, (ROWS, COLUMNS, 3))
        network.inputs[:] = by_cell(panorama).T
        run_layers(network.layers, network.weights, network.memory)
        assert network.outputs == pytest.approx(plain_network(panorama), abs=2e-3)


def test_a_sample_of_the_panorama_shows_the_floor_at_its_tilt_and_bearing():
    panorama, frame = plan_panorama(RIG), frame_of()
    read_panorama(frame.data, frame.layout, panorama)
    assert (read_pixels(frame.data, frame.layout, panorama.pixels) == panorama.yuv.T)[~panorama.is_masked].all()
    floor = RIG.pixel_to_floor(panorama.positions[:45]) @ (1, 1j)
    assert floor == pytest.approx(RIG.viewpoint_height * np.tan(TILTS[:45, None]) * np.exp(1j * BEARINGS), abs=2e-3)


@pytest.mark.parametrize("carpet", [(90, 110, 100), (60, 140, 90), (150, 128, 128)])
def test_the_carpet_is_zero_in_the_networks_colours_and_a_masked_sample_is_darker_than_black(carpet):
    yuv, out = np.array([carpet, (0, 128, 128), carpet], np.uint8).T.copy(), np.empty((3, 3), np.float32)
    relative_to_carpet(yuv, np.array([False, False, True]), tuple(map(float, carpet)), out)
    assert out[:, 0] == pytest.approx(0, abs=1e-5) and out[0, 2] < out[0, 1] < -1


@given(integers(0, 10_000))
def test_the_boundary_is_the_convex_hull_of_the_rays_that_are_not_blocked(seed):
    random, bearings = np.random.default_rng(seed), np.linspace(-math.pi, math.pi, 90, endpoint=False)
    ranges = np.where(random.random(90) < 0.2, np.nan, random.uniform(0.3, 9, 90))
    points = (ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))[np.isfinite(ranges)]
    expected = points[ConvexHull(points).vertices]
    assert np.sort(carpet_boundary(ranges), 0) == pytest.approx(np.sort(expected, 0))


def test_there_is_no_boundary_where_no_carpet_shows():
    assert len(carpet_boundary(np.full(360, np.nan))) == len(carpet_boundary(np.empty(0))) == 0


@pytest.mark.slow
def test_training_examples_are_seeded_and_put_the_foot_where_the_carpet_ends(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "tools" / "network")
    make_examples = importlib.import_module("examples").make_examples
    examples = make_examples(40, 3)
    assert (make_examples(1, 3).yuv[0] == examples.yuv[0]).all() and 0.03 < (examples.instances >= 0).mean() < 0.5
    difference = np.linalg.norm(examples.yuv - examples.carpet[..., None, None], axis=1)
    rows = examples.foot_rows.round().astype(int)[:, None]
    before, beyond = (np.take_along_axis(difference, (rows + k).clip(0, ROWS - 1), 1) for k in (-3, 2))
    assert np.median(beyond) > 1.5 * np.median(before)
