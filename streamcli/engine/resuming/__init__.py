"""Reads only the part of each file that a saved sketch has not counted yet."""
