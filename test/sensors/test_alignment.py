"""The alarm for a moved mirror, from the lines."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from staging import FIELD, POSE, RIG, pipeline, render

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.pipeline import Pipeline
from omnivision_ros.sensors.alignment import AlignmentCheck, LineAlignmentCheck
from omnivision_ros.vision.features import Features
from omnivision_ros.vision.segmenter import Segmenter

SECOND = np.arange(1, 8) / 7


def warped(image, centre, zoom=1.0, shift=(0, 0)):
    matrix = np.column_stack([zoom * np.eye(2), (1 - zoom) * np.asarray(centre) + shift])
    return cv2.warpAffine(image, matrix, image.shape[1::-1])


def after_a_second(perception, image, start=0.0):
    return [perception.process(Frame.from_bgr(image, start + stamp)) for stamp in SECOND][-1].readings.alignment


def by_lines(features):
    check = LineAlignmentCheck(FIELD, RIG)
    return [check.read(replace(features, stamp=stamp), POSE, 4.0) for stamp in SECOND][-1]


@pytest.mark.parametrize("zoom", [0.96, 1.04, 1.1])
def test_a_zoom_raises_the_alarm_within_a_second_and_its_end_clears_it(zoom):
    perception = pipeline()
    assert not after_a_second(perception, render()).moved
    assert after_a_second(perception, warped(render(), RIG.lens_pixel, zoom), 1).moved
    assert not after_a_second(perception, render(), 2).moved


def test_the_lines_alone_give_a_shift_and_its_direction():
    alignment = by_lines(Segmenter(RIG).process(Frame.from_bgr(warped(render(), (0, 0), shift=(-9, 12)))))
    assert alignment.moved and (alignment.du, alignment.dv) == pytest.approx((-9, 12), abs=3)


@pytest.mark.parametrize("lean", [(0.03, 0), (-0.02, 0.025)])
def test_a_robot_that_leans_raises_no_alarm(lean):
    features = Segmenter(RIG).process(Frame.from_bgr(render()))
    points = features.line_points.copy()
    points[:, :2] /= (1 + points[:, :2] @ lean / RIG.viewpoint_height)[:, None]
    assert not by_lines(replace(features, line_points=points)).moved


@pytest.mark.parametrize("name", ["kassel", "tamkang-lab", "omicron"])
def test_a_real_frame_raises_the_alarm_only_once_it_is_shifted_or_zoomed(shared, name):
    folder = shared / "real" / name
    rig, image = load_rig(folder / "rig.yaml"), cv2.imread(str(sorted((folder / "frames").iterdir())[1]))
    perception = Pipeline(rig, load_field(folder / "field.yaml"))
    for change in ({"shift": (5, -5)}, {"zoom": 1.04}):
        perception.reset()
        assert not after_a_second(perception, image).moved
        assert after_a_second(perception, warped(image, rig.lens_pixel, **change), 1).moved


@pytest.mark.parametrize(("index", "zoom"), [(3, 1.04), (2, 0.96)])
def test_a_zoom_in_mid_run_shows_through_a_rough_calibration_on_a_field_that_is_off(shared, index, zoom):
    folder = shared / "real" / "minho"
    rig, image = load_rig(folder / "rig.yaml"), cv2.imread(str(folder / "frames" / f"00{index}.png"))
    perception = Pipeline(rig, load_field(folder / "field.yaml"))
    assert not getattr(after_a_second(perception, image), "moved", False)
    assert after_a_second(perception, warped(image, rig.lens_pixel, zoom), 1).moved


def test_a_shift_counts_from_where_a_lens_that_sits_off_centre_was_first_seen():
    check, features = AlignmentCheck(FIELD, None), Features.of_lines(0.0, np.empty((0, 4)))
    moved = [check.read(replace(features, mirror_shift=(du, 0.0)), None, 4.0).moved for du in (3.5, 3.0, -3.5, 3.5)]
    assert moved == [False, False, True, False]
