"""Holds what streamcli reads from a log against the truth about each of its lines."""

from collections.abc import Container
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from streamcli.engine.context import context_of
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import Sink
from streamcli.errors import InputError
from streamcli.query.selection import Projection, Selection
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop

INSTANT = "the time as it is parsed"  # stands among the fields; its values are microseconds


class WrittenLog(NamedTuple):
    """A server's log, with the true value of some fields in each line. A missing one is empty."""

    lines: list[bytes]
    truths: list[dict]
    options: ReadOptions = ReadOptions()
    zone: str | None = None  # for --timezone
    is_ambiguous: bool = False  # whether a line may be reported in place of being read rightly
    skippable: Container[bytes] = ()  # lines that may be skipped, which a run reports


def lines_of(path):
    return Path(path).read_bytes().split(b"\n")[:-1]


def microseconds(moment):
    return (moment - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)


def request_fields(request):
    """Returns the common fields of a request line, if it has the usual form."""
    method, _, rest = request.partition(b" ")
    path, _, protocol = rest.rpartition(b" ")
    is_usual = method.isalpha() and path and protocol.startswith(b"HTTP/")
    return {"method": method, "path": path, "protocol": protocol} if is_usual else {}


class _Values(Sink):
    """Keeps one field of each line, and whether a warning was given."""

    def __init__(self, field, zone):
        self._column = "times" if field == INSTANT else "keys"
        selection = Selection(field=() if field == INSTANT else (field,), timezone=zone)
        super().__init__(Projection(selection, frozenset(("records", self._column))))
        self.of_line, self.has_warning = {}, False

    def consume(self, selected):
        batch = selected.batch
        column = batch.columns[self._column]
        values = (
            column.values() if self._column == "keys" else [column[n] for n in range(batch.count)]
        )
        self.of_line.update(zip(batch.text("records").values(), values, strict=True))
        self.has_warning |= bool(selected.warnings)


def _read(log, lines, field):
    Path("compared.log").write_bytes(b"".join(line + b"\n" for line in lines))
    sink = _Values(field, log.zone)
    try:
        Scan(log.options, [sink], Stop(), context_of([sink.projection], log.options)).read_all(
            ["compared.log"]
        )
    except InputError:  # no line has the field
        assert not sink.of_line
    return sink


def _is_right(value, truth):
    return (
        Decimal(value.decode()) == truth if value and isinstance(truth, Decimal) else value == truth
    )


def compare(log):
    """Asserts that each field is right or its line is reported. Returns how many were right."""
    right = 0
    pairs = [each for each in zip(log.lines, log.truths, strict=True) if each[0].strip()]
    for field in dict.fromkeys(field for truth in log.truths for field in truth):
        found = _read(log, log.lines, field)
        about = f"{field!r} with --log-format {log.options.log_format!r}"
        assert log.is_ambiguous or not found.has_warning, f"a needless warning about {about}"
        for line, truth in pairs:
            value = found.of_line.get(line, b"")
            if field not in truth or (not value and line in log.skippable):
                continue
            if _is_right(value, truth[field]):
                right += 1
                continue
            # Only the first of a run's doubtful lines is named, so this one is read again alone.
            is_reported = (
                log.is_ambiguous and found.has_warning and _read(log, [line], field).has_warning
            )
            assert is_reported, f"{about} is {value!r} and not {truth[field]!r} in {line!r}"
    return right
