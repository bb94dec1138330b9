"""Runs a parsing kernel, then its reference implementation on the rows that it left out.

The compiled kernels handle ordinary records and return the numbers of the unusual ones, which keeps
the C small.
"""

from __future__ import annotations

from streamcli import kernels
from streamcli.kernels.buffers import Bytes, DecimalMarks, packed, uint32s


def extract_fields(
    kernel: str, data: bytes, records: Bytes, wanted: tuple[int | bytes, ...], delimiter: bytes
) -> tuple[bytes, list[bytes]]:
    """Extracts fields with the named kernel.

    Returns the buffer, extended by any unescaped values, and the spans of each wanted field in it.
    """
    extra, columns, unusual = getattr(kernels, kernel)(data, records, wanted, delimiter)
    for name, spans in zip(wanted, columns, strict=True):
        # C ignores the case of ASCII alone, and no outer spaces.
        if isinstance(name, bytes) and (not name.isascii() or name != name.strip()):
            missing = kernels.unusable_rows(len(spans) // 8, spans, None, None)
            unusual = packed("I", sorted({*uint32s(unusual), *uint32s(missing)}))
    data += extra
    if unusual:
        from streamcli.kernels.pure import fields

        rest = kernels.gather(records, 8, unusual)
        extra, corrected, _ = getattr(fields, kernel)(data, rest, wanted, delimiter)
        data += extra
        columns = [
            kernels.scatter(old, 8, unusual, new)
            for old, new in zip(columns, corrected, strict=True)
        ]
    return data, columns


def read_numbers(data: Bytes, spans: Bytes, marks: DecimalMarks) -> bytes:
    """Parses each text as a double, which is NaN where the text is not a number."""
    return read_numbers_with_doubts(data, spans, marks)[0]


def read_numbers_with_doubts(data: Bytes, spans: Bytes, marks: DecimalMarks) -> tuple[bytes, bytes]:
    """Parses as `read_numbers` does, and also returns the rows that were read in a second way.

    Those have points between their groups of digits, while a point alone is a decimal mark.
    """
    values, unusual, by_points = kernels.read_numbers(data, spans, marks)
    if not unusual:
        return values, by_points
    from streamcli.kernels.pure import number_parsing

    rest = kernels.gather(spans, 8, unusual)
    corrected, _, more = number_parsing.read_numbers(data, rest, marks)
    rows = sorted(uint32s(by_points + kernels.gather(unusual, 4, more)))
    return kernels.scatter(values, 8, unusual, corrected), packed("I", rows)
