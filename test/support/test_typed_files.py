"""What holds for every kind of file that people type."""

import re

import pytest
from hypothesis import given
from hypothesis.strategies import binary, integers, lists, sampled_from, tuples
from kept_files import FOLDER, READERS, plain

from omnivision_ros.support.errors import InputError

CSV = [name for name in READERS if name.endswith(".csv")]
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "code page": lambda text: ("# Halle Süd\n" + text).encode("cp1252"),
    "pasted": lambda text: re.sub(r"-(?=\d)", "\u2212", text).replace(" ", "\xa0").encode(),
    "exponent": lambda text: re.sub(r"\b0\.05\b", "5e-2", text).encode(),
    "color": lambda text: text.replace("colour", "color").replace("centre", "center").encode(),
}
SHEETS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "tabs": lambda text: text.replace(",", "\t"),
    "a title": lambda text: "Measured in hall 2,,,\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n,,,\n\n"),
}
SLIPS = ["", *"-:,;[]{}\n\t\"'#&*!|%0.x", "e9", "e999", "nan", "- ", "9" * 400, "\0", "²"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")

    def read(name, content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return READERS[name](folder / name)

    return read


def text_of(name):
    return (FOLDER / name).read_text()


def test_every_kept_file_has_a_reader():
    assert sorted(path.name for path in FOLDER.iterdir()) == sorted(READERS)


def test_the_kept_table_lens_and_parameters_open_whole():
    table, (optics, size), parameters = (
        READERS[name](FOLDER / name) for name in ("distances.csv", "camera_info.yaml", "parameters.yaml")
    )
    assert table.model.rows[[0, -1]].tolist() == [[50, 0.4], [225, 8]]
    assert (*optics.centre, *size) == (388, 291.5, 780, 580)
    shared = {"field": "msl18", "robot_id": 2, "fps": 30.0, "ball_colour": "orange", "start": "-2 0.5 0"}
    qos = {"qos_overrides./pose.publisher.depth": 5, "qos_overrides./pose.publisher.reliability": "best_effort"}
    assert parameters == {
        "/**": {"ros__parameters": shared | qos},
        "/striker/obstacles": {"ros__parameters": {"cluster_gap": 0.05}},
    }


@pytest.mark.parametrize("name", READERS)
def test_a_file_saved_another_way_reads_the_same(read, name):
    clean = plain(read(name, text_of(name)))
    assert [saving for saving, save in SAVINGS.items() if plain(read(name, save(text_of(name)))) != clean] == []


@pytest.mark.parametrize("name", CSV)
@pytest.mark.parametrize("sheet", SHEETS)
def test_a_table_from_a_spreadsheet_reads_the_same(read, name, sheet):
    assert plain(read(name, SHEETS[sheet](text_of(name)))) == plain(read(name, text_of(name)))


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("field.yaml", "version", "```yaml\nversion", "remove the ``` lines"),
        ("colours.yaml", "ratio", "raito", "did you mean 'ratio'"),
        ("camera_info.yaml", "image_width", "image_widht", "image_widht"),
        ("camera_info.yaml", "640.5", "640,5", "camera_matrix.*not a comma"),
        ("points.csv", "87.59", "87,59", "line 2.*with a point"),
        ("distances.csv", "8.0", "8000", "unit"),
        ("parameters.yaml", "robot_id", "robotid", "did you mean 'robot_id'"),
        ("parameters.yaml", "0.05", "0,05", "cluster_gap.*not a comma"),
        ("parameters.yaml", "0.05", "50", "cluster_gap.*not millimetres"),
        ("parameters.yaml", "cluster_gap", "rays", "no setting is called 'rays'"),
        ("parameters.yaml", "ros__parameters", "ros_parameters", "is misplaced.*ros__parameters"),
        ("parameters.yaml", "    fps", "\tfps", "line 5.*not tabs"),
    ],
)
def test_a_mistake_is_named_with_its_likely_cause(read, name, old, new, said):
    with pytest.raises(InputError, match=f"{name}: .*{said}"):
        read(name, text_of(name).replace(old, new, 1))


def assert_read_or_refused(read, name, content):
    try:
        assert read(name, content)
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)


@pytest.mark.parametrize("name", READERS)
@given(lists(tuples(integers(0, 2000), integers(0, 3), sampled_from(SLIPS)), min_size=1, max_size=3))
def test_slips_of_the_finger_are_read_or_refused_but_never_crash(read, name, slips):
    text = text_of(name)
    for at, count, typed in slips:
        text = text[: at % len(text)] + typed + text[at % len(text) + count :]
    assert_read_or_refused(read, name, text)


@given(binary(max_size=40))
def test_any_bytes_are_read_or_refused_but_never_crash(read, content):
    for name in READERS:
        assert_read_or_refused(read, name, content)
