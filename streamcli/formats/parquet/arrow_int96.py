"""Gives the values of INT96, the old type of timestamp that Spark, Hive and Impala write.

No unit of Arrow holds both its range and its nanoseconds. So pyarrow reads such a column once in
microseconds and once in nanoseconds, and the two readings are joined here.
"""

from collections.abc import Callable
from typing import Any

from streamcli.columns.arrays import Times
from streamcli.columns.rows import Rows, row_count
from streamcli.formats.arrow_text import arrow, types
from streamcli.formats.arrow_values import NestedValues, items_of, null_rows_of, taken, values_of
from streamcli.formats.stored_values import StoredValues, TimeValues


def int96_values(microseconds: Any, nanoseconds: Any) -> StoredValues:
    """Returns the values of a column that is INT96, or that has INT96 at any depth."""
    if _is_nested_int96(microseconds, nanoseconds):
        return _NestedInt96(microseconds, nanoseconds)
    if not _is_int96(microseconds, nanoseconds):
        return values_of(microseconds)
    items = items_of(_with_times_before_1970(microseconds, nanoseconds))
    zone = microseconds.type.tz
    return TimeValues(items, null_rows_of(microseconds), "us", zone, items_of(nanoseconds))


def _is_int96(microseconds: Any, nanoseconds: Any) -> bool:
    """No other type differs between the two readings."""
    return bool(types.is_timestamp(microseconds.type) and microseconds.type != nanoseconds.type)


def _is_nested_int96(microseconds: Any, nanoseconds: Any) -> bool:
    return bool(types.is_nested(microseconds.type) and microseconds.type != nanoseconds.type)


class _NestedInt96(NestedValues):
    """Structs, lists or maps that have INT96 within them."""

    def __init__(self, microseconds: Any, nanoseconds: Any) -> None:
        super().__init__(microseconds)
        self._readings = microseconds, nanoseconds

    def inner(self, select: Callable[[Any], Any]) -> StoredValues:
        return int96_values(*map(select, self._readings))

    def _printable(self, rows: Rows | None) -> Any:
        return _with_int96_as_text(*(_copied(taken(each, rows)) for each in self._readings))


def _copied(array: Any) -> Any:
    """Returns an array without an offset, whose children hold only its own values."""
    return arrow.concat_arrays(getattr(array, "chunks", [array]) or [arrow.nulls(0, array.type)])


def _with_int96_as_text(microseconds: Any, nanoseconds: Any) -> Any:
    """Rebuilds an array with text in the place of INT96."""
    if _is_int96(microseconds, nanoseconds):
        texts = int96_values(microseconds, nanoseconds).text(None).values()
        return arrow.array([text or None for text in texts], arrow.string())
    if not _is_nested_int96(microseconds, nanoseconds):
        return microseconds
    kind = microseconds.type
    children = list(map(_with_int96_as_text, _children(microseconds), _children(nanoseconds)))
    fields = [kind.field(at).with_type(child.type) for at, child in enumerate(children)]
    buffers = microseconds.buffers()[: kind.num_buffers]
    return arrow.Array.from_buffers(
        _with_fields(kind, fields), len(microseconds), buffers, children=children
    )


def _children(array: Any) -> list[Any]:
    if types.is_struct(array.type):
        return [array.field(at) for at in range(array.type.num_fields)]
    return [array.values]


def _with_fields(kind: Any, fields: list[Any]) -> Any:
    """Returns a nested type of the same layout that has other children."""
    if types.is_struct(kind):
        return arrow.struct(fields)
    if types.is_map(kind):
        return arrow.map_(*fields[0].type)
    if types.is_fixed_size_list(kind):
        return arrow.list_(fields[0], kind.list_size)
    make = {
        "list": arrow.list_,
        "large_list": arrow.large_list,
        "list_view": arrow.list_view,
        "large_list_view": arrow.large_list_view,
    }
    return make[str(kind).partition("<")[0]](fields[0])


def _with_times_before_1970(microseconds: Any, nanoseconds: Any) -> Any:
    """Corrects the INT96 values that older versions of pyarrow wrote with a negative clock.

    In microseconds they come out 2^64 nanoseconds late, from 2262 to 2554. A time that is truly so
    late is a whole number of microseconds, which these are not.
    """
    first, end, times = 2**63 // 1000, 2**64 // 1000 + 1, Times(items_of(microseconds))
    if row_count(times.rows_before(first)) == row_count(times.rows_before(end)):
        return microseconds
    both = (each.cast(arrow.int64()).to_pylist() for each in (microseconds, nanoseconds))
    restored = [
        exact // 1000 if coarse and first <= coarse < end and (exact + 2**64) % 1000 else coarse
        for coarse, exact in zip(*both, strict=True)
    ]
    return arrow.array(restored, arrow.int64())
