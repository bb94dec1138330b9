"""The packets of a block as typed columns, whose headers are read only when a query needs them."""

from __future__ import annotations

from functools import cached_property

from streamcli import kernels
from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.deferred import DeferredText, StoredNumbers, StoredTimes, TypedValues
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.kernels.packet_layout import FIELDS, FULL_RECORD, NUMERIC_FIELDS, PACKET, RECORD


class PacketValues(TypedValues):
    """Some packets, and the position in `FIELDS` of the field that they stand for."""

    def __init__(self, data: bytes, packets: bytes, field: int) -> None:
        self.data, self.packets, self._field = data, packets, field

    def __len__(self) -> int:
        return len(self.packets) // PACKET.size

    def taken(self, rows: Rows | None) -> bytes:
        """Returns the packets of the given rows, or all of them."""
        return self.packets if rows is None else kernels.gather(self.packets, PACKET.size, rows)

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        return Text(*kernels.packet_texts(self.data, self.taken(rows), self._field))

    @cached_property
    def _items(self) -> bytes:
        return kernels.packet_numbers(self.data, self.packets, self._field)


class PacketNumbers(PacketValues):
    """A numeric field of packets, or `proto`, whose names stand for numbers."""

    def missing_rows(self) -> Rows:
        """Returns the packets that lack the field."""
        return Numbers(self._items).missing_rows()

    def numbers(self) -> StoredNumbers:
        """Returns the values as doubles."""
        return StoredNumbers(Numbers(self._items), Numbers(b""))


class PacketTimes(PacketValues):
    """The times of packets."""

    def missing_rows(self) -> Rows:
        """Returns the packets that have no time, as in pcapng's simple blocks."""
        return Times(self._items).missing_rows()

    def times(self) -> StoredTimes:
        """Returns the times in microseconds."""
        return StoredTimes(Times(self._items), is_local=False)


class PacketRecords(PacketValues):
    """Whole packets, whose text is a JSON object of their fields."""

    def __init__(self, data: bytes, packets: bytes, form: int = RECORD) -> None:
        super().__init__(data, packets, form)

    def missing_rows(self) -> Rows:
        """Returns none, since every packet has a length."""
        return b""

    def in_full(self) -> PacketRecords:
        """Returns the packets with a text that has their link type and their bytes too."""
        return PacketRecords(self.data, self.packets, FULL_RECORD)


def packets_of(records: Text) -> tuple[bytes, bytes]:
    """Returns the buffer and the packets behind a column of records from a capture."""
    if not len(records):
        return b"", b""
    assert isinstance(records, DeferredText)
    values, rows = records.stored()
    assert isinstance(values, PacketRecords)
    return values.data, values.taken(rows)


def field_column(data: bytes, packets: bytes, name: str) -> Text:
    """Returns one of the `FIELDS` of some packets."""
    kinds = {"time": PacketTimes} | dict.fromkeys(("proto", *NUMERIC_FIELDS), PacketNumbers)
    return DeferredText(kinds.get(name, PacketValues)(data, packets, FIELDS.index(name)))
