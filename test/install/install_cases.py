"""Each way to install the last commit, outside the checkout: `make test-install`. It needs PyPI, and is slow."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import pytest

ROOT = Path(__file__).parents[2]
OF_THIS_WORKSPACE = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_", "CMAKE_", "COLCON_", "_ROS_", "PYTEST_")
PLAIN = {name: value for name, value in os.environ.items() if not name.startswith(OF_THIS_WORKSPACE)}
PLAIN |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "96", "ROS_STATIC_PEERS": ""}
ROBOTS_NUMPY = "1.26.4"
BALL = """import sys
from rclpy.serialization import serialize_message
from omnivision_ros.msg import Ball
ball = Ball(visible=True)
ball.position.y = 2.25
sys.stdout.buffer.write(serialize_message(ball))"""

pytestmark = pytest.mark.skipif("ROS_DISTRO" in os.environ, reason="installs ROS from PyPI, so source no other")


class Shell:
    """A new user's, in a folder of its own, with the programs of one venv."""

    def __init__(self, folder, venv=None):
        self.folder, venv = folder, venv or folder / "venv"
        self.environment = PLAIN | {"PATH": f"{venv}/bin:{PLAIN['PATH']}"}
        if not venv.exists():
            self(f"{sys.base_prefix}/bin/python3 -m venv {venv}")

    def __call__(self, command, status=0):
        ended = subprocess.run(["bash", "-c", command], cwd=self.folder, env=self.environment, capture_output=True)
        said = (ended.stdout + ended.stderr).decode(errors="replace")
        assert ended.returncode == status, said[-5000:]
        return said


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    shell = Shell(folder, Path(sys.prefix))
    shell(f"git clone -q {ROOT} clone && python -m build --outdir . clone")  # the wheel is built from the sdist
    return {"wheel": next(folder.glob("*.whl")), "sdist": next(folder.glob("*.tar.gz")), "git": folder / "clone"}


def pose_error(said):
    return float(said.split("median error ")[1].split()[0])


def check_command(shell):
    assert pose_error(shell("omnivision demo --frames 10")) < 10
    assert cv2.imread(str(shell.folder / "demo.png")).shape == (480, 1312, 3)
    shell("omnivision render --rig demo --field classic --scene demo --pose 1 -1 0.5 --out frame.png")
    shell("omnivision run frame.png --rig demo --field classic --jsonl out.jsonl --save-bag bag")
    pose = json.loads((shell.folder / "out.jsonl").read_text())["pose"]
    assert (pose["x"], pose["y"], pose["yaw"]) == pytest.approx((1, -1, 0.5), abs=0.03)
    package = next(shell.folder.glob("venv/lib/*/site-packages/omnivision_ros"))
    for name in shell(f"git -C {ROOT} ls-tree -r --name-only HEAD:omnivision_ros").split():
        assert (package / name).is_file()


def test_a_wheel_gives_the_command_and_its_ros_extra_the_nodes(sources, tmp_path):
    shell = Shell(tmp_path)
    shell(f"pip install {sources['wheel']}")
    check_command(shell)
    assert "ros extra" in shell("omnivision node robot", status=2)
    shell(f"pip install '{sources['wheel']}[ros]'")
    said = shell("omnivision node demo --seconds 2")
    assert "Building the messages" in said and pose_error(said) < 10
    said = shell("omnivision node nobody", status=2)
    assert "Building" not in said and "no node is called" in said


def test_an_sdist_gives_the_command(sources, tmp_path):
    shell = Shell(tmp_path)
    shell(f"pip install {sources['sdist']}")
    check_command(shell)


def test_a_git_url_gives_the_command_and_leaves_the_robots_numpy(sources, tmp_path):
    shell = Shell(tmp_path)
    shell(f"pip install numpy=={ROBOTS_NUMPY}")
    shell(f"pip install git+file://{sources['git']}")
    assert shell("python -c 'import numpy; print(numpy.__version__)'").strip() == ROBOTS_NUMPY
    check_command(shell)


@pytest.mark.parametrize("option", ["", "--symlink-install"])
def test_colcon_builds_and_tests_it_and_cpp_reads_our_messages(sources, tmp_path, option):
    shell = Shell(tmp_path, Path(sys.prefix))
    shell.environment |= dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), sys.prefix)
    libraries = [Path(sys.prefix, "lib"), *Path(sys.prefix).glob("lib/*/site-packages/ros_*.libs")]
    shell.environment["LD_LIBRARY_PATH"] = ":".join(map(str, libraries))  # as sourcing an installed ROS does
    shell(f"mkdir -p src/omnivision_ros && tar xf {sources['sdist']} -C src/omnivision_ros --strip-components 1")
    shutil.copytree(ROOT / "test/consumer", tmp_path / "src/consumer", ignore=shutil.ignore_patterns("COLCON_IGNORE"))
    shell(f"colcon build {option}")
    said = shell(f". install/setup.bash && python -c '{BALL}' | read_ball")
    assert "omnivision_ros/srv/CheckCorridor" in said and "visible: true" in said and "y: 2.25" in said
    assert "640x480" in shell(". install/setup.bash && omnivision map --rig demo --out map.npy")
    said = shell(". install/setup.bash && install/omnivision_ros/lib/*/robot --ros-args -p field:=none", status=2)
    assert "presets: classic" in said
    shell.environment["PYTEST_ADDOPTS"] = "test/support/test_files.py"  # `make test` runs the rest
    shell("colcon test --return-code-on-test-failure")
    assert " 0 errors, 0 failures" in (said := shell("colcon test-result --all")) and ": 0 tests" not in said
