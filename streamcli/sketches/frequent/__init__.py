"""Sketches that find the heaviest keys, or estimate how often one occurred."""
