"""`omnivision doctor`."""

import importlib
from argparse import Namespace
from collections.abc import Iterator

from omnivision_ros.evaluation.doctor.findings import FAULT, OK, Finding
from omnivision_ros.evaluation.doctor.install_checks import check_compiled_code, check_packages, check_ros


def _findings(arguments: Namespace) -> Iterator[Finding]:
    yield from (packages := list(check_packages()))
    yield from (ros := list(check_ros()))
    if any(finding.level == FAULT for finding in packages):
        return
    from omnivision_ros.evaluation.doctor import rig_checks, tf_checks, topic_checks  # these need the packages
    from omnivision_ros.ros.parameters import SharedSettings

    yield (compiled := check_compiled_code())
    image, running = arguments.source, {}
    if ros[0].level == OK:
        observe = importlib.import_module("omnivision_ros.evaluation.doctor.observer").observe
        seen = observe(arguments.namespace, arguments.image_topic, arguments.seconds)
        image, running = image or seen.frame, seen.parameters
        yield from topic_checks.check_nodes(seen)
        if running or seen.images.has_publisher or seen.image_topics or arguments.image_topic:
            for check in (
                topic_checks.check_images,
                topic_checks.check_odometry,
                topic_checks.check_imu,
                tf_checks.check_tf,
            ):
                yield from check(seen)
    rig = arguments.rig or running.get("rig", SharedSettings.rig)
    field = arguments.field or running.get("field", SharedSettings.field)
    yield from rig_checks.check_rig(rig, field, image, compiled.level == OK)


def main(arguments: Namespace) -> None:
    faults = 0
    for finding in _findings(arguments):
        print(finding, flush=True)
        faults += finding.level == FAULT
    if faults:
        raise OSError(f"{faults} {'fault was' if faults == 1 else 'faults were'} found")
    print("No fault was found.")
