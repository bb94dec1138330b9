"""Record formats: detects an input's format, splits its records, and extracts their fields.

`detect.py` chooses a `Layout` for each input. Each format is a subclass in a file of its own, or a
definition in `logs/`. A layout's `Schema` says which fields the input has, and their types.
"""
