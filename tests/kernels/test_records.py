"""The kernels that split records and extract fields agree with their reference kernels."""

import json
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels import fallback
from streamcli.kernels.buffers import DecimalMarks, doubles, laid_out, packed, uint32s
from streamcli.kernels.pure.columns import values_of
from tests.kernels.comparing import agree, native, pure, text_of

LONG = b"x" * 61
CSV = (b'"', b'""', b",", b",", b"\n", b"\r\n", b"a", b" ", b"\t", b'"b,c"', b'"\n"', LONG)
LOG = b'1.2.3.4 - bob [10/Oct/2000:13:55:36 -0700] "GET /a HTTP/1.0" 200 2326 "http://r" "UA 1"'
ROOM = b"x" * 600  # a last record, since shortcuts serve only those that are far from the end
DAMAGE = (b'"', b"\\", b" ", b"-", b"[", b"]", b"{", b"}", b",", b":", b"0", b"\t", b"\xc3", b"")
ESCAPES = rb"\x \xC3 \u \u001b \ud83d \ude00 \udcff \U0001F600 \\ \" \n \a 0 [1] ]".split()
numbers = st.lists(st.integers(-4, 5), min_size=1, max_size=3).map(tuple)

names = st.sampled_from(["a", "b", "A", "a.b", "0", " a", "é", "b.0", ""])
leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=20)
documents = st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=4)
)
paths = st.lists(names, min_size=1, max_size=3).map(lambda parts: ".".join(parts).encode())


@st.composite
def damaged(draw, lines):
    """A line, and copies with small changes: kernels may remember the line before."""
    line = draw(lines)
    copies = [line]
    for _ in range(draw(st.integers(0, 6))):
        at, cut = draw(st.integers(0, len(line))), draw(st.sampled_from([0, 1, 1, 2, 1000]))
        copies += [line[:at] + draw(st.sampled_from(DAMAGE)) + line[at + cut :], line]
    return copies


def assert_same_fields(kernel, records, wanted, delimiter=b" "):
    data, spans = laid_out([record.replace(b"\n", b"") for record in records])
    joined, columns = fallback.extract_fields(kernel, data, spans, wanted, delimiter)
    extra, expected, _ = getattr(pure, kernel)(data, spans, wanted, delimiter)
    assert [values_of(joined, each) for each in columns] == [
        values_of(data + extra, each) for each in expected
    ]


def split(data, start, end, terminator, filler, quoting):
    how = (data, start, end, terminator, filler, 2)
    *found, cells_fit = native.split_records(*how, quoting=quoting)
    assert found == list(pure.split_records(*how, quoting=quoting)[:4])
    if cells_fit and b"\xef" not in data and b"\0" * 4 not in data:
        assert not pure.flawed_rows(data, found[0], filler, 2, b"", is_csv=True)[0]


@given(
    st.integers(0, 80),
    st.lists(text_of(*CSV, most=4), max_size=2),
    st.sampled_from([b"\n", b"\r\n"]),
)
def test_a_flawed_row_among_rows_that_fit(place, odd, end):
    rows = [b'k,"%s"' % (b"v" * (n * n % 70) + b"\nw" * (place % 2 * n % 3)) for n in range(80)]
    data = end.join([*rows[:place], *odd, *rows[place:], b""])
    split(data, 0, len(data), b"\n", b",", True)
    assert (
        odd
        or b"\r" in end
        or native.split_records(data, 0, len(data), b"\n", b",", 2, quoting=True)[4]
    )


@given(
    text_of(*CSV, b"\0", b"\0" * 4, b"\xef\xbb\xbf", most=150),
    st.data(),
    st.sampled_from([b"\n", b"\0"]),
    st.booleans(),
)
def test_splitting_at_any_cut(data, draws, terminator, quoting):
    start, end = sorted(draws.draw(st.integers(0, len(data))) for _ in range(2))
    split(data, start, end, terminator, b"," if quoting else b" ", quoting)
    split(data * 9, 0, 9 * len(data), terminator, b",", quoting)
    split(data, start, end, terminator, b", ", True)


def test_the_range_to_split_is_checked():
    with pytest.raises(ValueError, match="bad range"):
        native.split_records(b"abc", 0, 4, b"\n", b" ", 0, quoting=False)


@pytest.mark.parametrize("line", [b"a\n", b"\n", b"ab\r\n", b'"a\nb",c\n', b" a\n"])
@pytest.mark.parametrize("quoting", [False, True])
def test_splitting_many_records(line, quoting):
    data = b"k,v\n" * 700 + line * 3000 + b"end"
    split(data, 0, len(data), b"\n", b",", quoting)


@pytest.mark.parametrize(
    ("kernel", "delimiter"),
    [
        ("extract_words", b" "),
        ("extract_delimited", b","),
        ("extract_delimited", b",,"),
        ("extract_delimited", b'","'),
        ("extract_csv", b","),
        ("extract_csv", b", "),
        ("extract_tsv", b"\t"),
    ],
)
@given(records=st.lists(text_of(*CSV, most=14), max_size=8), wanted=numbers)
def test_numbered_fields(kernel, delimiter, records, wanted):
    assert_same_fields(kernel, records, wanted, delimiter)


QUOTED_ROWS = [b'"",""'] * 70  # after these, a kernel no longer tries its shortcut for bare cells


@pytest.mark.parametrize("kernel", ["extract_csv", "extract_tsv"])
@pytest.mark.parametrize("padding", [0, 50, 57, 120])
def test_quoted_rows_that_differ_in_one_byte(kernel, padding):
    row = b'"%s",a,"b,c",,"",d,"e"' % (b"x" * padding)
    changed = (
        row[:at] + byte + row[at + 1 :]
        for at in range(padding, len(row))
        for byte in (b'"', b'""', b",", b"z", b"")
    )
    records = [record for each in changed for record in (row, row, row, row, each)]
    for wanted in ((2,), (6, 0, 3, 4)):
        assert_same_fields(kernel, [*QUOTED_ROWS, *records, ROOM], wanted, b",")


@pytest.mark.parametrize("width", [1, 2, 7, 63, 64, 65, 200])
@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_the_split_learns_whether_rows_fit_their_width(width, end):
    rng = random.Random(width)
    cells = [b"a", b'"b,\n"', b'"c""d"', *[b""] * 9 * (width > 1)]
    rows = [b",".join(rng.choices(cells, k=width)) for _ in range(3000 // width)]

    def all_fit(rows):
        data = end.join(rows) + end
        return native.split_records(data, 0, len(data), b"\n", b",", width, quoting=True)[4]

    assert all_fit(rows) or end == b"\r\n"  # a CR at the edge of 64 bytes raises a doubt
    for at in rng.sample(range(len(rows)), 15):
        for odd in (b"a," * width + b"a", b",".join([b"a"] * (width - 1 or 3))):
            assert not all_fit([*rows[:at], odd, *rows[at:]])


@pytest.mark.parametrize("length", [1, 113])
def test_usual_access_lines_that_differ_in_one_byte(length):
    line = LOG.replace(b"bob", b"-").replace(b"/a", b"/" + b"a" * length)
    changed = (
        line[:at] + byte + line[at + 1 :] if byte else line[:at]
        for at in range(len(line))
        for byte in (b'"', b"\\", b" ", b"[", b",", b"7", b"-", b"")
        if line[at - 2 : at + 2] != b"aaaa"
    )
    records = [record for each in changed for record in (line, each)]
    for wanted in ((0,), (1, 2), (3, 4, 5, 6), (7,), (8,), (9,), (10,)):
        assert_same_fields("extract_access", [*records, ROOM], wanted)


@given(damaged(st.just(LOG)), st.lists(st.integers(0, 10), min_size=1, max_size=3))
def test_access_fields(records, wanted):
    assert_same_fields("extract_access", records, tuple(wanted))


PAIRS = b"a=|A=|b=| | |\"|\\|\\n|x|=|a='|b='|' |'|, | : |\t".split(b"|")


@given(
    st.lists(text_of(*PAIRS, most=14)),
    st.sampled_from([(b"a",), (b"b", b"a"), ("é".encode(),)]),
)
def test_logfmt_fields(records, wanted):
    assert_same_fields("extract_logfmt", records, wanted)
    assert_same_fields("extract_logfmt", records, wanted, b",")
    assert_same_fields("extract_logfmt", records, wanted, b".")
    assert native.logfmt_keys(*laid_out(records)) == pure.logfmt_keys(*laid_out(records))


@given(
    st.lists(
        text_of(
            *b"a=1|b=|c=2, |a=3, |,| |, |x |)|(|}|(a=4|[A=|.|; |b=\"y\"|c='z'".split(b"|"), most=9
        )
    )
)
def test_pairs_in_prose(records):
    assert_same_fields("extract_logfmt", records, (b"a", b"b", b"c"), b".")


@st.composite
def json_lines(draw):
    document = draw(st.dictionaries(names, documents, max_size=4) | documents)
    separators = draw(st.sampled_from([(",", ":"), (", ", ": ")]))
    return json.dumps(document, separators=separators, ensure_ascii=draw(st.booleans())).encode()


@given(damaged(json_lines()), st.lists(paths, min_size=1, max_size=3, unique=True))
def test_json_fields(records, wanted):
    assert_same_fields("extract_json", [*records, ROOM], tuple(wanted))
    assert_same_fields("extract_json", records, tuple(wanted), b",")


@pytest.mark.parametrize("name", ["n", "n" * 40, "n" * 300])
def test_json_lines_that_differ_from_their_neighbours_in_one_byte(name):
    line = json.dumps({"a": "x" * 50, name: -1.5, "b": {"c": "", "d": None}}).encode()
    changed = (
        line[:at] + byte + line[at + 1 :]
        for at in range(len(line))
        for byte in (b'"', b"\\", b"7", b"")
    )
    records = [record for each in changed for record in (line, each)]
    assert_same_fields("extract_json", records, (b"a", name.encode(), b"b.c", b"b.d"))


@pytest.mark.parametrize("line", [b'{"a":%s,"b":"x"}', b'{"b":"x","a":%s }', b'{"a":[%s,1],"b":2}'])
def test_json_lines_that_differ_in_a_number(line):
    texts = b'0 00 01 0.5 00.5 10 1. .5 1.2.3 1.50 -1 - 1e5 1e 1,2 1x2 "1" null true 1:'.split()
    texts += [b"", b"1 ", *(b"1" * length + b".5" for length in range(27, 34))]
    records = [record for text in texts for record in (line % b"7", line % text)]
    for wanted in ((b"a",), (b"b",), (b"a.0", b"a.1")):
        assert_same_fields("extract_json", [*records, ROOM], wanted)
        assert_same_fields("extract_json", [*records, ROOM], wanted, b",")


@given(st.lists(st.tuples(documents, leaves), max_size=8))
def test_json_lines_of_one_shape(values):
    records = [json.dumps({"b": b, "a": a}).encode() for b, a in values]
    assert_same_fields("extract_json", [*records, ROOM], (b"a", b"b.0"))


@pytest.mark.parametrize(
    ("kernel", "record", "wanted"),
    [
        ("extract_csv", b'a,"b ""c"", d",e', (1, 2)),
        ("extract_json", b'{"a": {"b.c": [1, "\\u00e9"]}, "d": -1.5e3}', (b"a.b.c.1", b"d")),
        ("extract_access", LOG, tuple(range(11))),
        ("extract_logfmt", b'a=1 b="x y"', (b"b",)),
    ],
)
def test_ordinary_records_stay_in_c(kernel, record, wanted):
    extra, columns, unusual = getattr(native, kernel)(*laid_out([record] * 3), wanted, b",")
    assert not unusual
    assert all(all(values_of(record * 3 + extra, spans)) for spans in columns)


@given(
    st.lists(
        text_of(*(bytes([c]) for c in b"0123456789.,-+e "), b"000", most=9)
        | st.floats().map(lambda value: repr(value).encode())
        | st.integers(2**53 - 3, 2**53 + 3).map(lambda value: b"%d" % value)
    ),
    st.sampled_from([(1, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]),
)
def test_numbers(texts, marks):
    column = laid_out(texts)
    marks = DecimalMarks(*marks)
    values, doubted = fallback.read_numbers_with_doubts(*column, marks)
    reference, _, by_points = pure.read_numbers(*column, marks)
    both = values, reference
    got, expected = ([None if math.isnan(v) else v for v in doubles(each)] for each in both)
    assert (got, doubted) == (expected, by_points)
    agree("long_remainders", *column, values)


def test_numbers_grouped_by_points_are_read_without_the_reference_kernel():
    """Many IP addresses look like these, and `profile` tries every value as a number."""
    column = laid_out([b"1.5", b"10.134.184.211", b"1.234,5", b"1,234.5"])
    values, unusual, by_points = native.read_numbers(*column, DecimalMarks(True, False, False))
    assert doubles(values).tolist() == [1.5, 10134184211, 1234.5, 1234.5]
    assert (unusual, uint32s(by_points).tolist()) == (b"", [1, 2])


@given(st.lists(st.integers(-(10**31) + 1, 10**31 - 1) | st.integers(2**53, 2**64), min_size=1))
def test_a_double_and_its_remainder_are_the_whole_number(numbers):
    column, values = laid_out([b"%d" % number for number in numbers]), packed("d", numbers)
    rests = doubles(agree("long_remainders", *column, values)) or [0] * len(numbers)
    assert [int(a) + int(b) for a, b in zip(doubles(values), rests, strict=True)] == numbers
    _, least, greatest = agree("remainder_sums", values, packed("d", rests), None)
    agree("remainder_sums", values, packed("d", rests), packed("d", [2**32 - 1] * len(numbers)))
    assert (numbers[least], numbers[greatest]) == (min(numbers), max(numbers))


@pytest.mark.parametrize(("delimiter", "is_csv"), [(b",", True), (b", ", True), (b"\t", False)])
@given(st.lists(text_of(*CSV, most=9) | st.sampled_from([b"a,b", b"b,a"])), st.integers(0, 3))
def test_flawed_rows(delimiter, is_csv, rows, width):
    agree("flawed_rows", *laid_out([*rows, LONG * 2]), delimiter, width, b"a,b", is_csv=is_csv)


@given(st.lists(text_of(*ESCAPES, most=6)))
def test_escapes(texts):
    assert_same_fields("extract_logfmt", [b'a="%s"' % text for text in texts], (b"a",))
    assert_same_fields("extract_json", [b'{"a":"%s"}' % text for text in texts], (b"a",))
    assert_same_fields("extract_access", [LOG.replace(b"UA", text) for text in texts], (10,))
    assert_same_fields("extract_access", [LOG.replace(b"bob", text) for text in texts], (1, 2, 7))


@given(st.lists(text_of(b"a", b"n", b"\\n", b"\\", b'"', b"x" * 50, most=5)))
def test_json_texts_that_end_a_line(texts):
    lines = [
        b'{"a":"%s\\n","b":"%s"}' % pair for text in texts for pair in ((b"", b""), (text, text))
    ]
    assert_same_fields("extract_json", [*lines, b" " * 64], (b"a", b"b", b""))


@pytest.mark.parametrize("kernel", ["extract_csv", "extract_tsv", "extract_delimited"])
@pytest.mark.parametrize("longest", [3, 12, 30, 70])
def test_cells_found_by_masks_among_rows_that_need_the_slow_way(kernel, longest):
    rng = random.Random(longest)

    def cell():
        return (
            rng.choice([b'"a,b"', b'x"y'])
            if rng.random() < 0.002
            else b"x" * rng.randrange(longest)
        )

    rows = [b",".join(cell() for _ in range(rng.choice([3, *[5] * 200, 7]))) for _ in range(1500)]
    for wanted in ((0,), (4, 1), (2, 3, 5)):
        assert_same_fields(kernel, [row or b"x" for row in rows], wanted, b",")
