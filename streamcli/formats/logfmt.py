"""Lines of key=value pairs."""

import re
from collections.abc import Iterable

from streamcli import kernels
from streamcli.columns.rows import picked
from streamcli.columns.text import Text
from streamcli.formats.fields import bytes_of, possible_names
from streamcli.formats.layout import Layout, Locator
from streamcli.formats.schema import FoundField
from streamcli.kernels.buffers import uint32s


def looks_like_logfmt(line: bytes, names: list[str]) -> bool:
    """Returns whether the line has a key=value pair with one of these names."""
    keys = re.findall(rb'(?:^|[ \t])"?([^ \t=",;]+)"?=', line.lower())
    return any(
        bytes_of(name.strip()).lower() in keys for field in names for name in possible_names(field)
    )


def without_bracketed_names(lines: Iterable[bytes]) -> list[bytes]:
    """Returns lines in which no pair is named by what follows a bracket.

    `Retry(time=5)` describes a part of the message, so it must not be chosen as the record's time.
    """
    return [re.sub(rb"(?<=[(\[{])(?=[\w.@]+=)", b"_", line) for line in lines]


class Logfmt(Layout):
    """Lines of key=value pairs, whose keys are the fields."""

    format = "logfmt"
    has_open_fields = True
    is_closed = False
    may_have_colours = True

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Takes any name for a key."""
        return "extract_logfmt", bytes_of(field.strip())

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the keys of the records."""
        spans, rows = kernels.logfmt_keys(records.data, records.spans)
        firsts = kernels.label_rows(records.data, spans)[1]
        keys = Text(records.data, spans).take(firsts).texts()
        first_rows = uint32s(picked(rows, firsts))
        return {key: FoundField(row) for key, row in zip(keys, first_rows, strict=True) if key}


class NamedPairs(Logfmt):
    """Text with key=value pairs in it, where an equals sign may also be part of something else."""

    _key = r"([A-Za-z_@][\w.@-]*)"  # its group is the name of the field

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the keys that look like names."""
        found: dict[str, FoundField] = {}
        for key, field in super().find_fields(records).items():
            if name := re.fullmatch(self._key, key):
                found.setdefault(name[1], field)
        return found


class EmbeddedPairs(NamedPairs):
    """Pairs within a sentence, such as `Memory (total=657, used=12)`, without its punctuation."""

    delimiter = b"."  # tells the kernel that brackets and commas may be punctuation
    _key = r"(?:.*[(\[{])?" + NamedPairs._key
