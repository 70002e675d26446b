"""Properties of the parsers for messages, bags, settings and requests. test_typed_files.py has those for text files."""

import json
import math
from contextlib import suppress

import numpy as np
import pytest
import yaml
from bag_files import PACKER, write_bag
from hypothesis import given, settings
from hypothesis import strategies as some
from staging import FIELD

from omnivision_ros.console.request import Request
from omnivision_ros.geometry.pose import Pose
from omnivision_ros.imaging.frame import Frame
from omnivision_ros.messages.images import deserialize_image, serialize_image
from omnivision_ros.messages.team import pack_report, unpack_report
from omnivision_ros.overhead.settings import OverheadSettings
from omnivision_ros.ros.parameters import BY_NODE, PoseSettings
from omnivision_ros.sources.bags.salvage import salvage
from omnivision_ros.sources.opening import SourceSettings
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.typed_text import parse_mapping
from omnivision_ros.team.fusion import TeamFusion
from omnivision_ros.team.own_view import View
from omnivision_ros.team.report import Report, check_report

IMAGE = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)
BAGS = [("mcap", None), ("mcap", "STORAGE"), ("sqlite3", None), ("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4")]
REPORT = "omnivision_ros/msg/TeamReport"
damages = some.lists(some.tuples(some.integers(0, 1 << 16), some.integers(0, 255)), min_size=1, max_size=6)
words = some.text("abxyz019 .:#-'\"\\é", max_size=6)
places = some.tuples(some.floats(-9, 9), some.floats(-6, 6))
typed = some.lists(some.sampled_from([*"019.,-e =[]'\"\\²", "blue", "nan", "inf", "true", "9" * 5000])).map("".join)


def damaged(data, damage):
    data = bytearray(data)
    for at, value in damage:
        data[at % len(data)] = value
    return bytes(data)


def mappings(values):
    return some.dictionaries(some.text("abxyz", min_size=1, max_size=3), values, max_size=3)


@given(mappings(some.recursive(words, lambda inner: some.lists(inner, max_size=3) | mappings(inner), max_leaves=8)))
def test_our_yaml_reads_what_pyyaml_writes(content):
    for flow in (True, False):
        assert parse_mapping(yaml.safe_dump(content, default_flow_style=flow), "a.yaml", "test") == content


@given(some.integers(4, 8), some.integers(4, 6), some.text("ab/é", max_size=9), some.integers(0, 2 * 10**18))
def test_an_image_comes_back_from_its_message(width, height, frame_id, stamp):
    frame = Frame.from_bgr(IMAGE[:height, :width]).stamped(stamp)
    back = deserialize_image(serialize_image(frame, frame_id))
    assert back.exact_stamp == stamp and np.array_equal(back.bgr(), IMAGE[:height, :width])


@given(damages, some.integers(0, 300))
def test_a_damaged_image_message_is_read_or_refused(damage, length):
    data = serialize_image(Frame.from_bgr(IMAGE), "camera")
    with suppress(InputError):
        frame = deserialize_image(damaged(data[:50], damage) + data[50 : length or None])
        assert frame.bgr().shape == (frame.height, frame.width, 3)


def report_of(pose, obstacles, team=7):
    rows = np.array([(*place, 0.1, 0.05, 0, 101) for place in obstacles]).reshape(-1, 6)
    return Report(team, 2, 5, 1.0, 0.01, pose, sigma=0.02, obstacles=rows)


@given(places, some.floats(-3.14, 3.14), some.lists(places, max_size=32))
def test_a_report_comes_back_from_its_message_to_the_centimetre(place, yaw, obstacles):
    report = report_of(Pose(*place, yaw), obstacles)
    data = PACKER.store.serialize_cdr(pack_report(PACKER, 0, report), REPORT)
    check_report(back := unpack_report(PACKER.store.deserialize_cdr(data, REPORT)), FIELD)
    assert back.pose == pytest.approx(report.pose, abs=0.0051)
    assert back.obstacles[:, [0, 1, 5]] == pytest.approx(report.obstacles[:, [0, 1, 5]], abs=0.0051)


@given(damages)
def test_a_damaged_report_leaves_the_world_finite(damage):
    fusion = TeamFusion(FIELD, 1)
    fusion.observe(View(0.0, Pose(0.0, 0.0, 0.0)))
    report = report_of(Pose(2.0, 1.0, 0.0), [(1, 1), (3, -2)], fusion.report().team)
    data = bytes(PACKER.store.serialize_cdr(pack_report(PACKER, 0, report), REPORT))
    values = damaged(data[8:56], damage)  # between the team and the count of obstacles
    message = PACKER.store.deserialize_cdr(data[:8] + values + data[56:60] + damaged(data[60:], damage), REPORT)
    fusion.receive(unpack_report(message), 0.0)
    assert np.isfinite(fusion.observe(View(0.05, Pose(0.0, 0.0, 0.0))).robots).all()


@pytest.fixture(scope="module", params=BAGS, ids=str)
def bag_file(request, tmp_path_factory):
    storage, compression = request.param
    path = write_bag(tmp_path_factory.mktemp("bags") / "a.bag", [IMAGE] * 30, "bgr8", storage, compression)
    return path if path.is_file() else next(path.glob("*.[md]*[p3]"))


@settings(max_examples=20)
@given(some.floats(0, 1), damages)
def test_a_cut_bag_gives_its_first_messages_and_a_damaged_one_never_crashes(bag_file, share, damage):
    data, whole, spoilt = bag_file.read_bytes(), list(salvage(bag_file)), bag_file.with_name("spoilt")
    spoilt.write_bytes(data[: round(share * len(data))])
    found = list(salvage(spoilt))
    assert len(whole) == 30 and found == whole[: len(found)]
    spoilt.write_bytes(damaged(data, damage))
    assert all(isinstance(record.topic, str) and isinstance(record.data, bytes) for record in salvage(spoilt))


@given(typed)
def test_any_text_for_any_setting_is_taken_within_its_limits_or_refused(text):
    for setting in (each for groups in BY_NODE.values() for group in groups for each in group.declared()):
        with suppress(InputError):
            value = setting.parse(text)
            assert type(value) is type(setting.default)
            assert not setting.limits or setting.limits[0] <= value <= setting.limits[1]


@given(typed)
def test_settings_with_a_grammar_of_their_own_are_read_or_refused(text):
    with suppress(InputError):
        assert math.isfinite(sum(PoseSettings(start=text).start_pose() or ()))
    with suppress(InputError):
        assert all(SourceSettings(controls=text).control_values().values())
    for corner in (text, f"{text} 4"):
        with suppress(InputError):
            assert min(SourceSettings(region=corner).request(None).region or [0]) >= 0
    with suppress(InputError):
        assert 0 <= OverheadSettings(height=f"blue={text}").team_heights()["blue"] <= 1


@given(some.recursive(some.none() | some.floats() | some.integers() | words, some.lists, max_leaves=6))
def test_any_value_in_a_consoles_request_is_read_or_refused(value):
    request = Request(json.dumps({"key": value}))
    with suppress(InputError):
        assert request.choice("key", ["a"]) == "a"
    with suppress(InputError):
        assert 0 <= request.number("key", 0, 9) <= 9
    with suppress(InputError):
        assert np.isfinite(request.pixels("key")).all()
