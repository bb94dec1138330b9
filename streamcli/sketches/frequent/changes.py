"""Finds the keys that rose or fell most between two Misra-Gries sketches.

The intervals of the two sketches are subtracted, and a key without a counter has a weight from 0 to
that sketch's floor. So the bounds are certain.
"""

from streamcli.sketches.answers import Change, Changes, Question, bounded, rounding_of, tidy
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.frequent.misra_gries import MisraGries
from streamcli.sketches.frequent.ranking import DEFAULT_K
from streamcli.sketches.tallied import counter_rows

Interval = tuple[float, float, float]  # an estimate and its bounds


def changes_between(old: BaseSketch, new: BaseSketch, question: Question) -> Changes:
    """Ranks the keys by the size of their change from `old` to `new`."""
    assert isinstance(old, MisraGries) and isinstance(new, MisraGries)
    (before, absent_before), (after, absent_after) = (
        _intervals(each, as_shares=question.share) for each in (old, new)
    )
    rows = []
    for key in before.keys() | after.keys():
        a, b = before.get(key, absent_before), after.get(key, absent_after)
        rows.append((key, (b[0] - a[0], b[1] - a[2], b[2] - a[1]), a, b))
    rows.sort(key=lambda row: (-abs(row[1][0]), row[0]))
    count = min(question.k or DEFAULT_K, sum(row[1][0] != 0 for row in rows))
    others = [max(-change[1], change[2]) for _, change, _, _ in rows[count:]]
    unlisted = max([absent_before[2], absent_after[2], *others])
    items = [Change(key, *(bounded(*each, 1) for each in parts)) for key, *parts in rows[:count]]
    least = min((max(item.change.lower, -item.change.upper) for item in items), default=0)
    notes: tuple[str, ...] = ()
    if (old.floor or new.floor) and unlisted > least:
        doubt = f"a key that is not listed may have changed by up to {tidy(unlisted):,.6g}"
        notes = (f"the ranking is uncertain: {doubt}; a smaller --error helps",)
    if not old.records and new.records:
        notes += ("the old side has no records, so every key is new",)
    return Changes(
        items, tidy(unlisted), (tidy(old.total), tidy(new.total)), question.share, None, notes
    )


def _intervals(sketch: MisraGries, *, as_shares: bool) -> tuple[dict[bytes, Interval], Interval]:
    """Returns the interval of each key that has a counter, and that of any other key."""
    scale = sketch.total if as_shares and sketch.total else 1

    def interval(seen: float, most: float) -> Interval:
        slack = rounding_of(most, 2 * sketch.records)
        return seen / scale, max(seen - slack, 0) / scale, (most + slack) / scale

    held = {key: interval(seen, seen + missed) for key, seen, missed in counter_rows(sketch.tally)}
    return held, interval(0, sketch.floor)
