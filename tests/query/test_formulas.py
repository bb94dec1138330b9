"""--let and --null."""

import json
import math
import operator
from collections import Counter
from decimal import Decimal
from io import BytesIO

import pyarrow as pa
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pyarrow import parquet

from streamcli import HeavyHitters, InputError, ParameterError, Query, Stats
from tests.query.test_typed_conditions import ACCESS
from tests.running import counts, lines, report, run, write

OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
CELLS = ["0", "1", "-2.5", "0.1", "3", "1e300", "7e-9", "", "n/a"]
ROWS = [{"a": a, "b": b} for a in CELLS for b in CELLS]
MISSING, UNUSABLE = "missing", "unusable"


def cell(row, name):
    return {"": MISSING, "n/a": UNUSABLE}.get(row[name]) or float(row[name])


def is_positive(row, name):
    value = cell(row, name)
    return value if value == UNUSABLE else float(value != MISSING and value > 0)


def operation(sign, left, right):
    """Returns the text, with only the brackets that it needs, its precedence and its function."""
    precedence = 1 if sign in "+-" else 2

    def value(row):
        both = left[2](row), right[2](row)
        for fault in (UNUSABLE, MISSING):
            if fault in both:
                return fault
        result = math.inf if sign == "/" and not both[1] else OPERATIONS[sign](*both)
        return result + 0.0 if math.isfinite(result) else UNUSABLE

    first = f"({left[0]})" if left[1] < precedence else left[0]
    second = f"({right[0]})" if right[1] <= precedence else right[0]
    return f"{first}{sign} {second}", precedence, value


leaves = st.sampled_from(
    [
        *((name, 3, lambda row, name=name: cell(row, name)) for name in "ab"),
        *((text, 3, lambda _, text=text: float(text)) for text in ("2", "0.5", "1e10", "-3")),
        ("`b`", 3, lambda row: cell(row, "b")),
        ("(a > 0)", 3, lambda row: is_positive(row, "a")),
    ]
)
formulas = st.recursive(
    leaves, lambda inner: st.builds(operation, st.sampled_from("+-*/"), inner, inner), max_leaves=6
)


def as_key(number):
    return str(int(number) if number.is_integer() and abs(number) < 2**63 else number)


@given(formulas, st.booleans())
def test_as_plain_python_has_it(formula, is_json):
    text, _, value = formula
    table = (
        [*map(json.dumps, ROWS)] if is_json else ["a,b,c", *(f"{r['a']},{r['b']},c" for r in ROWS)]
    )
    results = list(map(value, ROWS))
    assume(set(results) != {UNUSABLE})  # which fails the run
    query = Query(
        HeavyHitters(),
        let=f"x=({text}) * 1",
        field="x",
        where="x >= -1e308",
        k=99,
        format="jsonl" if is_json else "csv",
    )
    sketch = query.run(BytesIO(lines(table).encode())).report()
    expected = Counter(as_key(each) for each in results if type(each) is float)
    assert {item["key"]: item["estimate"] for item in sketch["items"]} == expected
    assert sketch["skipped"] == results.count(UNUSABLE)


def values_of(definition, text, **options):
    query = Query(HeavyHitters(), let=definition, field="x", **options)
    return sorted(item["key"] for item in query.run(BytesIO(text.encode())).report()["items"])


@pytest.mark.parametrize(
    ("definition", "text", "values"),
    [
        ("x=end-start", "start,end\n2025-03-10T09:00:00+09:00,2025-03-10 00:01:30.5\n", ["90.5"]),
        ("x=end - start", "start,end\n1,3\n2025-03-10,2025-03-11\n", ["2", "86400"]),
        ("x=b - a", '{"a":"1741586924000000001","b":1741586924000000100}\n', ["99"]),
        ('x=(time - "2015-05-18") / 3600', ACCESS, ["1.5", "25.5", "49.5"]),
        ("x=ip = 10.0.0.0/8 and bytes > 1MB", ACCESS, ["0", "1"]),
        ("x=ip:net=8", ACCESS, ["10.0.0.0/8", "9.0.0.0/8"]),
        ("x=$1 * `2` + 2:length", "3 10\n", ["32"]),
        ("x=`time-taken` * 1000", "time-taken\n0.5\n", ["500"]),
        ("x=t:seconds * -2", "t\n1m30s\n", ["-180"]),
        ("x=t:seconds", "t\n5e-05\n1.5E+3\n1e-10\n", ["0", "0.00005", "1500"]),
        ("x=n:size", "n\n1e+06\n2.5e0\n", ["1000000", "3"]),
        (["a=a * 2", "x=a + a"], "a\n1\n", ["4"]),
        (["d=end - time", "x=d > 1"], "time,end\n1,2\n1,3\n", ["0", "1"]),
        (["d=duration + 1", "x=d > 1m"], ACCESS, ["0", "1"]),
    ],
)
def test_ways_to_write_it(definition, text, values):
    assert values_of(definition, text) == values


def test_a_decimal_comma_is_for_the_input_alone():
    table = "a;t\n1,5;1,5s\n"
    assert values_of("x=a * 0.5 + t:seconds", table, decimal_comma=True) == ["2.25"]


@pytest.mark.parametrize(
    ("definition", "rest", "words"),
    [
        ("bytes / 8", "bytes / 8", "expected a name"),
        ("x=bytes +", "", "expected a number"),
        ("x=(bytes", "", "`)`"),
        ("x=bytes ** 2", "* 2", "expected a number"),
        ("x=bytes / 1MB", "1MB", "no number"),
        ("x=bytes + 1 > 2", "> 2", "another let"),
        ("x=__import__('os')", "('os')", "expected one of"),
        ("x=bytes / 0", "/ 0", "divides by zero"),
        ("x=time + time", "time + time", "'time' is a time"),
        ("x=time - bytes", "time - bytes", "'time' is a time"),
        ("x=2 * ip", "ip", "'ip' is an address"),
        ("x=bytes + duration", "+ duration", "in bytes, and the other in seconds"),
        ("x=bytes - 2025-03-01", "2025-03-01", "a date goes in quotes"),
        ('x=time - "soon"', '"soon"', "not a timestamp"),
        ("x=1 + (ip > 5)", "5)", "'ip' is an address"),
        ("x=1 + path:lenght", "lenght", "Did you mean 'length'"),
    ],
)
def test_a_formula_that_makes_no_sense_is_refused(definition, rest, words):
    with pytest.raises(ParameterError) as refusal:
        Query(Stats(), let=definition, field="x").run(BytesIO(ACCESS.encode()))
    problem, shown, caret = str(refusal.value).splitlines()
    assert shown[caret.index("^") :] == rest
    assert words in problem


def test_a_name_with_a_hyphen_is_not_taken_for_a_subtraction():
    refusal = run("stats --let x=a-b*2 -f x", "a,b,a-b\n3,1,7\n", code=2)
    assert "write the field as `a-b`" in refusal.err


def test_limits_are_refused_at_once():
    assert "at most 32 deep" in run(f"stats --let 'x={'(' * 5000}a'", code=2).err
    assert "at most 100 operators" in run(f"stats --let 'x={'a+' * 5000}a'", code=2).err
    assert report(f"stats -f x --let 'x={'a+' * 100}a'", "a\n1\nx\n")["sum"] == 101


def test_a_record_without_a_result_is_skipped_and_reported():
    table = "a,b\n1,2\n1,0\nx,1\n"
    result = run("stats --let 'r=a / b' -f r", table)
    assert result.rows[:2] == [["count", "1"], ["sum", "0.5"]]
    assert "skipped 2 records; the first is stdin:3: division by zero" in result.err
    assert "division by zero" in run("stats --let 'r=a / b' -f r --strict", table, code=1).err
    assert not run("stats --let 'r=a / b' -f r --where 'b != 0 and a != x'", table).err
    mistyped = run("stats --let 'failed=stats >= 500' -f failed", '{"status":500}\n', code=1)
    assert "Did you mean 'status'" in mistyped.err


def test_a_field_of_let_serves_wherever_a_field_does():
    table = "k,n,t\na,1,1741564800\na,3,1741568400\nb,4,1741568401\n"
    assert counts("--let 'w=n * 2' -f k -w w", table) == {"a": 8, "b": 8}
    assert run("count --let 'big=n > 2' --by big", table).rows == [["1", "2"], ["0", "1"]]
    assert run("dedupe --let 'big=n > 2' -f big", table).out == table[: table.index("b,4")]
    periods = run("count --let 'later=t + 3600' --time later --per 1h", table).rows
    assert periods == [["2025-03-10T01:00:00Z", "1"], ["2025-03-10T02:00:00Z", "2"]]
    fields = report("profile --let 'w=n * 2'", table)["fields"]
    assert [field["name"] for field in fields] == ["k", "n", "t", "w"]
    fields = report("profile --let 'w=n * 2'", '{"n":2}\n')["fields"]
    assert [(field["name"], field["max"]) for field in fields] == [("n", 2), ("w", 4)]


BILL = "tag,cost\nNULL,1\na,NULL\n\\N,2\na,4\n"


def test_null_makes_a_text_missing():
    assert run(r"count --null NULL --null '\N' --where 'has tag'", BILL).out == "2\n"
    result = run("count --null NULL --where 'cost > 1'", BILL)
    assert (result.out, result.err) == ("2\n", "")
    assert "'NULL' is a missing value" in run("top -f tag --null NULL", BILL).err
    assert run("distinct --null -", "a\n-\n").out == "1\n"
    assert run("count --null -", "a\n-\n").out == "2\n"
    assert report("stats -f a --null -1 --decimal-comma", '{"a":-1}\n{"a":1.5}\n')["sum"] == 1.5


def test_a_used_field_with_null_gets_a_note():
    notes = run("top -f tag", BILL).err.splitlines()
    assert [note.partition("give ")[2] for note in notes] == ["--null NULL", r"--null '\N'"]
    assert not run("count --format csv", BILL).err
    assert not run("count --where 'cost != NULL'", BILL).err


def test_profile_shows_nulls_and_obeys_null():
    assert "the fields 'cost', 'tag' have the value NULL" in run("profile", BILL).err
    for text in (BILL, '{"tag":"a","cost":"NULL"}\n' + '{"cost":1}\n' * 3):
        _, cost = report("profile --null NULL", text)["fields"]
        assert (cost["type"], cost["present"]) == ("number", 3)


def test_they_are_kept_with_a_sketch():
    write("bill.csv", BILL)
    run("stats --let 'c=cost * 10' -f c --null NULL --update s --resume bill.csv")
    write("bill.csv", BILL + "b,3\nb,NULL\n")
    assert report("stats --update s --resume bill.csv")["sum"] == 100
    assert "with --let c=cost * 10" in run("stats --let c=cost --update s", code=2).err
    assert "with --null NULL" in run("stats --null x --update s", code=2).err
    run("stats --let 'c=cost * 2' -f c --null NULL --save t bill.csv")
    assert "different --let" in run("merge s t").err


def test_the_zone_of_a_shape_is_kept_with_its_sketch():
    run("top -f time:hour --timezone Asia/Tokyo --save s", ACCESS)
    assert counts("--update s", ACCESS) == {"10": 6}
    assert "--timezone Asia/Tokyo" in run("top --timezone UTC --update s", code=2).err
    run("top -f time:hour --save t", ACCESS)
    assert "different --timezone" in run("merge s t").err


def test_in_a_job():
    questions = {
        "shared": "stats -f kb",
        "own": "stats --let 'bits=kb * 8' -f bits --where 'time < 2015-05-18T11:00'",
        "hours": "top -f time:hour",
    }
    write("job.toml", lines(["[questions]", *(f'{n} = "{q}"' for n, q in questions.items())]))
    answers = run("run job.toml --let 'kb=bytes / 1000' --timezone Asia/Tokyo --plain", ACCESS).rows
    assert ["shared", "max", "1048.577"] in answers
    assert ["own", "sum", "7999.992"] in answers
    assert ["hours", "3", "10"] in answers


def test_a_ratio_of_two_units_of_time_is_refused():
    columns = {"a": pa.array([1500], pa.duration("ms")), "b": pa.array([2], pa.duration("s"))}
    parquet.write_table(pa.table(columns | {"n": [3000]}), "t.parquet")
    with pytest.raises(ParameterError, match=r"in milliseconds.*:seconds"):
        Query(Stats(), let="x=a / b", field="x").run("t.parquet")
    assert counts("--let 'x=a:seconds / b' -f x t.parquet") == {"0.75": 1}
    assert counts("--let 'x=n:size / b' -f x t.parquet") == {"1500": 1}


@pytest.mark.parametrize("formula", ["a - b", "b - a"])
@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2025-03-10,NULL", "'NULL' is a missing value"),
        ("2025-03-10,", "no field 'b'"),
        ("2025-03-10,soon", "'soon' is not a time"),
        ("3,many", "'many' is not a finite number"),
        ("3,01/02/2025", "if it is a date, give --time-format"),
    ],
)
def test_a_failed_subtraction_blames_the_right_side(formula, row, reason):
    write("t.csv", f"a,b\n1,2\n{row}\n")
    assert reason in run(f"top --let 'x={formula}' -f x --null NULL t.csv").err


def test_dates_of_digits_that_subtract_as_numbers_get_a_note():
    write("t.csv", "start,end,cost\n20250228,20250301,5\n")
    command = "top -f x --time-format %Y%m%d t.csv --let"
    assert "subtracted as numbers" in run(f"{command} 'x=end - start'").err
    assert not run(f"{command} 'x=end - cost'").err
    advised = '(end - "2000-01-01") - (start - "2000-01-01")'
    assert run(f"{command} 'x={advised}'").out == "1\t86400\n"


@pytest.mark.parametrize("right", ["b*2", "b+1", "a-b", "b/2", "1024*1024"])
def test_arithmetic_in_a_condition_is_not_ordered_as_a_word(right):
    write("t.csv", "a,b\n1,2\n")
    with pytest.raises(ParameterError, match="does no arithmetic"):
        Query(Stats(), where=f"a < {right}", field="a").run("t.csv")
    assert counts("-f a --where 'a < eu-west-1' t.csv") == {"1": 1}


@pytest.mark.parametrize("text", ["a,b\n1,2\n", '{"a":1,"b":2}\n'])
def test_arithmetic_that_is_taken_for_a_field_points_to_let(text):
    with pytest.raises(InputError, match=r"To calculate a\+b, give the result a name"):
        Query(Stats(), where="a+b>2", field="a").run(BytesIO(text.encode()))


@pytest.mark.parametrize(
    ("values", "marker", "kept"),
    [
        ([-999.0, 5.0], "-999.0", "5"),
        ([-999, 5], "-999.00", "5"),
        ([Decimal("-999.00"), Decimal("5.00")], "-999", "5.00"),
        (pa.array([-99.9, 5], pa.float32()), "-99.9", "5"),
        ([math.nan, 5.0], "nan", "5"),
        ([2**63 - 1, 2**63 - 2], str(2**63 - 1), str(2**63 - 2)),
    ],
)
def test_a_stored_number_is_null_by_its_value(values, marker, kept):
    parquet.write_table(pa.table({"n": values}), "t.parquet")
    assert counts(f"-f n --null {marker} --null NULL t.parquet") == {kept: 1}
