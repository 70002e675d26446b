"""The console on a recording, in Chromium."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from aiohttp import WSServerHandshakeError
from consoles import Client, chromium, console, still_recording, until
from staging import POSE, RIG, SCENE, seen_from

from omnivision_ros.console.trim import trimmed
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.vision.colour_file import load_colours

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright: run `make test`").expect
MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    frames, rig, colours = (folder / f"{MARKUP}{name}" for name in ("frames", "rig.yaml", "hall.yaml"))
    still_recording(frames)
    settings = "--set", f"colours={colours}", "--set", "fps=3"
    save_rig(RIG, rig)
    with console(frames, "--rig", rig, "--field", "msl18", "--start", *POSE, *settings) as url:
        yield SimpleNamespace(url=url, folder=folder, frames=frames, rig=rig, colours=colours)


def open_page(browser, served, **options):
    page = browser.new_page(**options)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("request", lambda r: None if r.url.startswith(served.url.geturl()) else errors.append(r.url))
    page.goto(served.url.geturl())
    expect(page.locator("#picture")).to_have_attribute("data-view", "annotated")
    yield page
    page.close()
    assert not errors


@pytest.fixture(scope="module")
def laptop(browser, served):
    yield from open_page(browser, served, viewport={"width": 1280, "height": 720})


@pytest.fixture
def page(laptop):
    laptop.reload()
    expect(laptop.locator("#picture")).to_have_attribute("data-view", "annotated")
    return laptop


@pytest.fixture
def phone(browser, served):
    yield from open_page(browser, served, viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True)


def numbers(page, selector):
    return [float(text) for text in re.findall(r"-?\d+\.?\d*", page.text_content(selector))]


def shows_numbers(page, selector, values, tolerance=0.03):
    return until(lambda: numbers(page, selector) == pytest.approx(list(values), abs=tolerance))


def choose_view(page, view):
    page.click(f"#views [value={view}]")
    expect(page.locator("#picture")).to_have_attribute("data-view", view)


def on_screen(page, pixel):
    box = page.locator("#picture").bounding_box()
    size = np.array([int(page.get_attribute("#picture", side)) for side in ("width", "height")])
    canvas_size = np.array([box["width"], box["height"]])
    return (
        np.add((box["x"], box["y"]), canvas_size / 2) + (pixel - (size - 1) / 2) * (canvas_size / size).min()
    ).tolist()


def colour_at(page, pixel):
    read = "(canvas, [u, v]) => [...canvas.getContext('2d').getImageData(u, v, 1, 1).data]"
    return page.locator("#picture").evaluate(read, np.rint(pixel).tolist())[:3]


def test_it_shows_the_results_and_health_and_names_stay_text(page, served):
    ball = seen_from(POSE, SCENE.ball)
    assert shows_numbers(page, "#pose", (POSE.x, POSE.y, math.degrees(POSE.yaw)), 0.1)
    assert shows_numbers(page, "#ball", (math.hypot(*ball), math.degrees(math.atan2(ball[1], ball[0]))), 0.5)
    expect(page.locator("#field .obstacle")).to_have_count(len(SCENE.robots))
    expect(page.locator("#reports tr").last).to_contain_text(re.compile(r"pipeline\s*localized\s*\d"))
    assert page.text_content("#source") == str(served.frames) and page.text_content("#rig .file") == str(served.rig)
    assert page.locator("img").count() == 1
    # As from above, with x to the right and y up.
    box = "kind => document.querySelector(`#field circle.${kind}`).getBoundingClientRect().toJSON()"
    robot = page.evaluate(box, "self")
    mark = page.evaluate(box, "ball")
    assert mark["x"] > robot["x"] and mark["bottom"] < robot["bottom"]


def test_pointing_gives_the_floor_position_in_every_view(page):
    for view, pixel in (("annotated", RIG.floor_to_pixel((1, -1))), ("birds_eye", np.array([349.5, 249.5]))):
        choose_view(page, view)
        page.mouse.move(*on_screen(page, pixel))
        assert shows_numbers(page, "#cartesian", (1, -1)) and shows_numbers(page, "#polar", (math.sqrt(2), -45), 0.6)
    choose_view(page, "panorama")
    page.mouse.move(*on_screen(page, np.array([269.5, 150])))
    assert until(lambda: numbers(page, "#polar")[1:] == pytest.approx([90], abs=1))
    choose_view(page, "grid")
    page.mouse.move(*on_screen(page, np.array([5, 5])))
    expect(page.locator("#cartesian")).to_have_text("not on the floor")


def test_the_grid_and_the_pose_follow_a_trim_which_only_save_writes(page, served):
    def is_forward(place):
        red, green, _ = colour_at(page, RIG.floor_to_pixel(place))
        return red > green + 40

    before = served.rig.read_bytes()
    turned = (0.7 * math.cos(math.pi / 6), -0.35)
    page.click("#pause")
    page.click("#tabs [value=rig]")
    until(lambda: is_forward((0.7, 0)))
    page.get_by_label("Yaw slider").fill("30")
    until(lambda: is_forward(turned) and not is_forward((0.7, 0)))
    assert shows_numbers(page, "#pose", (POSE.x, POSE.y, math.degrees(POSE.yaw) - 30), 0.1)
    page.click("#rig .discard")
    expect(page.locator("#knob-yaw")).to_have_value("0")
    page.fill("#knob-u", "1.5")
    expect(page.locator("#tabs .unsaved")).to_have_count(1)
    assert served.rig.read_bytes() == before
    page.click("#rig .save")
    expect(page.locator("#toast")).to_have_text("Saved the rig.")
    assert load_rig(served.rig).camera.cx == RIG.camera.cx + 1.5
    page.click("#pause")
    save_rig(RIG, served.rig)


def test_a_stroke_teaches_its_class_and_is_undone_or_saved(page, served):
    def is_blue():
        _, green, blue = colour_at(page, RIG.floor_to_pixel((-0.6, 0.3)))
        return blue > green + 50

    def paint():
        page.mouse.move(*on_screen(page, RIG.floor_to_pixel((0.6, -0.3))))
        page.mouse.down()
        page.mouse.move(*on_screen(page, RIG.floor_to_pixel((0.6, 0.3))), steps=3)
        page.mouse.up()

    page.click("#tabs [value=colours]")
    page.click("#paints [value=blue]")
    expect(page.locator("#picture.painting")).to_have_attribute("data-view", "labels")
    ball = on_screen(page, RIG.floor_to_pixel(seen_from(POSE, SCENE.ball), 0.11))
    paint()
    until(is_blue)
    page.click("#undo")
    until(lambda: not is_blue())
    page.click("#paints [value=orange]")
    page.mouse.click(*ball)
    expect(page.locator("#paints [value=orange]")).to_contain_text("%")
    assert not served.colours.exists()
    page.click("#colours .save")
    expect(page.locator("#toast")).to_have_text("Saved the colours.")
    assert list(load_colours(served.colours).painted) == ["orange"]
    assert set(served.folder.iterdir()) == {served.frames, served.rig, served.colours}
    page.click("#pause")


@pytest.mark.slow
def test_calibrating_mends_a_knocked_rig_once(page, served):
    def error(rig):
        places = np.array([(2, 0), (0, 2), (-2, 0), (0, -2)])
        return np.abs(rig.pixel_to_floor(RIG.floor_to_pixel(places)) - places).max()

    page.click("#pause")
    save_rig(knocked := trimmed(RIG, {"u": 2, "roll": 1}), served.rig)
    page.click("#tabs [value=rig]")
    page.click("#calibrate")
    expect(page.locator("#report")).to_contain_text("Calibrated.")
    assert error(load_rig(served.rig)) == error(knocked) > 0.1
    page.click("#rig .save")
    expect(page.locator("#toast")).to_have_text("Saved the rig.")
    assert error(load_rig(served.rig)) < 0.03 and "rms_px" in served.rig.read_text()
    page.fill("#knob-roll", "1")
    page.click("#calibrate")
    expect(page.locator("#report")).to_contain_text("No better")
    page.click("#rig .discard")
    page.click("#pause")
    save_rig(RIG, served.rig)


def test_a_hidden_page_hangs_up_and_comes_back(page):
    # A headless browser shows every page, so the test tells this one what the browser would.
    show = """hidden => {
        Object.defineProperty(document, 'hidden', {value: hidden, configurable: true});
        document.dispatchEvent(new Event('visibilitychange'));
    }"""
    page.evaluate(show, True)
    with page.expect_websocket() as opened:
        page.evaluate(show, False)
    choose_view(page, "grid")
    with opened.value.expect_event("close"):
        page.evaluate(show, True)


def test_on_a_phone_a_tap_points_and_the_view_stays_above_the_sliders(phone):
    phone.touchscreen.tap(*on_screen(phone, RIG.floor_to_pixel((0.5, 0.5))))
    assert shows_numbers(phone, "#cartesian", (0.5, 0.5))
    for tool in ("health", "colours", "rig"):
        phone.tap(f"#tabs [value={tool}]")
        assert phone.evaluate("document.documentElement.scrollWidth") == 360
    expect(phone.locator("#calibrate")).to_be_in_viewport()
    phone.locator("#rig .save").scroll_into_view_if_needed()
    expect(phone.locator("#picture")).to_be_in_viewport(ratio=0.99)


def test_on_loopback_other_hosts_and_origins_are_refused(served):
    with Client((url := served.url).port) as client:
        assert url.hostname == "127.0.0.1" and not url.fragment
        policy = client.get("/").headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        assert all(client.get("/", Host=host).status == 200 for host in ("localhost:9000", "[::1]:9000"))
        assert all(client.get("/", Host=host).status == 403 for host in ("site.invalid", "127.0.0.1.site.invalid"))
        assert all(client.get(path).status == 404 for path in ("/server.py", "/..%2Fserver.py", "/page/main.js"))
        rebound = {"Host": "site.invalid", "Origin": "http://site.invalid"}
        for headers in (
            rebound,
            *({"Origin": each} for each in ("", "null", "http://site.invalid", "http://127.0.0.1")),
        ):
            with pytest.raises(WSServerHandshakeError, match="403"):
                client.connect(**headers)
        assert client.connect().ask("setup")["source"] == str(served.frames)


def test_a_page_of_another_origin_cannot_connect(browser, served):
    connect = """address => new Promise(resolve => Object.assign(
        new WebSocket(address), {onopen: () => resolve('open'), onerror: () => resolve('refused')}))"""
    with browser.new_page() as page:  # a blank page has an origin of its own, and no policy
        assert page.evaluate(connect, f"ws://{served.url.netloc}/socket") == "refused"
        page.goto(served.url.geturl())
        assert page.evaluate(connect, f"ws://{served.url.netloc}/socket") == "open"
