"""`omnivision accuracy`: results on simulated scenes, against their truth."""
