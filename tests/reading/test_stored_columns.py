"""The numbers and times of Parquet and Arrow files, which are not parsed from text."""

import datetime
import json
import sys
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import polars
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from streamcli import Query, Sample, Stats
from streamcli.formats import columnar, stored_values
from streamcli.formats.parquet import chunks
from streamcli.formats.parquet.reader import ParquetReader
from tests.batches import scanned
from tests.oracles.in_process import streamcli
from tests.running import counts, report, run, shell

HOUR = 3600 * 10**6
TIMES = [1741586924123456, None, 1741586924123456 + HOUR, 1741586924000000 + 30 * HOUR]
TABLE = pa.table(
    {
        "small": pa.array([1, None, -3, 1], pa.int8()),
        "large": pa.array([2**64 - 1, 2**53 + 1, None, 7], pa.uint64()),
        "double": [1.5, float("nan"), float("inf"), None],
        "single": pa.array([0.1, 0.2, None, 0.1], pa.float32()),
        "price": [Decimal("1.234"), None, Decimal("-5.000"), Decimal("0.001")],
        "time": pa.array(TIMES, pa.timestamp("us")),
        "utc": pa.array(TIMES, pa.timestamp("us", "UTC")),
        "tokyo": pa.array(TIMES, pa.timestamp("us", "Asia/Tokyo")),
        "day": pa.array([20157, 20157, None, 20158], pa.date32()),
        "word": pa.array(["a", None, "", "a"]).dictionary_encode(),
    }
)


@pytest.mark.parametrize(
    "command",
    [
        *(f"stats -f {name}" for name in ("small", "large", "double", "single", "price", "utc")),
        *(f"count --per 1h --time {name}" for name in ("time", "utc", "tokyo", "day")),
        "count --per 1h --timezone Europe/Oslo",
        "top -f word,small --where 'price > 0'",
        "top -f utc,tokyo,day --where 'time >= 2025-03-10T07:00:00'",
        "count --where 'large = 9007199254740993'",
    ],
)
def test_answers_are_those_of_the_same_csv(command):
    csv.write_csv(TABLE, "t.csv")
    parquet.write_table(TABLE, "t.parquet", row_group_size=3)
    assert report(f"{command} t.parquet") == report(f"{command} t.csv")


def test_a_profile_is_that_of_the_same_csv():
    csv.write_csv(TABLE, "t.csv")
    parquet.write_table(TABLE, "t.parquet", row_group_size=3)
    assert report("profile t.parquet")["fields"] == report("profile t.csv")["fields"]


def test_text_is_made_only_for_what_is_printed():
    rows = 200_000
    table = pa.table({"time": pa.array(range(rows), pa.timestamp("s")), "n": range(rows)})
    parquet.write_table(table, "t")
    formatted = []

    def counting(kind):
        original = kind.text

        def text(self, rows):
            formatted.append(len(result := original(self, rows)))
            return result

        return patch.object(kind, "text", text)

    with counting(stored_values.TimeValues), counting(stored_values.NumberValues):
        assert Query(Stats(), field="n", per="1d").run("t").records == rows
        assert not formatted
        assert Query(Sample(10, seed=1)).run("t").records == rows
    assert 0 < sum(formatted) < 1000


def test_int96_keeps_its_range_and_its_nanoseconds():
    far = pa.array([datetime.datetime(9999, 12, 31), datetime.datetime(1, 1, 1)])
    exact = pa.array([1741586924123456789, -1], pa.timestamp("ns"))
    table = pa.table(
        {"far": far, "exact": exact, "nested": [{"at": each} for each in far.to_pylist()]}
    )
    parquet.write_table(table, "t", use_deprecated_int96_timestamps=True)

    def values(field):
        return [key.decode() for key in scanned(Path("t").read_bytes(), field=(field,))[0]]

    assert values("far") == ["9999-12-31 00:00:00.000000000", "0001-01-01 00:00:00.000000000"]
    assert values("exact") == ["2025-03-10 06:08:44.123456789", "1969-12-31 23:59:59.999999999"]
    assert values("nested.at")[0].startswith("9999-12-31")
    assert run("count --where 'far > 2100-01-01' t").out == "1\n"


def test_int96_with_a_negative_clock_is_before_1970():
    """Older versions of pyarrow wrote such times as a later day, less some nanoseconds."""
    times = pa.array([datetime.datetime(1970, 1, 1, 0, 0, 5), datetime.datetime(2500, 1, 1), None])
    plain = {"compression": "none", "use_dictionary": False}
    parquet.write_table(pa.table({"t": times}), "t", use_deprecated_int96_timestamps=True, **plain)
    clock, negative = ((each * 10**9).to_bytes(8, "little", signed=True) for each in (5, -5))
    Path("t").write_bytes(Path("t").read_bytes().replace(clock, negative))
    expected = {"1969-12-31 23:59:55.000000000", "2500-01-01 00:00:00.000000000"}
    assert set(counts("-f t t")) == expected
    assert run("count --where 't < 1970-01-01' t").out == "1\n"


def test_a_large_double_is_its_digits():
    parquet.write_table(pa.table({"k": [12345678901.0, -1e15, 12345678901.25, 1e30]}), "t")
    assert set(counts("-f k t")) == {"12345678901", "-1000000000000000", "12345678901.25", "1e+30"}


@pytest.mark.parametrize("field", ["price", "double", "list.0", "text"])
def test_a_stored_number_has_no_decimal_comma(field):
    columns = {"price": [Decimal("1.234")], "double": [1.234], "list": [[1.234]], "text": ["1,234"]}
    parquet.write_table(pa.table(columns), "t")
    assert ["sum", "1.234"] in run(f"stats -f {field} --decimal-comma t").rows


def test_a_time_after_the_year_9999():
    kind, far = pa.timestamp("ms"), 300_000_000_000_000
    table = pa.table(
        {"list": pa.array([[0], [far]], pa.list_(kind)), "at": pa.array([0, far], kind)}
    )
    parquet.write_table(table, "t")
    first, second = map(json.loads, run("sample t").out.splitlines())
    assert first == {"list": ["1970-01-01T00:00:00"], "at": "1970-01-01 00:00:00.000"}
    assert second["list"] == [second["at"]] and second["at"].startswith("11476-08-15")


@pytest.mark.parametrize("kind", [polars.Categorical, polars.Enum(["a", "b"]), polars.String])
def test_the_strings_of_polars(kind):
    column = polars.Series(["a", None, "b", "a"], dtype=kind)
    frame = polars.DataFrame({"k": column}).with_columns(inner=polars.struct("k"))
    frame.write_ipc("t", compat_level=polars.CompatLevel.newest())
    assert counts("-f k t") == counts("-f inner.k t") == {"a": 2, "b": 1}
    assert json.loads(run("sample --where 'k = b' t").out) == {"k": "b", "inner": {"k": "b"}}


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        *((each, 2) for each in ("b = true", 'b = "true"', "b > false", "b in (true, 1)")),
        *((each, 1) for each in ("b != true", "b = `c`", "b < c", "b ~ ^f")),
        ("b = `word`", 3),
        *((each, None) for each in ("b > 0", "b = 1", "b in (0, 1)", "b = yes", "b != True")),
        *((each, None) for each in ("b > n", "b >= 2025-03-10", "b >= warn", "b:hour = 1")),
    ],
)
def test_a_boolean_is_compared_only_with_booleans(condition, expected):
    columns = {"b": [True, True, False, None], "c": [True, False, True, True], "n": [1, 2, 3, 4]}
    parquet.write_table(pa.table(columns | {"word": ["true", "true", "false", "x"]}), "t")
    outcome = streamcli("count", "--where", condition, "t")
    if expected is None:
        assert (outcome.code, "^" in outcome.err, "boolean" in outcome.err) == (2, True, True)
    else:
        assert (outcome.out, outcome.err) == (b"%d\n" % expected, "")


@pytest.mark.parametrize("options", ["-n 3", "-n 40", "-n 900", "-n 2 --where n>100"])
def test_a_sample_of_unread_rows_is_that_of_the_same_json(options):
    rows = [{"n": n, "word": ["a", None, "NULL"][n % 3], "id": f"x{n}"} for n in range(800)]
    table = pa.Table.from_pylist(rows)
    with parquet.ParquetWriter("t", table.schema) as writer:
        for part in (table[:300], table[:0], table[300:]):
            writer.write_table(part, row_group_size=70)
    Path("j").write_text("".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows))
    line = ["sample", "--seed", "7", *options.split()]
    with patch.object(columnar, "_ROWS_WHEN_SEEKING", 16):
        assert streamcli(*line, "t", "t").out == streamcli(*line, "j", "j").out != b""


def test_a_small_sample_decodes_few_row_groups():
    parquet.write_table(pa.table({"n": range(5000)}), "t", row_group_size=100)
    pieces = ParquetReader.pieces
    with patch.object(ParquetReader, "pieces", autospec=True, side_effect=pieces) as spy:
        assert streamcli("sample", "-n", "2", "--seed", "1", "t").out.count(b"\n") == 2
    assert 0 < spy.call_count <= 4


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.binary()])
def test_strings_that_are_read_by_their_dictionary(kind):
    words = pa.array(["a", None, "", "NULL", "a"] * 200).cast(kind)
    parquet.write_table(pa.table({"word": words, "n": range(1000)}), "t")
    outcome = streamcli("top", "-f", "word", "--where", "n < 500", "t")
    assert outcome.out == b"200\ta\n100\tNULL\n"
    assert "skipped 200 records" in outcome.err
    assert "--null NULL" in outcome.err


@pytest.mark.parametrize("name", ["t.parquet", "t.csv"])
def test_floats_are_numbers_however_many_are_not_finite(name):
    nan, inf = float("nan"), float("inf")
    table = pa.table({"some": [nan, 1.5, inf, nan, 2.5], "all": [nan] * 5, "who": ["Nan"] * 5})
    (csv.write_csv if name == "t.csv" else parquet.write_table)(table, name)
    fields = streamcli("profile", "--json", name).report()["fields"]
    assert [(each["type"], each["typed"], each["min"], each["max"]) for each in fields] == [
        ("number", 2, 1.5, 2.5),
        ("number", 0, None, None),
        ("text", 5, "Nan", "Nan"),
    ]
    for form in ("--table", "--html", "--prometheus"):
        assert b"all" in streamcli("profile", form, name).out


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        *(
            (each, 1)
            for each in ("at = 9:00", "at > 09:00", "at <= 9:00:00.0", "ms in (9:00, 8:00)")
        ),
        *((each, 2) for each in ("at = `at`", "at < 11:00:00.0000001", "at:seconds >= 9h")),
        ("pair.x > 1", 1),
        *((each, None) for each in ("at > 0", "at = noon", "at < ms", "pair > 0", "map = 1")),
    ],
)
def test_times_of_day_and_objects_have_their_types(condition, expected):
    clocks = [datetime.time(9), datetime.time(11)]
    columns = {
        "at": clocks,
        "ms": pa.array(clocks, pa.time32("ms")),
        "pair": [{"x": 1}, {"x": 2}],
        "map": pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
    }
    parquet.write_table(pa.table(columns), "t")
    outcome = streamcli("count", "--where", condition, "t")
    if expected is None:
        assert (outcome.code, "^" in outcome.err) == (2, True)
    else:
        assert (outcome.out, outcome.err) == (b"%d\n" % expected, "")


def test_pyarrow_is_imported_only_for_what_it_alone_decodes():
    usual = TABLE.select(["small", "large", "utc", "tokyo", "day", "word"])
    parquet.write_table(usual.append_column("pair", [[{"x": [1]}] * 4]), "t", compression="zstd")

    def imports_pyarrow(line):
        return "pyarrow" in shell(f"'{sys.executable}' -X importtime -m streamcli {line} t").err

    assert not imports_pyarrow("top -f small,large,utc,day,word --per 1h --time tokyo")
    assert imports_pyarrow("top -f word,pair.x.0")


def test_without_pyarrow_every_question_is_an_error():
    parquet.write_table(TABLE, "t")
    with patch.dict(sys.modules, pyarrow=None):
        outcome = streamcli("count", "t")
    assert (outcome.code, "t is in the format parquet, which needs pyarrow" in outcome.err) == (
        1,
        True,
    )


def test_the_columns_of_both_decoders_stay_in_step():
    numbers = range(3000)
    columns = {"own": [f"k{n}" for n in numbers], "delta": numbers, "a.b": numbers}
    table = pa.table(columns | {"a": [{"b": -n} for n in numbers]})
    encodings = {"delta": "DELTA_BINARY_PACKED"}
    small_pages = {"data_page_size": 1, "write_batch_size": 70, "use_dictionary": False}
    parquet.write_table(table, "t", column_encoding=encodings, **small_pages)
    with patch.object(chunks, "_BYTES_PER_PIECE", 5000):
        lines = streamcli("sample", "-n", "3000", "t", block=50_000).out.splitlines()
    assert sorted(map(json.loads, lines), key=lambda row: row["delta"]) == table.to_pylist()


@pytest.mark.parametrize("codec", ["snappy", "gzip", "zstd", "lz4"])
def test_a_page_that_claims_another_size_is_an_error(codec):
    table = pa.table({"k": ["x" * 2**20]})
    plain = {"use_dictionary": False, "write_statistics": False, "data_page_version": "1.0"}
    parquet.write_table(table, "t", compression=codec, **plain)
    data = bytearray(Path("t").read_bytes())
    assert data[4:7] == b"\x15\x00\x15" and data[10] == 1  # the last byte of the page's size
    data[10] = 127
    Path("t").write_bytes(data)
    outcome = streamcli("top", "-f", "k", "t")
    assert (outcome.code, "t is cut off or damaged" in outcome.err) == (1, True)


@pytest.mark.parametrize("command", ["sample", "top -f words"])
def test_damage_that_shows_only_in_formatting_names_the_file(command):
    parquet.write_table(pa.table({"words": [["abcd"]]}), "t", compression="none")
    Path("t").write_bytes(Path("t").read_bytes().replace(b"abcd", b"ab\xffd"))
    outcome = streamcli(*command.split(), "t")
    assert (outcome.code, "t is cut off or damaged" in outcome.err) == (1, True)
