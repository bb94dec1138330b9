"""The base class of the sketches that keep a counter for each of some keys."""

from collections.abc import Iterable
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Array
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, doubles
from streamcli.sketches.capabilities import Compactable
from streamcli.sketches.encoding import Reader, Writer, expect


class Counters(NamedTuple):
    """The counters of a tally as columns, in the order in which their keys entered."""

    keys: Text
    seen: Bytes  # the weight since the key entered
    missed: Bytes  # the most that it can have had before

    @classmethod
    def of(cls, tally: kernels.Tally) -> "Counters":
        """Copies the counters out of a tally."""
        data, spans, seen, missed = tally.columns()
        return cls(Text(data, spans), seen, missed)


def counter_rows(tally: kernels.Tally) -> list[tuple[bytes, float, float]]:
    """Returns the key of each counter, with what it has seen and may have missed."""
    keys, seen, missed = Counters.of(tally)
    return list(zip(keys.values(), doubles(seen), doubles(missed), strict=True))


class _PackedKeys(Array):
    """Each row's key in the form in which a `Tally` compares it."""

    __slots__ = ()
    width = 16


def add_packed_keys(batch: Batch, column: str) -> None:
    """Adds the column `packed keys`, so that the one thread that counts has less to do."""
    if "packed keys" not in batch and kernels.FLAVOUR != "pure":
        keys = batch.text(column)
        batch.columns["packed keys"] = _PackedKeys(kernels.tally_keys(keys.data, keys.spans))


class Tallied(Compactable):
    """A sketch whose state is a `Tally`, which is a hash table from keys to counts."""

    __slots__ = ("tally",)

    def _clear(self) -> None:
        self.tally = kernels.Tally()

    def compact(self) -> None:
        """Packs the table, until it is next changed."""
        self.tally.compact()

    def initial_bytes(self) -> int:
        """Returns roughly the memory of a table with one key."""
        return 700

    def _write_counters(self, writer: Writer, counters: list[tuple[bytes, float, float]]) -> None:
        writer.varint(len(counters))
        writer.texts([key for key, _, _ in counters])
        for _, seen, _ in counters:
            writer.double(seen)
        for _, _, missed in counters:
            writer.double(missed)

    def _read_counters(self, reader: Reader, most: int, total: float, floor: float) -> None:
        count, counted = reader.varint(most), 0.0
        counters: Iterable[tuple[bytes, float, float]]
        if reader.version == 1:
            counters = [
                (bytes(reader.blob()), reader.double(), reader.double(0, floor))
                for _ in range(count)
            ]
        else:
            keys = reader.texts(count)
            columns = [reader.double() for _ in keys], [reader.double(0, floor) for _ in keys]
            counters = zip(keys, *columns, strict=True)
        for key, seen, missed in counters:
            self.tally.put(key, seen, missed)
            counted += seen
        expect(len(self.tally) == count, "a key is listed twice")
        expect(counted <= total * (1 + 1e-9), "the counts exceed their total")
