"""A row that does not fit its table is never used in silence."""

import pytest

from tests.running import counts, lines, report, run, write


@pytest.mark.parametrize("mark", [",", "\t"])
@pytest.mark.parametrize("filler", [0, 200])
def test_a_wide_row_is_malformed(mark, filler):
    data = ("name,city\nSmith, J,Oslo\nLee,Oslo,,\n" + "Ng,Oslo\n" * filler).replace(",", mark)
    result = run("top -f city", data)
    assert result.out == f"{1 + filler}\tOslo\n"
    assert "stdin:2: the row has 3 cells, and the header 2" in result.err
    assert "stdin:2" in run("top -f city --strict", data, code=1).err


@pytest.mark.parametrize(
    ("row", "doubt"), [("Bo,Oslo", "fewer cells"), ('"B"o,Oslo,1', "after its closing quote")]
)
def test_a_doubtful_row_is_used_with_a_note(row, doubt):
    data = f"name,city,n\n{row}\n"
    result = run("top -f city", data)
    assert (result.out, doubt in result.err) == ("1\tOslo\n", True)
    assert doubt in run("top -f city --strict", data, code=1).err


@pytest.mark.parametrize("line", ["count --by c", "count --format csv", "sample --format csv"])
def test_a_stray_quote_takes_no_other_rows_with_it(line):
    result = run(line, 'n,c\n"Big,Oslo\nLee,Oslo\n"Ng",Oslo\n')
    assert result.out in ("Oslo\t2\n", "2\n", 'n,c\nLee,Oslo\n"Ng",Oslo\n')
    assert "stdin:2: a stray quote" in result.err


@pytest.mark.parametrize("start", ["", "\ufeff"])
@pytest.mark.parametrize(("mark", "options"), [(",", ""), ("\t", ""), (" ", "--header")])
def test_joined_files_repeat_their_header(start, mark, options):
    data = f"{start}u,v\r\na,1\r\n{start}u,v\r\nb,2\r\n".replace(",", mark)
    result = run(f"distinct -f u {options}", data)
    assert (result.out, "stdin:3: the header is repeated" in result.err) == ("2\n", True)


def test_joined_files_with_their_columns_swapped():
    assert "another order" in run("distinct -f u", "u,v\na,1\nv,u\n2,b\n", code=1).err


@pytest.mark.parametrize("data", ["1.1.1.1,5\n2.2.2.2,7\n", "ann,oslo\nbob,oslo\n"])
def test_a_header_that_looks_like_data(data):
    write("in.csv", data)
    assert "--no-header" in run("count in.csv").err
    assert not run("count --header in.csv").err
    assert run("count --no-header in.csv").out == "2\n"


@pytest.mark.parametrize("mark", ",;")
def test_a_tsv_that_is_none(mark):
    assert counts(f"-f b {write('in.tsv', f'a{mark}b' + chr(10) + f'1{mark}2')}") == {"2": 1}


def test_a_piped_csv_gets_a_hint():
    result = run("count", "user,city\nann,Oslo\n")
    assert (result.out, "--format csv" in result.err) == ("2\n", True)
    assert not run("count", "2025-01-01 12:00:00,123 x\n" * 2).err


def test_a_tab_in_a_group_is_no_column():
    assert run("count --by a", '{"a":"x\\ty"}\n').out == "x\\ty\t1\n"
    assert run("count --by a,b", '{"a":"x\\ty","b":1}\n').out == "x\\ty\t1\t1\n"


REQUEST = '1.2.3.4 - %s [21/Dec/2026:09:05:28 +0000] "GET /x HTTP/1.1" 401 620 "-" "%s"'


def test_a_key_is_the_same_in_every_format():
    agents = [REQUEST % ("-", agent) for agent in (r"\x22\xC3\xBC\x1B", r"\"\xc3\xbc\x1b")]
    write("a.log", lines(agents))
    write("b.logfmt", r'agent="\"ü\u001b"')
    write("c.jsonl", r'{"agent":"\"\u00fc\u001b"}')
    assert counts("-f agent a.log b.logfmt c.jsonl") == {'"ü\x1b': 4}


def test_a_quoted_logfmt_key_hides_no_pair():
    assert counts("-f user", 'level=info "x user=bob y"=1 user=al\n') == {"al": 1}


@pytest.mark.parametrize("user", ["a [1] b", "- [1]", "a [21/Dec/2020:00:00:00 +0000] b"])
def test_a_user_name_may_hold_brackets(user):
    key = f"{user}\t21/Dec/2026:09:05:28 +0000\t401"
    assert counts("-f user,time,status", REQUEST % (user, "x")) == {key: 1}


@pytest.mark.parametrize(
    "other", [b"NaN", b"-Infinity", b"1e999", b'"\xff"', b'"\\ud800"', b'"\t"']
)
def test_json_as_real_programs_write_it(other):
    assert counts("-f u", b'{"u":1,"x":%s}\n{"u":[1],"x":%s}' % (other, other)) == {
        "1": 1,
        "[1]": 1,
    }


def test_a_json_number_has_a_decimal_point():
    data = '{"v":1.234}\n{"v":"1,5"}\n'
    assert report("stats -f v --decimal-comma", data)["sum"] == 2.734
    assert report("top -w v --decimal-comma", data)["total"] == 2.734


@pytest.mark.parametrize("base", [17 * 10**17, -(10**25)])
def test_long_whole_numbers_are_exact(base):
    numbers = [base + 1, base + 3, base + 5] * 3
    run("stats --save s", lines(numbers))
    for answer in (report("stats --sketch s"), report("stats --by 1", lines(numbers))["groups"][0]):
        values = [number for number in numbers if answer.get("group") in (None, str(number))]
        assert (answer["min"], answer["max"], answer["sum"]) == (
            min(values),
            max(values),
            sum(values),
        )
        assert answer["quantiles"][0]["lower"] <= values[1] <= answer["quantiles"][0]["upper"]
    assert report("stats --sketch s")["stddev"] == pytest.approx(3**0.5)
