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
