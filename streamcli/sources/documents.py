"""Recognises JSON documents, and converts documents of any size to JSON Lines."""

import os
import re
from collections.abc import Iterator
from itertools import chain

from streamcli import kernels
from streamcli.errors import InputError
from streamcli.kernels.buffers import int64s
from streamcli.sources.content import Content

LACKING = b"?"  # starts the line of a document that has no array where the records should be
_CLOUDTRAIL = rb'\{\s*"Records"\s*:\s*\['
_ARRAY = rb'\[(?:\s*\{\s*["}]|[ \t\r]*\n\s*(?:["\[]|\]\s*\Z|-?[\d.]+\s*[,\]]))'
_PRETTY = rb'\{(?:[ \t\r]*\n\s*"|\s*"[^\n]*[\[{,]\r?\n(?:[ \t]+["{]|\{[^\n]*,\r?\n))'
_PEEK = 1 << 16
STATE_SIZE = 104  # the bytes in which the kernel keeps its state between chunks


def _start_of(content: Content) -> bytes:
    """Returns the input's first line, and the next too if the first does not show the format."""
    text = content.text
    while len(text.head) < _PEEK and not _shows_format(bytes(text.head).lstrip()) and text.extend():
        pass
    return bytes(text.head[:_PEEK]).lstrip()


def _shows_format(start: bytes) -> bool:
    if not start.startswith((b"[", b"{")):
        return bool(start)
    first, end, rest = start.partition(b"\n")
    may_go_on = first.rstrip().endswith((b"[", b"{", b",")) or re.match(_ARRAY, first)
    # A line of opening brackets alone shows nothing yet.
    return bool(end) and (not may_go_on or b"\n" in rest.lstrip(b" \t\r\n[{"))


def is_cloudtrail(content: Content) -> bool:
    """Returns whether the input starts as an AWS CloudTrail file does."""
    return bool(re.match(_CLOUDTRAIL, _start_of(content)))


def holds_documents(content: Content, *, is_expected: bool) -> bool:
    """Returns whether the input is JSON, but not one record on each line.

    An array always counts. Pretty-printed or concatenated objects count only if JSON `is_expected`.
    """
    start = _start_of(content)
    first, _, rest = start.partition(b"\n")
    if first.rstrip().endswith(b"]") and rest.lstrip().startswith(b"["):
        return False  # JSON Lines of arrays
    if re.match(_ARRAY, start) or start.strip() == b"[]":
        return True
    if not is_expected or not start.startswith(b"{"):
        return False
    has_several = re.search(rb"}\s*{", first) and not rest.startswith(b"{")
    if has_several and b"\n{" in kernels.json_lines(first, bytearray(STATE_SIZE), b""):
        return True
    return bool(re.match(_PRETTY, start))


def as_lines(
    chunks: Iterator[bytes], path: str | None, name: str, *, writes_parents: bool
) -> Iterator[bytes]:
    """Yields the records of JSON documents as lines. `path` leads to the arrays of records.

    With `writes_parents` the objects around the records come too, as the kernel describes.
    """
    state = bytearray(STATE_SIZE)
    steps = b"".join([os.fsencode(step) + b"\0" for step in path.split(".")]) if path else b""
    for chunk in chain(chunks, [b"\n"]):
        if lines := kernels.json_lines(chunk, state, steps, writes_parents=writes_parents):
            yield lines
    if any(int64s(state)[:4]):  # a bracket, a string or a record is open
        raise InputError(
            f"{name} is cut off: its JSON ends early, or a quote or bracket is unbalanced"
        )
