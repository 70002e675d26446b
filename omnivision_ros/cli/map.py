"""`omnivision map`."""

from argparse import Namespace

import numpy as np

from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.support.storage import refuse_to_overwrite, replacing, write_array


def main(arguments: Namespace) -> None:
    refuse_to_overwrite([arguments.rig], [arguments.out])
    floor = load_rig(arguments.rig).floor_map()
    with replacing(arguments.out) as draft, draft.open("wb") as file:
        write_array(file, floor)
    height, width = floor.shape[:2]
    print(f"{arguments.out}: {width}x{height} pixels, {np.isfinite(floor[..., 0]).mean():.0%} on the floor")
