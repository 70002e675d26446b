"""`omnivision calibrate import`, on tables of pixel radius and floor distance."""

import pytest

from omnivision_ros.geometry.rig_file import load_rig

TABLE = [[50, 0.4], [100, 1.0], [150.5, 2.25], [200, 4.5]]
ROWS = "50,0.4\n100,1.0\n150.5,2.25\n200,4.5\n"
CLEAN = "radius_px,distance_m\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
CENTIMETRES = "50,40\n100,100\n150.5,225\n200,450\n"
SAME = {
    "clean": CLEAN,
    "no header": ROWS,
    "semicolons and decimal commas": GERMAN,
    "decimal commas and no header": "50,0;0,4\n100,0;1,0\n150,5;2,25\n200,0;4,5\n",
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": "# r d\n" + ROWS.replace(",", "   "),
    "space after the comma": CLEAN.replace(",", ", "),
    "title and blank rows": "sep=;\nRobot: 3;\nheight;0,75\n;\n\n"
    + GERMAN.replace("\n", "\n;\n")
    + "measured in May;\n",
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "centimetres": "Radius (px),Distance (cm)\n" + CENTIMETRES,
    "centimetres in another language": ("Größe;Abstand [cm]\n" + CENTIMETRES.replace(",", ";")).encode("cp1252"),
    "units in the cells": "50 px,40 cm\n100 px,1 m\n150.5 px,2250 mm\n200 px,4.5 m\n",
    "more columns, in another order": "no,distance,pixels\n1,4.5,200\n2,2.25,150.5\n3,1,100\n4,0.4,50\n",
    "a row commented out": CLEAN + "#210,3.0\n",
    "zeros and repeats": "0,0\n20,0\n50,0.4\n" + ROWS,
}


@pytest.fixture
def run(tmp_path, omnivision):
    def run(content, *options):
        (tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return omnivision("calibrate", "import", tmp_path / "table.csv", "--out", tmp_path / "rig.yaml", *options)

    return run


@pytest.mark.parametrize("saving", SAME)
def test_a_table_saved_another_way_reads_the_same(tmp_path, run, saving):
    outcome = run(SAME[saving], "--size", "640x480", "--centre", 322, 236.5)
    assert outcome.status == 0, outcome.error
    rig = load_rig(tmp_path / "rig.yaml")
    assert rig.table.tolist() == TABLE and rig.pixel_to_floor((322, 336.5)) == pytest.approx((0, 1))


def test_the_unit_can_be_given_and_an_assumed_centre_is_named(tmp_path, run):
    assert "--centre" in run(CENTIMETRES, "--size", "640x480", "--unit", "cm").out
    assert load_rig(tmp_path / "rig.yaml").table.tolist() == TABLE


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CENTIMETRES, "give --unit cm"),
        (CLEAN.replace("_m", "_mm"), "is the unit right"),
        (CLEAN.replace("_m", "_ft"), "unit other than m, cm or mm"),
        (CLEAN.replace(".", ","), "line 2: has 3 numbers"),
        (CLEAN.replace("2.25", "2,25"), "line 4: has more numbers than other rows"),
        (CLEAN.replace("2.25", "0.9"), "line 3 has 1 m at 100 px and line 4 has 0.9 m"),
        (CLEAN.replace("0.4", "O.4"), "line 2: needs a pixel radius and a distance"),
        (ROWS.replace("0.4", "O.4"), "line 1: needs a pixel radius and a distance"),
        (CLEAN.replace("100", "#DIV/0!"), "line 3: needs a pixel radius and a distance"),
        (CLEAN.replace("4.5", ""), "line 5: needs a pixel radius and a distance"),
        (CLEAN.replace("0.4", "-0.4"), "line 2: a radius or a distance is negative"),
        ("0.4,50\n1,100\n4.5,200\n", "the radius comes first"),
        ("0,0.2\n" + ROWS, "line 1: at a radius of 0"),
        ("50,0.4\n", "at least two rows"),
        ("radius,distance\n", "no rows of radius and distance"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, run, text, said):
    outcome = run(text, "--size", "640x480")
    assert outcome.refused("table.csv", said), outcome.error
    assert not (tmp_path / "rig.yaml").exists()


def test_a_table_needs_the_image_size(run):
    assert run(CLEAN).refused("table.csv", "--size")
