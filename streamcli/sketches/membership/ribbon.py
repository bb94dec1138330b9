"""A ribbon filter (Dillinger and Walzer 2021): a static set in close to the least possible space.

Each key is a linear equation over bits, and the filter is a solution of them all. Another key
satisfies its equation in each column by chance, so c columns give a false-positive rate of 2^-c.
For a rate between two powers of two, the first shards have one column more than the rest.

Keys are divided by hash into shards of a few thousand, which are solved one by one. That bounds
the memory, and a small system needs few spare slots to have a solution.
"""

import math
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows
from streamcli.errors import InputError, ParameterError
from streamcli.kernels.buffers import RIBBON_SHARD, Bytes
from streamcli.sketches.answers import Fact, Facts, Question, exactly
from streamcli.sketches.base import Traits
from streamcli.sketches.capabilities import Static
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.membership.bloom import FP_RATE
from streamcli.sketches.membership.hash_store import HashStore
from streamcli.sketches.sizing import fraction

_BLOCK_SLOTS = 64
_WORD_BYTES = 8
_MOST_ATTEMPTS = 255
_MOST_SHARD_BITS = 32
_SHARD_KEYS = 4096  # the average shard has between half this many keys and this many


class RibbonParameters(NamedTuple):
    """The rate that a ribbon filter may not exceed. Its size follows from the keys."""

    fp_rate: float


class _Solution(NamedTuple):
    """A filter that is ready to be asked."""

    keys: int
    shards: Bytes  # a RIBBON_SHARD for each
    words: Bytes

    @property
    def shard_count(self) -> int:
        """The number of shards, which is a power of two, or 0 without keys."""
        return len(self.shards) // RIBBON_SHARD.size


class RibbonFilter(Static):
    """A set of keys with no false negatives, which is built from all of its keys at once.

    It keeps the keys' hashes, and is solved when it is next asked or written. A file has only the
    solution, so a filter that was read takes no more keys.
    """

    __slots__ = ("_hashes", "_solution")
    kind = "ribbon"
    traits = Traits(is_order_free=True, is_set=True)
    parameters: RibbonParameters

    def __init__(self, fp_rate: float = FP_RATE) -> None:
        fraction("fp-rate", fp_rate)
        super().__init__(RibbonParameters(fp_rate))

    def _clear(self) -> None:
        self._hashes: HashStore | None = HashStore()
        self._solution: _Solution | None = None

    def why_unmergeable(self) -> str:
        """Says that only a Bloom filter can be updated or merged."""
        return (
            "a ribbon filter is static, and cannot be merged or updated: build it anew from all "
            "keys, or use a Bloom filter, the default of bloom-build, which can do both"
        )

    def store(self) -> HashStore:
        """Returns the hashes of the keys, or refuses if the filter was read from a file."""
        if self._hashes is None:
            raise ParameterError(self.why_unmergeable())
        return self._hashes

    def _add(self, batch: Batch) -> None:
        self.store().add(batch.raw("hashes"))
        self._solution = None

    def _columns(self, shards: int) -> tuple[int, int]:
        """Returns the columns that every shard has, and how many shards have one more."""
        rate = min(self.parameters.fp_rate, 0.5)
        mantissa, exponent = math.frexp(rate)
        if mantissa == 0.5:
            return 1 - exponent, 0
        # Without the extra column the rate is 2^exponent, and each shard with it has half of that.
        return -exponent, math.ceil(2 * (1 - mantissa) * shards)

    def _solved(self) -> _Solution:
        """Returns the solution, which is computed anew if keys were added since the last call."""
        if self._solution is None:
            self._solution = self._solve() if self.records else _Solution(0, b"", b"")
        return self._solution

    def _solve(self) -> _Solution:
        """Divides the keys into a power of two of shards, and solves each."""
        store = self.store()
        bits = (store.estimated_count() // _SHARD_KEYS).bit_length()
        least_columns, wide_shards = self._columns(1 << bits)
        keys, shards, words = 0, bytearray(), bytearray()
        for number, hashes in enumerate(store.shards(bits)):
            columns = least_columns + (number < wide_shards)
            blocks, attempt, solved = _solve_shard(hashes, columns)
            shards += RIBBON_SHARD.pack(len(words) // _WORD_BYTES, blocks, attempt, columns)
            words += solved
            keys += len(hashes) // Hashes.width
        return _Solution(keys, shards, words)

    def find(self, hashes: Bytes) -> Rows:
        """Returns the rows whose keys may have been added."""
        solution = self._solved()
        return kernels.ribbon_find(solution.words, solution.shards, hashes)

    def members(self, batch: Batch) -> Rows:
        """Returns the rows of a batch whose keys may have been added."""
        return self.find(batch.raw("hashes"))

    def rate(self) -> float:
        """Returns the real false-positive rate, which is at most the stated one."""
        if not (shards := self._solved().shard_count):
            return 0.0
        columns, wide_shards = self._columns(shards)
        return math.ldexp(1 - wide_shards / shards / 2, -columns)

    def answer(self, question: Question) -> Facts:
        """Answers with the number of keys, the real false-positive rate and the filter's size."""
        solution = self._solved()
        facts: dict[str, Fact] = {
            "keys": exactly(solution.keys),
            "fp_rate": self.rate(),
            "bits": 8 * len(solution.words),
        }
        return Facts(facts, ())

    def saved_records(self) -> int:
        """Returns the number of distinct keys."""
        return self._solved().keys

    def _write(self, writer: Writer) -> None:
        solution = self._solved()
        writer.varint(solution.shard_count)
        for _, blocks, attempt, _ in RIBBON_SHARD.iter_unpack(solution.shards):
            writer.varint(blocks)
            writer.varint(attempt)
        writer.table(solution.words)

    def _read(self, reader: Reader) -> None:
        keys, count = self.records, reader.varint(1 << _MOST_SHARD_BITS)
        expect(count.bit_count() == bool(keys) and count <= keys, "the shards do not fit the keys")
        least_columns, wide_shards = self._columns(count)
        shards, words, slots = bytearray(), 0, 0
        for number in range(count):
            blocks, attempt = reader.varint(2**31 - 1), reader.varint(_MOST_ATTEMPTS)
            expect(blocks, "a shard is empty")
            columns = least_columns + (number < wide_shards)
            shards += RIBBON_SHARD.pack(words, blocks, attempt, columns)
            words += blocks * columns
            slots += blocks * _BLOCK_SLOTS
        expect(keys <= slots, "the filter is too small for its keys")
        self._hashes = None
        self._solution = _Solution(keys, shards, reader.table(_WORD_BYTES * words))


def _solve_shard(hashes: Bytes, columns: int) -> tuple[int, int, bytes]:
    """Returns the blocks, the attempt and the words of the first attempt that has a solution."""
    keys = len(hashes) // Hashes.width
    for attempt in range(_MOST_ATTEMPTS + 1):
        # 5% of spare slots are usually enough, and each further attempt gets 1% more.
        blocks = (keys + keys * (5 + attempt) // 100) // _BLOCK_SLOTS + 1
        if words := kernels.ribbon_solve(hashes, blocks, attempt, columns):
            return blocks, attempt, words
    raise InputError("these keys have no ribbon filter, since their hashes are not random")
