"""Starting real nodes in processes of their own, and watching them over DDS."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections import defaultdict
from contextlib import contextmanager

import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2: run `make test`")
pytest.importorskip("omnivision_ros.msg", reason="needs the built messages: run `make test`")

from omnivision_ros.messages.packer import stamp_of  # noqa: E402
from omnivision_ros.ros.process_setup import tune_process  # noqa: E402
from omnivision_ros.ros.topics import message_type  # noqa: E402

PATIENCE = 180.0  # seconds; a node may have to compile first
OK, WARN, ERROR = b"\0", b"\1", b"\2"


def by_stamp(topics):
    """For each stamp that all topics have, their messages by topic."""
    stamped = {topic: {stamp_of(message): message for message in messages} for topic, messages in topics.items()}
    common = sorted(set.intersection(*map(set, stamped.values())))
    return [{topic: messages[stamp] for topic, messages in stamped.items()} for stamp in common]


def keep_traffic_local():
    """Also for child processes. The domain stays below 102, whose ports could clash with ephemeral ones."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 70)
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class Process:
    def __init__(self, command):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.popen = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT, stdin=subprocess.DEVNULL)

    @property
    def output(self):
        self._log.seek(0)
        return self._log.read()

    @contextmanager
    def paused(self):
        self.popen.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)

    def interrupt(self):
        """Ctrl-C. Returns the exit status."""
        self.popen.send_signal(signal.SIGINT)
        try:
            return self.popen.wait(20)
        finally:
            self.popen.kill()


class Graph:
    """Use as `with Graph() as graph`. All that it starts shares a namespace of its own."""

    def __init__(self, namespace=None):
        self.namespace = namespace or f"/test_{uuid.uuid4().hex[:8]}"

    def __enter__(self):
        keep_traffic_local()
        tune_process()  # as docs/speed.md asks of any camera driver
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("watcher", namespace=self.namespace, context=self._context)
        self._executor = rclpy.executors.SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.processes = []
        self.diagnostics = defaultdict(list)  # by node name
        self.node.create_subscription(message_type("diagnostic_msgs/DiagnosticArray"), "/diagnostics", self._sort, 100)
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.interrupt()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def _sort(self, report):
        for status in report.status:
            if f"/{status.name}".startswith(self.namespace):
                self.diagnostics[status.name.rpartition("/")[2]].append(status)

    def run(self, *command):
        self.processes.append(Process(command))
        return self.processes[-1]

    def start(self, name, **parameters):
        options = [part for key, value in parameters.items() for part in ("-p", f"{key}:={value}")]
        namespace = f"__ns:={self.namespace}"
        return self.run(sys.executable, "-m", "omnivision_ros.nodes", name, "--ros-args", "-r", namespace, *options)

    def collect(self, topic, kind, qos=50, **options):
        """A list that grows while the graph waits."""
        messages = []
        self.node.create_subscription(
            message_type(kind), topic, lambda message: messages.append(message), qos, **options
        )
        return messages

    def publisher(self, topic, kind, qos=10):
        return self.node.create_publisher(message_type(kind), topic, qos)

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.005)  # with a new timeout, it starts again at the first topic

    def wait(self, condition, meanwhile=lambda: None, patience=PATIENCE):
        """Until `condition()` holds. Fails with the nodes' output if it never does, or if one of them fails."""
        deadline = time.monotonic() + patience
        while not (result := condition()):
            if time.monotonic() > deadline or any(process.popen.poll() for process in self.processes):
                said = {name: statuses[-1].message for name, statuses in self.diagnostics.items()}
                pytest.fail("\n".join([f"gave up waiting; {said}", *(process.output for process in self.processes)]))
            meanwhile()
            self.spin(0.03)
        return result

    def wait_for_diagnostic(self, name, text, meanwhile=lambda: None):
        """The next status of a node whose message holds `text`."""
        self.diagnostics[name].clear()
        return self.wait(lambda: next((s for s in self.diagnostics[name] if text in s.message), None), meanwhile)

    def call(self, service, kind, request, patience=3):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        self.spin(0.5 * (patience > 3))
        # A reply is lost if the server has not yet discovered this client.
        for _ in range(10):
            future, deadline = client.call_async(request), time.monotonic() + patience
            self.wait(lambda: future.done() or time.monotonic() > deadline)  # noqa: B023
            if future.done():
                return future.result()
        pytest.fail(f"{service} does not answer")

    def set_parameter(self, name, key, value):
        from rcl_interfaces.srv import SetParameters

        request = SetParameters.Request(parameters=[rclpy.Parameter(key, value=value).to_parameter_msg()])
        return self.call(f"{name}/set_parameters", SetParameters, request).results[0]
