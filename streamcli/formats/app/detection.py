"""Decides whether an input in no other known format is to be read as an application log."""

import re
from collections.abc import Sequence
from itertools import pairwise

from streamcli.columns.rows import row_count
from streamcli.columns.text import Text
from streamcli.formats.app.heads import undated_head_of
from streamcli.formats.app.layout import NAMES, AppLog, hidden_pairs
from streamcli.formats.app.learning import Heads, heads_in
from streamcli.formats.fields import TIME_NAMES, RequestedFields, closest_name, normalized_name
from streamcli.formats.layout import Layout
from streamcli.formats.logfmt import without_bracketed_names
from streamcli.formats.mixed import MixedLines
from streamcli.sources.read_options import ReadOptions


def app_layout(name: str, lines: Sequence[bytes], requested: RequestedFields) -> AppLog | None:
    """Returns the layout of an application log, if the query has a use for one.

    Key=value pairs are found in any text, so a query that needs only those gets None.
    """
    heads = heads_in(lines)
    lines = lines[: heads.lines_read]
    names = _names_of(requested)
    is_asked_for = bool({"message", "exception"} & set(names))
    if not (heads.has_levels or (heads.lines and is_asked_for)):
        return None
    # Other lines may be those of long messages, which is likelier if a field of the log is named.
    if _foreign_lines(lines, heads) > len(heads.lines) * (3 if set(names) & set(NAMES) else 1):
        return None
    layout = AppLog(name, heads)
    if requested.everything and not names:
        return layout
    pairs = MixedLines(name, Text.of([]))
    rivals = [*(each for each in names if each in NAMES), *TIME_NAMES]
    as_pairs = _counts(pairs, names, lines) | _counts(pairs, rivals, without_bracketed_names(lines))
    in_log = _counts(layout, names, _records_of(lines, heads))
    gained = [each for each in names if _means_log_field(each, as_pairs[each], in_log[each])]
    own = [each for each in names if each in layout.columns and each != "exception"]
    for each in own:
        if as_pairs[each]:
            layout.note = f"{name} also has {hidden_pairs(each)}"
    layout.may_hide_pairs = [each for each in own if not as_pairs[each]]
    if gained or (requested.everything and not layout.note):
        return layout
    # A stack trace has the time of its record.
    has_own_times = all(head.time for _, head in heads.lines)
    if requested.time and has_own_times and not layout.note:
        layout.read_time_as_in_text()
        return None if any(as_pairs[each] for each in TIME_NAMES) else layout
    return None


def contained_app_layout(
    log: Layout, lines: Sequence[bytes], requested: RequestedFields
) -> Layout | None:
    """Returns the layout of an application log in a container's, if the query has a use for it."""
    from streamcli.formats.app.contained import ContainedAppLog, sources_and_texts

    data = b"".join(line + b"\n" for line in lines)
    joined = log.split(data, 0, len(data), ReadOptions(), extracts_fields=True).records
    first_lines = joined if len(joined) else Text.of(list(lines))  # all may be of one split line
    texts = [text for text in sources_and_texts(log, first_lines)[1].values() if text]
    heads, names = heads_in(texts), set(_names_of(requested))
    if not (heads.has_levels or (heads.lines and "exception" in names)):
        return None
    app, with_heads = AppLog(log.name, heads), [line for line, _ in heads.lines]
    own = [name for name in NAMES if name not in ("time", "message")]
    as_pairs = _counts(MixedLines("", Text.of([])), own, without_bracketed_names(with_heads))
    in_log = _counts(app, own, with_heads)
    fields = {name: name for name in own if in_log[name] > 2 * as_pairs[name] or not as_pairs[name]}
    fields |= {f"message.{name}": name for name in ("time", "message")}
    # Other services may well write most of the lines, which only matters if no field is named.
    is_most = _foreign_lines(texts[: heads.lines_read], heads) <= len(heads.lines)
    is_of_use = names & fields.keys() or (requested.everything and is_most)
    if not is_of_use:
        return None
    return ContainedAppLog(log, app, fields, first_lines)


def layout_for_any_service(
    log: Layout, lines: Sequence[bytes], requested: RequestedFields
) -> Layout:
    """Returns Compose's output with the fields of any application log that a service writes.

    The first lines need not show one, since a service may start at any time.
    """
    from streamcli.formats.app.contained import ContainedAppLog, sources_and_texts

    records, names = Text.of(list(lines)), _names_of(requested)
    fields = {name: name for name in NAMES if name not in ("time", "message")}
    fields |= {f"message.{name}": name for name in ("time", "message")}
    fields = {field: name for field, name in fields.items() if field in names}
    untimed = log.record_extractor(["time"])(records)["time"].missing_rows()
    texts = sources_and_texts(log, records if fields else records.take(untimed))[1].values()
    app = AppLog(log.name, heads_in([text for text in texts if text]))
    layout = ContainedAppLog(log, app, fields, records)
    layout.read_as_unexpected(names)
    return layout


def app_layout_for_levels(
    log: Layout, lines: Sequence[bytes], requested: RequestedFields
) -> AppLog | None:
    """Returns a layout for lines that only start like syslog's or Docker's, and have a level."""
    names = set(_names_of(requested))
    if "level" not in names or not names <= set(NAMES):
        return None
    if _counts(log, ["level"], without_bracketed_names(lines))["level"]:
        return None
    heads = heads_in(lines)
    has_levels = 2 * sum(bool(head.level) for _, head in heads.lines) > len(heads.lines)
    is_most = _foreign_lines(lines[: heads.lines_read], heads) <= len(heads.lines)
    return AppLog(log.name, heads) if has_levels and is_most else None


def _names_of(requested: RequestedFields) -> list[str]:
    return [normalized_name(field.partition(":")[0]) for field in requested.names]


def _means_log_field(name: str, as_pairs: int, in_log: int) -> bool:
    """Returns whether a name means a field of the log, given how many lines have it either way."""
    if name in ("level", "message"):  # a few messages may well say `level=debug`
        return in_log > 2 * as_pairs
    may_come_later = name in ("logger", "thread", "exception") or name.startswith("message.")
    if as_pairs or in_log or may_come_later:
        return not as_pairs
    # After a misspelling, the error can then list the fields.
    return name not in NAMES and closest_name(name, NAMES) is not None


def _records_of(lines: Sequence[bytes], heads: Heads) -> list[bytes]:
    """Returns the records that start in these lines."""
    first_lines = {line for line, _ in heads.lines}
    starts = [at for at, line in enumerate(lines) if line in first_lines]
    return [b"\n".join(lines[start:end]) for start, end in pairwise([*starts, len(lines)])]


def _counts(layout: Layout, names: list[str], lines: Sequence[bytes]) -> dict[str, int]:
    """Returns how many of the lines have each field."""
    found = layout.record_extractor(list(dict.fromkeys(names)))(Text.of(list(lines)))
    return {name: len(lines) - row_count(found[name].missing_rows()) for name in names}


def _may_be_own_record(line: bytes) -> bool:
    """Returns whether a line starts as one of some other log would, unlike a banner or a frame."""
    is_tagged = re.match(rb"\[\w+ *\] ?\S", line) and not undated_head_of(line)
    return bool(is_tagged or re.match(rb'\w|\[\d|\{"', line))


def _foreign_lines(lines: Sequence[bytes], heads: Heads) -> int:
    """Returns how many lines neither start a record nor look like part of a trace or a banner."""
    first_lines = {line for line, _ in heads.lines}
    others = [line for line in lines if line not in first_lines and _may_be_own_record(line)]
    if not others:
        return 0
    from streamcli.formats.app.traces import is_of_trace

    second_lines = sum(head.has_second_line for _, head in heads.lines)
    return sum(not is_of_trace(line) for line in others) - second_lines
