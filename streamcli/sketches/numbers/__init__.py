"""Sketches that count records, or summarise how their values are spread."""
