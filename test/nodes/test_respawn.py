"""`ros2 launch` when a node dies, and when it is given a bad file."""

import os
import re
import signal
import subprocess
import sys

import pytest
from base_link_robot import Tree
from ros_graph import PATIENCE, Graph
from staging import POSE, jpeg, render

pytest.importorskip("ros2launch", reason="needs `ros2 launch`, which comes only with a ROS installation")


def launch(graph, *arguments):
    return graph.run("ros2", "launch", "omnivision_ros", "robot.launch.py", f"namespace:={graph.namespace}", *arguments)


def node_ids(graph, process, count):
    def found():
        return [int(pid) for pid in re.findall(r"process started with pid \[(\d+)\]", process.output)]

    graph.wait(lambda: len(found()) >= count)
    return found()


def test_a_killed_node_comes_back_without_the_stale_start_pose(tmp_path):
    jpeg(render()).tofile(tmp_path / "frame.jpg")
    values = f"source: {tmp_path}/frame.jpg, loop: true, fps: 1e1, field: msl18, ball_color: any"
    own = f"/**/localization: {{ros__parameters: {{start: {list(POSE)}}}}}\r\n"
    (tmp_path / "robot.yaml").write_text(f"{own}/**:\r\n  ros__parameters: {{{values}}}\r\n", "utf-16")
    with Graph() as graph:
        states = graph.collect("pose_status", "omnivision_ros/PoseStatus")
        process = launch(graph, f"params:={tmp_path}/robot.yaml")
        graph.wait(lambda: states and states[-1].found and not states[-1].ambiguous)
        for count, ending in enumerate((signal.SIGKILL, signal.SIGTERM), 1):
            os.kill(node_ids(graph, process, count)[-1], ending)
            node_ids(graph, process, count + 1)
            states.clear()
            graph.wait(lambda: len(states) > 20)
            assert states[-1].found and states[-1].ambiguous
        assert process.interrupt() == 0 and len(node_ids(graph, process, 3)) == 3


@pytest.mark.parametrize(
    ("argument", "said", "started"),
    [("rig:=gone.yaml", "gone.yaml: cannot read the rig file", 0), ("start:=left", "start must be three numbers", 1)],
)
def test_bad_input_ends_the_launch_and_is_not_tried_again(argument, said, started):
    with Graph() as graph:
        process = launch(graph, argument)
        assert process.popen.wait(PATIENCE) == 1 and process.output.count(said) == 1
        assert process.output.count("process started") == started


def test_a_robots_own_launch_file_includes_ours_and_keeps_its_own_arguments(tmp_path):
    (tmp_path / "outer.launch.xml").write_text("""<launch>
      <arg name="rate" default="200"/>
      <include file="$(find-pkg-share omnivision_ros)/config/my_robot.launch.py"/>
      <arg name="field" default="own"/>
      <log message="rate is $(var rate), field is $(var field)"/>
    </launch>""")
    with Graph() as graph:
        arguments = f"namespace:={graph.namespace}", "fps:=5"
        tree, process = Tree(graph), graph.run("ros2", "launch", tmp_path / "outer.launch.xml", *arguments)
        graph.wait(lambda: len(tree.links("odom")) > 3 and len(tree.parents()) == 3)
        assert tree.parents() == {"odom": {"map"}, "base_footprint": {"odom"}, "camera": {"base_footprint"}}
        assert "rate is 200, field is own" in process.output


def test_the_launch_files_import_nothing_that_the_systems_python_may_lack():
    probe = "import sys, omnivision_ros.ros.launching.description\n"
    probe += "print({'numba', 'cv2', 'scipy', 'rosbags'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "set()\n"


def test_without_respawn_all_end_with_the_node():
    with Graph() as graph:
        process = launch(graph, "respawn:=false", "feild:=msl18")
        os.kill(node_ids(graph, process, 1)[0], signal.SIGKILL)
        assert process.popen.wait(PATIENCE) == 1 and "did you mean 'field'?" in process.output
        assert process.output.count("process started") == 1
