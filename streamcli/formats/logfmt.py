"""Lines of key=value pairs."""

import re

from streamcli.formats.fields import bytes_of, possible_names, text_of
from streamcli.formats.layout import Layout, Locator


def looks_like_logfmt(line: bytes, names: list[str]) -> bool:
    """Returns whether the line has a key=value pair with one of these names."""
    keys = re.findall(rb'(?:^|[ \t])"?([^ \t=",;]+)"?=', line.lower())
    return any(
        bytes_of(name.strip()).lower() in keys for field in names for name in possible_names(field)
    )


class Logfmt(Layout):
    """Lines of key=value pairs, whose keys are the fields."""

    format = "logfmt"
    has_open_fields = True

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Takes any name for a key."""
        return "extract_logfmt", bytes_of(field.strip())

    def names(self, record: bytes) -> list[str]:
        """Returns the record's keys."""
        from streamcli.kernels.pure.records import logfmt_pairs

        return [text_of(key) for key, _ in logfmt_pairs(record)]
