"""Errors, settings, safe reading and writing of files, and the compiler. Every other folder may use these."""
