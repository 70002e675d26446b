"""`omnivision doctor`."""

import importlib
from argparse import Namespace
from collections.abc import Iterator

from omnivision_ros.evaluation.doctor.findings import FAULT, OK, Finding
from omnivision_ros.evaluation.doctor.installation import check_compiled_code, check_packages, check_ros


def _findings(arguments: Namespace) -> Iterator[Finding]:
    yield from (packages := list(check_packages()))
    yield from (ros := list(check_ros()))
    if any(finding.level == FAULT for finding in packages):
        return
    from omnivision_ros.evaluation.doctor import frames, picture, streams  # only now that they can be imported
    from omnivision_ros.ros.parameters import SharedSettings

    yield (compiled := check_compiled_code())
    image, running = arguments.source, {}
    if ros[0].level == OK:
        observe = importlib.import_module("omnivision_ros.evaluation.doctor.listening").observe
        seen = observe(arguments.namespace, arguments.image_topic, arguments.seconds)
        image, running = image or seen.frame, seen.parameters
        yield from streams.check_nodes(seen)
        if running or seen.images.has_publisher or seen.image_topics or arguments.image_topic:
            for check in (streams.check_images, streams.check_odometry, streams.check_imu, frames.check_frames):
                yield from check(seen)
    rig = arguments.rig or running.get("rig", SharedSettings.rig)
    field = arguments.field or running.get("field", SharedSettings.field)
    yield from picture.check_picture(rig, field, image, compiled.level == OK)


def main(arguments: Namespace) -> None:
    faults = 0
    for finding in _findings(arguments):
        print(finding, flush=True)
        faults += finding.level == FAULT
    if faults:
        raise OSError(f"{faults} {'fault was' if faults == 1 else 'faults were'} found")
    print("No fault was found.")
