"""Who may reach the console, and what its controller does with files and bad requests."""

import json
import socket
from contextlib import ExitStack, closing

import cv2
import numpy as np
import pytest
from consoles import Client, chromium, console, still_recording, until
from gige.namespace import NoNamespaceError, loopback_only
from staging import FIELD, ON_DEMO, RIG, render

from omnivision_ros.console.colour_draft import ColourDraft
from omnivision_ros.console.controller import Controller, PageSession
from omnivision_ros.console.field_choice import FieldChoice
from omnivision_ros.console.pipeline_feed import PipelineFeed
from omnivision_ros.console.rig_draft import RigDraft
from omnivision_ros.console.trim import trimmed
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.geometry.rig_writer import save_rig
from omnivision_ros.sources.opening import SourceSettings, open_source


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return still_recording(tmp_path_factory.mktemp("console") / "frames")


def test_off_loopback_it_needs_the_token(frames):
    with ExitStack() as stack:
        try:
            stack.enter_context(loopback_only())
        except NoNamespaceError as error:
            pytest.skip(str(error))
        url = stack.enter_context(console(frames, *ON_DEMO, "--host", "0.0.0.0", "--set", "fps=3"))
        with Client(url.port) as client:
            for wrong in ("", url.fragment[:-1], "é"):
                assert client.connect(wrong).ask("setup") is None
            assert client.connect(url.fragment).ask("setup")["source"] == str(frames)
        page = stack.enter_context(chromium()).new_page()
        page.goto(f"http://127.0.0.1:{url.port}/")
        page.fill("#token", url.fragment.upper())
        assert not page.text_content("#source")
        page.click("#login button")
        page.wait_for_selector("#picture[data-view]")
        page.goto(f"http://127.0.0.1:{url.port}/#wrong")
        page.wait_for_selector("#status:text('Wrong token')")
        page.goto(f"http://127.0.0.1:{url.port}/#{url.fragment}")
        assert page.wait_for_selector("#picture") and url.fragment not in page.url


def test_bad_input_is_refused_before_anything_is_served(omnivision, frames, tmp_path):
    def start(source, *options):
        return omnivision("console", source, *ON_DEMO, "--port", 0, *options)

    cv2.imwrite(str(tmp_path / "small.png"), render()[:240])
    assert start(tmp_path / "small.png").refused("small.png", "640x240") and start("gone.mp4").refused("gone.mp4")
    assert start(frames, "--set", f"colours={frames / '1.bmp'}").refused("1.bmp")
    assert start(frames, "--port", 70000).refused("--port")
    assert start("ros", "--set", "rays=90").refused("rays", "no effect")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert start(frames, "--port", taken.getsockname()[1]).refused("cannot listen", "in use")


class LocalPage:
    """A page that talks to a `Controller` in this process, with no server or browser."""

    def __init__(self, stack, source, rig):
        rigs = RigDraft(str(rig))
        fields = FieldChoice("msl18")
        source = open_source(str(source), SourceSettings(), rigs.rig, FIELD)
        self.feed = stack.enter_context(closing(PipelineFeed(source, rigs.rig, fields.field, {})))
        self.controller = stack.enter_context(closing(Controller(self.feed, fields, rigs, ColourDraft(None))))
        self.page = PageSession()

    def ask(self, action, **details):
        return self.controller.answer(self.page, json.dumps({"do": action, **details}))

    def look_until(self, condition=lambda state: state["sight"]):
        return until(lambda: condition(state := self.ask("look", view="annotated")) and state)


@pytest.fixture
def open_local_page():
    with ExitStack() as stack:
        yield lambda source, rig: LocalPage(stack, source, rig)


def test_a_recording_plays_only_while_watched_and_steps_by_one_frame(open_local_page):
    local = open_local_page("sim", "demo")
    assert local.ask("look", view="grid")["sight"] is None
    local.controller.add_page(local.page)
    assert not local.look_until()["sight"]["ambiguous"]
    local.ask("pause")
    assert local.feed.snapshot.frame is local.page.snapshot.frame
    stamps = []
    for _ in range(3):
        before = local.feed.snapshot
        local.ask("step")
        stamps.append(until(lambda: local.feed.snapshot is not before and local.feed.snapshot).frame.stamp)  # noqa: B023
    assert np.diff(stamps) == pytest.approx([1 / 30] * 2)
    local.ask("trim", knob="u", value=1)
    assert "preset" in local.ask("save", what="rig")["error"]
    assert "--set colours" in local.ask("save", what="colours")["error"]


def test_bad_requests_and_other_writers_lose_nothing(open_local_page, frames, tmp_path):
    save_rig(RIG, rig := tmp_path / "rig.yaml")
    local = open_local_page(frames, rig)
    local.controller.add_page(local.page)
    local.look_until()
    stroke = {"do": "paint", "colour": "blue", "width": 3}
    requests = [[], {"do": []}, {"do": "look"}, {"do": "save", "what": "../other.yaml"}]
    requests += [{"do": "trim", "knob": "u", "value": value} for value in (None, "1", 1e999, 10**400, 99)]
    requests += [stroke | {"points": points} for points in (None, [], [1, 2], [[1]], [[1, "a"]], [[1, 1e99]], {})]
    for text in ("{", "[" * 10**5, *map(json.dumps, requests)):
        assert local.controller.answer(local.page, text).keys() == {"error"}
    assert not any(local.look_until()[draft]["is_changed"] for draft in ("rig", "colours"))

    local.ask("trim", knob="u", value=1)
    save_rig(trimmed(RIG, {"u": 5}), rig)
    assert "changed it meanwhile" in local.ask("save", what="rig")["error"] and local.look_until()["rig"]["is_changed"]
    local.ask("discard", what="rig")
    rig.write_text("model: [")
    assert "not valid YAML" in local.look_until()["health"][0]["message"]
    save_rig(trimmed(RIG, {"u": 8}), rig)
    local.look_until()
    local.ask("trim", knob="u", value=1)
    assert local.ask("save", what="rig") == {} and load_rig(rig).camera.cx == pytest.approx(RIG.camera.cx + 9)
