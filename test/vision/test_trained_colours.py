import math
from pathlib import Path

import cv2
import numpy as np
import pytest
from staging import ON_DEMO, POSE, RIG, SCENE, encode, is_at, render, seen_from

from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.simulation.scene import Scene
from omnivision_ros.support.errors import InputError
from omnivision_ros.vision.colour_file import load_colours, save_colours
from omnivision_ros.vision.colours import Colour
from omnivision_ros.vision.label_image import label_pixels
from omnivision_ros.vision.painted_mask import PAINTS, read_mask
from omnivision_ros.vision.segmenter import Segmenter
from omnivision_ros.vision.trained_colours import ALL, BINS, OTHER, TrainedColours

SAMPLE = Path(__file__).parents[1] / "formats" / "v1" / "colours.yaml"
GREY_HALL = SCENE._replace(carpet=(98, 96, 96))
PINK, RED, CARPET = (180, 90, 230), (30, 40, 200), (58, 112, 48)


def strokes(scene, label, *places, height=0.0, radius=14):
    labels = np.zeros((RIG.height, RIG.width), np.uint8)
    for place in places:
        u, v = RIG.floor_to_pixel(seen_from(scene.pose, place), height)
        cv2.circle(labels, (round(u), round(v)), radius, int(label), -1)
    return labels


CARPET_STROKES = strokes(SCENE, Colour.GREEN, (-2.2, 1.3), (-3.4, 2.2), (-2.8, 0.6), (-4.4, 1.0), (-2.4, 3.0))


def trained_on(image, labels):
    colours = TrainedColours()
    colours.add(Frame.from_bgr(image), labels)
    return colours


def classes_of(colours, *swatches):
    """In the light of the usual scene."""
    segmenter = Segmenter(RIG)
    segmenter.use_colours(colours)
    segmenter.process(Frame.from_bgr(render()))
    frame = Frame.from_bgr(np.repeat(np.array(swatches, np.uint8)[:, None], 4, 1).repeat(4, 0))
    return label_pixels(frame, segmenter.colours, np.ones((frame.height, 4), bool))[::4, 0].tolist()


def swatches(*patches):
    """An image and its labels, from rows of a colour, its label and a number of pixel rows."""
    colours, labels, rows = zip(*patches, strict=True)
    image = np.repeat(np.array(colours, np.uint8), rows, 0)[:, None].repeat(8, 1)
    return image, np.repeat(np.array(labels, np.uint8), rows)[:, None].repeat(8, 1)


def mask_of(labels, background):
    mask = np.array(np.broadcast_to(background, (*labels.shape, np.shape(background)[-1])), np.uint8)
    for label, paint in PAINTS.items():
        mask[labels == label] = (*paint, 255)[: mask.shape[2]]
    return mask


@pytest.fixture
def files(tmp_path):
    """An image of the grey hall, its mask, and where the colours go."""
    paths = tmp_path / "frame.png", tmp_path / "mask.png", tmp_path / "colours.yaml"
    cv2.imwrite(str(paths[0]), render(GREY_HALL))
    cv2.imwrite(str(paths[1]), mask_of(CARPET_STROKES, (0, 0, 0, 0)))
    return paths


def test_five_strokes_make_a_grey_carpet_usable_from_another_pose_too(omnivision, files, tmp_path):
    image, mask, out = files
    assert "green" in omnivision("colours", image, mask, "--out", out).out
    elsewhere = GREY_HALL._replace(pose=Pose(-5.5, 0.5, 2.0), ball=(-4.0, 1.0))
    cv2.imwrite(str(image), render(elsewhere))
    run = "run", image, *ON_DEMO, "--start", *elsewhere.pose, "--jsonl", "-"
    automatic, trained = (omnivision(*run, "--set", f"colours={file}").lines[0] for file in ("", out))
    assert automatic["pose"] is None and automatic["ball"] is None
    assert is_at([trained["pose"][key] for key in ("x", "y", "yaw")], elsewhere.pose)
    assert math.dist((trained["ball"]["x"], trained["ball"]["y"]), seen_from(elsewhere.pose, elsewhere.ball)) < 0.05


@pytest.mark.parametrize("encoding", ["bgr8", "yuyv", "bayer_rggb8"])
def test_a_running_segmenter_takes_a_pink_ball_for_the_ball_until_the_colours_are_withdrawn(encoding):
    rows = encode(render(Scene(POSE, SCENE.ball, ball_colour="magenta")), encoding)
    frame = Frame.from_bytes(rows.tobytes(), RIG.width, RIG.height, encoding, rows.shape[1])
    colours, segmenter, seen = TrainedColours(), Segmenter(RIG), []
    colours.add(frame, strokes(SCENE, Colour.ORANGE, SCENE.ball, height=0.11, radius=12))
    for chosen in (None, colours, None):
        segmenter.use_colours(chosen)
        seen.append(
            max((blob for blob in segmenter.process(frame).blobs if blob.colour), key=lambda b: b.pixels).colour
        )
    assert seen == [Colour.MAGENTA, Colour.ORANGE, Colour.MAGENTA]


def test_painted_colours_change_and_the_rest_stay_automatic():
    colours = trained_on(*swatches((PINK, Colour.ORANGE, 8), (RED, OTHER, 8), (CARPET, 0, 8)))
    asked = PINK, RED, CARPET, (215, 215, 215)
    assert classes_of(None, *asked) == [Colour.MAGENTA, Colour.ORANGE, Colour.GREEN, Colour.WHITE]
    assert classes_of(colours, *asked) == [Colour.ORANGE, 0, Colour.GREEN, Colour.WHITE]


@pytest.mark.parametrize(("ratio", "expected"), [(1.5, Colour.ORANGE), (3, Colour.MAGENTA)])
def test_a_colour_twice_as_likely_in_one_class_as_in_another_stays_automatic_at_a_higher_ratio(ratio, expected):
    colours = trained_on(*swatches((PINK, Colour.ORANGE, 4), (PINK, Colour.BLUE, 40), (RED, Colour.BLUE, 40)))
    assert classes_of(TrainedColours(ratio, colours.histograms), PINK) == [expected]


def test_a_stroke_that_slips_off_the_ball_leaves_the_carpet_alone():
    colours = trained_on(*swatches((PINK, Colour.ORANGE, 8), (CARPET, Colour.ORANGE, 2), (CARPET, 0, 90)))
    assert classes_of(colours, PINK, CARPET) == [Colour.ORANGE, Colour.GREEN]
    assert colours.shares_learned() == {"orange": 0.8}


def test_a_painted_carpet_sets_the_palette_although_a_greener_floor_is_in_view():
    image = render(SCENE._replace(carpet=(150, 70, 50)))
    image[:, 360:] = render()[:, 360:]
    labels, hues = strokes(SCENE, Colour.GREEN, (-3.4, 2.2), (-2.8, 0.6), (-4.4, 1.0)), []
    for colours in (None, trained_on(image, labels)):
        segmenter = Segmenter(RIG)
        segmenter.use_colours(colours)
        segmenter.process(Frame.from_bgr(image))
        hues.append(segmenter.colours.palette.carpet_hue)
    assert hues == pytest.approx([130, 228], abs=15)


@pytest.mark.parametrize(
    ("labels", "cause"), [(np.zeros((4, 9), np.uint8), "9x4"), (np.full((8, 8), 3, np.uint8), "hold 3")]
)
def test_labels_that_do_not_suit_the_frame_are_refused(labels, cause):
    with pytest.raises(InputError, match=cause):
        trained_on(np.zeros((8, 8, 3), np.uint8), labels)


def test_a_saved_file_gives_the_same_table_and_the_same_bytes(tmp_path):
    colours, first, second = trained_on(render(), CARPET_STROKES), tmp_path / "a.yaml", tmp_path / "b.yaml"
    save_colours(colours, first)
    save_colours(load_colours(first), second)
    assert np.array_equal(load_colours(first).table_entries(), colours.table_entries())
    assert first.read_bytes() == second.read_bytes()


def test_a_version_1_file_keeps_its_meaning():
    colours = load_colours(SAMPLE)
    assert colours.painted == {"green": 64, "orange": 64, "other": 32} and colours.ratio == 3
    assert classes_of(colours, (96, 96, 96), PINK, RED) == [Colour.GREEN, Colour.ORANGE, 0]


def test_a_file_cut_anywhere_is_refused(tmp_path):
    data = SAMPLE.read_bytes().rstrip()
    for length in range(len(data)):
        (tmp_path / "cut.yaml").write_bytes(data[:length])
        with pytest.raises(InputError, match=r"cut\.yaml"):
            load_colours(tmp_path / "cut.yaml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "reads version 1"),
        ("version: 1", "", "version is missing"),
        ("ratio: 3.0", "ratio: 0.5", "between 1 and 1000"),
        ("  orange: |", "  ornage: |", "did you mean 'orange'"),
        ("orange: 64", "orange: 65", "cut short or damaged"),
        ("green: |\n", "green: |\n    32 0 0  1\n", "row 1 lies outside"),
        ("green: |\n", "green: |\n    1 2 3  -1\n", "row 1 must be whole numbers"),
        ("green: |\n", "green: |\n    1 2 3  1 1\n    1 2 4  1\n", "row 2 gives a bin for the second time"),
        ("pixels:", "image:", "not a colour file"),
        pytest.param("pixels:", "#" * 2**20 + "\npixels:", "too large", id="oversized"),
    ],
)
def test_a_broken_file_is_refused_in_one_line(omnivision, files, old, new, cause):
    image, _, out = files
    out.write_text(SAMPLE.read_text().replace(old, new))
    assert omnivision("run", image, *ON_DEMO, "--set", f"colours={out}").refused(out, cause)


def test_colours_that_could_not_be_loaded_again_leave_the_old_file(tmp_path):
    (out := tmp_path / "colours.yaml").write_text("old")
    with pytest.raises(InputError, match="nothing has been painted"):
        save_colours(TrainedColours(), out)
    with pytest.raises(InputError, match="over 1 MiB"):
        save_colours(TrainedColours(3, dict.fromkeys(("green", ALL), np.full(BINS, 1000))), out)
    assert out.read_text() == "old" and list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("background", ["transparent", "grey", "the frame", "16 bits"])
def test_strokes_are_read_from_any_background(tmp_path, background):
    image = render()
    image[:20], image[-20:] = 0, 255  # these have the colours of classes, but are not painted
    labels = CARPET_STROKES | strokes(SCENE, Colour.BLACK, (-3, 4.5), radius=3) | strokes(SCENE, OTHER, (-1.2, 1.9))
    mask = mask_of(labels, {"grey": (127, 127, 127), "the frame": image}.get(background, (0, 0, 0, 0)))
    cv2.imwrite(str(tmp_path / "mask.png"), mask.astype(np.uint16) * 257 if background == "16 bits" else mask)
    read, stray_pixels = read_mask(tmp_path / "mask.png", image)
    assert np.array_equal(read, labels) and stray_pixels == 0


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (mask_of(CARPET_STROKES, (255, 255, 255)), "mostly white"),
        (mask_of(CARPET_STROKES[:100], (128, 128, 128)), "640x100"),
        (np.full((480, 640, 3), (0, 255, 0), np.uint8), "green #008200"),
    ],
    ids=["white background", "another size", "another green"],
)
def test_an_unusable_mask_is_refused_and_nothing_is_written(omnivision, files, mask, cause):
    cv2.imwrite(str(files[1]), mask)
    assert omnivision("colours", *files[:2], "--out", files[2]).refused(files[1], cause) and not files[2].exists()


def test_training_goes_on_from_a_file_and_overwrites_no_input(omnivision, files):
    image, mask, out = files
    assert omnivision("colours", image, mask, image, mask, "--out", out, "--ratio", 5).status == 0
    assert omnivision("colours", image, mask, "--extend", out, "--out", out).status == 0
    assert omnivision("run", image, *ON_DEMO, "--set", f"colours={out}", "--jsonl", out).refused(out, "overwritten")
    assert load_colours(out).painted == {"green": 3 * np.count_nonzero(CARPET_STROKES)} and load_colours(out).ratio == 5
    assert omnivision("colours", image, mask, "--out", mask).refused(mask, "overwritten")
    assert omnivision("colours", image, "--out", out).refused(image, "no mask")
