"""Sources of stamped frames: files, bags, cameras and the simulator."""
