"""A Bloom filter: one layer if its size is stated, else as many as it needs.

A growing filter (Almeida et al. 2007) gives its first layer half of the false-positive rate, and
layer i a share of 1/(2i(i+1)), so that all of them together stay under it. Fullness is judged by
the cells that are set, so repeated keys cost nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import Bytes, packed, uint32s
from streamcli.sketches.answers import Estimate, Fact, Facts, Question, bounded
from streamcli.sketches.base import Traits, require_same
from streamcli.sketches.capabilities import Degradable, Growable
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.membership.bloom_layer import (
    MOST_HASHES,
    Layer,
    byte_size,
    cells_for,
    hashes_for,
)
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole, z_score

FP_RATE = 0.001
LEAST_CAPACITY = 1024
_NO_LIMIT = 2**62


class BloomParameters(NamedTuple):
    """The size of a Bloom filter. One without `bits` grows as the keys come."""

    capacity: int | None
    fp_rate: float
    bits: int | None
    hashes: int | None
    counting: bool  # each cell is a counter, so that keys can be removed


class ScalableBloomFilter(Growable, Degradable):
    """A set of keys with no false negatives, and a bounded rate of false positives."""

    __slots__ = ("expected", "layers")
    kind = "bloom"
    traits = Traits(is_set=True)
    parameters: BloomParameters

    def __init__(
        self,
        capacity: int | None = None,
        fp_rate: float = FP_RATE,
        bits: int | None = None,
        hashes: int | None = None,
        *,
        counting: bool = False,
    ) -> None:
        fraction("fp-rate", fp_rate)
        for name, value in (("capacity", capacity), ("bits", bits)):
            if value is not None:
                whole(name, value)
        if hashes is not None:
            whole("hashes", hashes, 1, MOST_HASHES)
        elif bits and capacity:
            hashes = min(max(round(bits / capacity * math.log(2)), 1), MOST_HASHES)
        elif bits or capacity:
            hashes = hashes_for(fp_rate)
        if hashes and capacity and not bits:
            bits = cells_for(capacity, fp_rate, hashes)
        check_memory(byte_size(bits or 0, counting=counting))
        super().__init__(
            BloomParameters(
                capacity=capacity,
                fp_rate=fp_rate,
                bits=bits,
                hashes=hashes,
                counting=bool(counting),
            )
        )

    def _clear(self) -> None:
        self.layers: list[Layer] = []
        self.expected = 0  # the keys that a growing filter's next layer should have room for

    @property
    def grows(self) -> bool:
        """Whether it has no stated size, and adds layers as the keys come."""
        return self.parameters.bits is None

    def expecting(self, keys: int) -> Self:
        """Gives a growing filter's next layer room for that many keys, and returns the filter."""
        self.expected = keys
        return self

    def _new_layer(self) -> Layer:
        size, hashes, limit = self.parameters.bits, self.parameters.hashes, _NO_LIMIT
        if size is None:
            number = len(self.layers)
            rate = self.parameters.fp_rate / 2 / max(number * (number + 1), 1)
            held = math.ceil(sum(min(layer.keys()[0], layer.size) for layer in self.layers))
            hashes = hashes or hashes_for(rate)
            keys = max(self.expected, 2 * held, LEAST_CAPACITY)
            size = cells_for(keys + 2 * math.isqrt(keys), rate, hashes)
            limit = int(size * rate ** (1 / hashes)) - hashes + 1
            check_memory(byte_size(size, counting=self.parameters.counting))
        assert hashes is not None  # a stated size always comes with it
        self.layers.append(Layer(size, hashes, limit, counting=self.parameters.counting))
        return self.layers[-1]

    def _add(self, batch: Batch) -> None:
        if self.grows:
            self.admit(batch.raw("hashes"))
        else:
            (self.layers or [self._new_layer()])[0].add(batch.raw("hashes"))

    def admit(self, hashes: Bytes) -> bytes:
        """Adds keys, and returns the rows of those that it certainly did not hold before."""
        if not self.layers:
            self._new_layer()
        admitted, rows = [], kernels.other_rows(b"", len(hashes) // 16)
        while rows:
            *older, layer = self.layers
            if older and not layer.counting:
                rows = _absent(older, hashes, rows)
            done, fresh = layer.add(kernels.gather(hashes, 16, rows))
            admitted.append(kernels.gather(rows, 4, fresh))
            rows = rows[4 * done :]
            if not layer.counting:
                rows = _absent([layer], hashes, rows)
            if rows:
                self._new_layer()
        return b"".join(admitted)

    def absent(self, hashes: Bytes) -> bytes:
        """Returns the rows whose keys were certainly never added."""
        return _absent(self.layers, hashes, kernels.other_rows(b"", len(hashes) // 16))

    def find(self, hashes: Bytes) -> bytes:
        """Returns the rows whose keys may have been added."""
        if len(self.layers) == 1:
            return self.layers[0].find(hashes)
        return kernels.other_rows(self.absent(hashes), len(hashes) // 16)

    def members(self, batch: Batch) -> bytes:
        """Returns the rows of a batch whose keys may have been added."""
        return self.find(batch.raw("hashes"))

    def remove(self, batch: Batch) -> int:
        """Takes keys out of a counting filter, and returns how many it removed.

        A key that two layers claim stays, since either of them could be wrong.
        """
        if not self.parameters.counting:
            raise ParameterError("--remove needs a filter that was built with --counting")
        if len(self.layers) == 1:
            removed = self.layers[0].remove(batch.raw("hashes"))
        else:
            removed = 0
            for row in uint32s(self.find(batch.raw("hashes"))):
                key = kernels.gather(batch.raw("hashes"), 16, packed("I", [row]))
                holders = [layer for layer in self.layers if layer.find(key)]
                removed += holders[0].remove(key) if len(holders) == 1 else 0
        self.records = max(self.records - removed, 0)
        return removed

    def _merge(self, other: Self) -> None:
        require_same("counting", self.parameters.counting, other.parameters.counting)
        require_same("bits", self.parameters.bits, other.parameters.bits)
        require_same("hashes", self.parameters.hashes, other.parameters.hashes)
        mine, others = self.parameters, other.parameters
        capacity = mine.capacity
        if capacity and others.capacity:
            capacity = min(capacity, others.capacity)
        self.parameters = mine._replace(
            capacity=capacity, fp_rate=min(mine.fp_rate, others.fp_rate)
        )
        for theirs in list(other.layers):
            alike = (layer for layer in self.layers if layer.shape == theirs.shape)
            home = next((each for each in alike if _can_take(each, theirs)), None)
            if home is None:
                home = Layer(theirs.size, theirs.hashes, theirs.limit, counting=theirs.counting)
                self.layers.append(home)
            home.absorb(theirs)

    def rate(self) -> float:
        """Returns the real false-positive rate, from the cells that are set."""
        passes = 0.0
        for layer in self.layers:
            passes += layer.rate() * (1 - passes)
        return passes

    def _keys(self, confidence: float) -> Estimate:
        """Estimates how many distinct keys were added, from the cells that are set."""
        counts = [layer.keys() for layer in self.layers]
        z = z_score(confidence)
        # Layers from a merge may hold the same keys, so only the largest is sure.
        lower = max((keys - z * spread for keys, spread in counts if keys < math.inf), default=0)
        upper, reaching = 0.0, 1.0
        for layer, (keys, spread) in zip(self.layers, counts, strict=True):
            # A new key is not stored if an older layer takes it for a known one. So this layer
            # holds a binomial share of the keys that came while it was the newest.
            deviation = math.hypot(spread, math.sqrt(min(keys, self.records) * (1 - reaching)))
            upper += (keys + z * deviation) / reaching if reaching else math.inf
            reaching *= 1 - layer.rate()
        upper = math.ceil(min(upper, self.records))
        estimate = round(min(sum(keys for keys, _ in counts), upper))
        return bounded(estimate, min(max(math.floor(lower), 0), upper), upper, confidence)

    def notes(self) -> tuple[str, ...]:
        """Returns a warning if the filter is too full for its capacity or its rate."""
        capacity, rate = self.parameters.capacity, self.rate()
        if capacity:
            counts = [layer.keys() for layer in self.layers]
            is_over = any(
                keys == math.inf or keys - 3 * spread > capacity for keys, spread in counts
            )
            is_over &= self.records > capacity
            problem = f"is over its capacity of {capacity:,} keys"
        else:
            is_over = rate > self.parameters.fp_rate * (1 if self.grows else 1.2)
            problem = f"is too full for --fp-rate {self.parameters.fp_rate:g}"
        note = f"the filter {problem}: its real false-positive rate is {rate * 100:.3g}%"
        return (f"{note}; build it with a larger --capacity",) if is_over else ()

    def health_problem(self) -> str:
        """Says that the filter is too full, if it is."""
        return "".join(self.notes())

    def answer(self, question: Question) -> Facts:
        """Answers with the number of keys, the real false-positive rate and the filter's size."""
        bits = sum(layer.size for layer in self.layers) or self.parameters.bits or 0
        facts: dict[str, Fact] = {
            "keys": self._keys(question.confidence or CONFIDENCE),
            "fp_rate": self.rate(),
            "bits": bits,
            "hashes": self.layers[-1].hashes if self.layers else self.parameters.hashes,
            "fill": sum(layer.filled for layer in self.layers) / bits if bits else 0,
            "layers": len(self.layers),
        }
        return Facts(facts, self.notes())

    def largest_payload(self) -> float:
        """Returns the bytes of the cells. A growing filter has no such bound."""
        bits = self.parameters.bits
        return math.inf if bits is None else byte_size(bits, counting=self.parameters.counting) + 64

    def _write(self, writer: Writer) -> None:
        writer.varint(len(self.layers))
        for layer in self.layers:
            for number in (layer.size, layer.hashes, layer.limit):
                writer.varint(number)
            writer.table(layer.cells)

    def _read(self, reader: Reader) -> None:
        counting = self.parameters.counting
        for _ in range(reader.varint(_NO_LIMIT if self.grows else 1)):
            size, hashes, limit = reader.varint(), reader.varint(MOST_HASHES), reader.varint()
            stated = (self.parameters.bits, self.parameters.hashes, _NO_LIMIT)
            fits = limit < size if self.grows else (size, hashes, limit) == stated
            expect(size and hashes and fits, "a layer does not fit the parameters")
            cells = reader.table(byte_size(size, counting=counting))
            expect(counting or not cells[-1] >> (size - 1) % 8 + 1, "a bit past the end is set")
            self.layers.append(Layer(size, hashes, limit, cells, counting=counting))


def _absent(layers: list[Layer], hashes: Bytes, rows: bytes) -> bytes:
    for layer in reversed(layers):  # the largest rules out the most
        found = layer.find(kernels.gather(hashes, 16, rows))
        rows = kernels.gather(rows, 4, kernels.other_rows(found, len(rows) // 4))
    return rows


def _can_take(layer: Layer, other: Layer) -> bool:
    return layer.limit == _NO_LIMIT or layer.filled_with(other) <= max(layer.limit, layer.filled)
