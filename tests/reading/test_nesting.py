"""--records through nested arrays, and the fields of the objects around an item."""

import json

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from tests.batches import scanned
from tests.running import counts, report, run, write

names = st.none() | st.text('ab"\\\n\x1eü', min_size=1, max_size=3)


def objects(**members):
    """Objects with their members in any order, so that a name may follow the array."""
    pairs = st.fixed_dictionaries(members).flatmap(lambda each: st.permutations(list(each.items())))
    return pairs.map(dict)


items = objects(id=st.integers(0, 9))
scopes = objects(name=names, b=st.lists(items, max_size=3), other=st.just({"b": [{"id": -1}]}))
documents = st.lists(objects(name=names, a=st.lists(scopes, max_size=3)), min_size=1, max_size=4)


def flattened(tree):
    """Each item, and the nearest name around it."""
    return [
        (item, scope["name"] or document["name"])
        for document in tree
        for scope in document["a"]
        for item in scope["b"]
    ]


def assert_reads(data, tree, **options):
    expected = flattened(tree)
    assert list(map(json.loads, scanned(data, records="a.b", **options)[1])) == [
        item for item, _ in expected
    ]
    keys, records, _ = scanned(data, records="a.b", field=("^name",), **options)
    assert list(zip(map(json.loads, records), map(bytes.decode, keys), strict=True)) == [
        (item, name) for item, name in expected if name
    ]


@given(documents, st.sampled_from([None, 1]), st.booleans(), st.integers(1, 300))
def test_json_as_python_flattens_it(tree, indent, is_array, block):
    texts = [json.dumps(each, indent=indent) for each in ([tree] if is_array else tree)]
    assert_reads("\n".join(texts).encode(), tree, block=block)


@given(documents, st.integers(1, 3))
def test_parquet_as_python_flattens_it(tree, rows):
    item_list = pa.list_(pa.struct({"id": pa.int8()}))
    scope = pa.struct({"name": pa.string(), "b": item_list})
    schema = pa.schema({"name": pa.string(), "a": pa.list_(scope)})
    stream = pa.BufferOutputStream()
    parquet.write_table(pa.Table.from_pylist(tree, schema), stream, row_group_size=rows)
    assert_reads(stream.getvalue().to_pybytes(), tree)


ORDERS = [
    {"at": "2025-03-10T06:00:00Z", "shop": {"city": "Oslo"}, "lines": [{"n": 1}, {"n": 2}]},
    {"at": "2025-03-11T06:00:00Z", "shop": {"city": "Rome"}, "lines": [{"n": 4}]},
]


@pytest.fixture(params=["orders.json", "orders.parquet"])
def orders(request):
    write("orders.json", json.dumps(ORDERS))
    parquet.write_table(pa.Table.from_pylist(ORDERS), "orders.parquet")
    return request.param


def test_a_field_of_a_parent_serves_wherever_a_field_does(orders):
    lines = f"--records lines {orders}"
    assert counts(f"-f ^shop.city:lower -w n {lines}") == {"oslo": 3, "rome": 4}
    assert run(f"sample --where '^shop.city = Rome' {lines}").out.replace(" ", "") == '{"n":4}\n'
    assert [row[1] for row in run(f"count --per 1d --time ^at {lines}").rows] == ["2", "1"]
    run(f"top -f ^shop.city --update s --resume {lines}")
    assert counts(f"--update s --resume {orders}") == {"Oslo": 2, "Rome": 1}
    assert "has no field '^town'" in run(f"top -f ^town {lines}", code=1).err
    assert "has no array at 'shop'" in run(f"count --records shop {orders}", code=1).err


def test_a_member_of_a_struct_or_a_parent_is_a_field_after_an_ordering(orders):
    rows = [{"most": 2, "lines": [{"n": n, "stock": {"left": 1}} for n in (1, 2, 10)]}]
    write("orders.json", json.dumps(rows))
    parquet.write_table(pa.Table.from_pylist(rows), "orders.parquet")
    assert run(f"count --where 'n > ^most' --records lines {orders}").out == "1\n"
    assert run(f"count --where 'n > stock.left' --records lines {orders}").out == "2\n"


def test_a_value_outside_any_object_is_no_item():
    result = run("count --records a", '7 "x" {"a":[1,2]} null')
    assert result.out == "2\n" and "skipped 3 records" in result.err
    assert "no array at 'a'" in run("count --records a @flows.csv", code=1).err


def test_items_that_are_no_objects():
    parquet.write_table(pa.table({"tags": [["p", "q"], None, ["p"]]}), "t")
    result = run("top --records tags t")
    assert (
        result.rows == [["2", '"p"'], ["1", '"q"']] and "row 2: the row has no array" in result.err
    )


def test_records_wait_for_a_later_member_only_within_the_limit():
    items = json.dumps([{"n": 1}] * 200_000)
    command = "top -f ^id --records items --max-record 10000"
    assert run(command, f'{{"id":7,"items":{items}}}').rows == [["200000", "7"]]
    assert "wait for ^id" in run(command, f'{{"items":{items},"id":7}}', code=1).err


def test_profile_shows_an_array_as_an_array(orders):
    run(f"profile --save s {orders}")
    for source in (orders, "--sketch s"):
        types = {each["name"]: each["type"] for each in report(f"profile {source}")["fields"]}
        assert types == {"at": "time", "lines": "array", "shop.city": "text"}
        assert "give --records lines" in run(f"profile {source}").err
    assert "give --records a.b" in run("profile --records a", '{"a":[{"b":[1]}]}').err
