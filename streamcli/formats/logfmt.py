"""Lines of key=value pairs."""

import re

from streamcli.formats.fields import bytes_of, spellings, text_of
from streamcli.formats.layout import Layout, Locator


def looks_like_logfmt(line: bytes, names: list[str]) -> bool:
    keys = re.findall(rb'(?:^|[ \t])"?([^ \t=",;]+)"?=', line.lower())
    return any(
        bytes_of(name.strip()).lower() in keys for field in names for name in spellings(field)
    )


class Logfmt(Layout):
    format = "logfmt"
    has_open_fields = True

    def by_name(self, field: str) -> tuple[str, Locator]:
        return "extract_logfmt", bytes_of(field.strip())

    def names(self, record: bytes) -> list[str]:
        from streamcli.kernels.pure.records import logfmt_pairs

        return [text_of(key) for key, _ in logfmt_pairs(record)]
