"""Parquet files with checksums, and with the habits of old or careless writers."""

import datetime
import gzip
import json
import struct
import zlib
from pathlib import Path
from unittest.mock import patch

import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from streamcli.formats.parquet import chunks
from streamcli.kernels.buffers import varint
from tests.oracles.in_process import streamcli

PLAIN, RLE, BIT_PACKED, BYTE_STREAM_SPLIT = 0, 3, 4, 9
UNCOMPRESSED, GZIP = 0, 2
FALSE, I32, I64, BINARY, LIST, STRUCT = 2, 5, 6, 8, 9, 12


def thrift(members):
    """Encodes a struct in the compact protocol. A member is its id, its type and its value."""
    data, last = b"", 0
    for number, kind, value in members:
        data += bytes([(number - last) << 4 | kind]) + encoded(kind, value)
        last = number
    return data + b"\0"


def encoded(kind, value):
    if kind == LIST:
        inner, items = value
        return bytes([len(items) << 4 | inner]) + b"".join(encoded(inner, each) for each in items)
    if kind == BINARY:
        return varint(len(value)) + value
    return thrift(value) if kind == STRUCT else b"" if kind == FALSE else varint(2 * value)


def page(rows, plain, stored=None, encoding=PLAIN, levels=RLE):
    about = [(1, I32, rows), (2, I32, encoding), (3, I32, levels), (4, I32, BIT_PACKED)]
    stored = stored or plain
    sizes = [(2, I32, len(plain)), (3, I32, len(stored))]
    return thrift([(1, I32, 0), *sizes, (5, STRUCT, about)]) + stored


def write(pages, rows, codec=UNCOMPRESSED, *, is_optional=False, writer=b"a test"):
    """Writes the file `t`, with one column `n` of 32-bit integers that claims to be PLAIN."""
    kind = [(1, I32, 1), (2, LIST, (I32, [RLE, BIT_PACKED, PLAIN])), (3, LIST, (BINARY, [b"n"]))]
    sizes = [(5, I64, rows), (6, I64, len(pages)), (7, I64, len(pages)), (9, I64, 4)]
    chunk = [(2, I64, 4), (3, STRUCT, [*kind, (4, I32, codec), *sizes])]
    group = [(1, LIST, (STRUCT, [chunk])), (2, I64, len(pages)), (3, I64, rows)]
    root, leaf = [(4, BINARY, b"root"), (5, I32, 1)], [(1, I32, 1), (3, I32, is_optional)]
    schema = (2, LIST, (STRUCT, [root, [*leaf, (4, BINARY, b"n")]]))
    groups = (4, LIST, (STRUCT, [group]))
    footer = thrift([(1, I32, 1), schema, (3, I64, rows), groups, (6, BINARY, writer)])
    Path("t").write_bytes(b"PAR1" + pages + footer + struct.pack("<I", len(footer)) + b"PAR1")


def integers(*numbers):
    return struct.pack(f"<{len(numbers)}i", *numbers)


def printed(line):
    outcome = streamcli(*line.split(), "t")
    assert outcome.code == 0, outcome.err
    return outcome.out.decode().splitlines()


def column():
    return [json.loads(line)["n"] for line in printed("sample -n 99")]


def keys(options):
    return sorted(line.partition("\t")[2] for line in printed(f"top {options}"))


@pytest.mark.parametrize("plain_pages", [0, 1, 3])
def test_an_encoding_that_the_footer_does_not_list(plain_pages):
    """A widely used writer in Go lists the same three encodings for every chunk."""
    numbers = list(range(100, 100 + 2 * plain_pages))
    pages = [page(2, integers(first, first + 1)) for first in numbers[::2]]
    pages.append(page(2, b"\7\11" + bytes(6), encoding=BYTE_STREAM_SPLIT))
    write(b"".join(pages), len(numbers) + 2)
    with patch.object(chunks, "_BYTES_PER_PIECE", 1):
        assert column() == [*numbers, 7, 9]


def test_an_encoding_that_does_not_exist_is_an_error():
    write(page(1, integers(1), encoding=63), 1)
    outcome = streamcli("top", "-f", "n", "t")
    assert (outcome.code, "t is cut off or damaged" in outcome.err) == (1, True)


def test_old_pyarrow_marked_compressed_pages_as_uncompressed():
    plain = integers(5, 6, 7)
    stored = gzip.compress(plain)
    about = [(at, I32, each) for at, each in enumerate((3, 0, 3, PLAIN, 0, 0), 1)]
    sizes = [(2, I32, len(plain)), (3, I32, len(stored))]
    header = thrift([(1, I32, 3), *sizes, (8, STRUCT, [*about, (7, FALSE, None)])])
    write(header + stored, 3, GZIP, writer=b"parquet-cpp version 1.5.1-SNAPSHOT")
    assert column() == parquet.ParquetFile("t").read()["n"].to_pylist() == [5, 6, 7]


@pytest.mark.parametrize("level", [1, 6, 9])
def test_a_gzip_page_with_the_header_of_zlib(level):
    write(page(2, integers(5, 6), zlib.compress(integers(5, 6), level)), 2, GZIP)
    assert column() == parquet.ParquetFile("t").read()["n"].to_pylist() == [5, 6]


def test_nulls_in_the_old_bit_packed_encoding():
    body = bytes([0b11010000, 0b10000000]) + integers(1, 2, 3, 4)
    write(page(10, body, levels=BIT_PACKED), 10, is_optional=True)
    assert column() == [1, 2, None, 3, None, None, None, None, 4, None]


@pytest.mark.parametrize(
    ("value", "options"),
    [
        ("needle", {}),
        ("needle" + "x" * 50_000, {"use_dictionary": False}),
        ("needle", {"use_dictionary": False, "data_page_version": "2.0"}),
        (["needle"], {}),
    ],
    ids=["dictionary", "large", "version 2", "by pyarrow"],
)
def test_a_page_that_does_not_match_its_checksum_is_an_error(value, options):
    checked = {"compression": "none", "write_statistics": False, "write_page_checksum": True}
    parquet.write_table(pa.table({"n": [value, None]}), "t", **checked, **options)
    assert column() == [value, None]
    Path("t").write_bytes(Path("t").read_bytes().replace(b"needle", b"noodle"))
    outcome = streamcli("top", "-f", "n", "t")
    assert (outcome.code, outcome.out) == (1, b"")
    assert "t is cut off or damaged" in outcome.err
    assert "checksum" in outcome.err


def test_int96_keeps_its_nanoseconds_at_any_depth():
    kind, ticks = pa.timestamp("ns"), [1741586924123456789, 1741586924123456790]
    texts = ["2025-03-10 06:08:44.123456789", "2025-03-10 06:08:44.123456790"]
    pair = pa.struct([("at", kind), ("n", pa.int8())])
    shapes = {
        "at": (kind, lambda time: time),
        "struct": (pair, lambda time: {"at": time, "n": 1}),
        "items": (pa.list_(pair), lambda time: [{"at": time, "n": 1}, {"at": None, "n": 2}]),
        "large": (pa.large_list(kind), lambda time: [None, time]),
        "map": (pa.map_(pa.string(), kind), lambda time: {"k": time}),
    }
    table = pa.table(
        {name: pa.array([None, *map(make, ticks)], each) for name, (each, make) in shapes.items()}
    )
    parquet.write_table(table, "t", use_deprecated_int96_timestamps=True)
    for options in ("-f at", "-f struct.at", "-f items.0.at", "-f large.1", "-f map.k"):
        assert keys(options) == texts
    assert keys("-f at --records items") == keys("-f ^at --records items") == texts
    rows = [{name: make(text) for name, (_, make) in shapes.items()} for text in texts]
    assert list(map(json.loads, printed("sample -n 9"))) == [dict.fromkeys(shapes), *rows]
    assert list(map(json.loads, printed("filter --where struct.n=1"))) == rows
    assert printed("filter --where n=1 --records items") == [
        f'{{"at":"{text}","n":1}}' for text in texts
    ]


def test_a_nested_int96_is_a_time_of_any_year():
    times = [datetime.datetime(9999, 12, 31), datetime.datetime(2020, 1, 1)]
    table = pa.table({"s": [{"at": time} for time in times], "l": [[{"at": t}] for t in times]})
    parquet.write_table(table, "t", use_deprecated_int96_timestamps=True)
    for options in ("-f s.at --where s.at>2100-01-01", "-f at --where at>2100-01-01 --records l"):
        assert keys(options) == ["9999-12-31 00:00:00.000000000"]


@pytest.mark.parametrize("write_table", [parquet.write_table, feather.write_feather])
def test_the_second_column_of_one_name_is_known_by_its_number(write_table):
    write_table(pa.table([["x"], ["y"], ["z"]], names=["a", "b", "a"]), "t")
    assert [keys(f"-f {field}") for field in ("a", "1", "3", "-1")] == [["x"], ["x"], ["z"], ["z"]]
    assert keys("-f 3,b,a") == ["z\ty\tx"]
    assert [line.split("\t")[0] for line in printed("profile")] == ["a", "b", "3"]
    assert printed("sample") == ['{"a":"x","b":"y","a":"z"}']


def test_a_column_without_a_name_is_known_by_its_number():
    kind = pa.list_(pa.struct([("a", pa.int64()), ("", pa.int64())]))
    parquet.write_table(pa.table({"": [7], "items": pa.array([[{"a": 1, "": 2}]], kind)}), "t")
    assert printed("profile")[0].split("\t")[:3] == ["1", "number", "1"]
    assert (keys("-f 1"), keys("-f 2 --records items")) == (["7"], ["2"])
    assert printed("sample") == ['{"":7,"items":[{"a":1,"":2}]}']
    assert printed("sample --records items") == ['{"a":1,"":2}']
