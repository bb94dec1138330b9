import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import RIBBON_SHARD, packed, uint32s
from tests.kernels.comparing import agree, hashes, native, pure


def partitions_agree(added, skip, bits):
    outcomes = []
    for module in (native, pure):
        ends = module.partition_hashes(added, skip, bits, out := bytearray(len(added)))
        outcomes.append((ends, out[: 16 * uint32s(ends)[-1]]))
    assert outcomes[0] == outcomes[1]


def shards_agree(added, asked, blocks, attempt, columns):
    """Returns whether the shard has a solution."""
    if words := agree("ribbon_solve", added, blocks, attempt, columns):
        shard = RIBBON_SHARD.pack(0, blocks, attempt, columns)
        found = agree("ribbon_find", words, shard, added + asked)
        assert found.startswith(packed("I", range(len(added) // 16)))
    return bool(words)


@given(hashes, st.integers(0, 32), st.integers(0, 6))
def test_partitions(added, skip, bits):
    partitions_agree(added, skip, bits)


@given(hashes, hashes, st.integers(1, 3), st.integers(0, 255), st.sampled_from([1, 2, 3, 10, 64]))
def test_shards(added, asked, blocks, attempt, columns):
    shards_agree(added, asked, blocks, attempt, columns)


def test_a_nearly_full_shard_and_an_overfull_one():
    added, asked = (random.Random(seed).randbytes(16 * 600) for seed in (1, 2))
    assert shards_agree(added, asked, 10, 0, 4)
    assert not shards_agree(added, asked, 9, 0, 4)


@pytest.mark.parametrize("module", [native, pure])
@pytest.mark.parametrize(
    "shard", [(0, 0, 0, 1), (0, 1, 0, 0), (0, 1, 0, 65), (99, 1, 0, 2), (2**64 - 1, 1, 0, 2)]
)
def test_a_shard_outside_the_words_is_refused(module, shard):
    with pytest.raises(ValueError, match="outside"):
        module.ribbon_find(bytes(800), RIBBON_SHARD.pack(*shard), bytes(16))
