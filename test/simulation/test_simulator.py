"""Images: their effects, the cube map, and `omnivision render`."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from line_offsets import offsets, offsets_in_set
from staging import FIELD, ON_DEMO, POSE, RIG, SCENE, is_at, pipeline

from omnivision_ros.geometry.central import CentralRig, Optics
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import COLOURS, Cylinder, Scene, between

EMPTY = Scene(POSE)
SMALL = replace(RIG, width=320, height=240, camera=replace(RIG.camera, fx=440, fy=440, cx=160, cy=120))


def renderer(rig=SMALL, **effects):
    return Renderer(rig, FIELD, Effects(**{"noise": 0} | effects))


@pytest.fixture(scope="module")
def clean():
    return renderer()


def colour_at(image, x, y, height=0.0, rig=SMALL):
    """The colour of a point on the field, seen from `POSE`."""
    u, v = np.rint(rig.floor_to_pixel(POSE.inverse().transform_point(x, y), height)).astype(int)
    return image[v, u].astype(float)


@pytest.mark.parametrize("name", ["classic", "msl", "knocked"])
def test_lines_fall_within_half_a_pixel_of_another_ray_tracers(shared, name):
    apart = np.abs(offsets_in_set(shared / "scenes" / name, every=10))
    assert len(apart) > 200 and np.percentile(apart, 99) < 0.5  # the rest lie under its shadows and posts


def test_that_measure_notices_a_shift_of_one_pixel(clean):
    image = clean.render(EMPTY)
    assert 0.9 < np.percentile(np.abs(offsets(np.roll(image, 1, 1), image, SMALL, FIELD, POSE)), 95) < 1.1


def test_defocus_is_a_gaussian_of_that_width():
    sharp, soft = (renderer(defocus=sigma).render(SCENE) for sigma in (0, 2))
    assert cv2.absdiff(soft, cv2.GaussianBlur(sharp, (0, 0), 2)).max() <= 1 < cv2.absdiff(soft, sharp).max() / 50


def test_noise_grows_with_brightness_and_differs_from_frame_to_frame(clean):
    noisy, truth = renderer(noise=3, shot_noise=8), clean.render(EMPTY).astype(float)
    first, second = (noisy.render(EMPTY) - truth for _ in range(2))
    for level in (34, 112):
        assert first[np.abs(truth - level) < 6].std() == pytest.approx(math.sqrt(9 + 64 * level / 255), rel=0.06)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.02


def test_vignetting_takes_its_share_at_the_rim_and_none_in_the_middle(clean):
    kept = renderer(vignetting=0.4).render(EMPTY)[..., 1] / clean.render(EMPTY)[..., 1]
    rim = np.flatnonzero(SMALL.usable[120])[-1]
    assert kept[120, rim - 2] == pytest.approx(0.6, abs=0.03) and kept[120, 165] > 0.97


def test_shadows_fall_along_the_slant_and_a_flying_balls_falls_away_from_it(clean):
    scene = EMPTY._replace(ball=(-2.0, 1.7), ball_height=0.6, cylinders=(Cylinder(-3.5, 0.5, 0.15, 0, 1, (0, 0, 0)),))
    shaded, plain = renderer(shadows=0.5, slant=(0, -1)).render(scene), clean.render(scene)
    kept = [
        colour_at(shaded, *position)[1] / colour_at(plain, *position)[1]
        for position in ((-2.0, 1.1), (-2.0, 1.7), (-3.45, -0.3))
    ]
    assert kept == pytest.approx([0.5, 1, 0.5], abs=0.06)


def test_light_is_uneven_on_the_field_and_a_patch_multiplies_it(clean):
    plain, sunny = clean.render(EMPTY), renderer(patches=((-2, 1.5, 0.5, 1.8),)).render(EMPTY)
    assert [colour_at(sunny, x, 1.5)[1] / colour_at(plain, x, 1.5)[1] for x in (-2, -4)] == pytest.approx(
        [1.8, 1], abs=0.04
    )
    gains = (renderer(uneven=0.4).render(EMPTY)[..., 1] / plain[..., 1])[plain[..., 1] > 90]
    assert 0.57 < gains.min() < gains.max() - 0.3 and gains.max() < 1.43


@pytest.mark.parametrize(
    "change", [{"pose": Pose(-2.97, 1.5, 0.47)}, {"ball": (-2.2, 1.9)}], ids=["robot turns", "ball rolls"]
)
def test_motion_blur_is_the_mean_of_the_exposure(clean, change):
    first = SCENE._replace(ball=(-2.2, 1.7))
    last = first._replace(**change)
    mean = np.mean([clean.render(between(first, last, share)) for share in np.arange(0.02, 1, 0.04)], axis=0)
    blurred, sharp = clean.expose(first, last), clean.render(between(first, last, 0.5))
    assert np.sum((blurred - mean) ** 2) < 0.05 * np.sum((sharp - mean) ** 2)


def test_stacked_cylinders_show_their_colours_also_to_a_mirror_off_the_robots_centre():
    aside = np.array([0.2, 0.1, 0])
    rig = replace(
        SMALL,
        camera=replace(SMALL.camera, position=SMALL.camera.position + aside),
        mirror=replace(SMALL.mirror, apex=SMALL.mirror.apex + aside),
    )
    bands = {"magenta": 0.0, "yellow": 0.2}
    beacon = tuple(Cylinder(-3, 2.7, 0.05, low, low + 0.2, COLOURS[name]) for name, low in bands.items())
    image = renderer(rig).render(EMPTY._replace(cylinders=beacon))
    for name, low in bands.items():
        seen = colour_at(image, -3, 2.66, low + 0.1, rig)
        assert seen / seen.max() == pytest.approx(np.divide(COLOURS[name], max(COLOURS[name])), abs=0.05)


def test_a_fisheye_that_looks_down_sees_the_left_on_the_left():
    curve = np.outer(np.linspace(0, 1.66, 8), [1, 70])
    optics = Optics(np.array([160.0, 120]), curve)
    rig = CentralRig(width=320, height=240, robot_radius=0.25, optics=optics, viewpoint=0.8, mirrored=False)
    image = renderer(rig).render(Scene(Pose(-3, 2, 0), (-3, 2.69)))
    v, u = np.nonzero((image[..., 2] > 150) & (image[..., 0] < 60))
    assert (u.mean(), v.mean()) == pytest.approx((160, 120 - 70 * math.pi / 4), abs=1)


def test_render_gives_a_frame_that_the_pipeline_places(omnivision, tmp_path):
    assert omnivision("render", *ON_DEMO, "--pose", *POSE, "--out", tmp_path / "a.png").status == 0
    assert is_at(pipeline(start=POSE).process(Frame.from_bgr(cv2.imread(str(tmp_path / "a.png")))).estimate.pose, POSE)


def write_cube(folder, side=64):
    """Each direction has the colour of its own x, y and z. The faces are the front view, turned."""
    right, down = np.meshgrid(*[(np.arange(side) + 0.5) * 2 / side - 1] * 2)
    x, y, z = np.array([np.ones_like(right), -right, -down]) / np.sqrt(1 + right**2 + down**2)
    views = {"front": (x, y, z), "left": (-y, x, z), "back": (-x, -y, z), "right": (y, -x, z), "down": (z, y, -x)}
    for name, view in views.items():
        cv2.imwrite(str(folder / f"{name}.png"), np.rint(128 + 127 * np.dstack(view)).astype(np.uint8))


def test_a_cube_map_shows_each_pixel_the_direction_of_its_ray(omnivision, tmp_path):
    write_cube(tmp_path)
    assert omnivision("render", "--rig", "demo", "--cube", tmp_path, "--out", tmp_path / "out.png").status == 0
    image = cv2.imread(str(tmp_path / "out.png"))
    assert np.abs(image - (128 + 127 * RIG.ray_table[..., 3:]))[RIG.usable].max() < 2.5
    assert not image[~RIG.usable].any()


def test_a_faulty_cube_map_or_a_missing_option_is_refused(omnivision, tmp_path):
    def render(*options, out="out.png"):
        return omnivision("render", "--rig", "demo", *options, "--out", tmp_path / out)

    assert render("--cube", tmp_path).refused(tmp_path, "no image called front")
    assert render("--cube", tmp_path / "absent").refused("absent")
    write_cube(tmp_path)
    assert render("--cube", tmp_path, out="left.png").refused("left.png", "overwritten")
    assert render("--cube", tmp_path, "--field", "msl18").refused("--field")
    cv2.imwrite(str(tmp_path / "down.png"), np.zeros((48, 64, 3), np.uint8))
    assert render("--cube", tmp_path).refused("down.png", "64x48")
    assert render("--field", "msl18").refused("--pose")
    assert not (tmp_path / "out.png").exists()
