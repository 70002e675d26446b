"""What holds for every mirror, however it was knocked."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats, sampled_from, tuples
from kept_files import FOLDER

from omnivision_ros.geometry.profiles import Conical, Hyperbolic, Parabolic, Spherical
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig

ASKEW = load_rig(FOLDER / "mirror.yaml")
PROFILES = [Hyperbolic(0.03, 0.032), Parabolic(0.02), Spherical(0.06), Conical(0.45)]
knocks = tuples(*[floats(-0.02, 0.02)] * 3).map(np.array)


def knocked(profile, turn, tilt):
    mirror = replace(ASKEW.mirror, profile=profile, rpy=tilt, apex=ASKEW.mirror.apex + turn / 20)
    return replace(ASKEW, camera=replace(ASKEW.camera, rpy=turn), mirror=mirror)


@given(sampled_from(PROFILES), knocks, knocks, floats(110, 170), floats(-math.pi, math.pi), floats(0, 0.35))
def test_a_pixel_comes_back_from_its_point_through_any_knocked_mirror(profile, turn, tilt, radius, bearing, height):
    rig, pixel = knocked(profile, turn, tilt), (320 + radius * math.cos(bearing), 240 + radius * math.sin(bearing))
    assert rig.floor_to_pixel(rig.pixel_to_floor(pixel, height), height) == pytest.approx(pixel, abs=1e-3)


@given(sampled_from(PROFILES), knocks, knocks)
def test_any_rig_comes_back_from_its_file(tmp_path_factory, profile, turn, tilt):
    rig, path = knocked(profile, turn, tilt), tmp_path_factory.getbasetemp() / "knocked.yaml"
    save_rig(rig, path)
    back = load_rig(path)
    assert np.array_equal([back.camera.rpy, back.mirror.rpy], [turn, tilt]) and back.mirror.profile == profile
    assert np.array_equal(back.pixel_to_floor((440, 300)), rig.pixel_to_floor((440, 300)))
