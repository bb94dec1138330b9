"""Ten times the input, in any one dimension, takes about ten times the work and no more.

Work is counted, not timed: the calls that Python makes, and the bytes that are split into records.
"""

import shlex
import sys
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from benchmarks.scaling import DIMENSIONS, write_input
from streamcli import kernels
from streamcli.expressions.operands import Operands
from streamcli.formats.logfmt import Logfmt
from streamcli.formats.members import Members
from streamcli.sources.read_options import ReadOptions
from tests.oracles.cases import SECONDS
from tests.oracles.in_process import streamcli

# Work that grows with the square of the size gives 100, and one that sorts gives a little over 10.
MOST_GROWTH = 13


def work_for(dimension, size, folder):
    work = {"calls": 0, "bytes": 0}
    split_records = kernels.split_records

    def count_call(frame, event, argument):
        work["calls"] += event in ("call", "c_call")

    def count_bytes(data, start, end, *others, **options):
        work["bytes"] += end - start
        return split_records(data, start, end, *others, **options)

    Path(folder).mkdir()
    with chdir(folder), patch.object(kernels, "split_records", count_bytes):
        write_input(dimension, size)
        sys.setprofile(count_call)
        try:
            outcome = streamcli(*shlex.split(dimension.command), "-j1", "in")
        finally:
            sys.setprofile(None)
    assert (outcome.code, bool(outcome.out)) == (0, True), outcome
    return work


@pytest.mark.parametrize("dimension", DIMENSIONS, ids=lambda dimension: dimension.name)
def test_work_is_linear(dimension):
    if dimension.command == "profile" and not SECONDS:
        pytest.skip("it is slow, so it runs only if ORACLE_SECONDS is set")
    # `profile` surveys 256 fields at most, and what each further one costs would hide behind that.
    base = 260 if dimension.command == "profile" else 2
    step = 100 if "Columns" in dimension.name else 20 if dimension.size > 200 else 10
    work_for(dimension, 2, "imports")
    fixed, small, large = (work_for(dimension, base + n * step, f"x{n}") for n in (0, 1, 10))
    for unit in fixed:
        assert large[unit] - fixed[unit] <= MOST_GROWTH * max(small[unit] - fixed[unit], 100), unit


def test_each_of_many_columns_is_found_without_a_search():
    """A search of a list is one call however long it takes, so this counts the comparisons."""
    compared = []

    class Name(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            compared.append(other)
            return str.__eq__(self, other)

    names = [Name(f"c{number}") for number in range(300)]
    members = Members([SimpleNamespace(name=name) for name in names])
    operands = Operands(Logfmt("wide"), ReadOptions())
    for name in names:
        assert members.find(name) == (name, "")
        operands.text(name)
    assert operands.fields == operands.used_fields == names
    assert len(compared) < 10 * len(names)
