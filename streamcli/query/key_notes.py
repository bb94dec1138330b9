"""Notices a key file whose lines are unlikely to equal any key of the stream."""

import re

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.query.selection import Selection

_NETWORK = rb"(?:\d+(?:\.\d+){3}|[\da-fA-F]*:[\da-fA-F:]+)/\d+(?:\s+[#;].*)?"
_BLOCKED_HOST = rb"(?:0\.0\.0\.0|127\.0\.0\.1)\s+[a-zA-Z\d][\w.-]*\s*(?:#.*)?"
_COMMENTED = rb"\S+\s+[#;]\s.*"
_QUOTED = rb'"[^"]*"'
_RECORD = rb"\{.*\}|(?:\S+\s+){4}.*|(?:[^,;]*[,;]){2}.*|.*\t.*|.*=.* .*=.*"
_PROSE_FIELDS = ("agent", "request", "message", "msg")
FIRST_KEYS = 100  # so many are enough to tell what kind of file it is


def notes_on_block(path: str, keys: Text) -> list[str]:
    """Returns the warnings about a block of the lines that a filter is built from."""
    first = keys.part(0, FIRST_KEYS).values()
    may_misfit = re.search(rb'[\s/"]', b"".join(first))  # far quicker than the patterns
    notes = padding_note(path, keys), misfit_note(path, first, None) if may_misfit else ""
    return list(filter(None, notes))


def padding_note(path: str, keys: Text) -> str:
    """Returns a warning if any key starts or ends with a blank, or else an empty string."""
    if kernels.any_padded(keys.data, keys.spans):
        return f"{path} has keys that start or end with a blank, which counts as part of the key"
    return ""


def misfit_note(path: str, keys: list[bytes], stream: Selection | None) -> str:
    """Returns a warning about the first `keys` of a file, or an empty string.

    `stream` selects the keys that will be looked up. It is None while a filter is built.
    """
    listed = [key for key in keys if not key.startswith(b"#")]
    fields = stream.field if stream else ()
    if _any_is(_NETWORK, listed):
        return (
            f"{path} has networks, but keys are compared as text: no address will match one; "
            f"try {'' if stream else 'filter '}--where 'FIELD in @{path}'"
        )
    if len(keys) == 1 and b"\n" in keys[0].strip():
        return f"{path} is one key of several lines, since with -z its keys must end with NUL too"
    # Two files of one kind may well be compared line by line, and then their lines do fit.
    may_be_cut = not stream or bool(fields) or stream.regex is not None
    if may_be_cut and len(fields) < 2 and _any_is(_BLOCKED_HOST, listed):
        return (
            f"{path} seems to be a hosts file, but each whole line is a key: keep only the names, "
            "as awk '!/^#/ {print $2}' does"
        )
    if _any_is(_COMMENTED, listed):
        return f"{path} has keys with a comment after them, which counts as part of the key"
    # The first line may be a header without quotes.
    if (fields or not stream) and _all_are(_QUOTED, listed[1:] or listed):
        return f"{path} has keys in quotes, which count as part of the key"
    is_one_value = len(fields) == 1 and fields[0].lower() not in _PROSE_FIELDS
    if is_one_value and _all_are(_RECORD, keys):
        return (
            f"{path} seems to hold whole records, but -f applies only to the input, not "
            "to this file"
        )
    return ""


def _any_is(pattern: bytes, keys: list[bytes]) -> bool:
    return any(re.fullmatch(pattern, key) for key in keys)


def _all_are(pattern: bytes, keys: list[bytes]) -> bool:
    return bool(keys) and all(re.fullmatch(pattern, key) for key in keys)
