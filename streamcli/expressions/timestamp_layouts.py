"""The known layouts of timestamps, as programs for the `read_timestamps` kernel.

A program is a series of steps of four bytes: a `TimestampStep` and its three arguments.
"""

import re
from functools import cache

from streamcli.errors import ParameterError
from streamcli.kernels.timestamp_steps import Part, TimestampStep

SPREADSHEET = "spreadsheet"


def _step(operation: int, a: int = 0, b: int = 0, c: int = 0) -> bytes:
    return bytes([operation, a, b, c])


def _number(part: int, least: int = 1, most: int = 2) -> bytes:
    return _step(TimestampStep.NUMBER, part, least, most)


def _layout(*steps: bytes) -> bytes:
    return b"".join(steps) + _step(TimestampStep.END)


_YEAR, _MONTH, _DAY = _number(Part.YEAR, 4, 4), _number(Part.MONTH), _number(Part.DAY)
_NAMED_MONTH, _WEEKDAY = _step(TimestampStep.MONTH_NAME), _step(TimestampStep.DAY_NAME, 1)
_MARK, _DOT, _GAP = (
    _step(TimestampStep.MARK, *b"-/."),
    _step(TimestampStep.MARK, *b"."),
    _step(TimestampStep.BLANKS, *b"-/"),
)
_BLANKS, _COMMA, _KEEP = (
    _step(TimestampStep.BLANKS),
    _step(TimestampStep.BLANKS, *b","),
    _step(TimestampStep.KEEP),
)
_CLOCK, _PERHAPS_CLOCK, _LATE_YEAR = (
    _step(TimestampStep.CLOCK),
    _step(TimestampStep.CLOCK, 1),
    _step(TimestampStep.LATE_YEAR),
)
_PACKED_DATE = _YEAR + _number(Part.MONTH, 2) + _number(Part.DAY, 2) + _KEEP
_PACKED_CLOCK = b"".join(_number(part, 2) for part in (Part.HOUR, Part.MINUTE, Part.SECOND))

# No text may fit two of these, since the kernel tries them in any order.
DATES = b"".join(
    [
        _layout(_WEEKDAY, _YEAR, _MARK, _MONTH, _MARK, _DAY, _KEEP, _PERHAPS_CLOCK),
        _layout(_WEEKDAY, _DAY, _GAP, _NAMED_MONTH, _GAP, _YEAR, _KEEP, _PERHAPS_CLOCK),
        _layout(_WEEKDAY, _NAMED_MONTH, _BLANKS, _DAY, _KEEP, _CLOCK, _LATE_YEAR),
        _layout(_WEEKDAY, _NAMED_MONTH, _BLANKS, _DAY, _COMMA, _YEAR, _KEEP, _PERHAPS_CLOCK),
        _layout(_WEEKDAY, _DAY, _DOT, _MONTH, _DOT, _YEAR, _KEEP, _PERHAPS_CLOCK),
        _layout(_WEEKDAY, _DAY, _BLANKS, _NAMED_MONTH, _CLOCK, _LATE_YEAR),
        _layout(_YEAR, _GAP, _NAMED_MONTH, _GAP, _DAY, _KEEP, _PERHAPS_CLOCK),
        _layout(_PACKED_DATE, _CLOCK),
        _layout(
            _PACKED_DATE,
            _step(TimestampStep.MARK, *b"t"),
            _PACKED_CLOCK,
            _step(TimestampStep.FRACTION, 1),
            _step(TimestampStep.ZONE),
        ),
    ]
)
DATES_OR_COUNTS = DATES + _layout(_step(TimestampStep.EPOCH))

_PADDING = _step(TimestampStep.BLANKS, 0, 0, 1)
_DIRECTIVES = {
    **dict.fromkeys("YG", _YEAR),
    **dict.fromkeys("bBh", _NAMED_MONTH),
    **dict.fromkeys("aA", _step(TimestampStep.DAY_NAME)),
    **dict.fromkeys("zZ", _step(TimestampStep.OFFSET)),
    **dict.fromkeys("de", _PADDING + _DAY),
    **dict.fromkeys("pP", _step(TimestampStep.HALF)),
    "y": _number(Part.SHORT_YEAR, 2),
    "m": _MONTH,
    "j": _number(Part.DAY_OF_YEAR, 1, 3),
    "H": _number(Part.HOUR),
    "k": _PADDING + _number(Part.HOUR),
    "I": _number(Part.HOUR_OF_HALF),
    "l": _PADDING + _number(Part.HOUR_OF_HALF),
    "M": _number(Part.MINUTE),
    "S": _number(Part.SECOND),
    "f": _step(TimestampStep.FRACTION),
    "w": _number(Part.WEEKDAY, 1, 1),
    "u": _number(Part.ISO_WEEKDAY, 1, 1),
    "U": _number(Part.SUNDAY_WEEK),
    "W": _number(Part.MONDAY_WEEK),
    "V": _number(Part.ISO_WEEK),
    "s": _step(TimestampStep.EPOCH, 1),
}
_SHORTHANDS = {
    "%c": "%a %b %d %H:%M:%S %Y",
    "%x": "%m/%d/%y",
    "%D": "%m/%d/%y",
    "%F": "%Y-%m-%d",
    "%X": "%H:%M:%S",
    "%T": "%H:%M:%S",
    "%R": "%H:%M",
    "%r": "%I:%M:%S %p",
    "%t": " ",
    "%Z%z": "%z",  # which reads GMT+0900 whole
}
_DATE_NUMBERS = ("%Y", "%G", "%y", "%m", "%d", "%e", "%j")


@cache
def stated_layouts(form: str) -> bytes:
    """Compiles a --time-format, or raises ParameterError if it is not valid."""
    if form == SPREADSHEET:
        return _layout(_step(TimestampStep.DAYS))
    if form == "%s":
        return DATES + _layout(_DIRECTIVES["s"])
    plain = re.sub(r"(%%)|(%)[-0^#:EO]+", r"\1\2", form.strip())  # without strftime's flags
    whole = re.sub(r"%Z%z|%.", lambda found: _SHORTHANDS.get(found[0], found[0]), plain)
    pieces = re.findall(r"%.?|\s+|.", whole, re.DOTALL)
    letters = [piece[1:] for piece in pieces if piece[0] == "%" and piece != "%%"]
    if not letters or len(set(letters)) < len(letters) or set(letters) - _DIRECTIVES.keys():
        raise ParameterError(
            f"{form!r} is neither a strptime format, such as '%d/%m/%Y %H:%M', nor {SPREADSHEET!r}"
        )
    steps = list(map(_steps_for, pieces))
    if dated := [at for at, piece in enumerate(pieces) if piece in _DATE_NUMBERS]:
        steps.insert(dated[-1] + 1, _KEEP)
    return b"".join(steps) + _step(TimestampStep.STATED_END)


def _steps_for(piece: str) -> bytes:
    if piece.isspace():
        return _BLANKS
    if piece[1:] in _DIRECTIVES:
        return _DIRECTIVES[piece[1:]]
    text = piece[0].encode("utf-8", "surrogateescape").lower()
    return b"".join(_step(TimestampStep.MARK, byte) for byte in text)
