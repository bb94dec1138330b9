"""Notices a key file whose lines are unlikely to equal any key of the stream."""

import re

from streamcli.query.selection import Selection

_NETWORK = rb"(?:\d+(?:\.\d+){3}|[\da-fA-F]*:[\da-fA-F:]+)/\d+(?:\s+[#;].*)?"
_BLOCKED_HOST = rb"(?:0\.0\.0\.0|127\.0\.0\.1)\s+[a-zA-Z\d][\w.-]*\s*(?:#.*)?"
_COMMENTED = rb"\S+\s+[#;]\s.*"
_QUOTED = rb'"[^"]*"'
_RECORD = rb"\{.*\}|(?:\S+\s+){4}.*|(?:[^,;]*[,;]){2}.*|.*\t.*|.*=.* .*=.*"
_PROSE_FIELDS = ("agent", "request", "message", "msg")


def misfit_note(path: str, keys: list[bytes], stream: Selection) -> str:
    """Returns a warning about the first `keys` of a --set file, or an empty string."""
    listed = [key for key in keys if not key.startswith(b"#")]
    if _any_is(_NETWORK, listed):
        return (
            f"{path} has networks, but keys are compared as text: no address will match one; "
            f"try --where 'FIELD in @{path}'"
        )
    if len(keys) == 1 and b"\n" in keys[0].strip():
        return f"{path} is one key of several lines, since with -z its keys must end with NUL too"
    # Two hosts files may well be compared line by line, so this takes a field or a regex.
    is_cut = bool(stream.field) or stream.regex is not None
    if is_cut and len(stream.field) < 2 and _any_is(_BLOCKED_HOST, listed):
        return (
            f"{path} seems to be a hosts file, but each whole line is a key: keep only the names, "
            "as awk '!/^#/ {print $2}' does"
        )
    if _any_is(_COMMENTED, listed):
        return f"{path} has keys with a comment after them, which counts as part of the key"
    # The first line may be a header without quotes.
    if stream.field and _all_are(_QUOTED, listed[1:] or listed):
        return f"{path} has keys in quotes, which count as part of the key"
    is_one_value = len(stream.field) == 1 and stream.field[0].lower() not in _PROSE_FIELDS
    if is_one_value and _all_are(_RECORD, keys):
        return f"{path} seems to hold whole records, but -f cuts only the stream"
    return ""


def _any_is(pattern: bytes, keys: list[bytes]) -> bool:
    return any(re.fullmatch(pattern, key) for key in keys)


def _all_are(pattern: bytes, keys: list[bytes]) -> bool:
    return bool(keys) and all(re.fullmatch(pattern, key) for key in keys)
