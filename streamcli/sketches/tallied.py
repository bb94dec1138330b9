"""What the sketches that count key by key have in common."""

from streamcli import kernels
from streamcli.sketches.base import Sketch
from streamcli.sketches.encoding import Reader, Writer, expect


class Tallied(Sketch):
    __slots__ = ("tally",)
    columns = ("keys", "hashes")

    def _clear(self) -> None:
        self.tally = kernels.Tally()

    def footprint(self) -> int:
        return 700

    def _write_counters(self, writer: Writer, counters: list[tuple[bytes, float, float]]) -> None:
        writer.word(len(counters))
        for key, seen, missed in counters:
            writer.blob(key)
            writer.double(seen)
            writer.double(missed)

    def _read_counters(self, reader: Reader, most: int, total: float, floor: float) -> None:
        count, counted = reader.word(most), 0.0
        for _ in range(count):
            key, seen = bytes(reader.blob()), reader.double()
            self.tally.put(key, seen, reader.double(most=floor))
            counted += seen
        expect(len(self.tally) == count, "a key is listed twice")
        expect(counted <= total * (1 + 1e-9), "the counts exceed their total")
