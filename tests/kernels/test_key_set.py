from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import laid_out, packed
from tests.kernels.comparing import keys, native, pure


def hashed(values):
    column = laid_out(values)
    return *column, native.hash_keys(*column)


def key_sets_agree(added, asked, limit):
    outcomes = []
    for key_set in (native.KeySet(), pure.KeySet()):
        taken = key_set.add(*hashed(added), limit)
        outcomes.append(
            (taken, len(key_set), key_set.hashes(), key_set.find(*hashed(asked + added)))
        )
    assert outcomes[0] == outcomes[1]


@given(keys, keys, st.integers(0, 70))
def test_key_sets(added, asked, limit):
    key_sets_agree(added, asked, limit)


def test_a_key_set_grows_and_takes_long_keys():
    added = [b"%d" % n * (1 + n % 90) for n in range(3000)] + [b"x" * n for n in range(250, 260)]
    key_sets_agree(added, [key + b"x" for key in added], 10**6)


def test_keys_with_the_same_hash_are_told_apart():
    key_set = native.KeySet()
    key_set.add(*laid_out([b"ab", b"cd"]), bytes(32), 10)
    assert key_set.find(*laid_out([b"a", b"cd", b"ce", b"ab"]), bytes(64)) == packed("I", [1, 3])
