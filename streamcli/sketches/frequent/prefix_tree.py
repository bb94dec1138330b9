"""Hierarchical heavy hitters, from a Misra-Gries table for each length of prefix.

A record enters only the table of its own key. A count that a table evicts moves to the key's parent
in the table above, so every record is held exactly once, under one of its prefixes. What a key has
lost upwards is at most its `missed`, or the floor of its table if it has no counter.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, doubles
from streamcli.kernels.prefixes import LEVELS, level_of
from streamcli.sketches.answers import Question, Ranking
from streamcli.sketches.base import Traits, add_totals, add_weights, lower_of_each
from streamcli.sketches.capabilities import Compactable, Preparing
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.frequent.prefix_listing import Level, list_prefixes
from streamcli.sketches.sizing import check_memory, fraction, whole
from streamcli.sketches.tallied import Counters, add_packed_keys

_KEY = re.compile(rb"(?s)\x04.{0,4}|\x06(?:.{0,8}|.{16})|/|(?:/[^/]+){1,6}")


class PrefixTreeParameters(NamedTuple):
    """The number of counters that each level keeps. It fills to twice that before it is cut."""

    counters: int


class PrefixTree(Compactable, Preparing):
    """Finds the heavy networks or parts of a site, with certain bounds on the weight of each."""

    __slots__ = ("_floors", "_tables", "total")
    kind = "prefix-tree"
    traits = Traits(columns=("prefixes",), sized_by_error=("counters",))
    parameters: PrefixTreeParameters

    def __init__(self, error: float = 0.0001, counters: int | None = None) -> None:
        least = math.ceil(1 / fraction("error", error))
        counters = least if counters is None else whole("counters", counters)
        check_memory(800 * counters)
        super().__init__(PrefixTreeParameters(counters=counters))

    def _clear(self) -> None:
        self._tables = tuple(kernels.Tally() for _ in range(LEVELS))
        self._floors = bytes(8 * LEVELS)
        self.total = 0.0

    def prepare(self, batch: Batch) -> None:
        """Packs the prefixes for the tables."""
        add_packed_keys(batch, "prefixes")

    def _add(self, batch: Batch) -> None:
        self.total, _ = add_weights(batch, self.total, self.total)
        self._count(
            batch.text("prefixes"), batch.raw_or_none("weights"), batch.raw_or_none("packed keys")
        )

    def _count(self, keys: Text, weights: Bytes | None, packed_keys: Bytes | None = None) -> None:
        self._floors = self._tables[0].count_prefixes(
            self._tables[1:],
            keys.data,
            keys.spans,
            weights,
            self.parameters.counters,
            self._floors,
            packed_keys,
        )

    def _merge(self, other: Self) -> None:
        self.total = add_totals(self.total, other.total)
        self.parameters = lower_of_each(self.parameters, other.parameters)
        floors = zip(doubles(self._floors), doubles(other._floors), strict=True)
        for mine, theirs, both in zip(self._tables, other._tables, floors, strict=True):
            mine.absorb(theirs, 0, *both)
        self._floors = kernels.add_columns(self._floors, other._floors)
        self._count(Text.of([]), None)  # this cuts the tables that are now too full

    def compact(self) -> None:
        """Packs the tables, until they are next changed."""
        for table in self._tables:
            table.compact()

    def initial_bytes(self) -> int:
        """Returns roughly the memory of the tables with one key."""
        return 2000

    def size_for_ranking(self) -> float:
        """Returns the total weight."""
        return self.total

    def answer(self, question: Question) -> Ranking:
        """Lists the heavy prefixes, each before those inside it."""
        return list_prefixes(self._levels(), self.total, self.records, question)

    def _levels(self) -> list[Level]:
        both = zip(self._tables, doubles(self._floors), strict=True)
        return [Level(Counters.of(table), floor) for table, floor in both]

    def _write(self, writer: Writer) -> None:
        writer.double(self.total)
        # The counters are not sorted, since their order is that in which they will be evicted.
        for (keys, seen, missed), floor in self._levels():
            writer.double(floor)
            writer.varint(len(keys))
            writer.text_column(keys)
            for count in (*doubles(seen), *doubles(missed)):
                writer.double(count)

    def _read(self, reader: Reader) -> None:
        self.total, held = reader.double(), 0.0
        floors = bytearray(8 * LEVELS)
        for level, table in enumerate(self._tables):
            floor = reader.double(most=self.total * (1 + 1e-6) if level else 0)
            memoryview(floors).cast("d")[level] = floor
            keys = reader.texts(reader.varint(2 * self.parameters.counters - 1 if level else 3))
            seen = [reader.double() for _ in keys]
            for key, count in zip(keys, seen, strict=True):
                expect(_KEY.fullmatch(key) and level_of(key) == level, "a prefix is malformed")
                table.put(key, count, reader.double(0, floor))
            expect(len(table) == len(keys), "a prefix is listed twice")
            held += sum(seen)
        expect(math.isclose(held, self.total, rel_tol=1e-6), "the counts do not add up")
        self._floors = bytes(floors)
