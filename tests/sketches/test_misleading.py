"""Streams on which a plain estimate would show a change or an outlier that is not there."""

import random
from collections import Counter
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import BloomFilter
from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.sketches.answers import Question
from streamcli.sketches.frequent.misra_gries import MisraGries
from streamcli.sketches.frequent.spread import Spread
from streamcli.sketches.membership.bloom import ScalableBloomFilter
from streamcli.sketches.windows.paired import Paired
from tests.batches import fed
from tests.running import lines, report, run, write
from tests.sketches.kinds import SECOND


def random_hashes(rng, count):
    return Hashes(rng.randbytes(Hashes.width * count))


@pytest.mark.parametrize("window", ["1h --time 1", "7m --time 1", "1000", "101"])
def test_a_steady_stream_shows_no_change(window):
    stream = lines(f"{1741586400 + second} a" for second in range(10_011))
    result = run(f"diff -f 2 --window {window} --fail-above 0", stream)
    assert result.rows == []
    assert "left out, to compare spans of equal length" in result.err or window == "101"


def test_diff_says_when_the_window_before_is_not_full():
    assert "began within the window before" in run("diff --window 100", "a\n" * 150).err
    assert not run("diff --window 100 --share", "a\n" * 150).err
    assert not run("diff --window 100", "a\n" * 200).err


def changes_in(answer):
    return {item.key.decode(): item.change.estimate for item in answer.items}


def true_changes(old, new):
    changes = Counter(new)
    changes.subtract(old)
    return {key: change for key, change in changes.items() if change}


@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 400)), min_size=1, max_size=150),
    st.integers(1, 200),
)
def test_diff_counts_exactly_two_spans_of_time_of_one_length(rows, length):
    times = [second * SECOND for _, second in rows]
    sketch = Paired(MisraGries(), length * SECOND, "time")
    answer = fed(sketch, [key for key, _ in rows], times=times).answer(Question())
    (old_start, old_end), (start, end) = (
        [round(datetime.fromisoformat(edge).timestamp() * SECOND) for edge in window[:2]]
        for window in (answer.old_window, sketch.window())
    )
    assert (old_end - old_start, old_end) == (length * SECOND, start)
    start = end - length * SECOND  # the window may also name an empty stretch before this
    assert old_end <= start
    assert max(times) - end < length * SECOND / 32
    assert not any(old_end <= time < start for time in times)
    keyed = [(key, second * SECOND) for key, second in rows]
    stop = end + (sketch.window().records > sum(start <= time < end for time in times))
    old = [key for key, time in keyed if old_start <= time < old_end]
    new = [key for key, time in keyed if start <= time < stop]
    assert changes_in(answer) == true_changes(old, new)


@given(st.integers(1, 300), st.integers(0, 300), st.randoms(use_true_random=True))
def test_diff_counts_exactly_two_runs_of_records_of_one_length(length, more, rng):
    keys = rng.choices("abc", k=2 * length + more)
    sketch = fed(Paired(MisraGries(), length), keys)
    answer = sketch.answer(Question())
    old, new = (keys[each.start - 1 : each.end] for each in (answer.old_window, sketch.window()))
    assert length * 31 / 32 <= len(old) == len(new) <= length
    assert len(keys) - sketch.window().end <= length / 32
    assert changes_in(answer) == true_changes(old, new)


@pytest.mark.parametrize(("hosts", "size"), [(25_000, 10), (500, 500)])
def test_top_distinct_is_not_biased_by_picking_the_luckiest(hosts, size):
    names = [b"%d" % (pair // size) for pair in range(hosts * size)] + [b"scanner"] * 5000
    keys, ordinary, scanner = Text.of(names), [], []
    for seed in range(15):
        sketch = Spread(keep=5000)
        sketch.update(
            Batch(len(keys), keys=keys, pairs=random_hashes(random.Random(seed), len(keys)))
        )
        first, *others = sketch.answer(Question()).items
        assert first[0] == b"scanner"
        scanner.append(first[1].estimate)
        ordinary += [value.estimate for _, value in others]
    assert sum(scanner) / len(scanner) == pytest.approx(5000, rel=0.1)
    assert sum(ordinary) / len(ordinary) == pytest.approx(size, rel=0.5 if size == 10 else 0.15)


HOSTS = lines(f"host{pair // 10} {pair}" for pair in range(50_000))
TOP = "top -f 1 --distinct 2 --error 0.03"


def scanner(values):
    return lines(f"scanner {value}" for value in range(values))


def test_top_distinct_lists_and_alerts_only_on_what_the_bounds_support():
    result = run(f"{TOP} --min-count 300", HOSTS + scanner(3000))
    assert [key for _, key in result.rows] == ["scanner"]
    assert "keys may be missing" in result.err
    run(f"{TOP} --fail-above 100", HOSTS)
    (item,) = report(f"{TOP} -k 1 --save s", HOSTS + scanner(3000))["items"]
    for line in ("top --sketch s", "merge s"):
        run(f"{line} --fail-above {item['lower'] - 1}", code=3)
        assert "straddle" in run(f"{line} --fail-above {item['lower']}").err
    assert item["lower"] < item["estimate"]
    grouped = "".join(f"{line} g\n" for line in (HOSTS + scanner(3000)).splitlines())
    run(f"{TOP} --by 3 --fail-above {item['lower'] - 1}", grouped, code=3)
    run(f"{TOP} --by 3 --fail-above {item['lower']}", grouped)


def test_top_distinct_verified():
    write("log", HOSTS + scanner(500) * 2)
    first, second = report(f"{TOP} --verify -k 2 log")["items"]
    assert first == {"key": "scanner", "estimate": 500, "lower": 500, "upper": 500, "confidence": 1}
    assert (second["lower"], second["upper"]) == (10, 10)
    assert run(f"{TOP} --verify --min-count 300 log").rows == [["500", "scanner"]]
    assert run(f"{TOP} --verify --min-count 1e9 log").rows == []
    assert "needs files" in run(f"{TOP} --verify", "a b\n", code=2).err


@pytest.mark.parametrize(
    "options",
    [
        {"fp_rate": 0.01},
        {"fp_rate": 0.2},
        {"fp_rate": 0.05, "counting": True},
        {"fp_rate": 0.1, "capacity": 30_000},
    ],
)
def test_the_bounds_on_the_keys_of_a_bloom_filter(options):
    held = 0
    for seed in range(60):
        bloom, hashes = ScalableBloomFilter(**options), random_hashes(random.Random(seed), 30_000)
        for _ in range(2):  # so that the count of records is no bound
            bloom.update(Batch(30_000, hashes=hashes))
        keys = bloom.answer(Question()).facts["keys"]
        held += keys.lower <= 30_000 <= keys.upper
    assert held >= 54  # a true 95% falls short of this 3 times in 100


def test_the_keys_of_the_library_s_growing_filter():
    keys = BloomFilter(fp_rate=0.01).update(range(100_000)).report()["keys"]
    assert keys["lower"] <= 100_000 <= keys["upper"]
