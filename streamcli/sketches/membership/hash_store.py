"""Holds any number of hashes in little memory, and gives back the distinct ones range by range."""

import os
import weakref
from collections.abc import Iterator
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.kernels.buffers import Bytes, uint32s
from streamcli.sketches.membership.temporary import explaining_failure, temporary_folder

BUFFER_BYTES = 1 << 25
_PART_BITS = 10  # a part is the hashes that share this many highest bits
_SAMPLE_BITS = 6  # the distinct hashes are estimated from one part in 2^6


class _Run(NamedTuple):
    """Distinct hashes in the temporary file, ordered by their highest `_PART_BITS` bits."""

    offset: int
    ends: bytes  # a uint32 for each part: the number of hashes up to its end


class HashStore:
    """A set of 128-bit hashes, most of which wait in a temporary file.

    The file has no name, so it goes away with the store, however the process ends.
    """

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._spare = bytearray()  # it is kept, since fresh memory costs more than filling it
        self._runs: list[_Run] = []
        self._descriptor: int | None = None
        self._file_size = 0

    def add(self, hashes: Bytes) -> None:
        """Adds hashes, which may repeat earlier ones."""
        if len(self._buffer) >= BUFFER_BYTES:
            self._make_room()
        self._buffer += hashes

    def estimated_count(self) -> int:
        """Estimates the number of distinct hashes from a fixed share of their range."""
        parts = 1 << _PART_BITS - _SAMPLE_BITS
        ends = self._order_buffer()
        sizes = (self._distinct(part, part + 1, ends, 0, 0)[1][0] for part in range(parts))
        return sum(sizes) << _SAMPLE_BITS

    def shards(self, bits: int) -> Iterator[memoryview]:
        """Yields the distinct hashes for each value of their highest `bits` bits, in order."""
        outer_bits = min(bits, _PART_BITS)
        step, buffer_ends = 1 << _PART_BITS - outer_bits, self._order_buffer()
        for first in range(0, 1 << _PART_BITS, step):
            hashes, ends = self._distinct(
                first, first + step, buffer_ends, outer_bits, bits - outer_bits
            )
            for start, end in zip([0, *ends], ends, strict=False):
                yield memoryview(hashes)[Hashes.width * start : Hashes.width * end]

    def _order_buffer(self) -> bytes:
        """Orders the buffer by part, drops its duplicates, and returns the ends of the parts."""
        self._spare += bytes(max(len(self._buffer) - len(self._spare), 0))
        ends = kernels.partition_hashes(self._buffer, 0, _PART_BITS, self._spare)
        size = Hashes.width * uint32s(ends)[-1]
        self._buffer[:size] = memoryview(self._spare)[:size]
        del self._buffer[size:]
        return ends

    def _make_room(self) -> None:
        """Writes the buffer to the file, unless dropping its duplicates has freed half of it."""
        ends = self._order_buffer()
        if len(self._buffer) <= BUFFER_BYTES // 2:
            return
        with explaining_failure(), memoryview(self._buffer) as hashes:
            descriptor, written = self._opened(), 0
            while written < len(hashes):
                with hashes[written:] as rest:
                    written += os.pwrite(descriptor, rest, self._file_size + written)
        self._runs.append(_Run(self._file_size, ends))
        self._file_size += written
        self._buffer.clear()

    def _opened(self) -> int:
        """Returns the descriptor of the temporary file, which the first call creates."""
        if self._descriptor is None:
            from tempfile import TemporaryFile

            with TemporaryFile(dir=temporary_folder()) as file:
                self._descriptor = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        return self._descriptor

    def _distinct(
        self, first: int, stop: int, buffer_ends: bytes, skip: int, bits: int
    ) -> tuple[bytearray, list[int]]:
        """Collects the parts from `first` up to `stop`, and divides them as `_partitioned` does."""
        start, end = _byte_range(buffer_ends, first, stop)
        hashes, limit = self._buffer[start:end], BUFFER_BYTES
        with explaining_failure():
            for run in self._runs:
                start, end = _byte_range(run.ends, first, stop)
                piece = os.pread(self._opened(), end - start, run.offset + start)
                if len(piece) < end - start:
                    raise OSError(0, "it was cut short")
                hashes += piece
                if len(hashes) > limit:  # every run may hold the same keys again
                    hashes, _ = _partitioned(hashes, _PART_BITS, _PART_BITS)
                    limit = max(limit, 2 * len(hashes))
        return _partitioned(hashes, skip, bits)


def _partitioned(hashes: Bytes, skip: int, bits: int) -> tuple[bytearray, list[int]]:
    """Returns the distinct hashes ordered by `bits` bits after the first `skip`, and the ends."""
    ordered = bytearray(len(hashes))
    ends = uint32s(kernels.partition_hashes(hashes, skip, bits, ordered)).tolist()
    del ordered[Hashes.width * ends[-1] :]
    return ordered, ends


def _byte_range(ends: bytes, first: int, stop: int) -> tuple[int, int]:
    """Returns where the parts from `first` up to `stop` start and end, in bytes."""
    edges = uint32s(ends)
    return Hashes.width * edges[first - 1] if first else 0, Hashes.width * edges[stop - 1]
