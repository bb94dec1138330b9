"""Syslog and the audit log, with the fields of sshd, Postfix, the packet filter and auditd."""

from __future__ import annotations

from collections.abc import Iterator

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, union
from streamcli.columns.text import Text
from streamcli.formats.colours import uncoloured
from streamcli.formats.derived import Capture, captures_in
from streamcli.formats.layout import fill_missing
from streamcli.formats.messages import MessageLog
from streamcli.formats.repeats import warn_of_repeats
from streamcli.formats.schema import FoundField, merge_found
from streamcli.formats.splitting import Split
from streamcli.kernels.buffers import uint32s
from streamcli.kernels.line_kinds import LineKind
from streamcli.sources.read_options import ReadOptions

_RSYSLOG_ESCAPE = b"#033"
# A link-local address is followed by its interface, as in fe80::1%eth0.
_IP = r"(?P<ip>[0-9]+\.[0-9]+\.[0-9]+\.[0-9]+|[0-9a-f]*:[0-9a-f:.]*[0-9a-f])(?:%[0-9A-Za-z_.-]+)?"
_CLIENT = rf"(?:{_IP}|[^ ]+)"  # a name, where sshd looks its clients up
_START = r"^(?:message repeated [0-9]+ times: \[ )?(?:error: |fatal: )?"
_USER = r"(?:invalid user |illegal user )?(?P<user>.*)"
# The client chooses the user's name, which may look like the rest of a message. So the name reaches
# as far as it can, and the address is the last one.
_SSHD = (
    rf"{_START}(?:Accepted|Failed|Partial|Postponed) [^ ]+ for {_USER} from {_CLIENT} port [0-9]",
    rf"{_START}(?:Invalid|Illegal) user (?P<user>.*) from {_CLIENT}(?: port [0-9]+)?\]? *$",
    rf"{_START}(?:Connection (?:closed|reset) by|Disconnected from|Disconnecting) "
    rf"(?:authenticating |invalid )?user (?P<user>.*) {_IP} port [0-9]",
    rf"{_START}(?:Connection (?:closed|reset) by|Disconnected from|Received disconnect from|"
    rf"Connection from|Unable to negotiate with|Did not receive identification string from|"
    rf"Timeout before authentication for(?: connection from)?|banner exchange: Connection from) "
    rf"{_IP}(?:[: \]]|$)",
    rf"{_START}(?:maximum authentication attempts exceeded|PAM: [A-Za-z ]+?) for {_USER} "
    rf"from {_CLIENT}(?:[ \]]|$)",
    rf"{_START}User (?P<user>[^ ]+) (?:from {_CLIENT} )?not allowed",
    rf"authentication failures?; .* rhost={_IP}(?: |$)",
)
_POSTFIX = (
    r"^(?P<queue_id>[0-9A-F]{6,}|[0-9A-Za-z]{10,}z[0-9A-Za-z]+): ",
    r" status=[a-z-]+ \((?P<reason>.*)\)$",
)
_CAPTURES = {b"sshd": captures_in(_SSHD), b"postfix": captures_in(_POSTFIX)}


def _shaped(shape: str, messages: Text) -> Text:
    """Rewrites messages with one of the kernel's shapes, which here gives them as logfmt."""
    return Text(*kernels.apply_shape(shape, messages.data, messages.spans, b""))


def _rows_containing(text: Text, part: bytes) -> Rows:
    wanted = Text.of([part])
    return kernels.rows_containing(text.data, text.spans, wanted.data, wanted.spans)


class AuditLog(MessageLog):
    """The file that auditd writes."""

    def readable_messages(self, own: dict[str, Text]) -> Text:
        """Returns each record's pairs as logfmt."""
        return _shaped("audit_pairs", own["message"])


class Syslog(MessageLog):
    """Syslog, with the fields of sshd, Postfix, the packet filter and the audit system."""

    message_context = ("program",)

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the records, and warns of those that stand for several."""
        split = super().split(data, start, end, read_options, extracts_fields=extracts_fields)
        warn_of_repeats(split, start, end)
        return split

    def uncoloured(self, records: Text) -> Text:
        """Also removes colour codes as rsyslog writes them, with #033 for the escape byte."""
        records = super().uncoloured(records)
        if b"#" in records.data and _rows_containing(records, _RSYSLOG_ESCAPE):
            return uncoloured(records, _RSYSLOG_ESCAPE)
        return records

    def readable_messages(self, own: dict[str, Text]) -> Text:
        """Rewrites as logfmt the messages whose programs have their own way of writing pairs."""
        readable = messages = own["message"]
        audited = [own["program"].rows_equal(b"audit"), _rows_containing(messages, b"audit(")]
        for shape, rows in (
            ("packet_pairs", _rows_containing(messages, b" OUT=")),
            ("audit_pairs", union(audited, len(messages))),
            ("postfix_pairs", own["program"].rows_starting(b"postfix")),
        ):
            some = messages.take(rows)
            kinds = kernels.classify_lines(some.data, some.spans)
            rows = picked(rows, kernels.rows_with(kinds, LineKind.OTHER))
            readable = readable.replaced(rows, _shaped(shape, messages.take(rows)))
        return readable

    def message_fields(self, own: dict[str, Text], names: list[str]) -> dict[str, Text]:
        """Prefers what a known program says in words to a pair of the same name."""
        found = dict(self._captured(own, names))
        fill_missing(found, super().message_fields(own, names))
        return found

    def find_message_fields(self, own: dict[str, Text]) -> dict[str, FoundField]:
        """Returns the pairs of the messages, and what known programs say in words."""
        captured = {}
        for name, text in self._captured(own, [n for each in _CAPTURES.values() for n in each]):
            if rows := kernels.other_rows(text.missing_rows(), len(text)):
                captured[name] = FoundField(uint32s(rows)[0])
        return merge_found(captured, super().find_message_fields(own))

    def _captured(self, own: dict[str, Text], names: list[str]) -> Iterator[tuple[str, Text]]:
        """Yields those of the fields that a known program's patterns capture."""
        messages = own["message"]
        for program, captures in _CAPTURES.items():
            wanted = [name for name in names if name.lower() in captures]
            if wanted and (rows := own["program"].rows_starting(program)):
                for name in wanted:
                    values = _first_captured(captures[name.lower()], messages.take(rows))
                    yield name, values.spread(rows, len(messages))


def _first_captured(captures: list[Capture], messages: Text) -> Text:
    """Returns for each message what the first of the patterns that gives a value captures."""
    found = captures[0].apply(messages)
    for capture in captures[1:]:
        if rows := found.missing_rows():
            found = found.replaced(rows, capture.apply(messages.take(rows)))
    return found
