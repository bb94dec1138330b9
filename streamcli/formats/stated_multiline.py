"""--multiline: records whose first lines match a regular expression that the user gives."""

from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.formats.access import AccessLog
from streamcli.formats.layout import Layout
from streamcli.formats.log import Log
from streamcli.formats.multiline import MatchedFirstLines, first_lines_of
from streamcli.sources.read_options import ReadOptions

_LINE_ENDS_AS_SPACES = bytes.maketrans(b"\r\n", b"  ")


class StatedMultiline(MatchedFirstLines):
    """The rule of --multiline, for an input of a given layout.

    The fields of a log or of JSON Lines are in the first line. Words and pairs may be in any line,
    and --pattern sees the record as it is. A format that has records of several lines itself reads
    them as ever.
    """

    mismatch = "it does not match --multiline"

    def __init__(self, pattern: str, layout: Layout) -> None:
        super().__init__(pattern)
        self._replaced = layout.multiline
        self._is_log = isinstance(layout, (Log, AccessLog)) or layout.format == "jsonl"
        self._keeps_line_ends = bool(layout.pattern)

    def searched_text(self, records: Text) -> Text:
        """Returns the records in the form in which their layout finds its fields."""
        if self._replaced or self._keeps_line_ends:
            return records
        if self._is_log:
            return first_lines_of(records)
        return Text(records.data.translate(_LINE_ENDS_AS_SPACES), records.spans)

    def is_in_first_line(self, field: str) -> bool:
        """Returns whether the layout finds this field in the first line."""
        return self._replaced.is_in_first_line(field) if self._replaced else self._is_log


def apply_multiline(layout: Layout, read_options: ReadOptions) -> None:
    """Makes a layout join its lines as --multiline says, or raises if its records are no lines."""
    assert read_options.multiline
    if read_options.zero_terminated:
        raise ParameterError("--multiline and -z do not go together")
    if layout.unit or not layout.is_divisible or layout.format in ("csv", "tsv"):
        raise ParameterError(
            f"{layout.name} is in the format {layout.format}, which says where its records end: "
            "leave --multiline out, or give --format text"
        )
    layout.multiline = StatedMultiline(read_options.multiline, layout)
