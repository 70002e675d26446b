"""Running one node, or all of them in one process, until Ctrl-C."""

import gc
import importlib
import os
import signal
import sys
import threading
from typing import TYPE_CHECKING

from omnivision_ros.ros.node_names import ALL_IN_ONE, ALL_NODES, NODES
from omnivision_ros.ros.process_setup import early_discovery, new_executor, tune_process
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.own_packages import numba_fault, use_own_packages

if TYPE_CHECKING:
    from omnivision_ros.ros.node import StageNode

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _build(name: str, nodes: "list[StageNode]") -> None:
    from rclpy.logging import get_logger

    from omnivision_ros.ros.topics import Bus
    from omnivision_ros.support.compiled import announcing_compilation

    bus = Bus()
    with announcing_compilation(get_logger(name).info):
        for each in NODES if name == ALL_IN_ONE else [name]:
            module = importlib.import_module(f"omnivision_ros.nodes.{each}")
            nodes.append(node := getattr(module, ALL_NODES[each])(bus))
            if name == ALL_IN_ONE and node.is_idle:  # the images come from another process
                nodes.pop().destroy_node()
        for node in nodes:  # only now, so that the team link gets ready meanwhile
            node.build()


def _spin(nodes: "list[StageNode]") -> None:
    stop, executor = threading.Event(), new_executor()
    for number in _SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    for node in nodes:
        executor.add_node(node)
        node.start()
    gc.freeze()  # a full collection of all that was imported would take several frames
    gc.enable()
    while not stop.is_set():
        executor.spin_once(timeout_sec=0.2)


def _lacks_numba() -> bool:
    if fault := numba_fault():
        print(fault, file=sys.stderr)
    return fault is not None


def main(name: str, arguments: list[str]) -> int:
    """Returns the exit status: 0 after Ctrl-C, 2 for bad input."""
    use_own_packages(first=True)
    if name not in (*ALL_NODES, ALL_IN_ONE, "demo"):
        print(f"no node is called {name!r}; there are {', '.join(ALL_NODES)}, {ALL_IN_ONE} and demo", file=sys.stderr)
        return 2
    if name == "demo":
        if _lacks_numba():
            return 2
        os.execv(sys.executable, [sys.executable, "-m", "omnivision_ros.evaluation.demo", *arguments])
    for number in _SIGNALS:  # nothing is open yet, and an exception cannot cleanly stop the compiler
        signal.signal(number, lambda *_: os._exit(0))
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    tune_process()
    gc.disable()  # until all is loaded: there is nothing to collect, and looking takes a tenth of the start
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[name, *arguments], signal_handler_options=SignalHandlerOptions.NO)
    nodes: list[StageNode] = []
    try:
        with early_discovery():
            if _lacks_numba():
                return 2
            _build(name, nodes)
        _spin(nodes)
    except InputError as error:
        rclpy.logging.get_logger(name).fatal(" ".join(str(error).splitlines()))
        return 2
    finally:
        for number in _SIGNALS:  # a terminal and `ros2 launch` each send one
            signal.signal(number, signal.SIG_IGN)
        for node in nodes:
            node.stop()
        for node in nodes:
            node.destroy_node()
        rclpy.shutdown()
    return 0
