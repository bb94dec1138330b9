"""The kernels that stand in for `re` find what it finds."""

import os
import random
import re
from unittest.mock import patch

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.kernels.buffers import packed, uint32s
from streamcli.matching import or_else
from streamcli.matching.automaton import automaton_for
from streamcli.matching.program import LISTINGS, program_for
from streamcli.matching.searching import Regex
from tests.kernels.comparing import agree, native

atoms = st.sampled_from(
    [
        *"abk1 .é^$",
        "ab",
        r"\d",
        r"\w",
        r"\S",
        r"\b",
        r"\B",
        r"\Z",
        "[ab]",
        "[^a]",
        "(?=a)",
        "(?!b+1)",
        "(?<=a)",
        "(?<!é)",
        "(?>a*)",
        "a*",
        "[^é]",
        r"\1",
        "",
    ]
)
repeats = st.sampled_from(["*", "+", "?", "*?", "+?", "??", "{2}", "{1,2}", "{0,2}?", "++"])
bodies = st.recursive(
    atoms,
    lambda inner: st.one_of(
        st.lists(inner, min_size=2, max_size=4).map("".join),
        st.builds("({}|{})".format, inner, inner),
        st.builds("(?:{}){}".format, inner, repeats),
        st.builds("({}){}".format, inner, repeats | st.just("")),
        st.builds("(?i:{})".format, inner),
    ),
    max_leaves=6,
)
patterns = st.builds(
    str.__add__, st.sampled_from(["", "", "", "(?i)", "(?m)", "(?a)", "(?s)"]), bodies
)
plain = st.text("aabbA1k ", min_size=1, max_size=8)
records = st.lists(
    plain | st.text("ab1 é𝟙\U00020000\n\u212a\udcff\x1c", min_size=1, max_size=8), max_size=12
)


def column_of(texts):
    """Returns a column with bytes after its end, without which the kernel takes no shortcut."""
    column = Text.of([text.encode("utf-8", "surrogateescape") for text in texts])
    return Text(column.data + b"ab1 " * 32, column.spans)


@settings(max_examples=3 * settings().max_examples)
@given(patterns, records)
def test_any_pattern(pattern, texts):
    try:
        compiled = re.compile(pattern)
        found = {row: match for row, text in enumerate(texts) if (match := compiled.search(text))}
    except (re.error, SystemError):  # some Pythons fail on a group in a possessive repeat
        assume(False)
    regex, column = Regex(pattern), column_of(texts)
    assert uint32s(regex.matching_rows(column)).tolist() == list(found)
    rows, keys = regex.extract(column)
    expected = {row: match[min(compiled.groups, 1)] or "" for row, match in found.items()}
    assert dict(zip(uint32s(rows), keys.texts(), strict=True)) == expected
    assert uint32s(rows).tolist() == sorted(found)
    everything = (column.data, column.spans, packed("I", range(len(texts))))
    if table := or_else(automaton_for, pattern, fallback=None):
        agree("run_automaton", *everything, table)
    if program := or_else(
        program_for, pattern, (min(compiled.groups, 1),), LISTINGS[-1], fallback=None
    ):
        hasty = agree("find_matches", *everything, program, 0)
        assert hasty == agree("find_matches", *everything, program, 1000)


@pytest.mark.parametrize(
    "pattern",
    [
        r"user=(\w+)",
        r"^\S+",
        r'"(?:GET|POST) ([^ ?]+)',
        r"\b(?:\d+\.){3}\d+\b",
        "(?i)get",
        r"(\w)\1",
    ],
)
def test_usual_patterns_stay_in_c(pattern):
    column = column_of(['192.0.2.1 user=ann "GET /a?b HTTP/1.1"'])
    rows, _, unsure = native.find_matches(
        column.data, column.spans, bytes(4), program_for(pattern, (0,)), 32
    )
    assert (rows, unsure) == (bytes(4), b"")


@pytest.mark.parametrize(
    "pattern",
    [r"(\w+) \1\b", r"(a*)b\1$", r"(.)(.?)\2\1", r"(\w+)1(?:\1|b)+", r"(?:a|b)(\S)(k|\1)"],
)
@pytest.mark.parametrize("group", [0, 1])
@given(records)
def test_back_references(pattern, group, texts):
    found = {row: match for row, text in enumerate(texts) if (match := re.search(pattern, text))}
    rows, keys = Regex(pattern, (group,)).extract(column_of(texts))
    expected = {row: match[group] for row, match in found.items()}
    assert dict(zip(uint32s(rows), keys.texts(), strict=True)) == expected


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", "60")) // 20))
def test_runs_over_long_records_of_many_scripts(seed):
    """Runs are scanned 16 bytes at a time, and a first one is found from the text after it."""
    rng = random.Random(seed)
    classes = [r"\S", r"\w", r"\W", r"\D", ".", "[^=]", "[^é=]", "[a-z]", "[acegikm=]", r"[\s\S]"]
    words = [
        b"a",
        b"km",
        b" ",
        b"=",
        b" u=",
        b"1",
        b"\x01",
        b"\xc3",
        b"\xa9",
        b"\xe2\x80",
        b"a" * 17,
    ]
    words += [letter.encode() for letter in "é·\xa0\u2003\u3000李Ж\u2019\U0001d7d9"]
    column = Text.of([b"".join(rng.choices(words, k=rng.randrange(25))) for _ in range(60)])
    for _ in range(6):
        first, second = (
            rng.choice(classes) + rng.choice(["+", "*", "{2,}", "{2,3}", "++"]) for _ in range(2)
        )
        form = rng.choice(["{} u=({})", "{}=({})a", "({})={}", "{}(=){}$", "{}a({})", "=({}){}"])
        pattern = form.format(first, second)
        matches = enumerate(map(re.compile(pattern).search, column.texts()))
        rows, keys = Regex(pattern).extract(column)
        found = dict(zip(uint32s(rows), keys.texts(), strict=True))
        assert found == {row: match[1] for row, match in matches if match}, pattern


def test_a_back_reference_does_not_take_half_a_letter():
    assert not Regex(r"(.)=\1").extract(Text.of([b"\xc3=\xc3\xa9"]))[0]


def test_many_choices():
    _, keys = Regex("((?:ab)+)c").extract(column_of(["ab" * 5000 + "c"]))
    assert keys.values() == [b"ab" * 5000]


@pytest.mark.parametrize(
    "pattern",
    [
        r"q=((\w+\s?)+)$",
        r"q=(\w*\s?)*$",
        r"q=(?=s)(?:\w|\w\w| )+$",
        r"(?:.*?){9}=$",
        r"\w*\w*\w*\w*=$",
    ],
)
@pytest.mark.parametrize("word", ["some ", "søme ", "s" * 100])
def test_no_pattern_explodes(pattern, word):
    column = column_of([f"#q={word * 2000}!"])
    program = program_for(pattern, (0,), LISTINGS[-1])
    assert native.find_matches(column.data, column.spans, bytes(4), program, 32) == (b"",) * 3


@pytest.mark.skipif(kernels.FLAVOUR == "pure", reason="`re` then runs the pattern")
def test_a_backreference_is_never_tried_on_a_record_that_lacks_its_literal():
    regex = Regex(r"(\w+)\w*\w*\1:end")
    with patch.object(kernels, "find_matches", wraps=kernels.find_matches) as spy:
        assert regex.extract(column_of(["aa:end"]))[1].texts() == ["a"]
        assert regex.extract(column_of(["a" * 20, "bb:end"]))[1].texts() == ["b"]
    assert uint32s(spy.call_args.args[2]).tolist() == [1]


def test_several_groups():
    rows, keys = Regex(r"(\w+)=(\d+)?", (2, 1)).extract(column_of(["é=1", "!", "b="]))
    assert (uint32s(rows).tolist(), keys.texts()) == ([0, 2], ["1", "é", "", "b"])


def test_re_does_the_work_if_its_parser_is_gone(monkeypatch):
    monkeypatch.setattr("streamcli.matching.import_module", None)
    assert Regex(r"gone=(\d)").extract(column_of(["gone=1"]))[1].texts() == ["1"]
