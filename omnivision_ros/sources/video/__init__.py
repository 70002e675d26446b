"""Compressed video, from files and from bags."""
