"""The README's commands on a computer shaped like Ubuntu 24.04: `make test-install`. It needs PyPI and Python 3.12.

The "system" has that release's packages and Jazzy from PyPI: no Numba, and a coverage that new ones fail beside.
"""

import ast
import os
import subprocess
import sys

import pytest
from install_cases import ROOT, Shell, pose_error

PYTHON = os.environ.get("PYTHON", "python3.12")
HAS_PYTHON = not subprocess.run(f"{PYTHON} -V", shell=True, capture_output=True).returncode
FROM_APT = "aiohttp coverage numpy opencv-python-headless PyYAML scipy colcon-common-extensions"
OF_A_ROS_INSTALLATION = {"ament_index_python", "launch", "launch_ros"}


@pytest.mark.skipif(not HAS_PYTHON or "ROS_DISTRO" in os.environ, reason="needs PYTHON=python3.12, and no ROS sourced")
def test_the_readmes_commands_lead_to_a_running_robot_and_leave_the_system_alone(tmp_path):
    system = tmp_path / "system"
    Shell(tmp_path, ROOT)(f"{PYTHON} -m venv {system} && git clone -q {ROOT} src/omnivision_ros")
    (system / "COLCON_IGNORE").touch()  # a real system lies outside the workspace
    shell, tools = Shell(tmp_path, system), ROOT / "tools"
    shell(f"pip install -c {tools}/requirements-noble.txt -r {tools}/requirements-jazzy.txt {FROM_APT}")
    packages = shell("pip freeze 2>/dev/null")
    assert "numba" not in packages and "coverage==7.4.4" in packages and "numpy==1.26.4" in packages
    libraries = [system / "lib", *system.glob("lib/*/site-packages/ros_*.libs")]
    shell.environment |= dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), str(system))
    shell.environment |= {"LD_LIBRARY_PATH": ":".join(map(str, libraries)), "ROS_DISTRO": "jazzy"}
    shell.environment["XDG_DATA_HOME"] = str(tmp_path / "data")

    def sourced(command, status=0):
        return shell(f". install/setup.bash && {command}", status)

    shell("colcon build")
    assert "omnivision setup" in sourced("omnivision doctor", status=1)
    assert "omnivision setup" in sourced("install/omnivision_ros/lib/*/robot", status=2)
    assert "Fetching numba" in sourced("omnivision setup")
    assert "Fetching" not in sourced("omnivision setup")
    assert "No fault was found" in sourced("omnivision doctor sim --field msl18")
    assert pose_error(sourced("install/omnivision_ros/lib/*/demo --seconds 2")) < 10
    request = '{"kind": "sim", "values": {}, "handed": [], "typed": [], "installed": {"rviz": false}}'
    assert '"programs": ["robot"]' in sourced(f"echo '{request}' | python3 -m omnivision_ros.ros.launching plan")
    assert shell("pip freeze 2>/dev/null") == packages and not list((tmp_path / "data").glob("*/*/numpy*"))


def test_the_launch_files_need_nothing_of_the_python_that_runs_ros2():
    """`launch` is not on PyPI, so their imports are followed instead."""
    files = [
        *ROOT.glob("launch/*.py"),
        ROOT / "omnivision_ros/__init__.py",
        *ROOT.glob("omnivision_ros/ros/**/__init__.py"),
    ]
    for file in files:  # which grows
        for statement in ast.parse(file.read_text()).body:
            names = [alias.name for alias in statement.names] if isinstance(statement, ast.Import) else []
            for name in [statement.module] if isinstance(statement, ast.ImportFrom) else names:
                if not name.startswith("omnivision_ros."):
                    assert name.partition(".")[0] in {*sys.stdlib_module_names, *OF_A_ROS_INSTALLATION}, (file, name)
                elif (path := ROOT / f"{name.replace('.', '/')}.py") not in files:
                    files.append(path)
    assert ROOT / "omnivision_ros/ros/launching/description.py" in files
