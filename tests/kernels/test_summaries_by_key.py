"""The kernels of `top --tree` and `stats --each` agree with their reference implementations."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcli.kernels.buffers import doubles, laid_out, packed
from streamcli.kernels.prefixes import LEVELS
from tests.kernels.comparing import agree, native, pure, text_of

PIECES = (b"/", b"/", b"a", b"\4", b"\6", b"\0" * 7, b"10.0.0.1", b"::", b"http:", b"?", b"8")
weights = st.sampled_from([0, 1, 1, 0.1, 7, 2.0**40])
values = st.sampled_from([0.0, 1.0, 0.1, -0.3, 1e16, -1e16, 1.7e308])


def assert_same_trees(keys, weights, keep):
    """Counts keys of any form twice, with the tables packed in between."""
    results = []
    for module in (native, pure):
        root, *below = tables = [module.Tally() for _ in range(LEVELS)]
        floors = bytes(8 * LEVELS)
        for most in (keep + 2, keep):  # the second is as after a merge
            ahead = module.tally_keys(*laid_out(keys)) if most == keep else None
            floors = root.count_prefixes(
                tuple(below), *laid_out(keys), weights, most, floors, ahead
            )
            for table in tables:
                table.compact()
        results.append((floors, [table.columns() for table in tables]))
    assert results[0] == results[1]


def assert_same_totals(rows, keep, *, are_ranges):
    """Adds rows of a hash and two doubles twice, the second time to what the first left."""
    added = [packed(code, [row[at] for row in rows]) for at, code in enumerate("Qdd")]
    results = []
    for module in (native, pure):
        state = (b"", b"", b"", 2**64 - 1)
        for _ in range(2):
            state = module.merge_key_totals(
                *state[:3], *added, state[3], keep, are_ranges=are_ranges
            )
        # As text, since the sign of a NaN is not defined.
        results.append((state[0], repr(doubles(state[1] + state[2]).tolist()), state[3]))
    assert results[0] == results[1]


@settings(max_examples=40)
@given(st.lists(st.tuples(text_of(*PIECES, most=16), weights), max_size=40), st.integers(1, 4))
def test_the_tree(rows, keep):
    texts = [text for text, _ in rows]
    agree("apply_shape", "prefix_key", *laid_out(texts), b"")
    assert_same_trees(texts, packed("d", [weight for _, weight in rows]), keep)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 9), values, values)), st.integers(0, 12), st.booleans())
def test_the_totals(rows, keep, are_ranges):
    spread = [(word * (2**64 - 1) // 9, first, second) for word, first, second in rows]
    assert_same_totals(spread, keep, are_ranges=are_ranges)


@settings(max_examples=40)
@given(st.lists(st.sampled_from([b"0", b"7", b"07", b"99", b"255", b"256", b"1000", b"", b"1:2"])))
def test_dotted_numbers(parts):
    texts = [b".".join(parts[at : at + size]) for at in range(len(parts)) for size in (3, 4, 5)]
    agree("apply_shape", "prefix_key", *laid_out([*texts, b" " * 20]), b"")


def test_tables_large_enough_for_the_quick_path():
    rng = random.Random(1)
    keys = [b"\4" + bytes(rng.choices(range(7), k=4)) for _ in range(2000)]
    assert_same_trees(keys, packed("d", rng.choices([1, 2.5, 0], [60, 39, 1], k=2000)), 100)


def test_one_table_cannot_serve_two_levels():
    table = native.Tally()
    with pytest.raises(ValueError, match="of its own"):
        table.count_prefixes((table,) * (LEVELS - 1), b"", b"", None, 1, bytes(8 * LEVELS))
