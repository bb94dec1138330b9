"""The formats in which each line stands alone, and which of them a line is in."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from streamcli.errors import ParameterError
from streamcli.formats.access import AccessLog, looks_like_access_log
from streamcli.formats.fields import TIME_NAMES, RequestedFields, bytes_of, is_among
from streamcli.formats.jsonl import JsonLines, looks_like_json
from streamcli.formats.layout import Layout
from streamcli.formats.logfmt import Logfmt, looks_like_logfmt
from streamcli.formats.registry import LOGS
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.formats.log import Log

Lines = Callable[[], Iterable[bytes]]


def line_layout(
    chosen: str, name: str, read_options: ReadOptions, requested: RequestedFields, lines: Lines
) -> Layout:
    """Returns the layout of a stated format of lines, of --log-format or of --pattern."""
    if (
        sum(
            map(
                bool,
                (read_options.pattern, read_options.log_format, chosen not in ("auto", "text")),
            )
        )
        > 1
    ):
        raise ParameterError("--format, --log-format and --pattern do not go together")
    if read_options.pattern:
        from streamcli.formats.pattern import Pattern

        return Pattern(name, read_options.pattern)
    if chosen == "jsonl":
        layout = JsonLines(name)
        layout.is_checked = read_options.format == "jsonl"
        return layout
    if chosen == "access":
        return AccessLog(name, lines)
    if chosen in ("logfmt", "w3c", "zeek"):  # those two have no record yet
        return Logfmt(name)
    if read_options.log_format:
        from streamcli.formats.log import Log
        from streamcli.formats.servers import server_definition

        log = Log(name, server_definition(read_options.log_format))
    else:
        log = _log(chosen, name, next(iter(lines()), b"") if chosen == "docker" else b"")
    log.is_checked, detector = True, LineDetector(name, requested, lines)
    if log.definition.message and (requested.time or not detector.holds_all(log)):
        any(detector.suits(log, line) for line in lines())
    return log


def _log(chosen: str, name: str, line: bytes) -> Log:
    from streamcli.formats.containers import Container, DockerJson, is_docker_json
    from streamcli.formats.definitions import definition_of
    from streamcli.formats.log import Log

    if chosen == "docker" and is_docker_json(line):
        return DockerJson(name)
    return (Container if chosen == "cri" else Log)(name, definition_of(chosen))


class LineDetector:
    """Finds a format that a line fits, and that has the requested fields."""

    def __init__(self, name: str, requested: RequestedFields, lines: Lines) -> None:
        self._name, self._requested, self._lines = name, requested, lines
        self.likeliest: Layout | None = None  # for the message that lists its fields

    def common_layout_of(self, line: bytes) -> Layout | None:
        """JSON or an access log, or a format built on one of them if that has more."""
        if looks_like_json(line):
            documents = JsonLines(self._name)
            if line.startswith(b'{"log":"') and not self.holds_all(documents, line):
                log = _log("docker", self._name, line)
                return log if any(self.suits(log, each) for each in self._lines()) else documents
            return documents
        if looks_like_access_log(line):
            access = AccessLog(self._name, self._lines)
            others = () if self.holds_all(access, line) else ("ingress-nginx", "docker")
            return self._first_of(others, line) or access
        return None

    def log_of(self, line: bytes, rival: str) -> Layout | None:
        """`rival` is logfmt or a table, if the line has a wanted field as that."""
        if rival and (rival != "logfmt" or self.holds_all(Logfmt(""), line)):
            return None
        return self._first_of(LOGS, line)

    def _first_of(self, names: Sequence[str], line: bytes) -> Layout | None:
        for log in (_log(name, self._name, line) for name in names):
            if log.is_record(line) and re.match(bytes_of(log.definition.hint), line):
                if self.suits(log, line):
                    return log
                self.likeliest = self.likeliest or log
        return None

    def holds_all(self, layout: Layout, line: bytes | None = None) -> bool:
        """Returns whether the layout, or this line in it, has all the requested fields."""
        columns = layout.columns
        if not all(is_among(columns, name) for name in self._requested.names) and line is not None:
            columns = tuple(layout.names(line))
        return all(is_among(columns, name) for name in self._requested.names)

    def suits(self, log: Log, line: bytes) -> bool:
        """Returns whether the log has the requested fields, if need be in its message."""
        lacking = [name for name in self._requested.names if not is_among(log.columns, name)]
        if not lacking and (not self._requested.time or log.has_time(line)):
            return True
        field = log.definition.message
        if not field or not (message := log.value_in(line, field).strip()):
            return False
        names = [name.removeprefix(f"{field}.") for name in lacking]

        def messages() -> Iterator[bytes]:
            return (log.value_in(each, field) for each in self._lines())

        inside = LineDetector(self._name, RequestedFields(tuple(names)), messages)
        inner = inside.common_layout_of(message)
        if not inner and looks_like_logfmt(message, names or list(TIME_NAMES)):
            inner = Logfmt(self._name)
        if inner := inner or inside._first_of(("haproxy",), message):
            log.nest(inner)
        return bool(inner and (inner.has_open_fields or inside.holds_all(inner, message)))
