"""Quick tests that spare most texts from being parsed as a number, an address or a timestamp."""

import re

from streamcli.kernels.buffers import Bytes, packed
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.derived import shape_timestamp_like


def candidate_rows(data: Bytes, spans: Bytes) -> tuple[bytes, bytes, bytes, bytes]:
    """Returns the rows that may be numbers, those that may be addresses and those that may be
    timestamps. Last come the rows that start with a zero and another digit, as no quantity does.
    """
    rows = list(enumerate(values_of(data, spans)))
    return (
        packed("I", [row for row, text in rows if _may_be_number(text)]),
        packed("I", [row for row, text in rows if _may_be_address(text)]),
        packed("I", [row for row, text in rows if shape_timestamp_like(text, b"")]),
        packed("I", [row for row, text in rows if re.match(rb"0\d", text)]),
    )


def _may_be_number(text: bytes) -> bool:
    if re.search(rb"[/:a-df-zA-DF-Z]", text[:16]):
        return False
    is_dotted = len(text) <= 16 and text.count(b".") > 1 and re.fullmatch(rb"[\d.]*", text)
    return not (is_dotted and re.search(rb"\.(?!(?:.{4})*...\Z)", text))


def _may_be_address(text: bytes) -> bool:
    return text.startswith(b"[") or b":" in text[:5] or (len(text) >= 7 and b"." in text[:4])
