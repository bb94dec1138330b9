"""Against the Apache DataSketches library itself."""

from pathlib import Path

import datasketches as ds
import pytest

from streamcli.errors import SketchFileError
from streamcli.sketches.answers import Question
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.distinct.kmv import MinimumValues
from streamcli.store.datasketches import from_bytes, to_bytes
from tests.batches import fed
from tests.running import lines, run, write

SIZES = [0, 1, 7, 8, 300, 600, 100_000]
WIDTHS = [ds.HLL_4, ds.HLL_6, ds.HLL_8]


def with_keys(sketch, keys):
    for key in keys:
        sketch.update(str(key))
    return sketch


def united(*sketches):
    union = ds.hll_union(12)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result(ds.HLL_8)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("width", WIDTHS)
def test_imported_registers_equal_ours(size, width):
    theirs = with_keys(ds.hll_sketch(12, width), range(size))
    ours = fed(HyperLogLog(precision=12), range(size))
    for data in (theirs.serialize_compact(), theirs.serialize_updatable()):
        imported = from_bytes(data, "file")
        assert imported.as_registers(4096) == ours.as_registers(4096)
        imported.merge(ours)
        assert imported.distinct(0.95).estimate == ours.distinct(0.95).estimate


@pytest.mark.parametrize("size", SIZES)
def test_their_union_with_an_export_counts_shared_keys_once(size):
    ours = ds.hll_sketch.deserialize(to_bytes(fed(HyperLogLog(precision=12), range(size)), "", 3))
    assert ours.get_lower_bound(3) <= size <= ours.get_upper_bound(3)
    later = with_keys(ds.hll_sketch(12, ds.HLL_8), range(size // 2, 2 * size))
    earlier = with_keys(ds.hll_sketch(12, ds.HLL_8), range(size))
    mixed, native = (from_bytes(united(a, later).serialize_compact(), "") for a in (ours, earlier))
    assert mixed.as_registers(4096) == native.as_registers(4096)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("version", [3, 4])
def test_theta_bytes_are_theirs(size, version):
    theirs = with_keys(ds.update_theta_sketch(9), range(size))
    theirs.trim()
    data = theirs.compact().serialize(compress=version == 4)
    exported = to_bytes(fed(MinimumValues(keep=512), range(size)), "", version)
    read = ds.compact_theta_sketch.deserialize(exported)
    assert (list(read), read.theta64) == (list(theirs.compact()), theirs.theta64)
    assert exported[1] == data[1]
    assert from_bytes(data, "").answer(Question()).value.estimate == round(theirs.get_estimate())


def test_damaged_bytes_are_refused():
    hll, theta = (with_keys(s, range(999)) for s in (ds.hll_sketch(6), ds.update_theta_sketch(5)))
    for data in (
        hll.serialize_compact(),
        *(theta.compact().serialize(compress=c) for c in (True, False)),
    ):
        for size in range(len(data)):
            with pytest.raises(SketchFileError):
                from_bytes(data[:size], "file")
    with pytest.raises(SketchFileError, match="seed"):
        from_bytes(with_keys(ds.update_theta_sketch(seed=1), "ab").compact().serialize(), "file")


def test_the_commands():
    write("theirs", with_keys(ds.hll_sketch(14), range(100)).serialize_compact())
    assert run("import theirs --save s").out == "100\n"
    assert run("distinct -f 1 --update s", lines(range(50, 150))).out == "150\n"
    run("export s --save theirs")
    assert round(ds.hll_sketch.deserialize(Path("theirs").read_bytes()).get_estimate()) == 150
    assert "not replacing" in run("export s --save s", code=1).err
    run("top --save t", "a\n")
    assert "only hll, pcsa and kmv" in run("export t", code=1).err
