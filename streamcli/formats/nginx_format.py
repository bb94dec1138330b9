"""Parses nginx's log_format, as it is pasted from the configuration."""

import re

from streamcli.formats.variables import ServerFormat, Variable, server_format, variable

_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_COMMENTS = r"(?:\s|#[^\n]*)*+"
_ARGUMENT = rf"(?s){_COMMENTS}({_QUOTED}|[^\s;]+|;|\Z)"
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}


def is_nginx_directive(pasted: str) -> bool:
    """Returns whether the text starts with the name of the directive."""
    return bool(re.match(rf"{_COMMENTS}log_format\s", pasted))


def nginx_format(pasted: str) -> ServerFormat:
    """Parses a whole directive, only its strings, or a format without quotes around it."""
    arguments = [*filter(None, re.findall(_ARGUMENT, pasted)), ";"]
    arguments = arguments[: arguments.index(";")]
    arguments = arguments[2:] if is_nginx_directive(pasted) else arguments
    escape = arguments.pop(0) if arguments and arguments[0].startswith("escape=") else ""
    are_strings = all(re.fullmatch(_QUOTED, each, re.DOTALL) for each in arguments) and (
        pasted.startswith("'") or len(arguments) == 1 or "\n" in pasted
    )
    if not (is_nginx_directive(pasted) or escape or are_strings):
        arguments = [f"'{pasted}'"]
    text = "".join(each[1:-1] if each[0] in "'\"" else each for each in arguments)
    text = re.sub(r"""\\(["'\\tnr])""", lambda found: _ESCAPES.get(found[1], found[1]), text)
    return server_format(
        _parts(text),
        {},
        has_escapes=escape != "escape=none",
        dash_follows_path=escape in ("", "escape=default"),
    )


def _parts(text: str) -> list[str | Variable]:
    """Splits a format into texts and variables. A path and the query after it become one."""
    # With all names in one form, it is simple to join a path to its query.
    text = re.sub(
        r"\$(\w+)|\$\{(\w+)\}", lambda found: f"${{{(found[1] or found[2]).lower()}}}", text
    )
    query = r"\$\{is_args\}\$\{(?:args|query_string)\}"
    text = re.sub(query, "${query}", re.sub(rf"\$\{{(\w+)\}}{query}", r"${\1_with_args}", text))
    pieces = re.split(r"\$\{(\w+)\}", text)
    return [variable(piece) if at % 2 else piece for at, piece in enumerate(pieces)]
