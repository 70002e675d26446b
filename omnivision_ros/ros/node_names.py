"""Which nodes there are, and the class of each."""

# In the order of the flow: a node finds its input in the same process only if the sender is built first.
NODES = {
    "camera": "CameraNode",
    "segmentation": "SegmentationNode",
    "localization": "LocalizationNode",
    "virtual_sensors": "VirtualSensorsNode",
    "obstacles": "ObstaclesNode",
    "team_fusion": "TeamFusionNode",
    "display": "DisplayNode",
}
# With those that are no robot's.
ALL_NODES = NODES | {"simulator": "SimulatorNode", "overhead": "OverheadNode", "replay": "ReplayNode"}
ALL_IN_ONE = "robot"
