"""Filters that tell whether a key may be in a set."""
