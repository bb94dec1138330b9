"""The common and combined log formats of web servers."""

import re

from streamcli.formats.fields import column_number
from streamcli.formats.layout import Layout, Locator

FIELDS = "ip user time request method path protocol status bytes referer agent"


def looks_like_access_log(line: bytes) -> bool:
    return bool(re.match(rb'[^ ]+ (?:- [^"]+|[^ ]+ [^ ]+) \[\d[^]]+\] "', line))


class AccessLog(Layout):
    format = "access"
    proof = "ip"
    columns = tuple(FIELDS.split())

    def by_name(self, field: str) -> tuple[str, Locator]:
        number = column_number(self.columns, field)
        return super().by_name(field) if number is None else ("cut_access", number)

    def damage(self, record: bytes) -> str:
        from streamcli.kernels.pure.records import access_parts

        return "" if access_parts(record) else "not an access-log line"
