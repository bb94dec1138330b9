"""The errors that are the user's to fix. Each message names its cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class StreamcliError(Exception):
    """The work could not be done."""


class ParameterError(StreamcliError, ValueError):
    """A parameter is senseless, or does not go with another."""


class PlacedError(ParameterError):
    """An error at the character `at` of a condition, a formula or a field with shapes."""

    def __init__(self, problem: str, text: str = "", at: int = 0) -> None:
        super().__init__(problem, text, at)
        self.problem, self.text, self.at = problem, text, at

    def __str__(self) -> str:
        return "\n".join([self.problem, *self.excerpt()])

    def excerpt(self) -> list[str]:
        """Returns a line with the text around the place, and a line with a caret under it."""
        from unicodedata import combining, east_asian_width

        if not self.text:
            return []
        text = "".join(each if each.isprintable() else " " for each in self.text)
        before, after = text[max(self.at - 50, 0) : self.at], text[self.at : self.at + 25]
        cells = (1 + (east_asian_width(each) in "WF") for each in before if not combining(each))
        return [f"  {before}{after}", f"  {' ' * sum(cells)}^"]

    def within(self, whole: str, start: int) -> "PlacedError":
        """Returns the same error, placed in a longer text that has this one from `start` on."""
        found = whole.find(self.text[self.at :], start) if self.text else -1
        return PlacedError(self.problem, whole, max(found, start))


class InputError(StreamcliError):
    """The input cannot be read or summarised."""


class MissingFile(InputError):
    """An input file does not exist."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: No such file or directory"


class FileChanged(InputError):
    """An input file was rotated, truncated or rewritten while it was being read."""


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
        if isinstance(error, PlacedError):
            problem = f"question {question!r}: {error.problem}"
            raise PlacedError(problem, error.text, error.at) from None
        kind = ParameterError if isinstance(error, ParameterError) else InputError
        raise kind(f"question {question!r}: {error}") from None
