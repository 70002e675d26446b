"""Frames, pixel formats and image files."""
