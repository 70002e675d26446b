"""The console's set-up of a robot that has no rig yet, in Chromium."""

import math
import os

import cv2
import numpy as np
import pytest
from consoles import chromium, console, until
from staging import POSE, RIG, render

from omnivision_ros.console.feed import Snapshot
from omnivision_ros.console.no_pose import likely_cause
from omnivision_ros.console.seekable import Seekable
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.sources.opening import SourceSettings, open_source
from omnivision_ros.vision.segmenter import Segmenter

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright: run `make test`").expect


def click_pixel(page, u, v):
    box = page.locator("#picture").bounding_box()
    scale = min(box["width"] / 640, box["height"] / 480)
    page.mouse.click(
        box["x"] + box["width"] / 2 + scale * (u - 319.5), box["y"] + box["height"] / 2 + scale * (v - 239.5)
    )


def screenshot(page, name):
    if folder := os.environ.get("OMNIVISION_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


@pytest.mark.slow
def test_a_robot_with_no_rig_is_led_from_the_image_to_a_saved_rig(tmp_path):
    (frames := tmp_path / "frames").mkdir()
    for index in range(3):
        cv2.imwrite(str(frames / f"{index}.bmp"), render())
    path = tmp_path / "new.yaml"
    ahead = RIG.floor_to_pixel([0, 2])
    with chromium() as browser, console(frames, "--rig", path, "--set", "fps=2") as url:
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url.geturl())
        expect(page.locator("#begin")).to_be_enabled()
        expect(page.locator("#swap")).to_be_disabled()
        page.click("#pause")
        page.locator("#seek").fill("2")
        expect(page.locator("#position")).to_have_text("frame 3 of 3")
        screenshot(page, "start")
        page.fill("#height", "0.73")
        page.select_option("#field-choice", "msl18")
        page.click("#begin")
        expect(page.locator("#outcome")).to_contain_text("Calibrated. Check the views, then save.")
        expect(page.locator("#side")).to_contain_text("Not settled")
        screenshot(page, "calibrated")
        page.click("[data-mode=front]")
        expect(page.locator("#picture")).to_have_attribute("data-view", "grid")
        click_pixel(page, *ahead)
        turned = math.degrees(POSE.yaw) + 90
        until(lambda: abs(math.remainder(float(page.text_content("#pose").split()[-1][:-1] or 0) - turned, 180)) < 2)
        page.click("[data-mode=hide]")
        expect(page.locator("#picture")).to_have_attribute("data-view", "mask")
        click_pixel(page, 420, 300)
        page.click("#side-turn")
        expect(page.locator("#side")).to_contain_text("Settled")
        screenshot(page, "mask")
        assert not path.exists()
        page.click("#setup .save")
        expect(page.locator("#toast")).to_have_text("Saved the rig.")
        assert not errors
    rig = load_rig(path)
    assert (
        rig.pixel_to_floor(ahead) == pytest.approx([2, 0], abs=0.06) and not rig.mask[300, 420] and rig.mask[320, 420]
    )


def test_a_recording_goes_on_from_the_frame_that_is_sought(tmp_path):
    for index in range(5):
        cv2.imwrite(str(tmp_path / f"{index}.bmp"), np.full((64, 64, 3), (index, 90, 0), np.uint8))
    source = Seekable(open_source(str(tmp_path), SourceSettings(), None, None))
    events = source.events()
    assert next(events).bgr()[0, 0, 0] == 0
    source.seek_to = 3
    assert not list(events) and [frame.bgr()[0, 0, 0] for frame in source.events()] == [3, 4]
    source.seek_to = 99
    assert len(list(source.events())) == 1 and source.position == 4 and len(list(source.events())) == 5


@pytest.mark.parametrize(
    ("colour", "cause"), [((5, 6, 5), "no carpet"), ((50, 120, 50), "too few lines"), (None, "do not fit")]
)
def test_no_pose_comes_with_its_likely_cause(colour, cause):
    frame = Frame.from_bgr(render() if colour is None else np.full((480, 640, 3), colour, np.uint8))
    assert cause in likely_cause(Snapshot(frame, Segmenter(RIG).process(frame)), RIG.robot_radius)
