"""Writes fields and values as the parser of conditions reads them."""

import re

from streamcli.formats.fields import text_of

_PLAIN_FIELD = r"(?!(?i:not|has)\Z)[\w@^.-]*(?::\w+)*"
_PLAIN_WORD = r"[A-Za-z_/][\w./*-]*|\d{1,3}(?:\.\d{1,3}){3}"
_SPECIAL_IN_REGEX = "\\.^$*+?{}[]|()"


def written_field(name: str, shape: str = "") -> str:
    """Returns a field with a shape, in backquotes if its name has odd characters."""
    if not re.fullmatch(_PLAIN_FIELD, name):
        name = f"`{name.replace('`', '``')}`"
    return f"{name}:{shape}" if shape else name


def equality(field: str, value: bytes, *, needs_quotes: bool = False) -> str:
    """Returns the condition that a written field has exactly this text.

    A text that cannot be printed as it is becomes a regular expression, which has escapes.
    """
    text = text_of(value)
    if not text.isprintable():
        return f'{field} ~ "^{"".join(map(_in_regex, text))}\\Z"'
    if re.fullmatch(_PLAIN_WORD, text, re.ASCII) and not needs_quotes:
        return f"{field} = {text}"
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'{field} = "{escaped}"'


def _in_regex(letter: str) -> str:
    if letter in _SPECIAL_IN_REGEX or letter == '"':
        return f"\\{letter}"
    return letter if letter.isprintable() else letter.encode("unicode_escape").decode()
