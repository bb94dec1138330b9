"""The levels of log records, and their order by severity."""

import math
import re

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.expressions.frame import Conversion, Frame
from streamcli.formats.fields import bytes_of

# From the least severe up, each with the other names that it has in common loggers.
LEVELS = {
    "trace": "t v trc trce trac vrb verbose finer finest "
    + " ".join(f"trace{number}" for number in range(1, 9)),
    "debug": "d dbg dbug debu fine config debug1 debug2 debug3 debug4 debug5",
    "info": "i inf information informational log",
    "notice": "n note",
    "warn": "w wrn warning",
    "error": "e err erro eror fail severe",
    "fatal": "f c ftl fata crit critical dpanic",
    "alert": "",
    "emerg": "emergency panic pani",
}
# PHP's other levels, some of which have two words.
_OF_PHP = {"notice": ["deprecated"], "fatal": ["fatal error", "parse error"]}
_ENTRIES = sorted(
    (name.encode().ljust(15, b"\0") + bytes([len(name)]), rank, level)
    for rank, (level, aliases) in enumerate(LEVELS.items())
    for name in (level, *aliases.split(), *_OF_PHP.get(level, ()))
)
_TABLE = b"".join(entry for entry, _, _ in _ENTRIES)
# For each entry of the table, and then for a value that is none of them.
_RANKS = Numbers.of([*(rank for _, rank, _ in _ENTRIES), math.nan])
_NAMES = Text.of([*(level.encode() for _, _, level in _ENTRIES), b""])


def _entries_of(values: Text) -> Rows:
    return kernels.find_words(values.data, values.spans, _TABLE)


def severities(values: Text) -> Text:
    """Returns the usual name of each value's level, which is missing if it is no level."""
    return _NAMES.take(_entries_of(values))


def rank_of(name: str) -> float | None:
    """Returns the place of a level in the order of severity, or None if the name is no level."""
    rank = _RANKS.take(_entries_of(Text.of([bytes_of(name)])))[0]
    return None if math.isnan(rank) else rank


def is_named_for_levels(field: str) -> bool:
    """Returns whether a field has a usual name for a level, such as `log.level` or `lvl`."""
    return bool(re.search("level|lvl|severity", field, re.IGNORECASE))


class AsLevel(Conversion[Numbers]):
    """A text, read as the rank of a level."""

    problem = "is not a level such as debug, info, warn or error"

    def evaluate(self, frame: Frame) -> Numbers:
        """Looks each value up. One that is no level is NaN."""
        return _RANKS.take(_entries_of(frame.value(self.text)))
