"""The installation. This imports nothing that may be missing before it has looked."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from omnivision_ros.evaluation.doctor.findings import FAULT, NOTE, OK, Finding
from omnivision_ros.ros.dds import udp_images
from omnivision_ros.ros.dds.fast_dds import MIXED_TEAM, is_humble
from omnivision_ros.sources.bags import require_rosbags
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.own_packages import CURE

_FROM_APT = "run `rosdep install --from-paths src --ignore-src`, or in a venv, install this package again"
_PACKAGES = {"numpy": _FROM_APT, "cv2": _FROM_APT, "scipy": _FROM_APT, "aiohttp": _FROM_APT, "numba": CURE}


class _NotCompiledError(Exception):
    pass


def check_packages() -> Iterator[Finding]:
    versions = []
    for name, cure in _PACKAGES.items():
        try:
            versions.append(f"{name} {importlib.import_module(name).__version__}")
        except Exception as error:  # a broken one may raise anything
            yield Finding(FAULT, "Python", f"{sys.executable} cannot import {name}: {error}", cure)
    if len(versions) == len(_PACKAGES):
        yield Finding(OK, "Python", f"{sys.version.split()[0]} with {', '.join(versions)}")
    try:
        require_rosbags(Path())
    except InputError:
        yield Finding(NOTE, "Python", "without rosbags, `omnivision run` reads no bags", CURE)


def check_compiled_code() -> Finding:
    from omnivision_ros import Pipeline, load_field, load_rig
    from omnivision_ros.support.compiled import announcing_compilation
    from omnivision_ros.support.kernel_cache import cache_root

    def refuse(_: str) -> None:
        raise _NotCompiledError

    try:
        with announcing_compilation(refuse):
            Pipeline(load_rig("demo"), load_field("msl18"))
    except _NotCompiledError:
        cure = "run `omnivision compile`; if this comes back, set NUMBA_CACHE_DIR to a folder that lasts"
        return Finding(FAULT, "Compiled code", f"is not in {cache_root()}, so a start takes a minute", cure)
    return Finding(OK, "Compiled code", f"is in {cache_root()}")


def check_ros() -> Iterator[Finding]:
    if importlib.util.find_spec("rclpy") is None:
        cure = "for the nodes, run `. install/setup.bash` in the workspace, outside any venv"
        yield Finding(NOTE, "ROS", "is not sourced, so the running robot is not checked", cure)
        return
    try:
        for module in ("rclpy.node", "omnivision_ros.msg"):
            importlib.import_module(module)
    except ImportError as error:
        cure = "run `colcon build && . install/setup.bash`, with no venv or conda environment active"
        yield Finding(FAULT, "ROS", f"{sys.executable} cannot import {module}: {str(error).splitlines()[0]}", cure)
        return
    domain = os.environ.get("ROS_DOMAIN_ID") or 0
    yield Finding(OK, "ROS", f"{os.environ.get('ROS_DISTRO', 'from PyPI')}, domain {domain}, with our messages")
    if is_humble():
        yield Finding(NOTE, "ROS", "this is Humble", MIXED_TEAM)
    if not udp_images.has_room():
        cure = f"run `{udp_images.BUFFER_CURE}`, and copy config/60-omnivision.conf to /etc/sysctl.d/ to keep that"
        yield Finding(NOTE, "Sockets", "are too small for a best-effort driver's images", cure)
