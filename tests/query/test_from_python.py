"""The library's Query, its arrays and its copies."""

import array
import copy
import gzip
import pickle
from io import BytesIO

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcli
from streamcli import Count, Distinct, HeavyHitters, Query, Sample, Stats, load
from tests.running import SAMPLES, report

LOG = SAMPLES / "access.log"


@pytest.mark.parametrize(
    ("sketch", "options", "line"),
    [
        (
            Distinct,
            {"field": "ip", "where": "status >= 400", "by": "path:route", "per": "1h"},
            "distinct -f ip --where 'status >= 400' --by path:route --per 1h",
        ),
        (HeavyHitters, {"field": ["ip", "status"], "k": 2}, "top -f ip,status -k 2"),
        (Stats, {"field": "bytes", "quantiles": [0.5, 1]}, "stats -f bytes -q 0.5,1"),
        (Count, {"match": "POST", "window": 500}, "count --match POST --window 500"),
        (lambda: Sample(3, seed=1), {"weight": "bytes"}, "sample -n 3 --seed 1 -w bytes"),
    ],
)
def test_a_query_answers_as_its_command(sketch, options, line):
    query, expected = Query(sketch(), **options), report(f"{line} @access.log")
    assert query.run(LOG).report() == expected
    assert copy.deepcopy(query.run(BytesIO(gzip.compress(LOG.read_bytes())))).report() == expected


def test_errors_and_notes_name_arguments():
    with pytest.raises(streamcli.ParameterError, match=r"^error must be"):
        Distinct(error=2)
    with pytest.raises(streamcli.InputError, match=r"raise max_groups$"):
        Query(Count(), by="ip", max_groups=2).run(LOG)
    with pytest.raises(TypeError, match="try 'field'"):
        Query(Count(), fields="ip")
    (note,) = Query(Stats()).run(BytesIO(b"1\n1,234\n")).notes
    assert "give decimal_comma=True" in note


def test_a_query_resumes():
    query = Query(Count())
    assert [query.run(LOG, update="s", resume=True).records for _ in "12"] == [2000, 2000]


@pytest.mark.parametrize(
    "name",
    [
        "BloomFilter",
        "Count",
        "Distinct",
        "Frequencies",
        "HeavyHitters",
        "Moments",
        "Sample",
        "Stats",
    ],
)
def test_copies_are_whole_and_their_own(name):
    sketch = getattr(streamcli, name)().update(range(1, 50))
    sketch.add(7)
    saved = sketch.to_bytes()
    for duplicate in (pickle.loads(pickle.dumps(sketch)), copy.copy(sketch), load(saved)):
        assert (type(duplicate), duplicate.to_bytes()) == (type(sketch), saved)
        duplicate.add(99)
        assert (duplicate.records, sketch.records) == (51, 50)


WORDS = ["a", None, "a long text of more than twelve bytes", "ü", "", "a"]
WHOLES = [-3, None, 2**62 + 1, 7, 7]


@pytest.mark.parametrize(
    "make",
    [
        pa.array,
        lambda items: pa.array([items[0], *items]).slice(1),
        lambda items: pa.chunked_array([items[:3], items[3:]]),
        lambda items: pa.array(items).dictionary_encode(),
        pl.Series,
        lambda items: pd.Series(items, dtype=object),
        lambda items: pd.Series(items, dtype="string" if items is WORDS else "Int64"),
        lambda items: np.array(items, dtype=object),
    ],
)
@pytest.mark.parametrize("items", [WORDS, WHOLES])
def test_a_column_counts_as_its_list(make, items):
    present = list(filter(None, items))
    sketch = HeavyHitters().update(make(items))
    assert sketch.top() == HeavyHitters().update(present).top()
    assert sketch.report()["skipped"] == len(items) - len(present)
    if items is WHOLES:
        assert Stats().update(make(items)).report()["sum"] == sum(present)


def test_buffers():
    numbers = np.arange(-100_000, 100_000, dtype=np.int32)[::2]
    assert Distinct().update(numbers).to_bytes() == Distinct().update(numbers.tolist()).to_bytes()
    assert HeavyHitters().update(np.array(["ab", "ab"])).top()[0][0] == b"ab"
    assert HeavyHitters().update(array.array("B", [255])).top()[0][0] == b"255"
    assert Stats().update(np.array([1.5, np.nan, 2], np.float32)).report()["sum"] == 3.5
    with pytest.raises(streamcli.InputError, match="finite"):
        Stats().update(np.array([np.inf]))
    for wrong in (np.zeros(2), np.zeros((2, 2), int), pl.DataFrame({"a": [1]})):
        with pytest.raises(TypeError):
            Distinct().update(wrong)


@pytest.mark.parametrize(
    "take",
    [
        lambda series: series,
        lambda series: series.values,
        lambda series: series.array,
        lambda series: series.to_numpy(),
        lambda series: series.unique(),
        lambda series: series.astype("category").values,
        pd.Index,
    ],
)
@pytest.mark.parametrize(
    ("items", "dtype"),
    [
        *((["a", None, "ü"], dtype) for dtype in (None, object, "string", "string[python]")),
        *(([-3, None, 7], dtype) for dtype in (None, object, "Int64", "int64[pyarrow]")),
        ([-3, 7], None),
    ],
)
def test_the_containers_of_pandas(take, items, dtype):
    sketch = HeavyHitters().update(take(pd.Series(items, dtype=dtype)))
    assert sketch.top() == HeavyHitters().update(filter(None, items)).top()
    assert sketch.report()["skipped"] == items.count(None)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_numpy_strings_of_any_length(gap):
    sketch = Distinct().update(np.array(["a", gap, "ü"], np.dtypes.StringDType(na_object=gap)))
    assert (sketch.estimate().estimate, sketch.report()["skipped"]) == (2, 1)


def test_numpy_integers_in_a_list_and_a_range_index():
    expected = Distinct().update([0, 1, 2]).to_bytes()
    for keys in (list(np.arange(3)), pd.RangeIndex(3)):
        assert Distinct().update(keys).to_bytes() == expected


@pytest.mark.parametrize(
    ("numbers", "named"), [([1.5, None], "not float"), ([2**53 + 1, None], "lost digits")]
)
def test_floats_that_are_no_integers_with_gaps(numbers, named):
    sketch = Distinct()
    with pytest.raises(TypeError, match=named):
        sketch.update(pd.Series(numbers))
    assert sketch.records == 0


@pytest.mark.parametrize("entries", [[5, None, 7], ["5", None, "7"]])
def test_a_null_among_the_entries_of_an_arrow_dictionary(entries):
    column = pa.DictionaryArray.from_arrays([0, 1, None, 2, 1, 0], entries)
    sketch = HeavyHitters().update(column)
    assert [(key, count.estimate) for key, count in sketch.top()] == [(b"5", 2), (b"7", 1)]
    assert sketch.report()["skipped"] == 3
    if entries[0] == 5:
        assert Stats().update(column).report()["min"] == 5
