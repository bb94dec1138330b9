"""Random Parquet files, written by pyarrow, DuckDB and Polars with random options."""

import struct
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

_DOUBLES = [0.0, -0.0, 1.5, 1e-4, 9.9e-5, 1e-7, 2.0**53, 1e21, 5e-324, 123456789012.25]
_DOUBLES += [float(each) for each in ("nan", "-nan", "inf", "-inf")]
_WORDS = ["", "a", "NULL", 'q"\n', "ü", "x" * 300]
_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def _integers(rng):
    bits, is_signed = rng.choice((8, 16, 32, 64)), rng.random() < 0.5
    least = -(2 ** (bits - 1)) if is_signed else 0
    most = least + 2**bits - 1
    kind = pa.type_for_alias(f"{'' if is_signed else 'u'}int{bits}")
    return kind, lambda: rng.choice((least, most, 0, rng.randint(least, most)))


def _doubles(rng):
    def value():
        any_bits = struct.unpack("d", rng.randbytes(8))[0]
        return rng.choice(
            (rng.choice(_DOUBLES), any_bits, rng.random() * 10 ** rng.randint(-5, 17))
        )

    return pa.float64(), value


def _texts(rng):
    kind = rng.choice((pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())))
    return kind, lambda: rng.choice(_WORDS) if rng.random() < 0.2 else f"k{rng.getrandbits(20)}"


def _timestamps(rng):
    unit = rng.choice(list(_UNITS))
    kind = pa.timestamp(unit, rng.choice((None, "UTC", "Asia/Tokyo")))
    return kind, lambda: rng.randint(-(10**9) * _UNITS[unit], 4 * 10**9 * _UNITS[unit])


def _others(rng):
    pair = pa.struct({"took": pa.duration("ms"), "inner": pa.struct({"word": pa.string()})})
    return rng.choice(
        [
            (pa.float32(), rng.random),
            (pa.decimal128(9, 2), lambda: Decimal(rng.randint(-999, 999)) / 100),
            (pa.time64("us"), lambda: rng.randrange(86400 * 10**6)),
            (pa.list_(pa.int64()), lambda: [7] * rng.randrange(3)),
            (pa.map_(pa.string(), pa.int8()), lambda: [("k", rng.randrange(9))]),
            (pair, lambda: {"took": rng.randrange(99), "inner": {"word": rng.choice(_WORDS)}}),
        ]
    )


_TYPES = [
    *(_integers, _integers, _doubles, _texts, _texts, _timestamps, _others),
    lambda rng: (pa.binary(), lambda: rng.randbytes(rng.randrange(5))),
    lambda rng: (pa.bool_(), lambda: rng.random() < 0.5),
    lambda rng: (pa.date32(), lambda: rng.randint(-(10**5), 10**5)),
    lambda rng: (pa.duration(rng.choice(list(_UNITS))), lambda: rng.randint(-(10**9), 10**9)),
]


def _column(rng, name, rows):
    """Values and nulls come singly and in runs, and from a few or from very many."""
    kind, value = rng.choice(_TYPES)(rng)
    pool = [value() for _ in range(rng.choice((1, 3, 40, rows + 1)))]
    null_share, longest_run, values = rng.choice((0, 0, 0.1, 0.9, 1)), rng.choice((1, 200)), []
    while len(values) < rows:
        values += [None if rng.random() < null_share else rng.choice(pool)] * rng.randint(
            1, longest_run
        )
    field = pa.field(name, kind, nullable=bool(null_share) or rng.random() < 0.5)
    return field, pa.array(values[:rows], kind)


def random_table(rng, most_rows):
    rows = rng.choice((1, 9, most_rows // 10, most_rows))
    fields, arrays = zip(*(_column(rng, f"c{at}", rows) for at in range(6)), strict=True)
    return pa.table(list(arrays), schema=pa.schema(fields))


def by_pyarrow(rng, table, path):
    options = {
        "compression": rng.choice(("none", "snappy", "snappy", "gzip", "zstd", "lz4", "brotli")),
        "version": "2.6" if "[ns" in str(table.schema) else rng.choice(("1.0", "2.6")),
        "data_page_version": rng.choice(("1.0", "2.0")),
        "data_page_size": rng.choice((1, 500, 1 << 20)),
        "write_batch_size": rng.choice((13, 100, 1024)),
        "use_dictionary": rng.random() < 0.7,
        "dictionary_pagesize_limit": rng.choice((60, 1 << 20)),
        "store_schema": rng.random() < 0.8,
        "write_page_checksum": rng.random() < 0.5,
    }
    cut = rng.randint(0, len(table))
    with pq.ParquetWriter(path, table.schema, **options) as writer:
        for part in (table[:cut], table[:0], table[cut:]):
            writer.write_table(part, row_group_size=rng.choice((len(table) // 3 + 1, None)))


def by_duckdb(rng, table, path):
    import duckdb

    codec = rng.choice(("uncompressed", "snappy", "snappy", "gzip", "zstd", "lz4_raw"))
    options = f"compression {codec}, parquet_version {rng.choice(('v1', 'v1', 'v2'))}"
    is_kept = [
        not pa.types.is_duration(each.type) and each.type.num_fields < 2 for each in table.schema
    ]
    kept = table.select([at for at, keeps in enumerate(is_kept) if keeps] or [0])
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("kept", kept)
        connection.execute(f"copy kept to '{path}' (format parquet, {options})")


def by_polars(rng, table, path):
    import polars

    polars.from_arrow(table).write_parquet(
        path,
        compression=rng.choice(("uncompressed", "snappy", "gzip", "zstd", "zstd", "lz4")),
        data_page_size=rng.choice((100, None)),
        row_group_size=rng.choice((len(table) // 3 + 1, None)),
    )


WRITERS = [by_pyarrow, by_duckdb, by_pyarrow, by_polars]
