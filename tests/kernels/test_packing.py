"""The codings of payloads and the kernels of `profile`, against their reference implementations."""

from itertools import accumulate

from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import laid_out, packed
from tests.kernels.comparing import agree, hashes, keys, native, pure, words
from tests.kernels.test_expressions import values


def same_outcome(name, *arguments):
    """Both implementations refuse, or both give the same."""
    outcomes = []
    for module in (native, pure):
        try:
            outcomes.append(getattr(module, name)(*arguments))
        except ValueError:
            outcomes.append(None)
    assert outcomes[0] == outcomes[1]


@given(st.lists(st.sets(words | st.integers(0, 9)).map(sorted)))
def test_sets(sets):
    held = packed("Q", [word for each in sets for word in each])
    ends = packed("I", accumulate(map(len, sets)))
    agree("sorted_rows", held)
    assert agree("unpool_sets", *agree("pool_sets", held, ends)) == (
        held,
        ends,
    )


@given(keys, st.binary(), st.binary())
def test_texts_and_damage(texts, a, b):
    texts = sorted([*texts, b"x" * 200, b"x" * 300])
    for shares in (True, False):
        coded = agree("front_code", *laid_out(texts), share_prefixes=shares)
        assert agree("front_decode", *coded, len(texts))[:2] == laid_out(texts)
    same_outcome("decode_counts", a, 2)
    same_outcome("front_decode", a, b, 2)
    same_outcome("unpool_sets", a, b)


@given(hashes, st.binary(max_size=20), words)
def test_the_bit_matrix(some, noise, theta):
    matrix, decoded = bytearray(8 * 16), bytearray(8 * 16)
    agree("matrix_add", matrix, some)
    agree("matrix_add_coupons", matrix, pure.hll_coupons(some, 4))
    agree("theta_rows", some, theta)
    pure.matrix_add(matrix, some)
    counts = agree("matrix_counts", matrix)
    agree("matrix_decode", decoded, counts, noise)
    native.matrix_decode(decoded, counts, agree("matrix_encode", matrix, counts))
    assert decoded == matrix


@given(values, hashes)
def test_extremes(items, times):
    agree("extreme_texts", *laid_out(items))
    for counts in (None, packed("d", range(2, len(items) + 2))):
        agree("extreme_addresses", *laid_out(items), counts)
    agree("earliest_time", times)
