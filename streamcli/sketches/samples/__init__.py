"""Sketches that keep a fair sample of whole records."""
