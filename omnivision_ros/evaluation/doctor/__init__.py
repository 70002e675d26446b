"""`omnivision doctor`: what is wrong with an installation or a running robot, and what cures it."""
