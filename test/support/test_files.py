"""Rig and field files: those of each released version, and those that people mistype."""

import math
from pathlib import Path

import cv2
import numpy as np
import pytest

from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.support.errors import InputError

FILES = Path(__file__).parents[1] / "formats" / "v1"
LOADERS = dict.fromkeys(["mirror", "radial", "central"], load_rig) | {
    "field": load_field,
    "field_by_measures": load_field,
}


def text_of(name):
    return (FILES / f"{name}.yaml").read_text()


def load(folder, name, content):
    path = folder / "typed.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return LOADERS[name](path)


def test_version_1_rigs_open_whole():
    mirror, radial = load_rig(FILES / "mirror.yaml"), load_rig(FILES / "radial.yaml")
    camera, glass = mirror.camera, mirror.mirror
    assert (mirror.width, mirror.height, mirror.robot_radius) == (640, 480, 0.25)
    assert (camera.fx, camera.fy, camera.cx, camera.cy) == (850, 851.5, 318.5, 242.25)
    assert [*camera.position, *camera.rpy] == [0.001, -0.002, 0.6, 0.01, -0.005, 0.02]
    assert camera.distortion == (-0.2, 0.05, 0.001, -0.002, 0.01)
    assert (glass.profile.a, glass.profile.b, glass.radius) == (0.03, 0.032, 0.035)
    assert [*glass.apex, *glass.rpy] == [0.0005, 0, 0.71, -0.01, 0.006, 0]
    assert (*radial.centre, radial.viewpoint_height, radial.front, radial.robot_radius) == (320.5, 239, 0.75, 0.5, 0.26)
    assert radial.table[[0, -1]].tolist() == [[50, 0.4], [225, 8]]


def test_a_version_1_central_rig_opens_whole():
    rig = load_rig(FILES / "central.yaml")
    optics = rig.optics
    assert (*optics.centre, rig.viewpoint_height, rig.front, *rig.tilt) == (322, 241.5, 0.7, 0.3, 0.01, -0.02)
    assert rig.mirrored and optics.affine.tolist() == [[1, 0.001], [0, 0.998]]
    assert optics.tangential.tolist() == [0.002, -0.001] and optics.curve[-1].tolist() == [2, 270, 400]


def test_version_1_fields_open_whole():
    field = load_field(FILES / "field.yaml")
    assert (field.length, field.width, field.line_width, len(field.segments)) == (6, 4, 0.05, 3)
    assert field.arcs[1] == pytest.approx([2.975, 1.975, 0.3, math.pi, math.pi / 2])
    assert field.walls.tolist() == [[3, -2, 3, 2]]
    assert field.goals == ((3, 1.2, 0.6, "blue"), (-3, 1.2, 0.6, "yellow"))


def test_rule_book_measures_run_to_outer_edges():
    field = load_field(FILES / "field_by_measures.yaml")
    assert sorted(set(np.abs(field.segments[:, 0]).round(6))) == [0, 4.55, 5.55, 5.95]
    assert sorted(set(np.abs(field.segments[:, 1]).round(6))) == [1.45, 2.45, 3.95]
    assert field.arcs[0, 2] == 0.95 and len(field.arcs) == 5 and [goal.x for goal in field.goals] == [6, -6]


@pytest.mark.parametrize(("name", "size"), [("msl22", (22, 14)), ("msl18", (18, 12)), ("classic", (9, 4.5))])
def test_presets_have_their_size(name, size):
    field = load_field(name)
    assert (field.length, field.width) == size and bool(len(field.walls)) == (name == "classic")


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("mirror", "radius: 0.035", "raduis: 0.035", "mirror.raduis is not a known key; did you mean 'radius'"),
        ("mirror", "radius: 0.035", "radius: 35", "mirror.radius holds 35.*metres, not millimetres"),
        ("mirror", "0.6]", "600]", "camera.position holds 600.*metres"),
        ("mirror", "a: 0.03", "a: 0,03", "mirror.a must be a number.*not a comma"),
        ("mirror", "radius: 0.25", "radius: 0,25", "robot.radius .*not a comma"),
        ("mirror", "0.71]", "0,71]", "mirror.apex .*not a comma"),
        ("mirror", "0.02]", "90]", "camera.rpy .*radians, not degrees"),
        ("mirror", "0.71]", "0.5]", "mirror.apex must be above"),
        ("mirror", "fx: 850", "fx: .nan", "camera.fx must be a number"),
        ("mirror", "  fx: 850\n", "", "camera.fx is missing"),
        ("mirror", "fy: 851.5", "fx: 851.5", "line 6.*'fx' is given twice"),
        ("mirror", "version: 1", "version: 2", "version is 2, but this release reads version 1"),
        ("mirror", "model: mirror", "model: fisheye", "model is 'fisheye', but must be one of mirror, radial"),
        ("mirror", "model: mirror", "model: mirror\nmask: gone.png", "mask is unusable.*gone.png"),
        ("radial", "[150, 2.0]", "[150, 0.9]", "table row 3 must have a greater"),
        ("radial", "8.0]", "8000]", "table holds 8000.*metres"),
        ("radial", "[320.5, 239]", "[320.5, 2390]", "centre lies outside"),
        ("central", "mirrored: true\n", "", "mirrored is missing"),
        ("central", "[2.0, 270", "[115, 270", "curve passes half a turn.*radians, not degrees"),
        ("central", "[1.2, 130", "[1.2, 70", "curve row 4 must have a greater"),
        ("central", "[1.2, 130", "[1.2, 81", "curve bends so sharply that it falls between rows"),
        ("central", "[0, 0.998]", "[0, -0.998]", "affine must be two rows near"),
        ("central", "[0.01, -0.02]", "[1, -2]", "tilt .*radians, not degrees"),
        ("central", "height: 0.7\n", "height: 700\n", "height holds 700.*metres"),
        ("field", "length: 6", "length: 6000", "length holds 6000.*metres"),
        ("field", "[0, -1.975, 0, 1.975]", "[0, -1.975, 0]", "segments row 1 must be a list of 4"),
        ("field", "blue", "bleu", r"goals\[0\].colour is 'bleu'"),
        ("field", "width: 4", "width: [4", r"line \d+: not valid YAML"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_the_key_and_the_cause(tmp_path, name, old, new, said):
    with pytest.raises(InputError, match=f"typed.yaml: {said}") as raised:
        load(tmp_path, name, text_of(name).replace(old, new, 1))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("content", [b"", b"- 1", b"\x89PNG\r\n\x1a\n\0\0", b"[" * 5000, b"a: b\n" * 300_000], ids=len)
def test_something_else_altogether_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"typed\.yaml"):
        load(tmp_path, "mirror", content)


def test_mask_is_found_beside_the_file_and_must_have_the_images_size(tmp_path):
    text = text_of("radial") + "mask: mask.png\n"
    cv2.imwrite(str(tmp_path / "mask.png"), np.tri(480, 640, dtype=np.uint8) * 255)
    assert (load(tmp_path, "radial", text).mask == np.tri(480, 640, dtype=bool)).all()
    cv2.imwrite(str(tmp_path / "mask.png"), np.full((240, 320), 255, np.uint8))
    with pytest.raises(InputError, match="mask is 320x240, but the image is 640x480"):
        load(tmp_path, "radial", text)
