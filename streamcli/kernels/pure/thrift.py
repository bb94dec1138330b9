"""Reads structs in Thrift's compact protocol, in which Parquet writes its metadata."""

from typing import Any

from streamcli.kernels.buffers import Bytes
from streamcli.kernels.pure.varints import varint_at

_STOP, _YES, _NO, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP = range(12)
_STRUCT, _UUID = 12, 13
_MOST_DEPTH = 32
_NOT_VALID = "its metadata is not valid"


def read_thrift(data: Bytes, offset: int) -> tuple[dict[int, Any], int]:
    """Returns the struct at an offset as a dict by member id, and the offset after the struct.

    A list of structs becomes a list of their offsets, so that of a large footer only the parts that
    are needed become objects. Doubles, UUIDs and maps become None. Bad data raises ValueError.
    """
    if offset < 0:
        raise ValueError(_NOT_VALID)
    reader = _Reader(data, offset)
    return reader.struct(0), reader.offset


def _item_type(kind: int) -> int:
    """A boolean takes a byte as an item, and none as a member."""
    return _BYTE if kind in (_YES, _NO) else kind


class _Reader:
    def __init__(self, data: Bytes, offset: int) -> None:
        self._data, self.offset = data, offset

    def _bytes(self, count: int) -> bytes:
        self.offset += count
        if self.offset > len(self._data):
            raise ValueError(_NOT_VALID)
        return bytes(self._data[self.offset - count : self.offset])

    def _unsigned(self) -> int:
        number, self.offset = varint_at(self._data, self.offset, _NOT_VALID)
        return number

    def _signed(self) -> int:
        number = self._unsigned()
        return number >> 1 ^ -(number & 1)

    def struct(self, depth: int) -> dict[int, Any]:
        members, member_id = dict[int, Any](), 0
        while True:
            step, kind = divmod(self._bytes(1)[0], 16)
            if kind == _STOP:
                return members
            member_id = (member_id + step if step else self._signed()) % 2**16
            members[member_id] = self._value(kind, depth + 1)

    def _list(self, depth: int) -> list[Any]:
        count, kind = divmod(self._bytes(1)[0], 16)
        items = []
        for _ in range(count if count < 15 else self._unsigned()):
            offset, item = self.offset, self._value(_item_type(kind), depth + 1)
            items.append(offset if kind == _STRUCT else item)
        return items

    def _skip_map(self, depth: int) -> None:
        count = self._unsigned()
        kinds = divmod(self._bytes(1)[0], 16) if count else ()
        for _ in range(count):
            for kind in kinds:
                self._value(_item_type(kind), depth + 1)

    def _value(self, kind: int, depth: int) -> Any:
        if depth > _MOST_DEPTH or not _YES <= kind <= _UUID:
            raise ValueError(_NOT_VALID)
        if kind in (_YES, _NO):
            return kind == _YES
        if kind == _BYTE:
            return int.from_bytes(self._bytes(1), signed=True)
        if kind in (_I16, _I32, _I64):
            return self._signed()
        if kind == _BINARY:
            return self._bytes(self._unsigned())
        if kind in (_LIST, _SET):
            return self._list(depth)
        if kind == _STRUCT:
            return self.struct(depth)
        if kind == _MAP:
            self._skip_map(depth)
        else:
            self._bytes(8 if kind == _DOUBLE else 16)
        return None
