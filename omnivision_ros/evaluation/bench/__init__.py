"""Measuring speed and memory on this computer, for `omnivision bench`."""
