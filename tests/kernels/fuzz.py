"""Coverage-guided fuzzing of the kernels against their reference implementations.

Run it with `.ci/kernels fuzz`. The first two bytes of an input choose a target and its options.
"""

import os
import sys
import warnings
from array import array
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import atheris

from streamcli.columns.text import Text
from streamcli.errors import StreamcliError
from streamcli.expressions.conditions.members import Members
from streamcli.expressions.conditions.syntax import parse
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.expressions.timestamp_layouts import DATES_OR_COUNTS, stated_layouts
from streamcli.formats.app.traces import exception_in
from streamcli.formats.layout import Layout
from streamcli.kernels import fallback
from streamcli.kernels.buffers import ALWAYS, DECIMAL_POINT, DecimalMarks, laid_out, packed
from streamcli.matching.automaton import automaton_for
from streamcli.matching.program import program_for
from streamcli.query.filters import Let, Where
from streamcli.sketches.encoding import Sections, packed_sections
from streamcli.sketches.registry import KINDS, restore
from streamcli.sources.documents import STATE_SIZE
from streamcli.sources.read_options import ReadOptions
from tests.kernels import (
    fuzz_packets,
    fuzz_parquet,
    fuzz_sets,
    test_accumulators,
    test_app_kernels,
    test_expressions,
    test_messages,
    test_packing,
    test_summaries_by_key,
    test_timestamps,
    test_typed_values,
    test_updates,
)
from tests.kernels import test_records as known
from tests.kernels.comparing import (
    agree,
    assert_same_encoded_counts,
    assert_same_shapes,
    assert_same_value_counts,
    assert_sound_candidates,
    native,
    pure,
    tight,
)
from tests.sketches.kinds import QUESTION, filled, make, settled, stream
from tests.store.test_sketch_file import sections_of

PATTERNS = [r"(\w+)=\d*$", r"^(?:a|ab)+?\b", r"(?i)(?:[^,]+,){2}(x|.)", r"(\S+) a=b\1"]
PATTERNS += [r"\S+ a=(\S+)", r"\w{2,}=([^é,]*).*"]
EXTRACTIONS = [
    ("extract_words", (0, 2, -2), b" "),
    ("extract_delimited", (1, -1), b",,"),
    ("extract_csv", (0, 2, -2), b","),
    ("extract_csv", (1, -1), b", "),
    ("extract_tsv", (1, -1), b"\t"),
    ("extract_access", tuple(range(14)), b" "),
    ("extract_access", (0, 1), b" "),
    ("extract_access", (4, 5, 6, 7), b" "),
    ("extract_access", tuple(range(11)), b" "),
    ("extract_csv", (3, 1), b","),
    ("extract_logfmt", (b"a", b"b"), b","),
    ("extract_logfmt", (b"a", b"b"), b"."),
    ("extract_logfmt", (b"a", b"msg"), b" "),
    ("extract_json", (b"a", b"b.c.1"), b" "),
    ("extract_json", (b"",), b" "),
]
SEEDS = [
    known.LOG,
    known.LOG.replace(b"bob", b"-"),
    b"h:80 1.2.3.4, ::1" + known.LOG[known.LOG.index(b" ") :] + b' "::1" a=b',
    *test_expressions.LINES,
    *test_messages.MESSAGES,
    b'a,"b ""c"",\n",d\r\n' * 9,
    b'a=1 msg="x \\"y\\""',
    b'{"a":"\\ud83d\\ude00\xc3\xa9","b":{"c":[null,-1.5e3,true]}}\n' * 2,
    b"\n".join(test_timestamps.TIMESTAMPS),
    b"[::1]:80\n1.2.3.4\nhttp://u@h:1/a/12?q=%41#x\nat Jun 1.2 KB a=b.c.d",
    b"not (a:net=8 in (1, 'b') or has `c d`)",
    b" -1.5e3\n1,234\n9007199254740993",
    b"1m30.5s\n-250 ms\n1:02:03.5\n1.5KiB\n2MB\nA <a@b.example.com.>\n[WARNING]\nNULL",
    b"(a - b) / 2 + (level >= warn) * a:seconds\n1 2 info\n2025-03-10 2025-03-09 E\nx",
    b"a < b or a >= 2025-03-01 and b = 10.0.0.0/8\n1 2\n2025-03-10 10.0.0.1\n::1 ::2",
]


def split(option, data):
    how = (b"\n" if option & 1 else b"\0", (b" ", b",", b", ")[option % 3], 0)
    quoting, data = bool(option % 3), data * (1 + option // 32)
    expected = pure.split_records(data, 0, len(data), *how, quoting=quoting)
    assert (
        native.split_records(tight(data), 0, len(data), *how, quoting=quoting)[:4] == expected[:4]
    )


def extraction(option, data):
    kernel, wanted, delimiter = EXTRACTIONS[option % len(EXTRACTIONS)]
    text, spans = laid_out(data.split(b"\n"))
    getattr(native, kernel)(tight(text), spans, wanted, delimiter)
    known.assert_same_fields(kernel, data.split(b"\n"), wanted, delimiter)
    before = known.QUOTED_ROWS if kernel in ("extract_csv", "extract_tsv") else []
    records = [*before, *data.split(b"\n"), known.ROOM[: 3 * option]]
    text, spans = laid_out(records)
    getattr(native, kernel)(tight(text), spans, wanted, delimiter)
    known.assert_same_fields(kernel, records, wanted, delimiter)


def numbers_and_timestamps(option, data):
    text, spans = laid_out(data.split(b"\n"))
    marks = DecimalMarks(*[(1, 0, 0), (1, 1, 0), (0, 1, 1)][option % 3])
    values, doubted = fallback.read_numbers_with_doubts(text, spans, marks)
    expected, _, by_points = pure.read_numbers(text, spans, marks)
    assert (repr(array("d", values)), doubted) == (repr(array("d", expected)), by_points)
    for layouts in (DATES_OR_COUNTS, stated_layouts(test_timestamps.FORMATS[option % 7])):
        how = (spans, layouts, test_timestamps.CALENDAR)
        expected = pure.read_timestamps(text, *how, is_prefix=bool(option & 1))
        assert native.read_timestamps(tight(text), *how, is_prefix=bool(option & 1)) == expected


def columns(option, data):
    values = data.split(b"\n") * (1 + option % 9)
    text, spans = laid_out(values)
    for name in ("hash_keys", "label_rows", "with_returns", "any_padded"):
        assert getattr(native, name)(tight(text), spans) == getattr(pure, name)(text, spans)
    assert_same_value_counts(tight(text), spans)
    native.candidate_rows(tight(text), spans)
    assert_sound_candidates(values)
    assert_same_encoded_counts([values[::2], values], 1 + option % 4)
    agree("extreme_addresses", text, spans, None)
    agree("join_parts", *laid_out(values * 2), 2)
    agree("join_parts", text + data[:option], spans * 2, 2)
    agree("rows_containing", text, spans, *laid_out(values[-2:]))
    everything = (text + data[:option], spans, packed("I", range(min(len(values), 8))))
    agree("run_automaton", *everything, TABLES[option % len(PATTERNS)])
    agree("find_matches", *everything, PROGRAMS[option % len(PATTERNS)], option % 2)
    agree("flawed_rows", text, spans, b",", 3, b"a,b", is_csv=bool(option & 1))


def shapes(option, data):
    text, spans = laid_out(data.split(b"\n"))
    name, argument = test_expressions.SHAPES[option % len(test_expressions.SHAPES)]
    assert_same_shapes(name, text, spans, argument)


def message_shapes(option, data):
    text, spans = laid_out(data.split(b"\n"))
    name, argument = test_messages.SHAPES[option % len(test_messages.SHAPES)]
    expected = pure.apply_shape(name, text, spans, argument)
    assert native.apply_shape(name, tight(text), spans, argument) == expected


def message_templates(option, data):
    text, spans = laid_out([*data.split(b"\0"), b" " * option])
    assert_same_shapes("template", text, spans)


def conditions(option, data):
    values = data.split(b"\n")
    text, spans = laid_out(values)
    for name, *members in (
        ("order_addresses", test_expressions.RANGES),
        ("order_texts", *laid_out(sorted(set(values[: option % 5])))),
    ):
        expected = getattr(pure, name)(text, spans, *members)
        assert getattr(native, name)(tight(text), spans, *members) == expected
    agree(
        "order_numbers",
        pure.read_numbers(text, spans, DECIMAL_POINT)[0],
        spans,
        packed("d", [1, 2**53]),
    )
    with suppress(StreamcliError), warnings.catch_warnings(action="ignore"):
        parse(data.decode("utf-8", "surrogateescape"))


def typed_shapes(option, data):
    text, spans = laid_out(data.split(b"\n"))
    name, argument = test_typed_values.SHAPES[option % len(test_typed_values.SHAPES)]
    numbers = pure.read_quantities(text, spans, argument)
    assert native.read_quantities(tight(text), spans, argument) == numbers
    expected = pure.apply_shape(name, text, spans, argument)
    assert native.apply_shape(name, tight(text), spans, argument) == expected


def typed_texts(option, data):
    values = data.split(b"\n")
    (text, spans), (other, other_spans) = laid_out(values), laid_out(values[::-1])
    for name, *more in (
        ("compare_texts", other, other_spans),
        ("compare_addresses", other, other_spans),
        ("rows_among", *laid_out(values[: option % 4])),
        ("find_words", test_typed_values.WORDS),
    ):
        expected = getattr(pure, name)(text, spans, *more)
        assert getattr(native, name)(tight(text), spans, tight(more[0]), *more[1:]) == expected


def typed_numbers(option, data):
    half = len(data) // 16 * 8
    left, right = data[:half], data[half : 2 * half]
    for name, *sign in (
        ("compare_numbers",),
        ("compare_times",),
        ("seconds_between",),
        ("calculate", "+-*/"[option % 4]),
    ):
        expected = getattr(pure, name)(*sign, left, right)
        assert getattr(native, name)(*sign, tight(left), tight(right)) == expected
    cycle = (test_typed_values.OFFSETS, *test_typed_values.CYCLES[option % 2])
    slots = native.cycle_slots(tight(left), *cycle)
    times = packed("q", [time // 4 for time in array("q", left)])  # so that no offset overflows
    assert max(array("I", slots), default=0) <= cycle[-1]
    assert native.cycle_slots(tight(times), *cycle) == pure.cycle_slots(times, *cycle)


def timestamp_texts(option, data):
    whole = data[: len(data) // 8 * 8]
    seconds = whole if option & 1 else packed("d", [each / 2**25 for each in array("q", whole)])
    expected = pure.format_local_times(seconds, test_typed_values.OFFSETS)
    assert native.format_local_times(tight(seconds), test_typed_values.OFFSETS) == expected


def formulas(option, data):
    """Its first line is a formula or a condition, and the others are the rows of a table."""
    text, _, rows = data.partition(b"\n")
    text, operands = text.decode("utf-8", "surrogateescape"), Operands(TABLE, ReadOptions())
    with suppress(StreamcliError), warnings.catch_warnings(action="ignore"):
        lists = defaultdict(lambda: Members([]))
        step = Let(f"x={text}", operands, lists) if option & 1 else None
        step = Where("x >= 0" if step else text, operands, lists)
        frame = Frame(Text.of(rows.split(b"\n")), TABLE.extractor(operands.fields))
        step.notes(frame)
        for row in array("I", step.apply(frame)[1]):
            assert step.failure_reason(frame.row(row)).reason


def templates(option, data):
    program = test_expressions.PROGRAMS[option % len(test_expressions.PROGRAMS)]
    text, spans = laid_out(data.split(b"\n"))
    native.extract_template(tight(text), spans, (-1, 0, 3), program)
    lines = [*data.split(b"\n"), test_expressions.ROOM]
    known.assert_same_fields("extract_template", lines, tuple(range(-1, 20)), program)


def documents(option, data):
    path = (b"", b"a\0", b"b\0c\0")[option % 3]
    ours, theirs, writes_parents = bytearray(STATE_SIZE), bytearray(STATE_SIZE), bool(option & 1)
    for chunk in (data[:option], data[option:]):
        expected = pure.json_lines(chunk, theirs, path, writes_parents=writes_parents)
        assert (
            native.json_lines(tight(chunk), ours, path, writes_parents=writes_parents) == expected
        )


def mixed_lines(option, data):
    text, spans = laid_out(data.split(b"\n"))
    for name in ("classify_lines", "logfmt_keys"):
        assert getattr(native, name)(tight(text), spans) == getattr(pure, name)(text, spans)


def multiline(option, data):
    text, spans = laid_out(data.split(b"|"))
    assert native.first_lines(tight(text), spans) == pure.first_lines(text, spans)
    rows = packed("I", [row for row in range(len(spans) // 8) if option >> row % 8 & 1])
    assert native.join_lines(tight(spans), tight(rows)) == pure.join_lines(spans, rows)
    with suppress(ValueError):
        native.join_lines(tight(spans), tight(data[: option % 16]))


def app_lines(option, data):
    """The lines are read by a known layout, or by those that are learned from them."""
    records, programs = data.split(b"\0"), test_app_kernels.PROGRAMS
    is_known = option < 3 * len(programs)
    learned = None if is_known else test_app_kernels.program_for(data.split(b"\n"))
    program = learned or programs[option % len(programs)]
    records = records if is_known else data.split(b"\n")
    text, spans = laid_out(records)
    native.fit_app_lines(tight(text), spans, program)
    native.extract_app(tight(text), spans, (0, 1, 2, 3, 4, 5), program)
    # A batch uses only the heads that earlier batches have had.
    native.extract_app(tight(text), spans * 33, (0, 1, 2, 3, 4), program)
    padding = [b""] * (31 if option % 2 else 0)
    test_app_kernels.assert_same([records[0], *padding, *records, test_app_kernels.ROOM], program)
    for record in records:
        exception_in(record)


def stored_columns(option, data):
    items, digits = data[: len(data) // 8 * 8], (-1, 0, 3, 6, 9)[option % 5]
    code, nanoseconds = b"bBhHiIqQd"[option % 9 :][:1], items[::-1] if digits == 6 else b""
    for name, *arguments in (
        ("widen_numbers", code),
        ("widen_times", digits),
        ("format_times", digits, b"Z", nanoseconds),
    ):
        expected = getattr(pure, name)(items, *arguments)
        assert getattr(native, name)(tight(items), *arguments) == expected


def payload(option, data):
    """Its sections are parted by a mark, and then packed as the writer would."""
    kind, sections = list(KINDS)[option % len(KINDS)], [*data.split(b"|#|"), *[b""] * 4][:5]
    test_packing.same_outcome("unpool_sets", *sections[3:])
    test_packing.same_outcome("front_decode", *sections[1:3], 3)
    data = b"".join(packed_sections(sections)) if option < 240 else data
    try:
        sketch = restore(make(kind).describe(), memoryview(bytearray(data)))
    except (ValueError, OverflowError):
        return
    with suppress(StreamcliError):
        settled(sketch.answer(QUESTION))
        sketch.update(stream(kind, 20))
        sketch.merge(filled(kind, 20))


def tallies(option, data):
    """Each byte picks a line and a suffix, so that a short input fills a table several times."""
    lines = data.split(b"\n")
    keys = [
        lines[byte % len(lines)] + b"%d" % (at * turn % (1 + byte * 8)) * (byte % 4)
        for turn in range(1, 5)
        for at, byte in enumerate(data)
    ]
    weights = packed("d", [byte % 7 / 3 for byte in data * 4]) if option & 1 else None
    keep = (0, 1, 5, 16, 17, 50, 130, 512)[option // 2 % 8]
    test_updates.assert_same_tallies(keys, weights, keep, ALWAYS >> option // 16 % 4)


def prefix_trees(option, data):
    """The lines are counted as the keys that they give, and also as they are."""
    text, spans = laid_out(lines := data.split(b"\n"))
    keys = pure.apply_shape("prefix_key", text, spans, b"")
    assert native.apply_shape("prefix_key", tight(text), spans, b"") == keys
    lines += Text(*keys).values()
    weights = packed("d", [len(line) % 5 / 3 for line in lines]) if option & 1 else None
    test_summaries_by_key.assert_same_trees(lines, weights, 1 + option // 2 % 32)


def key_totals(option, data):
    """Each triple of bytes is a key and two values."""
    rows = [
        (word * 0x0101010101010101, (first - 128) * 10.0 ** (first % 18 * 18), second / 10)
        for word, first, second in zip(data[::3], data[1::3], data[2::3], strict=False)
    ]
    test_summaries_by_key.assert_same_totals(rows, option // 2, are_ranges=bool(option & 1))


def accumulators(option, data):
    """It overwrites bytes of a sound state: each triple is a section, a place and a value."""
    kind = list(SOUND_STATES)[option % len(SOUND_STATES)]
    sections = list(map(bytearray, SOUND_STATES[kind]))
    for section, place, value in zip(data[::3], data[1::3], data[2::3], strict=False):
        sections[section % len(sections)][place : place + 1] = [value]
    test_accumulators.is_read_safely(kind, Sections(*sections))


SOUND_STATES = {
    kind: test_accumulators.sound_sections(kind) for kind in test_accumulators.PROTOTYPES
}
TABLE = Layout("table")
TABLE.columns = ("a", "b", "level")
TABLES, PROGRAMS = (
    list(map(automaton_for, PATTERNS)),
    [program_for(each, (0 if at < 4 else 1,), 0x110000) for at, each in enumerate(PATTERNS)],
)


TARGETS = [
    split,
    extraction,
    numbers_and_timestamps,
    columns,
    shapes,
    message_shapes,
    message_templates,
    conditions,
    typed_shapes,
    typed_texts,
    typed_numbers,
    timestamp_texts,
    formulas,
    templates,
    documents,
    mixed_lines,
    multiline,
    app_lines,
    stored_columns,
    fuzz_packets.packets,
    fuzz_parquet.parquet,
    tallies,
    prefix_trees,
    key_totals,
    accumulators,
    fuzz_sets.ribbon_decoder,
    fuzz_sets.set_kernels,
    payload,
]
if chosen := os.environ.get("TARGETS"):
    TARGETS = [each for each in TARGETS if each.__name__ in chosen.split()]


def one_input(data):
    if len(data) >= 2:
        TARGETS[data[0] % len(TARGETS)](data[1], data[2:])


if __name__ == "__main__":
    starts = [
        bytes([t, o]) + seed
        for t in range(len(TARGETS))
        for o in range(len(EXTRACTIONS))
        for seed in SEEDS
    ]
    starts += [
        bytes([len(TARGETS) - 1, at]) + b"|#|".join(sections_of(kind, 40))
        for at, kind in enumerate(KINDS)
    ]
    starts += [
        bytes([TARGETS.index(app_lines), option]) + mark.join(lines[:3])
        for at, lines in enumerate(test_app_kernels.SAMPLES if app_lines in TARGETS else ())
        for option, mark in ((at, b"\0"), (255, b"\n"))
    ]
    if fuzz_packets.packets in TARGETS:
        target = TARGETS.index(fuzz_packets.packets)
        starts += [bytes([target, option]) + data for option, data in fuzz_packets.seeds()]
    if fuzz_parquet.parquet in TARGETS:
        target = TARGETS.index(fuzz_parquet.parquet)
        starts += [bytes([target, way]) + data for way, data in enumerate(fuzz_parquet.SEEDS)]
    for number, start in enumerate(starts):
        Path(sys.argv[1], f"seed{number}").write_bytes(start)
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
