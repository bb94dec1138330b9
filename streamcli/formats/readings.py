"""Splits the lines of a server's format where its values may contain its own separators.

A value without quotes can hold spaces, so such a line may have several readings. A field is certain
if it is in the same place when every value is as short as it can be, and when each is as long.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, union
from streamcli.columns.text import Text
from streamcli.formats.variables import ServerFormat, Variable
from streamcli.kernels.buffers import Order
from streamcli.matching.searching import regex_for


class Reading(NamedTuple):
    """The fields of some lines, as they are written there."""

    unfit: Rows  # the lines that have no reading
    values: dict[str, Text]  # the likeliest; missing where several are as likely
    doubtful: dict[str, Rows]  # for each field, the lines where another reading differs in it


def read_lines(lines: Text, form: ServerFormat, fields: Sequence[str]) -> Reading:
    """Reads these fields of each line, and prefers usual values where the readings differ."""
    unfit, values, doubtful = _compare_extremes(lines, form, fields, is_usual=False)
    if rows := union(doubtful.values(), len(lines)):
        usual = _compare_extremes(lines.take(rows), form, fields, is_usual=True)
        for field in fields:
            likeliest = usual.values[field].without(usual.doubtful[field]).spread(rows, len(lines))
            values[field] = values[field].replaced(doubtful[field], likeliest.take(doubtful[field]))
    return Reading(unfit, values, doubtful)


def unusual_rows(lines: Text, form: ServerFormat) -> Rows:
    """Returns the lines that have no reading in which all values are likely ones."""
    return _compare_extremes(lines, form, [], is_usual=True).unfit


def _compare_extremes(
    lines: Text, form: ServerFormat, fields: Sequence[str], *, is_usual: bool
) -> Reading:
    """Compares the reading that has the shortest values with the one that has the longest."""
    # A field has two groups, its value and the line up to its end, since place matters as well.
    # The latter are nested, so they come first and in reverse order, and the values follow them.
    names = [each.name for each in form.parts if isinstance(each, Variable) and each.name in fields]
    count = len(names)
    pattern, groups = _pattern(form, fields, is_usual=is_usual), tuple(range(1, 2 * count + 1))
    rows, shortest = regex_for(pattern.replace("~", "?"), groups or (0,)).extract(lines)
    longest = regex_for(pattern.replace("~", ""), groups or (0,)).extract(lines.take(rows))[1]
    values, doubtful = {}, {}
    for at, field in enumerate(names):
        differing = [
            differing_rows(shortest.every(2 * count, group), longest.every(2 * count, group))
            for group in (count + at, count - 1 - at)
        ]
        values[field] = shortest.every(2 * count, count + at).spread(rows, len(lines))
        doubtful[field] = picked(rows, union(differing, len(lines)))
    return Reading(kernels.other_rows(rows, len(lines)), values, doubtful)


def differing_rows(one: Text, other: Text) -> Rows:
    """Returns the rows in which two columns have different values."""
    if one.data is other.data and one.spans == other.spans:
        return b""
    orders = kernels.compare_texts(one.data, one.spans, other.data, other.spans)
    same = kernels.rows_with(orders, Order.EQUAL)
    both_missing = picked(one.missing_rows(), other.take(one.missing_rows()).missing_rows())
    return kernels.other_rows(union([same, both_missing], len(one)), len(one))


def _is_enclosed(form: ServerFormat, at: int) -> bool:
    """Returns whether quotes or tabs fix both ends of a variable, whatever the reading.

    An odd value in such a place makes no reading less likely than another.
    """
    around = (form.parts[each] for each in (at - 1, at + 1) if 0 <= each < len(form.parts))
    return all(map(form.is_certain_separator, around))


def _pattern(form: ServerFormat, fields: Sequence[str], *, is_usual: bool) -> str:
    """Returns a regular expression with the groups of these fields, and still with its `~`."""
    any_but = r'(?:[^"\\\t%s]|\\.)' if form.has_escapes else r"[^\n%s]"
    pattern = ""
    for at, part in enumerate(form.parts):
        if isinstance(part, str):
            pattern += re.escape(part).replace(r"\~", r"\x7e")
            continue
        must_be_usual = is_usual and not _is_enclosed(form, at)
        value = (must_be_usual and part.syntax.usual) or part.syntax.possible
        value = value.replace("§", any_but % "").replace("¤", any_but % " ")
        # Any variable may be unset, which is a dash, or nothing under nginx's escape=json.
        is_adjacent = part.starts_with_slash and at and isinstance(form.parts[at - 1], Variable)
        value = f"(?=/)(?:{value})|-|" if is_adjacent else f"(?:{value}|-)?~"
        pattern = f"({pattern}({value}))" if part.name in fields else f"{pattern}(?:{value})"
    return rf"(?a)\A{pattern}\Z"
