"""The kept file of each version 1 format, and what reads it."""

from pathlib import Path

import numpy as np

from omnivision_ros.calibration.importing.imported import Hints
from omnivision_ros.calibration.importing.reader import import_calibration
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.geometry.rig_file import load_rig
from omnivision_ros.overhead.pipeline import load_lens
from omnivision_ros.overhead.points_file import load_points
from omnivision_ros.ros.launching.parameter_file import load_parameters
from omnivision_ros.simulation.scene_file import load_scene
from omnivision_ros.vision.colour_file import load_colours

FOLDER = Path(__file__).parents[1] / "formats" / "v1"
_FIELD = load_field("msl18")
READERS = {
    **{f"{name}.yaml": load_rig for name in ("mirror", "radial", "central", "tabulated")},
    **{f"{name}.yaml": load_field for name in ("field", "field_by_measures", "field_with_beacons", "corridor")},
    "scene.yaml": lambda path: load_scene(path, _FIELD),
    "colours.yaml": lambda path: ((colours := load_colours(path)).ratio, colours.histograms),
    "parameters.yaml": load_parameters,
    "camera_info.yaml": load_lens,
    "points.csv": load_points,
    "distances.csv": lambda path: import_calibration(path, Hints(size=(640, 480))),
}


def plain(value):
    """What was read, as values that compare equal."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict) or hasattr(value, "__dataclass_fields__"):
        items = (value if isinstance(value, dict) else vars(value)).items()
        return {key: plain(item) for key, item in items if not key.startswith("_")}
    return value
