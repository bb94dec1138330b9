"""Sketches that count distinct keys, and estimate how two sets overlap."""
