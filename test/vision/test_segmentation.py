import math

import numpy as np
import pytest
from scipy.spatial import KDTree
from staging import FIELD, PERIOD, POSE, RIG, SCENE, field_named, frame_of, is_at, pipeline, render, seen_from

from omnivision_ros.geometry.field import segment_paths
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.simulation.scene import Robot, Scene
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.label_image import label_pixels
from omnivision_ros.vision.segmenter import SegmentationSettings, Segmenter

HALLS = {
    "green": {},
    "olive": {"carpet": (50, 104, 92)},
    "teal": {"carpet": (74, 84, 30)},
    "grey-green": {"carpet": (88, 108, 86)},
    "dim": {"light": (0.45, 0.45, 0.45)},
    "warm": {"light": (0.7, 0.95, 1.1)},
    "cold": {"light": (1.12, 1.0, 0.8)},
}


def errors_in_pixels(points, pose, paths):
    near = points[np.hypot(points[:, 0], points[:, 1]) < 5]
    return KDTree(np.vstack(paths)).query(pose.transform(near[:, :2]))[0] / near[:, 2]


@pytest.mark.parametrize("hall", HALLS)
def test_line_points_lie_within_a_fraction_of_a_pixel_in_any_hall(hall):
    segmenter, paths, found = Segmenter(RIG), FIELD.line_paths(0.002), []
    for pose in (POSE, Pose(1.0, 3.5, 2.0), Pose(-6.0, -2.0, -1.0)):
        segmenter.reset()
        features = segmenter.process(frame_of(SCENE._replace(pose=pose, **HALLS[hall])))
        found.append(errors_in_pixels(features.line_points, pose, paths))
    errors = np.concatenate(found)
    assert min(map(len, found)) > 150 and np.median(errors) < 0.2 and (errors < 1).mean() > 0.95


def test_wall_points_lie_along_the_foot_of_the_walls():
    pose = Pose(1.0, 0.6, 0.3)
    features = Segmenter(RIG).process(frame_of(Scene(pose), field="classic"))
    errors = errors_in_pixels(features.wall_points, pose, segment_paths(field_named("classic").walls, 0.002))
    assert len(errors) > 150 and np.median(errors) < 0.4


@pytest.mark.parametrize("hall", ["green", "dim", "warm"])
def test_all_eight_colours_are_told_apart_with_no_colour_file(hall):
    pose = Pose(1.0, 0.5, 0.0)
    scene = Scene(pose, (2.0, 0.8), (Robot(0.6, 1.7, "cyan"), Robot(0.4, -0.9, "magenta")), **HALLS[hall])
    frame, segmenter = frame_of(scene, field="classic"), Segmenter(RIG)
    segmenter.process(frame)
    labels = label_pixels(frame, segmenter.colours, RIG.usable)
    places = {
        Colour.GREEN: (1.8, 0.0, 0), Colour.WHITE: (2.2, 2.25, 0.2), Colour.BLACK: (0.6, 1.7, 0.1),
        Colour.ORANGE: (2.0, 0.8, 0.11), Colour.BLUE: (5.0, 0.0, 0.4), Colour.YELLOW: (-5.0, -0.2, 0.4),
        Colour.CYAN: (0.6, 1.7, 0.54), Colour.MAGENTA: (0.4, -0.9, 0.54),
    }  # fmt: skip
    for colour, (x, y, z) in places.items():
        u, v = np.rint(RIG.floor_to_pixel(seen_from(pose, (x, y)), z)).astype(int)
        assert labels[v, u] & colour, colour


def test_colours_keep_up_when_the_light_halves_doubles_and_turns_warm():
    running = pipeline(start=POSE)
    for index, light in enumerate([(1, 1, 1), (0.5, 0.5, 0.5), (1.1, 1.1, 1.1), (0.6, 0.85, 1.0), (1, 1, 1)]):
        result = running.process(frame_of(SCENE._replace(light=light), index * PERIOD))
        assert is_at(result.estimate.pose, POSE) and len(result.obstacles) == 2
        assert math.dist(result.readings.ball[:2], seen_from(POSE, SCENE.ball)) < 0.05


def test_frozen_colours_stay_as_first_learned():
    segmenter = Segmenter(RIG, SegmentationSettings(adapt_colours=False))
    segmenter.process(frame_of())
    learned = segmenter.colours.palette
    segmenter.process(frame_of(SCENE._replace(light=(0.5, 0.5, 0.5))))
    assert segmenter.colours.palette == learned and 70 < learned.carpet_luma < 100


def test_with_no_mask_the_own_body_and_posts_are_no_obstacles():
    assert RIG.mask is None
    result = pipeline().process(frame_of(Scene(POSE)))
    assert result.obstacles == () and not any(bumper.pressed for bumper in result.readings.bumpers)


@pytest.mark.parametrize("kind", ["black", "white", "green", "noise", "stripes"])
def test_a_frame_with_no_field_gives_nothing_and_the_next_works(kind):
    images = {
        "black": np.zeros((480, 640, 3)),
        "white": np.full((480, 640, 3), 255),
        "green": np.full((480, 640, 3), (50, 120, 50)),
        "noise": np.random.default_rng(0).integers(0, 256, (480, 640, 3)),
        "stripes": np.where(np.arange(640)[:, None] % 40 < 3, 230, np.full((480, 640, 3), (50, 120, 50))),
    }
    running, blank = pipeline(start=POSE), images[kind].astype(np.uint8)
    results = [running.process(Frame.from_bgr(image, i * PERIOD)) for i, image in enumerate([blank, render()] * 2)]
    assert all(result.estimate is None and result.readings.ball is None for result in results[::2])
    assert all(is_at(result.estimate.pose, POSE) and not result.estimate.ambiguous for result in results[1::2])
