"""Asks one question of one input in several ways, which must all give the same answer."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import shlex
import tarfile
import time
import zipfile
import zlib
from functools import partialmethod
from pathlib import Path
from unittest.mock import patch

import lz4.frame
import pyarrow as pa

from streamcli.engine.scanning import planner
from streamcli.formats import majority
from streamcli.formats.app.contained import ContainedAppLog
from streamcli.formats.by_first_lines import _Detector
from streamcli.formats.detect import detect_layout
from streamcli.formats.majority import fits_most
from tests.oracles.cases import run_cases
from tests.oracles.corpora import ALL_FORMATS, DESCRIBED_FORMATS, WHOLE_FORMATS, corpus_of
from tests.oracles.in_process import streamcli

_OUTWEIGHS_PAIRS = _Detector._outweighs_pairs
CODECS = [
    gzip.compress,
    bz2.compress,
    lambda data: lzma.compress(data, preset=0),
    lz4.frame.compress,
    lambda data: pa.compress(data, "zstd", asbytes=True),
]


class Question:
    """A random command line, and its outcome on a plain file that is read in one block."""

    def __init__(self, format, corpus, rng):
        self.format, self.corpus, self.rng, self.named = format, corpus, rng, []
        self.command, *self.options = self._command()
        self.has_sketch = self.command not in ("filter", "dedupe")
        if rng.random() < 0.3 or self.command == "filter":
            test = rng.choice(["~ 1", "!~ 0", "!= x", ">= 300"])
            self.options += ["--where", f"`{self._field()}` {test}"]
        if self.has_sketch and self.command != "profile":
            self.options += rng.choice(
                [[], [], ["--by", None], ["--per", "1h"], ["--window", "20"], ["--by", None]]
            )
            self.options = [each or self._field() for each in self.options]
        self.reading = list(corpus.options)
        self.is_stated = rng.random() < 0.4 and format not in DESCRIBED_FORMATS
        self.reading += ["--format", format] * self.is_stated
        Path("input").write_bytes(corpus.data)
        self._was_outvoted, self._learnt = False, set()
        self.expected = self.ask("input")
        self.is_read_as_app = any(self._learnt)

    def _field(self):
        self.named.append(self.rng.choice(self.corpus.fields))
        return self.named[-1]

    def _command(self):
        words = self.rng.choice(
            [
                *("count", "top -k 500 -f ?", "top -k 500 -f ?", "top -k 2 --error 0.2 -f ?"),
                *("top -f ? --distinct ?", "top -f ? -w ?", "distinct -f ?", "distinct", "filter"),
                *("distinct --precision 4 -f ?", "stats -f ?", "stats -f ?", "moments -f ?"),
                *("sample -n 3 --seed 1", "sample -n 3 --seed 1 -w ?", "profile", "dedupe -f ?"),
            ]
        ).split()
        return [self._field() if word == "?" else word for word in words]

    def ask(self, *more, **how):
        style = ["--json"] * self.has_sketch
        with (
            patch.object(majority, "fits_most", self._vote),
            patch.object(_Detector, "_outweighs_pairs", partialmethod(_weigh_pairs, self)),
            patch.object(planner, "detect_layout", self._detect),
        ):
            return streamcli(self.command, *style, *self.options, *self.reading, *more, **how)

    def _vote(self, layout, lines):
        is_upheld = fits_most(layout, lines)
        self._was_outvoted |= not is_upheld
        return is_upheld

    def _detect(self, content, *others):
        layout = detect_layout(content, *others)
        if b"\n" in content.text.head:
            self._learnt.add(_program_of(layout))
        return layout

    def rests_on_first_lines(self):
        """Tells whether a slow pipe or a growing file may give another answer, by the manual.

        Only the lines that have arrived can outvote a format, or show an application's layout.
        """
        return self._was_outvoted or len(self._learnt) > 1

    def block(self):
        return max(len(self.corpus.data) // self.rng.choice([2, 7, 30]), 1)

    def assert_same(self, outcome, name="input"):
        """Compares the answer, and with a `name` for the input also what stderr says."""
        expected = self.expected
        note = f"\n{expected.command}\n{expected.err}\n{outcome.command}\n{outcome.err}"
        assert outcome.code == expected.code, note
        assert outcome.code or outcome.out == expected.out, _difference(expected, outcome) + note
        if name and not outcome.code:
            said, has_head = outcome.err.replace(name, "input"), not outcome.block
            assert _notes(said, has_head) == _notes(expected.err, has_head), note


def _weigh_pairs(detector, question, log, number):
    """Notes that a line of pairs was outvoted, which takes the lines of a log after it."""
    is_outvoted = _OUTWEIGHS_PAIRS(detector, log, number)
    question._was_outvoted |= is_outvoted
    return is_outvoted


def _program_of(layout):
    """Returns what was learned of an application log, by itself or in a container, or None."""
    app = layout._app if isinstance(layout, ContainedAppLog) else layout
    return app._program if app.format == "app" else None


def _notes(said, has_head):
    """Returns the notes without their hints, which rest on the block that was at hand.

    The advice to state a format needs a first read of several lines, as a slow pipe may not give.
    """
    said = re.sub(r"\. The fields are: .*", "", said)
    said = re.sub(r"is not a (finite number|time: see --time-format)", "is neither", said)
    return sorted(line for line in said.splitlines() if has_head or "is read as text" not in line)


def _difference(expected, outcome):
    pairs = zip(expected.out + b"\0", outcome.out + b"\1", strict=False)
    at = max(next(at for at, (one, other) in enumerate(pairs) if one != other) - 40, 0)
    return f"{expected.out[at : at + 120]} became {outcome.out[at : at + 120]}"


def from_a_pipe(question, rng):
    block = rng.choice([None, question.block()])
    outcome = question.ask(stdin=question.corpus.data, block=block)
    if not (block and question.rests_on_first_lines()):
        question.assert_same(outcome, "stdin")


def from_a_codec(question, rng):
    data, compress = question.corpus.data, rng.choice([*CODECS, zlib.compress])
    cut = rng.randrange(len(data)) if compress in CODECS and rng.random() < 0.5 else 0
    Path("packed").write_bytes(b"".join(map(compress, filter(None, [data[:cut], data[cut:]]))))
    question.assert_same(question.ask("packed", block=question.block()), "packed")


def from_an_archive(question, rng):
    if rng.random() < 0.5:
        with zipfile.ZipFile("archive", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("member", question.corpus.data)
    else:
        with tarfile.open("archive", rng.choice(["w", "w:gz"])) as archive:
            member = tarfile.TarInfo("member")
            member.size = len(question.corpus.data)
            archive.addfile(member, io.BytesIO(question.corpus.data))
    question.assert_same(question.ask("archive"), "archive:member")


def in_small_blocks(question, rng):
    question.assert_same(question.ask("input", "-j", rng.choice("124"), block=question.block()))


def with_save(question, rng):
    if not question.has_sketch:
        return
    Path("saved").unlink(missing_ok=True)
    question.assert_same(question.ask("input", "--save", "saved"))
    if not question.expected.code:
        question.assert_same(question.ask("--sketch", "saved"), name=None)


def resumed_in_pieces(question, rng):
    """The file grows by pieces that may end anywhere, even inside a header or a character."""
    if not question.has_sketch or question.expected.code:
        return
    data = question.corpus.data
    cuts = [] if question.format in WHOLE_FORMATS else rng.choices(range(len(data)), k=3)
    cuts = [data.find(b"\n", cut) + 1 if rng.random() < 0.5 else cut for cut in cuts]
    for name in ("state", "growing"):
        Path(name).unlink(missing_ok=True)
    for end in [*sorted(cuts), len(data), None]:
        with open("growing", "ab") as file:
            file.write(data[file.tell() : end])
        if end is None:  # a last record of several lines waits until its file has been quiet
            os.utime("growing", (quiet_since := time.time() - 60, quiet_since))
        outcome = question.ask("growing", "--update", "state", "--resume")
    if question.rests_on_first_lines() or (
        outcome.code and _is_refused_by_design(outcome, question.expected)
    ):
        return
    question.assert_same(outcome._replace(command=f"{outcome.command} # {cuts}"), name=None)


def _is_refused_by_design(outcome, expected):
    """Tells whether a resumed run failed for one of the two reasons that a whole run lacks.

    A saved sample has one header. And a run fails if it skips all that it reads, whereas the whole
    run, which has used no record either, may have had one that --where refused.
    """
    if "has another header" in outcome.err:
        return "changes its columns" in expected.err
    is_all_skipped = re.search("no record (could be used|has the field)|has no field", outcome.err)
    return bool(is_all_skipped) and "no record is left" in expected.err


def beside_other_fields(question, rng):
    """Another question of the same job names other fields.

    Unless the format is stated, a run that names no field reads plain lines. So does one that
    names none of an application log's own fields, as earlier versions did, and a profile of an
    input in which most lines are not of that log.
    """
    has_name = any(not each.lstrip("-").isdigit() for each in question.named)
    if not question.has_sketch or question.expected.code or not (has_name or question.is_stated):
        return
    other = ["top", "-f", rng.choice(question.corpus.fields)]
    if streamcli(*other, *question.reading, "input").code:
        return
    lines = {"this": [question.command, *question.options], "other": other}
    Path("job.toml").write_text(
        "[questions]\n"
        + "".join(f"{name} = {json.dumps(shlex.join(words))}\n" for name, words in lines.items())
    )
    outcome, is_joined = _joining("run", "job.toml", "--json", *question.reading, "input")
    is_profile = question.command == "profile"
    must_join = is_profile and _joining("profile", *question.reading, "input")[1]
    if is_joined and not (question.is_read_as_app or must_join):
        return
    answer = outcome.report()["answers"]["this"]
    assert answer == question.expected.report(), (lines, question.reading, outcome.err)


def _joining(*words):
    """Returns the outcome of a command line, and whether it read an application log."""
    layouts = []

    def detect(*arguments):
        layouts.append(detect_layout(*arguments))
        return layouts[-1]

    with patch.object(planner, "detect_layout", detect):
        return streamcli(*words), any(map(_program_of, layouts))


WAYS = [
    from_a_pipe,
    from_a_codec,
    from_an_archive,
    in_small_blocks,
    with_save,
    resumed_in_pieces,
    beside_other_fields,
]


def check_case(seed, rng):
    format = ALL_FORMATS[seed % len(ALL_FORMATS)]
    question = Question(format, corpus_of(format, rng), rng)
    for way in WAYS:
        try:
            way(question, rng)
        except AssertionError as error:
            error.add_note(f"{format}, {way.__name__}")
            raise
    return 0 if question.expected.code else len(WAYS)


def test_an_answer_does_not_depend_on_how_its_input_is_read():
    run_cases(check_case, quick=len(ALL_FORMATS))
