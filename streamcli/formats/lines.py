"""The formats in which each line stands alone, and which of them a line is in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from streamcli.errors import ParameterError
from streamcli.formats.access import AccessLog, looks_like_access_log
from streamcli.formats.jsonl import JsonLines, looks_like_json
from streamcli.formats.layout import Layout
from streamcli.formats.logfmt import Logfmt
from streamcli.formats.registry import LOGS, hint_of
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.formats.log import Log

# A prefix such as syslog's decides the format, and HAProxy's line is then its message.
_DETECTION_ORDER = sorted(LOGS, key=lambda name: name == "haproxy")
_ISO_PREFIX = rb"\d{4}-\d\d-\d\dT"
_OLD_INGRESS = rb"\S+ - \[[^]]*\] - "  # as an access log, its user would start at the bracket


def stated_layout(
    chosen: str, name: str, read_options: ReadOptions, first_lines: Sequence[bytes]
) -> Layout:
    """Returns the layout of a format of lines that was named, of --log-format or of --pattern."""
    options = (read_options.pattern, read_options.log_format, chosen not in ("auto", "text"))
    if sum(map(bool, options)) > 1:
        raise ParameterError("--format, --log-format and --pattern do not go together")
    if read_options.pattern:
        from streamcli.formats.pattern import Pattern

        return Pattern(name, read_options.pattern)
    if chosen == "access":
        return AccessLog(name, first_lines[0] if first_lines else b"")
    if chosen in ("logfmt", "w3c", "zeek"):  # those two come here only if they have no record yet
        return Logfmt(name)
    layout: Layout
    if chosen == "jsonl":
        layout = JsonLines(name)
    elif read_options.log_format:
        from streamcli.formats.servers import ServerLog

        layout = ServerLog(name, read_options.log_format, first_lines)
    else:
        layout = _log(chosen, name, first_lines)
    layout.is_checked = chosen != "jsonl" or read_options.format == "jsonl"
    return layout


def _log(chosen: str, name: str, lines: Sequence[bytes]) -> Log:
    from streamcli.formats.containers import Container, DockerJson, DockerOutput, is_docker_json
    from streamcli.formats.definitions import definition_of
    from streamcli.formats.log import Log
    from streamcli.formats.messages import MessageLog
    from streamcli.formats.programs import AuditLog, Syslog

    if chosen == "docker" and lines and is_docker_json(lines[0]):
        return DockerJson(name, lines)
    definition = definition_of(chosen)
    if not definition.message:
        return Log(name, definition)
    kinds = {"cri": Container, "docker": DockerOutput, "syslog": Syslog, "audit": AuditLog}
    return kinds.get(chosen, MessageLog)(name, definition, lines)


def json_or_access_layout(name: str, lines: Sequence[bytes]) -> Layout | None:
    """Returns a layout if the first of these lines is JSON or of an access log.

    No table or list of pairs starts like those, so they are tried first.
    """
    line = lines[0]
    if looks_like_json(line):
        if line.startswith(b'{"log":"'):
            from streamcli.formats.containers import is_docker_json

            if is_docker_json(line):
                return _log("docker", name, lines)
        return JsonLines(name)
    if not looks_like_access_log(line):
        return None
    may_be_other = re.match(_ISO_PREFIX, line) or re.match(_OLD_INGRESS, line)
    return (log_layout(name, lines) if may_be_other else None) or AccessLog(name, line)


def log_layout(name: str, lines: Sequence[bytes]) -> Log | None:
    """Returns the built-in log that the first of these lines is in, if any."""
    for chosen in _DETECTION_ORDER:
        hint, has_lead_in = hint_of(chosen)
        # No line of a log that has a lead-in is a record by itself.
        if not hint.match(b"\n".join(lines) if has_lead_in else lines[0]):
            continue
        from streamcli.formats.definitions import definition_of
        from streamcli.formats.log import Log

        if has_lead_in or Log(name, definition_of(chosen)).is_record(lines[0]):
            return _log(chosen, name, lines)
    return None
