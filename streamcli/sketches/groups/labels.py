"""The labels under which a sketch file lists its groups.

A label is the group's key. If there are periods, the start of the group's period comes before it,
as 8 big-endian bytes offset by 2^63, so that labels sort by time and then by key.
"""

from array import array
from itertools import repeat
from operator import add

from streamcli import kernels
from streamcli.columns.joining import join_rows
from streamcli.columns.rows import Rows, row_count
from streamcli.columns.text import Text
from streamcli.expressions.zones import iso_time
from streamcli.kernels.buffers import int64s, uint32s
from streamcli.sketches.capabilities import GroupParameters
from streamcli.sketches.encoding import expect

_PERIOD_BYTES = 8
_WITH_TOP_BIT_FLIPPED = bytes(byte ^ 0x80 for byte in range(256))


def labels_of(table: kernels.GroupTable, ids: Rows, parameters: GroupParameters) -> Text:
    """Returns the labels of these groups."""
    keys = Text(*table.keys(ids))
    if not parameters.has_periods:
        return keys
    prefixes = _swapped(table.periods(ids))
    prefixes[::_PERIOD_BYTES] = prefixes[::_PERIOD_BYTES].translate(_WITH_TOP_BIT_FLIPPED)
    return join_rows([Text.of_words(bytes(prefixes)), keys], row_count(ids))


def add_labels(table: kernels.GroupTable, labels: Text, parameters: GroupParameters) -> None:
    """Fills an empty table with the groups of these labels, and checks that they can be groups."""
    keys, periods = _split(labels, parameters) if parameters.has_periods else (labels, None)
    without_key = row_count(keys.missing_rows())
    expect(without_key == (0 if parameters.by else len(keys)), "a group has the wrong label")
    table.assign(keys.data, keys.spans, periods)
    expect(len(table) == len(labels), "a group is listed twice")


def _split(labels: Text, parameters: GroupParameters) -> tuple[Text, bytes]:
    """Returns the keys and the periods."""
    starts, ends = uint32s(labels.spans)[0::2], uint32s(labels.spans)[1::2]
    key_starts = array("I", map(add, starts, repeat(_PERIOD_BYTES)))
    expect(all(map(int.__le__, key_starts, ends)), "a group has the wrong label")
    prefix_spans, key_spans = bytearray(labels.spans), bytearray(labels.spans)
    uint32s(prefix_spans)[1::2] = uint32s(key_spans)[0::2] = memoryview(key_starts)
    prefixes = bytearray(Text(labels.data, prefix_spans).compact().data)
    prefixes[::_PERIOD_BYTES] = prefixes[::_PERIOD_BYTES].translate(_WITH_TOP_BIT_FLIPPED)
    periods = bytes(_swapped(prefixes))
    for start in (min(int64s(periods)), max(int64s(periods))) if periods else ():
        iso_time(start, parameters.timezone)  # it fails for a time that has no date
    return Text(labels.data, key_spans), periods


def _swapped(words: bytes | bytearray) -> bytearray:
    swapped = array("Q", bytes(words))
    swapped.byteswap()
    return bytearray(swapped)
