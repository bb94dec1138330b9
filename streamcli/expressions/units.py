"""Units of time and of size, for the shapes `seconds` and `size` and for literals such as 250ms."""

import struct
from decimal import Decimal

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.formats.fields import bytes_of
from streamcli.formats.schema import Unit

_SECOND = 10**9
_NANOSECONDS = {
    "ms msec": 10**6,
    "s sec secs second seconds": _SECOND,
    "m min mins minute minutes": 60 * _SECOND,
    "us usec \u00b5s \u03bcs": 1000,
    "ns nsec": 1,
    "h hr hrs hour hours": 3600 * _SECOND,
    "d day days": 86_400 * _SECOND,
    "w week weeks": 604_800 * _SECOND,
}
_PREFIXES = list(enumerate("kmgtp", 1))
_BYTES = {
    "b byte bytes": 1,
    **{f"{prefix}b {prefix}": 1000**power for power, prefix in _PREFIXES},
    **{f"{prefix}ib {prefix}i": 1024**power for power, prefix in _PREFIXES},
}


def notation(base: str, lone_unit: Unit | None, decimal_mark: bytes) -> bytes:
    """Returns the argument of the `quantity` kernel that converts to "seconds" or to "bytes".

    A number without a unit is in `lone_unit`, or else in the base unit.
    """
    is_duration = base == "seconds"
    exponent = (lone_unit.exponent if lone_unit else 0) + (9 if is_duration else 0)
    table = [struct.pack("<8sQ", b"", 10**exponent)]
    for names, size in (_NANOSECONDS if is_duration else _BYTES).items():
        table += [struct.pack("<8sQ", name.encode(), size) for name in names.split()]
    return bytes([is_duration]) + decimal_mark + b"".join(table)


def quantity_in(text: str, unit: Unit) -> Decimal | None:
    """Converts a text such as 250ms to a number of `unit`, or returns None if it is no such."""
    column = Text.of([bytes_of(text)])
    argument = notation(unit.base, None, b".")
    digits = Text(*kernels.apply_shape("quantity", column.data, column.spans, argument)).value(0)
    return Decimal(digits.decode()).scaleb(-unit.exponent) if digits else None
