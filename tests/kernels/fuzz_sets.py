"""The fuzzing targets for ribbon filters and exact sets, which `fuzz.py` runs."""

import random

from streamcli.kernels.buffers import RIBBON_SHARD, varint
from streamcli.sketches.answers import Question
from streamcli.sketches.encoding import packed_sections
from streamcli.sketches.membership.ribbon import RibbonFilter
from streamcli.sketches.registry import restore, state_of
from tests.kernels import test_packing
from tests.kernels.comparing import agree
from tests.kernels.test_key_set import key_sets_agree
from tests.kernels.test_ribbon_kernels import partitions_agree, shards_agree

RATES = [0.5, 0.3, 0.1, 0.001, 1e-15]
ASKED = random.Random(0).randbytes(16 * 12)


def _sound_numbers(fp_rate, shards):
    """The section of numbers of a well-formed filter, whose shards have one or two blocks."""
    blocks = [1 + shard % 2 for shard in range(shards)]
    columns, wider = RibbonFilter(fp_rate)._columns(shards)
    size = 8 * sum(each * (columns + (at < wider)) for at, each in enumerate(blocks))
    numbers = [40, shards, *(number for each in blocks for number in (each, 0)), size]
    return b"".join(map(varint, numbers)) + random.Random(size).randbytes(size)


def ribbon_decoder(option, data):
    """It reads the data as a filter's numbers, as changes to sound ones, or as a whole payload."""
    fp_rate, way = RATES[option % len(RATES)], option // len(RATES) % 6
    numbers = data
    if way < 4:
        numbers = bytearray(_sound_numbers(fp_rate, 1 << way))
        for place, value in zip(data[:8:2], data[1:8:2], strict=False):
            numbers[place : place + 1] = [value]
    payload = data if way == 5 else b"".join(packed_sections([numbers, b"", b"", b"", b""]))
    description = RibbonFilter(fp_rate).describe()
    try:
        ribbon = restore(description, memoryview(bytearray(payload)))
    except ValueError:
        return
    agree("ribbon_find", ribbon._solved().words, ribbon._solved().shards, ASKED)
    assert ribbon.answer(Question()).facts["fp_rate"] <= fp_rate
    assert restore(description, memoryview(state_of(ribbon))).find(ASKED) == ribbon.find(ASKED)


def set_kernels(option, data):
    """It takes the data as hashes, as keys, and as a table of shards that nothing has checked."""
    hashes = data[: len(data) // 16 * 16]
    partitions_agree(hashes, option % 33, option % 5)
    shards_agree(hashes, ASKED, 1 + option % 3, option, 1 + option % 64)
    shards = hashes[: RIBBON_SHARD.size * (option % 3)]
    test_packing.same_outcome("ribbon_find", hashes, shards, ASKED)
    key_sets_agree(data.split(b"\n"), data.split(b" "), option)
