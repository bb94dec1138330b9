"""Failures that are the user's to fix. Each message names its cause."""


class StreamcliError(Exception):
    """The work could not be done."""


class ParameterError(StreamcliError, ValueError):
    """A parameter is senseless, or does not go with another."""


class InputError(StreamcliError):
    """The input cannot be read or summarised."""


class MergeError(StreamcliError):
    """Two sketches cannot be combined."""


class SketchFileError(StreamcliError):
    """A sketch file cannot be read or written."""
