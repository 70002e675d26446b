"""Each condition on a beacon and on a fix, on blobs that are worked out and not rendered."""

import math
from dataclasses import replace

import numpy as np
import pytest

from omnivision_ros import Pose
from omnivision_ros.geometry.field import Beacon
from omnivision_ros.localization.beacon_fit import beacon_side_vote, correct_by_beacons, find_fix
from omnivision_ros.localization.beacons import find_beacons, without_beacons
from omnivision_ros.localization.filter import PoseFilter
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.features import Blob, Features

VIEWPOINT = 0.7
ORIGIN = Pose(0.0, 0.0, 0.0)  # of the robot, so that its frame is the field's
BANDED = Beacon(2.0, 0.0, 0.1, 0.4, 0.1, ("cyan", "magenta"))
PLAIN = Beacon(0.0, 2.0, 0.1, 0.4, 0.1, ("yellow",))


def band(beacon, index, sideways=0.0, lower=0.0, wide=1.0):
    """One band's blob, moved by so many metres and widened by a factor."""
    distance = math.hypot(beacon.x, beacon.y)
    elevation = math.atan2(beacon.height - beacon.band * (index + 0.5) - lower - VIEWPOINT, distance)
    per_metre = 4 / math.sqrt(12) * math.cos(elevation) / distance  # as moments give a rectangle's size
    width, height = wide * beacon.diameter * per_metre, beacon.band * math.cos(elevation) * per_metre
    return Blob(
        colour=Colour[beacon.colours[index].upper()], u=0.0, v=0.0, pixels=900, origin_x=0.0, origin_y=0.0,
        origin_z=VIEWPOINT, bearing=math.atan2(beacon.y, beacon.x) + sideways / distance, elevation=elevation,
        solid_angle=width * height, width=width, height=height, left=width / 2, right=width / 2, foot_range=distance,
        carpet_around=0.5, dark_around=0.0, hidden_around=0.0, contrast=1.0,
    )  # fmt: skip


def detections_of(*beacons, wide=1.0):
    return find_beacons(beacons, [band(b, index, wide=wide) for b in beacons for index in range(len(b.colours))])


@pytest.mark.parametrize("change", [{"sideways": 0.08}, {"lower": 0.1}, {"wide": 0.35}])
def test_two_blobs_are_one_beacon_only_if_they_touch_and_are_alike_in_width(change):
    assert detections_of(BANDED) and not find_beacons([BANDED], [band(BANDED, 0), band(BANDED, 1, **change)])


def test_a_stack_that_is_too_wide_is_no_beacon_and_a_narrow_one_has_a_vaguer_bearing():
    (whole,), (narrow,) = detections_of(BANDED), detections_of(BANDED, wide=0.5)
    assert not detections_of(BANDED, wide=4.0) and narrow.sigmas[0] > 2 * whole.sigmas[0]


@pytest.mark.parametrize(
    ("change", "is_kept"), [({}, False), ({"sideways": 0.2}, True), ({"lower": -0.4}, True), ({"wide": 2.2}, True)]
)
def test_a_lone_band_is_hidden_from_the_ball_search_only_where_the_pose_expects_it(change, is_kept):
    features = replace(Features.of_lines(0.0, np.empty((0, 4))), blobs=(band(BANDED, 0, **change),))
    assert len(without_beacons(features, [BANDED], ORIGIN).blobs) == is_kept


def test_a_fix_needs_three_bands_and_must_lie_on_the_field():
    assert find_fix(detections_of(BANDED, PLAIN), 5.0, 5.0, None).pose == pytest.approx(ORIGIN, abs=0.2)
    assert find_fix(detections_of(BANDED._replace(colours=("cyan",)), PLAIN), 5.0, 5.0, None) is None
    assert find_fix(detections_of(BANDED, PLAIN), 1e-4, 1e-4, None) is None


def test_one_plain_patch_does_not_settle_the_side():
    pose_filter = PoseFilter(ORIGIN, 1e-2 * np.eye(3), 0.0)
    assert [beacon_side_vote(pose_filter, detections_of(beacon)) for beacon in (BANDED, PLAIN)] == [2, 0]


def test_a_beacon_corrects_the_filter_once_and_only_if_its_association_is_certain():
    def corrected(detections, yaw_sigma=0.1):
        pose_filter = PoseFilter(ORIGIN, np.diag([0.01, 0.01, yaw_sigma**2]), 0.0)
        correct_by_beacons(pose_filter, detections, 5.0)
        return pose_filter.variances

    (detection,) = detections_of(BANDED)
    assert corrected([detection, detection]) == corrected([detection]) < corrected([])
    assert corrected([detection], yaw_sigma=1.0) == corrected([], yaw_sigma=1.0)
    assert corrected([detection._replace(candidates=(BANDED, BANDED._replace(y=0.3)))]) == corrected([])
