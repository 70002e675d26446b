"""A long simulated match with faults, for `omnivision soak`. `nodes/soak.py` runs it on the real nodes."""
