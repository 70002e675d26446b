"""The simulator's halls: the surround, people, shirts, and what lies on the carpet."""

import json
import math

import numpy as np
import pytest
from staging import FIELD, ON_DEMO, RIG, field_named

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.simulation.effects import Effects
from omnivision_ros.simulation.hall import carpet_half_size, furnish
from omnivision_ros.simulation.motion import walking
from omnivision_ros.simulation.renderer import Renderer
from omnivision_ros.simulation.scene import CARPET, Box, Cable, Hall, Mat, Person, Robot, Scene, bgr_of
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.simulation.script import Script
from omnivision_ros.simulation.world import World
from omnivision_ros.support.documents import preset_names, read_typed

# Both look along y, where no mirror post is in the way.
POSE = Pose(-3.0, 1.5, 1.5)
BY_THE_LINE = Pose(-3.0, 5.0, 1.5)
BARE = Hall(furniture=0, onlookers=0)


@pytest.fixture(scope="module")
def sharp():
    return Renderer(RIG, FIELD, Effects(defocus=0, noise=0))


def at(image, x, y, height=0.0, pose=POSE):
    u, v = np.rint(RIG.floor_to_pixel(pose.inverse().transform_point(x, y), height)).astype(int)
    return image[v, u].astype(float)


def shows(pixel, paint):
    """Whether a pixel has that colour, in any of the lights that a surface may get."""
    colour = np.array(bgr_of(paint))
    light = pixel.sum() / colour.sum()
    return 0.6 < light < 1.2 and np.abs(pixel - light * colour).max() < 3


@pytest.mark.parametrize("margin", [0.3, 1.5])
def test_the_carpet_ends_at_its_margin_on_a_dark_floor(sharp, margin):
    image = sharp.render(Scene(BY_THE_LINE, hall=BARE._replace(margin=margin)))
    inside, outside = (at(image, -3, 6 + margin + step, pose=BY_THE_LINE) for step in (-0.1, 0.1))
    assert shows(inside, CARPET) and shows(outside, BARE.floor)


def test_a_barrier_stands_on_the_carpets_edge_and_the_ball_comes_back_off_it(sharp):
    hall = BARE._replace(barrier=0.3, barrier_colour="red")
    image = sharp.render(Scene(BY_THE_LINE, hall=hall))
    low, high = (at(image, -3, 6.5, height, BY_THE_LINE) for height in (0.2, 0.35))
    assert shows(low, "red") and shows(high, hall.floor)
    script = Script(np.zeros((1, 4)), ball=(2.0, 5.0), kicks=np.array([[0.0, 0, 3, 0]]), hall=hall)
    world = World(script, FIELD, 0.25)
    assert 6.3 < max(world.scene(time).ball[1] for time in np.arange(0, 1, 0.01)) < 6.4


def test_furniture_and_onlookers_show_beyond_the_carpet_only_and_follow_the_seed(sharp):
    bare, full, other = (sharp.render(Scene(BY_THE_LINE, hall=hall)) for hall in (BARE, Hall(), Hall(seed=1)))
    places = BY_THE_LINE.transform(RIG.floor_map().reshape(-1, 2))
    on_carpet = (np.abs(places) < carpet_half_size(FIELD, BARE)).all(axis=1).reshape(bare.shape[:2])
    changed = (full != bare).any(axis=2)
    assert changed.sum() > 2000 and not changed[on_carpet].any() and (full != other).any()
    assert furnish(FIELD, Hall()) == furnish(FIELD, Hall())


def test_a_person_has_two_legs_in_shoes_with_carpet_between(sharp):
    image = sharp.render(Scene(POSE, people=(Person(-3, 2.7, -math.pi / 2, "beige", "red"),)))
    for x in (-3.11, -2.89):
        assert shows(at(image, x, 2.65, 0.2), "beige") and shows(at(image, x, 2.56, 0.07), "red")
    assert shows(at(image, -3, 2.7), CARPET)


def test_a_robot_wears_its_shirt_above_its_base_and_shades_the_floor_under_it(sharp):
    scene = Scene(POSE, robots=(Robot(-3, 2.7, shirt="red", base="metal"),))
    image, shaded = sharp.render(scene), Renderer(RIG, FIELD, Effects(0, 0, shade=0.6)).render(scene)
    assert shows(at(image, -3, 2.45, 0.1), "metal") and shows(at(image, -3, 2.45, 0.3), "red")
    kept = [at(shaded, -3, y)[1] / at(image, -3, y)[1] for y in (2.47, 2.3)]
    assert kept == pytest.approx([0.4, 1], abs=0.06)


def test_a_box_hides_the_floor_behind_it_but_a_mat_or_a_cable_does_not(sharp):
    box = sharp.render(Scene(POSE, boxes=(Box(-3, 2.7, 0.4, 0.8, 0.3, "blue", math.pi / 2),)))
    mat = sharp.render(Scene(POSE, mats=(Mat(-3, 2.7, 0.4, 0.8, (200, 10, 90), math.pi / 2),)))
    cable = sharp.render(Scene(POSE, cables=(Cable(((-3.5, 2.3), (-3, 2.3), (-3, 3)), 0.04, "white"),)))
    assert shows(at(box, -3.35, 2.55), "blue") and shows(at(box, -3, 3.2), "blue") and shows(at(box, -3, 2.45), CARPET)
    assert shows(at(mat, -3.35, 2.55), (200, 10, 90)) and shows(at(mat, -3, 2.95), CARPET)
    assert all(shows(at(cable, *place), "white") for place in ((-3.3, 2.3), (-3, 2.8)))
    assert shows(at(cable, -3.3, 2.36), CARPET)


def test_a_person_faces_the_way_they_walk_and_stops_with_their_feet_level():
    path = np.array([[1.0, 0, 0], [3, 0, 2], [4, 0, 2], [5, -1, 2]])
    before, midway, resting, turned = (walking(Person(0, 0), path, time) for time in (0, 1.25, 3.5, 4.25))
    assert (midway.x, midway.y, midway.yaw, midway.stride) == pytest.approx((0, 0.25, math.pi / 2, 0.5))
    assert (before.stride, resting.stride, resting.yaw, turned.yaw) == pytest.approx((0, 0, math.pi / 2, math.pi))


@pytest.mark.parametrize("field", [name for name in preset_names("field") if name != "junior"])
def test_the_hall_preset_opens_whole_on_every_preset_field_of_its_size(field):
    scene = World(load_scene("hall", field_named(field)), field_named(field), 0.25).scene(0.0)
    assert scene.hall == Hall(0.5, furniture=50, onlookers=30, seed=2) and scene.ball_colour == "pink"
    assert scene.robots[1] == Robot(-0.6, 1.5, shirt="orange", base="metal")
    assert scene.people[1] == Person(-1.4, -2.1, 1.2, "beige", "brown")
    assert scene.boxes == (Box(2.4, -2.1, 0.5, 0.35, 0.3, yaw=0.4),) and scene.mats == (Mat(-3.7, -1.9, 0.9, 0.6),)
    assert len(scene.cables[0].points) == 4


def hall_with(tmp_path, old, new):
    (path := tmp_path / "scene.yaml").write_text(read_typed("hall", "scene")[1].replace(old, new))
    return path


def test_a_colour_may_be_given_as_red_green_and_blue(tmp_path):
    assert load_scene(hall_with(tmp_path, "pink", "[200, 10, 90]"), FIELD).ball_colour == (90, 10, 200)


def test_the_truth_lists_people_and_boxes_among_the_obstacles(omnivision, tmp_path):
    scene = hall_with(tmp_path, "duration: 10", "duration: 0.03")
    assert omnivision("simulate", scene, *ON_DEMO, "--out", tmp_path / "run.avi").status == 0
    obstacles = json.loads((tmp_path / "run.jsonl").read_text())["obstacles"]
    assert [one["kind"] for one in obstacles] == ["robot"] * 3 + ["person"] * 2 + ["box"]
    assert (obstacles[4]["x"], obstacles[4]["y"]) == pytest.approx((1.1, -1.1))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("margin: 0.5", "margin: 500", "not millimetres"),
        ("yaw: 1.2", "yaw: 70", "not degrees"),
        ("trousers: beige", "trousers: tartan", "people[1].trousers is 'tartan'"),
        ("shirt: blue", "shirt: [0, 0, 300]", "robots[0].shirt holds 300"),
        ("[0.5, 0.35, 0.3]", "[0.5, 0.35]", "boxes[0].size must be a list of 3"),
        (", [-2.1, -1.7], [-1.4, -1.4], [-0.4, -1.9]", "", "cables[0].points must list from 2"),
    ],
)
def test_a_mistake_in_a_hall_names_its_key(omnivision, tmp_path, old, new, said):
    path = hall_with(tmp_path, old, new)
    assert omnivision("render", "--scene", path, *ON_DEMO, "--out", tmp_path / "a.png").refused(path, said)
