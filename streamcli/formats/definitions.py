"""Reads the definition of a format of lines: a file in logs/, or one that a user wrote."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from streamcli.errors import InputError, ParameterError
from streamcli.formats.derived import Derivation, derivations, with_captures
from streamcli.formats.registry import path_of
from streamcli.formats.schema import FieldSpec, parse_specs
from streamcli.formats.templates import Template, compile_template, tokens_of
from streamcli.kernels.template_steps import Flag
from streamcli.sources.toml_text import decoded

_TYPES: dict[str, type] = {
    **dict.fromkeys(("about", "time", "message", "pairs", "hint", "missing", "comment"), str),
    **dict.fromkeys(("first_line", "lead_in", "in_first_line", "banner"), str),
    **dict.fromkeys(("lines", "prefixes", "samples"), list),
    "escapes": bool,
    "fields": dict,
    "patterns": dict,
    "types": dict,
}


class Definition(NamedTuple):
    """A format of lines as data: a template, and the fields that are derived from it."""

    name: str
    template: Template
    derived: dict[str, list[Derivation]]
    specs: Mapping[str, FieldSpec] = {}
    about: str = ""
    time: str = ""
    message: str = ""  # the field that may itself be in a known format
    pairs: str = ""  # another field whose key=value pairs can be named
    hint: str = ""  # a regex that a line must start with, for the format to be found unasked
    comment: str = ""  # starts the lines that are no records
    samples: Sequence[Mapping[str, str]] = ()
    first_line: str = ""  # a regex for the first line of a record, if records have several lines
    lead_in: str = ""  # a regex for a line that may stand before that one, and is then the first
    in_first_line: str = ""  # the fields that need not wait for a record's later lines
    banner: str = ""  # a regex for the lines that a server writes when it opens its log


@lru_cache(64)
def definition_of(name: str) -> Definition:
    """Returns the definition of a built-in format, or the one in the TOML file of that path."""
    import tomllib

    path = name if name.endswith(".toml") else path_of(name)
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    text = decoded(data, path)
    try:
        return _checked(name, tomllib.loads(text))
    except (ValueError, TypeError, AttributeError) as error:
        raise ParameterError(f"{path} is not a format: {error}") from None


def _checked(name: str, members: dict[str, Any]) -> Definition:
    for key, value in members.items():
        if key not in _TYPES:
            raise ValueError(f"{key!r} is not one of {', '.join(_TYPES)}")
        if not isinstance(value, _TYPES[key]):
            raise ValueError(f"{key} must be of type {_TYPES[key].__name__}")
    if not members.get("lines"):
        raise ValueError("it has no `lines`")
    if members.get("lead_in") and not members.get("first_line"):
        raise ValueError("`lead_in` needs `first_line`")
    for key in ("first_line", "lead_in", "banner"):
        try:
            re.compile(members.get(key, ""))
        except re.error as error:
            raise ValueError(f"{key} is not a regex: {error}") from None
    if (missing := members.pop("missing", "-")) not in ("-", ""):
        raise ValueError('`missing` is "-" or empty')
    flags = Flag.DASH_IS_MISSING if missing else 0
    flags |= Flag.ESCAPES if members.pop("escapes", False) else 0
    prefixes, lines = members.pop("prefixes", [""]), members.pop("lines")
    template = compile_template([tokens_of(a + b) for a in prefixes for b in lines], flags)
    derived = with_captures(derivations(members.pop("fields", {})), members.pop("patterns", {}))
    specs = parse_specs(members.pop("types", {}))
    definition = Definition(name, template, derived, specs, **members)
    named = [each for ways in definition.derived.values() for way in ways for each in way.sources]
    for field in filter(
        None, [*named, definition.time, definition.message, definition.pairs, *specs]
    ):
        if field not in template.fields and (field in named or field not in definition.derived):
            raise ValueError(f"no line has a field {field!r}")
    return definition
