"""Rewrites messages for the library, where an option is a keyword argument and not a flag."""

import logging
import re
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from streamcli.errors import InputError, StreamcliError
from streamcli.query import values
from streamcli.query.selection import Selection
from streamcli.sources.read_options import ReadOptions

Function = TypeVar("Function", bound=Callable[..., Any])
_PARAMETERS = "algorithm error capacity fp_rate precision keep counters size seed rate width depth"
_ARGUMENTS = {*values.READERS, *ReadOptions._fields, *Selection._fields, *_PARAMETERS.split()}
_ON_OR_OFF = {
    "no_header": "header=False",
    "decimal_comma": "decimal_comma=True",
    "decimal_point": "decimal_comma=False",
}


def as_arguments(message: str) -> str:
    """Returns the message with each flag replaced by its keyword argument."""

    def argument(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if name not in _ARGUMENTS and name not in _ON_OR_OFF:
            return found[0]
        if name in ("format", "algorithm") and found[2]:
            return f"{name}={found[2].strip()!r}"
        return _ON_OR_OFF.get(name, name) + (found[2] or "")

    return re.sub(r"(?<![\w'/-])--([a-z-]+)( (?:csv|tsv|text|exact|hll)\b)?", argument, message)


def naming_arguments(function: Function) -> Function:
    """Decorates a function so that its errors name keyword arguments and not flags."""

    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        try:
            return function(*arguments, **keywords)
        except StreamcliError as error:
            kind = InputError if isinstance(error, InputError) else type(error)
            raise kind(as_arguments(str(error))).with_traceback(error.__traceback__) from None

    return cast(Function, call)


def noted(message: str) -> str:
    """Logs a message as a warning, in the library's wording, and returns it in that wording."""
    logging.getLogger("streamcli").warning("%s", message := as_arguments(message))
    return message
