"""Lines of key=value pairs."""

import re

from streamcli.reading.formats.layout import Layout, Wanted, bytes_of, text_of


def looks_like_logfmt(line: bytes, names: list[str]) -> bool:
    keys = re.findall(rb'(?:^|[ \t])"?([^ \t=",;]+)"?=', line.lower())
    return any(bytes_of(name.strip()).lower() in keys for name in names)


class Logfmt(Layout):
    format = "logfmt"

    def by_name(self, field: str) -> tuple[str, Wanted]:
        return "cut_logfmt", bytes_of(field.strip())

    def names(self, record: bytes) -> list[str]:
        from streamcli.kernels.pure.records import logfmt_pairs

        return [text_of(key) for key, _ in logfmt_pairs(record)]
