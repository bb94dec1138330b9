"""Compares the Parquet reader with pyarrow, column by column, and gives it damaged files."""

from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pyarrow as pa
import pyarrow.parquet as pq

from streamcli.columns.deferred import DeferredText
from streamcli.columns.rows import rows_of
from streamcli.formats import arrow_text, arrow_values, columnar_pieces
from streamcli.formats.parquet import chunks, pages
from streamcli.formats.parquet.reader import ParquetReader
from streamcli.formats.stored_records import ItemValues
from streamcli.kernels.buffers import doubles, uint32s
from streamcli.sources.content import Content
from streamcli.sources.files import Source
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from tests.oracles.cases import run_cases
from tests.oracles.in_process import streamcli
from tests.oracles.parquet_files import WRITERS, by_pyarrow, random_table


def _remainders(numbers, null_rows):
    """Those of null rows mean nothing: pyarrow leaves any bytes in their items."""
    nulls, remainders = set(uint32s(null_rows)), enumerate(doubles(numbers.remainders.raw))
    return {row: remainder for row, remainder in remainders if remainder and row not in nulls}


def observed(values):
    """All that a query can learn from some values."""
    some = rows_of(range(len(values) - 1, -1, -3))
    numbers, times = values.numbers(), values.times()
    return {
        "text": values.text(None).values(),
        "some": values.text(some).values(),
        "nulls": values.null_rows,
        "missing": DeferredText(values).missing_rows(),
        "hashes": DeferredText(values).hashed().raw,
        "json": ItemValues(values).text(None).values(),
        "numbers": numbers and (numbers.values.raw, _remainders(numbers, values.null_rows)),
        "times": times and (times.values.raw, times.is_local),
    }


def assert_reads_as_pyarrow(path, shuffle):
    """Returns the number of values compared. The pieces are decoded in any order, as by threads."""
    try:
        table = pq.ParquetFile(path).read(use_threads=False)
    except pa.ArrowInvalid:  # it cannot read back some nested columns of its own with tiny pages
        return 0
    with closing(Source(path)) as source:
        reader = ParquetReader(Content(source, ReadOptions(), Stop()))
    assert reader.members() == list(map(arrow_values.member_of, table.schema))
    shares = reader.shares(set(table.column_names), slice(None))
    pieces = [piece for share in shares for piece in share]
    assert sum(piece.rows for piece in pieces) == len(table)
    shuffle(pieces)
    for piece in pieces:
        for (name, values), column in zip(piece.decode(), table.columns, strict=True):
            (array,) = filter(len, column[piece.start : piece.start + piece.rows].chunks)
            assert observed(values) == observed(arrow_values.values_of(array)), (name, array.type)
            if not pa.types.is_nested(array.type):  # this text owes nothing to the shared classes
                assert values.text(None).values() == arrow_text.text_of(array).values(), name
    return len(table) * table.num_columns


def test_every_column_is_what_pyarrow_reads():
    def check(seed, rng):
        WRITERS[seed % len(WRITERS)](rng, random_table(rng, 1500), "t")
        with (
            patch.object(columnar_pieces, "_ROWS", rng.choice((101, 1 << 16))),
            patch.object(chunks, "_BYTES_PER_PIECE", rng.choice((2000, 1 << 20))),
            patch.object(pages, "_BLOCK", rng.choice((40, 1 << 18))),
        ):
            return assert_reads_as_pyarrow("t", rng.shuffle)

    run_cases(check, quick=12)


def test_a_damaged_file_gives_an_answer_or_an_error_that_names_it():
    def check(seed, rng):
        by_pyarrow(rng, random_table(rng, 60), "sound")
        sound = Path("sound").read_bytes()
        for _ in range(8):
            data, at = bytearray(sound), rng.randrange(5, len(sound))
            data[at : at + rng.choice((1, 1, 1, 9))] = rng.choice(
                (b"\0", b"\xff", rng.randbytes(1))
            )
            Path("damaged").write_bytes(data)
            command = rng.choice(("sample -n 99", "sample -n 99", "profile"))
            outcome = streamcli(*command.split(), "damaged")
            assert outcome.code == 0 or "damaged is cut off or damaged: " in outcome.err, outcome
        return 8

    run_cases(check, quick=3)
