"""Seeing how well it works: the demo, the benchmark, the soak and the doctor."""
