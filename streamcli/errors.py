"""The errors that are the user's to fix. Each message names its cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class StreamcliError(Exception):
    """The work could not be done."""


class ParameterError(StreamcliError, ValueError):
    """A parameter is senseless, or does not go with another."""


class InputError(StreamcliError):
    """The input cannot be read or summarised."""


class MissingFile(InputError):
    """An input file does not exist."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: No such file or directory"


class MergeError(StreamcliError):
    """Two sketches cannot be combined."""


class SketchFileError(StreamcliError):
    """A sketch file cannot be read or written."""


@contextmanager
def naming(question: str) -> Iterator[None]:
    """Puts the name of a job's question before the message of any error raised inside."""
    try:
        yield
    except StreamcliError as error:
        if not question:
            raise
        kind = ParameterError if isinstance(error, ParameterError) else InputError
        raise kind(f"question {question!r}: {error}") from None
