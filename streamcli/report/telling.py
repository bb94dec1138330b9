"""Orders the fields of a profile, so that those which say most about the input come first."""

from enum import IntEnum

from streamcli.sketches.answers import FieldProfile

# The usual names of what people ask of a log, in lower case.
_ASKED_FOR = (
    "level severity exception status program service logger ip user method path host duration "
    "bytes src dst proto dpt dport from to relay type message msg query upstream "
    "response_flags rows_examined exe auid res"
)
_IDENTIFIERS = "pid", "ppid", "serial", "connection"  # numbers that measure nothing
_FREE_TEXTS = "message", "msg", "query"
_UNIQUE = 0.9  # distinct values for each value
_STRAY = 0.01  # the share of the records below which even a usual name says little
_ONE_SIDED = 0.85  # the share of the commonest value


class _Rank(IntEnum):
    TIME = 0
    ASKED_FOR = 1
    VARIED = 2
    RARE = 3  # fewer than half of the records have it, or nearly all have the same value
    UNIQUE = 4  # a text that hardly repeats, such as an identifier
    CONSTANT = 5
    COPY = 6  # another name for a field before it


def most_telling_first(fields: list[FieldProfile], records: int) -> list[FieldProfile]:
    """Returns the fields that have any value, by rank.

    Rare fields are ordered by how often they occur, and the others stay in the input's order.
    """
    filled = [field for field in fields if field.present]
    ranks = {field.name: _rank(field, records) for field in filled}
    times = [field for field in filled if ranks[field.name] == _Rank.TIME]
    if times:
        main = max(times, key=lambda each: (each.name == "time", each.distinct.estimate))
        ranks |= {field.name: _Rank.VARIED for field in times if field is not main}
    seen: set[object] = set()
    for field in sorted(filled, key=lambda each: ranks[each.name]):
        values = field.present, field.distinct, field.least, field.greatest, tuple(field.top)
        if values in seen:
            ranks[field.name] = _Rank.COPY
        seen.add(values)

    def place(field: FieldProfile) -> tuple[int, int]:
        rank = ranks[field.name]
        return rank, -field.present if rank == _Rank.RARE else 0

    return sorted(filled, key=place)


def _rank(field: FieldProfile, records: int) -> _Rank:
    name, is_rare = field.name.lower(), 2 * field.present < records
    if field.type == "time" and not is_rare:
        return _Rank.TIME
    if field.distinct.estimate <= 1 and not is_rare:
        return _Rank.CONSTANT
    is_unique = field.type == "text" and field.distinct.estimate >= _UNIQUE * field.present > 10
    if (is_unique and name not in _FREE_TEXTS) or name in _IDENTIFIERS:
        return _Rank.UNIQUE
    is_stray = field.present < _STRAY * records and name != "exception"
    if name in _ASKED_FOR.split() and not is_stray:
        return _Rank.ASKED_FOR
    is_one_sided = bool(field.top) and field.top[0][1].estimate >= _ONE_SIDED * field.present
    return _Rank.RARE if is_rare or is_one_sided else _Rank.VARIED
