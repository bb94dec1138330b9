"""The kernels of typed conditions, formulas and shapes agree with their reference kernels."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.expressions.units import notation
from streamcli.expressions.zones import offsets_of, zone_named
from streamcli.formats.schema import UNITS
from streamcli.kernels.buffers import NO_TIME, laid_out, packed
from tests.kernels.comparing import agree, keys, native, text_of

SHAPES = [
    ("length", b""),
    ("domain", b"\2"),
    ("domain", b"\3"),
    ("quantity", notation("seconds", None, b".")),
    ("quantity", notation("seconds", UNITS["milliseconds"], b",")),
    ("quantity", notation("bytes", None, b".")),
]
WORDS = b"".join(
    word.ljust(15, b"\0") + bytes([len(word)])
    for word in (b"a", b"e", b"err", b"informational", b"warn", b"warning", b"z" * 15)
)
OFFSETS = offsets_of(zone_named("Australia/Lord_Howe"))
CYCLES = [(3_600_000_000, 24), (86_400_000_000, 7)]
QUANTITIES = text_of(
    *b"0 1 5 59 60 999999999 . , - + : :00 :07:5 ms s m H w b KiB MB pi e3 E-5 e+19 e-400".split(),
    b" ",
    "\u00b5s".encode(),
    most=7,
)
HOSTS = text_of(*b"< > @ a@b, . .. a B example.com 1.2.3.4 :: [ ] :80 // / http: -".split(), most=8)
LEVELS = text_of(*b"WARN warn ing Err E [ ] : @ Z informational \0".split(), b"z" * 15, most=3)
ADDRESSES = text_of(*b"10.0.0.1 9.0.0.1 ::1 ::ffff:10.0.0.1 :80 0".split(), most=2)
NUMBERS = st.floats() | st.sampled_from([0.0, -0.0, 1.0, 2.0**53, 1e308, math.nan])
TIMES = st.integers(-(2**63), 2**63 - 1) | st.sampled_from([NO_TIME, 0, 1])


@given(st.lists(QUANTITIES | HOSTS | st.text().map(str.encode), max_size=40))
def test_shapes(values):
    for name, argument in SHAPES:
        agree("apply_shape", name, *laid_out(values), argument)
        agree("read_quantities", *laid_out(values), argument)
        agree("read_quantities", *laid_out(values[:1]), argument)  # less often one is too large


@given(st.lists(LEVELS, max_size=30), keys)
def test_lookups(values, others):
    agree("find_words", *laid_out(values + others), WORDS)
    agree("rows_among", *laid_out(values + others), *laid_out(others[:2] + values[:1]))


@given(st.lists(st.tuples(ADDRESSES | HOSTS, ADDRESSES), max_size=30))
def test_pairs_of_texts(pairs):
    left, right = (laid_out([pair[side] for pair in pairs]) for side in (0, 1))
    agree("compare_texts", *left, *right)
    agree("compare_addresses", *left, *right)


@given(st.lists(st.tuples(NUMBERS, NUMBERS), max_size=30))
def test_pairs_of_numbers(pairs):
    left, right = (packed("d", [pair[side] for pair in pairs]) for side in (0, 1))
    agree("compare_numbers", left, right)
    for sign in "+-*/":
        agree("calculate", sign, left, right)


@given(st.lists(st.tuples(TIMES, TIMES), max_size=30))
def test_pairs_of_times(pairs):
    left, right = (packed("q", [pair[side] for pair in pairs]) for side in (0, 1))
    agree("compare_times", left, right)
    agree("seconds_between", left, right)


@given(st.lists(st.integers(-(2**55), 2**55) | st.just(NO_TIME), max_size=30), st.integers(0, 9))
def test_cycles(times, step):
    neighbours = [time + turn * 10**step for time in times[:3] if time > 0 for turn in range(5)]
    for cycle in CYCLES:
        agree("cycle_slots", packed("q", times + neighbours), OFFSETS, *cycle)


@given(st.lists(st.floats() | st.floats(-7e10, 3e11) | st.floats(0, 2e9), max_size=30))
def test_timestamps(seconds):
    for offsets in (OFFSETS, *map(offsets_of, map(zone_named, ("UTC", "Africa/Monrovia")))):
        agree("format_local_times", packed("d", seconds), offsets)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("compare_numbers", (bytes(8), bytes(16))),
        ("compare_times", (bytes(16), bytes(8))),
        ("seconds_between", (bytes(8), b"")),
        ("calculate", ("%", bytes(8), bytes(8))),
        ("compare_texts", (b"", bytes(8), b"", bytes(16))),
        ("find_words", (b"", b"", b"")),
        ("format_local_times", (bytes(8), b"")),
        ("cycle_slots", (bytes(8), b"", 1, 1)),
        ("cycle_slots", (bytes(8), bytes(16), 0, 1)),
    ],
)
def test_arguments_are_checked_at_the_boundary(name, arguments):
    with pytest.raises(ValueError):
        getattr(native, name)(*arguments)
