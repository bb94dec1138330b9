"""Units of time and of size, for the shapes `seconds` and `size` and for literals such as 250ms."""

import struct
from decimal import Decimal

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.deferred import StoredNumbers, TypedValues
from streamcli.columns.rows import Rows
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


class Quantities(TypedValues):
    """Texts such as 250ms, which become numbers or digits only as a query needs either."""

    def __init__(self, texts: Text, notation: bytes) -> None:
        self._texts, self._notation = texts, notation
        self._numbers: StoredNumbers | None = None
        self._is_read = False

    def __len__(self) -> int:
        return len(self._texts)

    def text(self, rows: Rows | None) -> Text:
        """Writes the seconds or bytes of the given rows, or of all, in digits."""
        texts = self._texts if rows is None else self._texts.take(rows)
        return Text(*kernels.apply_shape("quantity", texts.data, texts.spans, self._notation))

    def missing_rows(self) -> Rows | None:
        """Returns the rows that hold no quantity, if the numbers have been read anyway."""
        return self._numbers.values.missing_rows() if self._numbers else None

    def numbers(self) -> StoredNumbers | None:
        """Returns the seconds or bytes, unless one is too large for a double to hold it all."""
        if not self._is_read:
            raw = kernels.read_quantities(self._texts.data, self._texts.spans, self._notation)
            self._numbers = None if raw is None else StoredNumbers(Numbers(raw), Numbers(b""))
            self._is_read = True
        return self._numbers


def quantity_in(text: str, unit: Unit) -> Decimal | None:
    """Converts a text such as 250ms to a number of `unit`, or returns None if it is no such."""
    quantities = Quantities(Text.of([bytes_of(text)]), notation(unit.base, None, b"."))
    digits = quantities.text(None).value(0)
    return Decimal(digits.decode()).scaleb(-unit.exponent) if digits else None
