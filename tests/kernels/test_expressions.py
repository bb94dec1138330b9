"""The kernels of shapes, conditions and foreign columns agree with their reference kernels."""

import math
import random

from hypothesis import given
from hypothesis import strategies as st

from streamcli.columns.text import Text
from streamcli.expressions.keys import case_table, recased
from streamcli.formats.definitions import definition_of
from streamcli.formats.registry import LOGS
from streamcli.formats.templates import compile_template, tokens_of
from streamcli.kernels.buffers import laid_out, packed
from tests.kernels.comparing import agree, assert_same_shapes, keys, text_of
from tests.kernels.test_records import assert_same_fields
from tests.kernels.test_typed_values import SHAPES as TYPED_SHAPES

SHAPES = [
    *(
        (name, b"")
        for name in ("class", "first", "host", "last", "path", "route", "template", "trim")
    ),
    *((name, b"") for name in ("address", "port", "method", "url", "protocol", "target")),
    *((name, each) for name in ("decoded", "seconds", "unended") for each in (b"", b"\3")),
    *(("decoded", mark) for mark in (b"+", b"#")),
    *((name, b"") for name in ("json_names", "timestamp_like")),
    ("recased", case_table(str.casefold)),
    ("net", b"\x18\x40"),
    ("net", b"\x20\x80"),
    ("path", b"\2"),
    ("param", b"q"),
    ("prefix_key", b""),
    *TYPED_SHAPES,
]
PIECES = (
    *b"1.2.3.4 :: : [ ] % / // ? # & q= %41 + @".split(),
    *b", . 0 503 ffff a B KB ( ) * = Jun true http: -".split(),
    *b"Sun day June [Sat,".split(),
    b" ",
    b"\t",
    b" HTTP/",
    b" a 1",
    b" -> 2 ",
    "\u00c4\u00df\u023a\u0390".encode()[:6],
    *rb'" \ { "a": 2025-03 12:00'.split(),
    b"0123456789abcdef",
)
RANGES = b"".join(edge.to_bytes(16) for edge in (1, 5, 0xFFFF01020300, 0xFFFF010203FF))
values = st.lists(text_of(*PIECES, most=8), max_size=30)


WORDS = b"and and to a 1 1 x=2 x-y=3 * (*) Jun (Monday, KB true false), took a.b a.b.c / @".split()


@given(st.lists(st.lists(st.sampled_from([*WORDS, b"", b"\t", b"long" * 15]), max_size=40)))
def test_templates_of_long_messages(messages):
    assert_same_shapes("template", *laid_out([*map(b" ".join, messages), b" " * 128]), b"")


@given(values)
def test_shapes(items):
    for name, argument in SHAPES:
        assert_same_shapes(name, *laid_out(items), argument)


@given(
    values,
    keys,
    st.lists(st.floats(), max_size=30),
    st.sets(st.floats(allow_nan=False), min_size=1),
)
def test_orders(items, listed, numbers, limits):
    agree("order_addresses", *laid_out(items), RANGES)
    agree("order_texts", *laid_out(items + listed), *laid_out(sorted(set(listed))))
    numbers = [*numbers, *limits, math.nan]
    spans = laid_out([b"x" * (row % 3 * 200) for row in range(len(numbers))])[1]
    agree("order_numbers", packed("d", numbers), spans, packed("d", sorted(limits)))


@given(st.binary(min_size=8), st.sampled_from([1, 2, 4, 8]), st.booleans())
def test_arrays(data, width, is_signed):
    agree("format_integers", data, width, is_signed=is_signed)
    agree("integer_rows", data, width)
    agree("spans_between", data, max(width, 4))
    agree("unset_rows", data, width, 8 * len(data) - 9)
    rows = agree("rows_with", data, data[0])
    agree("scatter", data, 1, rows, b"x")
    agree("scatter", data * 8, 8, rows, (data * 8)[: 2 * len(rows)])


@given(st.lists(st.text() | st.binary() | st.integers() | st.none() | st.just("\udc80")))
def test_lists(items):
    agree("pack_keys", items, 0, len(items))


OWN_FORMS = {
    "{a cell}{blanks}{b 2 words};{c request} {d list}|{e count}": (
        b'"a ""b" c d;GET / HTTP/1 a, b : c|-'
    ),
    "{a cell}{blanks}{b cell}{blanks}{c cell}{blanks}{d cell}{blanks}{e cell}": b'a bb\tc "d" e',
    "{a tabbed}\t{b tabbed}\t{c tabbed}\t{d tabbed}{$}": b'a a\t\t"c\t""c"\t"d"',
    '{a tag}{?[{b}]?}:{? ?}"{c longest}" {d}': b'su[1]:"c" c" d',
    "{a text}\t{b text}\t{c text}\t{d text}\t{e text}": b"a\t\tc c\t-\te",
    '{a text} - [{b 2 words}] "{c}" {d text}, or else, {e}': b'a b - [1 2] "c" d, or else, e',
    "{a} {b number} { number}{c text}": b"a 1 2.5 c",
    '{a number}/{b number}/{c number} {d}/{e} {f}{...} "{g}" "{h}" {i}': b'1/-2/3 d/e f "g" "" i',
}
PROGRAMS = [definition_of(name).template.program for name in LOGS] + [
    compile_template([tokens_of(form)], 15).program for form in OWN_FORMS
]
LINES = [sample["line"].encode() for name in LOGS for sample in definition_of(name).samples]
LINES += OWN_FORMS.values()
ROOM = b'1/ "' * 18  # the kernel takes its shortcuts only where it may read past a line's end
INSERTS = (b" ", b":", b"{", b"=", b"\t", b'"', b"\\", b"]", b"/", b"1" * 33)


@given(st.sampled_from(LINES), st.integers(0, 300), st.integers(0, 9), text_of(*INSERTS, most=3))
def test_templates(line, at, cut, insert):
    at %= len(line)
    changed = [line, line[:at], line[:at] + insert + line[at + cut :]]
    for program in PROGRAMS:
        assert_same_fields(
            "extract_template", [*changed, ROOM, *changed], tuple(range(-1, 31)), program
        )


def test_each_slip_in_a_run_of_like_fields():
    for program, line in zip(PROGRAMS[len(LOGS) :], OWN_FORMS.values(), strict=True):
        changed = [
            line[:at] + insert + line[at + cut :]
            for at in range(len(line) + 1)
            for insert in (b"", *INSERTS)
            for cut in (0, 1, 99)
        ]
        assert_same_fields("extract_template", [*changed, ROOM], tuple(range(-1, 9)), program)


@given(
    st.lists(st.text() | st.text("a\u03a3\u0390\u0130 ")),
    st.sampled_from([str.lower, str.casefold]),
)
def test_case_changes_as_python_has_it(texts, change):
    assert recased(Text.of([each.encode() for each in texts]), change).texts() == list(
        map(change, texts)
    )


def test_messages_that_recur_with_other_numbers_keep_their_templates():
    rng = random.Random(2)
    words = ["#", "#", "id=#", "a#", "and", "took", "Mon", "x" * 30, "\0", "#.#", "KB"]
    forms = [" ".join(rng.choices(words, k=rng.randrange(1, 22))) for _ in range(700)]
    messages = [
        rng.choice(forms).replace("#", "7" * rng.randrange(1, 4)).encode() for _ in range(3000)
    ]
    assert_same_shapes("template", *laid_out(messages), b"")
