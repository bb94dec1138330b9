"""Sketch files: their format, safe writes, resume marks, and DataSketches bytes."""
