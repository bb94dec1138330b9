"""Tells when the numbers that `stats --each` is given are times since 1970.

It matters because a key's numbers are added up, while its times give a duration. CSV and JSON do
not say which they hold, so the field's name and the size of its values have to.
"""

import re
from collections.abc import Sequence

from streamcli.columns.arrays import Numbers
from streamcli.kernels.buffers import doubles
from streamcli.query.selection import Selection

# Names that a quantity does not have. `cpu_time` and `start` may be either, so they are only hints.
_NAME_OF_A_TIME = r"(?i:^time|timestamp|(?<![a-z])(?:ts|epoch|date|datetime|at))$|[a-z]At$"
_HINT_OF_A_TIME = r"(?i:time|date|stamp|epoch|created|start|(?<![a-z])(?:ts?|at|end|when)$)"
_UNITS = 1, 1e3, 1e6, 1e9  # from seconds to nanoseconds
_FROM_2000_TO_2040 = 946_684_800, 2_208_988_800
_FROM_1973_TO_2128 = 1e8, 5e9
_VALUES_LOOKED_AT = 64
_VALUES_WITHOUT_A_HINT = 16  # fewer might all have the size of a time by chance


def _first_values(numbers: Numbers) -> list[float]:
    """Returns the first values, without the missing ones and the zeros that stand for none."""
    return [value for value in doubles(numbers.raw)[:_VALUES_LOOKED_AT] if abs(value) > 0]


def _share_within(values: Sequence[float], years: tuple[float, float]) -> float:
    """Returns the largest share of the values that one unit puts within the years."""
    start, end = years
    counts = (sum(start <= value / unit < end for value in values) for unit in _UNITS)
    return max(counts) / max(len(values), 1)


def are_epochs(selection: Selection, numbers: Numbers) -> bool:
    """Returns whether the field is named as a time is, and its first values are recent times."""
    is_named = re.search(_NAME_OF_A_TIME, ",".join(selection.field))
    return bool(is_named) and _share_within(_first_values(numbers), _FROM_2000_TO_2040) > 0.9


def notes_on_sums(selection: Selection, numbers: Numbers, *, is_timed: bool) -> list[str]:
    """Warns when numbers that are added up may be times. `is_timed` says that --time is taken."""
    name, values = ",".join(selection.field), _first_values(numbers)
    if re.search(_HINT_OF_A_TIME, name):
        may_be_times = _share_within(values, _FROM_1973_TO_2128) > 0.5
    else:
        are_enough = len(values) >= _VALUES_WITHOUT_A_HINT
        may_be_times = are_enough and _share_within(values, _FROM_2000_TO_2040) == 1
    if not may_be_times:
        return []
    remedy = f"--let 'timestamp = {name}' -f timestamp" if is_timed else f"--time {name}"
    return [
        f"the values of {name!r} are added up as numbers: if they are times since 1970, "
        f"{remedy} gives the seconds from each key's first to its last"
    ]
