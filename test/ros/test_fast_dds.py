import os
import re
import tempfile
from pathlib import Path
from unittest import mock

import pytest

import omnivision_ros
from omnivision_ros.ros.dds.fast_dds import profile_variable, set_up_fast_dds

PRESET = Path(omnivision_ros.__file__).parent / "presets" / "fastdds.xml"


@pytest.fixture(autouse=True)
def fresh_environment(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with mock.patch.dict(os.environ, clear=True):
        yield


def offset_after_set_up():
    set_up_fast_dds()
    return int(re.search(r"<offsetd3>(\d+)", Path(os.environ[profile_variable()]).read_text())[1])


@pytest.mark.parametrize("given", [{}, {"FASTDDS_DEFAULT_PROFILES_FILE": str(PRESET)}])
def test_each_start_takes_another_port_of_its_domain_whatever_its_parent_had(given):
    os.environ.update(given)
    offsets = {offset_after_set_up() for _ in range(40)}
    assert len(offsets) > 5 and all(offset % 2 and 11 + 2 * 31 < offset < 250 - 2 * 31 for offset in offsets)


@pytest.mark.parametrize(
    "given", [{"FASTRTPS_DEFAULT_PROFILES_FILE": __file__}, {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}]
)
def test_a_users_own_set_up_is_kept(given):
    os.environ.update(given)
    set_up_fast_dds()
    assert {name: value for name, value in os.environ.items() if name.startswith("FAST")} == given


def test_the_last_domain_keeps_the_usual_port():
    os.environ["ROS_DOMAIN_ID"] = "232"
    assert offset_after_set_up() == 11


def test_with_nowhere_to_write_the_preset_serves(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/proc/nowhere")
    assert offset_after_set_up() == 11
