"""The fuzzing target for the kernels that read Parquet, which `fuzz.py` runs."""

import random

from streamcli.kernels.buffers import varint
from tests.kernels.test_parquet_kernels import SNAPPY, THRIFT, outcome, random_snappy, runs_agree

# Snappy's fast loop runs only far from the end, so the data also stands between sound elements.
SOUND, SOUND_SIZE = random_snappy(random.Random(0), 150)
SEEDS = [THRIFT, SNAPPY * 9, b"\x04\x00\x06\x01\x29" + bytes(range(200)), b"\2\0\0\0ab" * 9]


def _snappy_size(data):
    """Returns how many bytes the elements stand for, so that the stated size is no obstacle."""
    at = size = 0
    while at < len(data):
        kind, length = data[at] & 3, (data[at] >> 2) + 1
        extra = (max(length - 60, 0), 1, 2, 4)[kind]
        if kind == 0 and extra:
            length = int.from_bytes(data[at + 1 : at + 1 + extra], "little") + 1
        size += (data[at] >> 2 & 7) + 4 if kind == 1 else length
        at += 1 + extra + (0 if kind else length)
    return size


def parquet(option, data):
    """It takes the data as Thrift, as runs, as values after their lengths, or as Snappy."""
    way, number = option % 4, option // 4
    if way == 0:
        outcome("read_thrift", data, number % 3)
    elif way == 1:
        elements = SOUND[: 0 if number & 1 else None] + data + SOUND[: 0 if number & 2 else None]
        size = max(_snappy_size(elements) - number // 32, 0)
        outcome("decompress_snappy", varint(size) + elements, size)
    elif way == 2:
        runs_agree(data, number % 34, [3, 70, *data[-2:]])
    else:
        outcome("prefixed_spans", data, number % 3, number // 3)
