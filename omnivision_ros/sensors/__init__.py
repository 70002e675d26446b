"""Virtual sensors: from features to bumpers, ball, goals, kick and alignment. Start reading at `virtual.py`."""
