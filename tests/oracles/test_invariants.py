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
from functools import partial
from pathlib import Path

import lz4.frame
import pyarrow as pa

from tests.oracles.cases import run_cases
from tests.oracles.corpora import ALL_FORMATS, DESCRIBED_FORMATS, WHOLE_FORMATS, corpus_of
from tests.oracles.in_process import streamcli

_TOLD_TOO_EARLY = "had to be told from its first"
_STRAY_QUOTE = "a stray quote opens a cell"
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
        self.format, self.corpus, self.rng = format, corpus, rng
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
        is_stated = rng.random() < 0.4 and format not in DESCRIBED_FORMATS
        self.reading += ["--format", format] * is_stated
        Path("input").write_bytes(corpus.data)
        self.expected = self.ask("input")

    def _field(self):
        is_numbered = self.rng.random() < 0.05 and self.format != "pcap"  # a packet has only names
        return "3" if is_numbered else self.rng.choice(self.corpus.fields)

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
        return streamcli(self.command, *style, *self.options, *self.reading, *more, **how)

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


def _notes(said, has_head):
    """Returns the notes without their hints, which rest on the block that was at hand.

    The advice to state a format needs a first read of several lines, as a slow pipe may not give.
    """
    said = re.sub(r"\. The fields are: .*", "", said)
    # A value before the first usable one may be refused as either, and a time may have more words.
    neither = r"('[^' ]*)[^']*' is not a (finite number|time: see --time-format)"
    said = re.sub(neither, r"\1' is neither", said)
    return sorted(line for line in said.splitlines() if has_head or "is read as text" not in line)


def _difference(expected, outcome):
    pairs = zip(expected.out + b"\0", outcome.out + b"\1", strict=False)
    at = max(next(at for at, (one, other) in enumerate(pairs) if one != other) - 40, 0)
    return f"{expected.out[at : at + 120]} became {outcome.out[at : at + 120]}"


def from_a_pipe(question, rng):
    block = rng.choice([None, question.block()])
    outcome = question.ask(stdin=question.corpus.data, block=block)
    if question.has_sketch or _TOLD_TOO_EARLY not in outcome.err:  # a summary can wait
        question.assert_same(outcome, "stdin")


def reported_from_a_pipe(question, rng):
    """A run with --every cannot wait for the lines that tell the format."""
    if not question.has_sketch or question.expected.code:
        return
    outcome = question.ask("--every", "1h", stdin=question.corpus.data, block=question.block())
    if _TOLD_TOO_EARLY not in outcome.err:
        question.assert_same(outcome, name=None)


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
    outcome = _in_pieces(question, rng, question.ask)
    if _is_warned_of_pieces(outcome, question.expected) or (
        outcome.code and _is_refused_by_design(outcome, question.expected)
    ):
        return
    question.assert_same(outcome, name=None)


def _in_pieces(question, rng, ask):
    """Returns the outcome of the last run, with the warnings of all runs about how they read."""
    data, warnings = question.corpus.data, []
    cuts = [] if question.format in WHOLE_FORMATS else rng.choices(range(len(data)), k=3)
    cuts = [data.find(b"\n", cut) + 1 if rng.random() < 0.5 else cut for cut in cuts]
    for name in ("state", "growing"):
        Path(name).unlink(missing_ok=True)
    for end in [*sorted(cuts), len(data), None]:
        with open("growing", "ab") as file:
            file.write(data[file.tell() : end])
        if end is None:  # a last record of several lines waits until its file has been quiet
            os.utime("growing", (quiet_since := time.time() - 60, quiet_since))
        outcome = ask("growing", "--update", "state", "--resume")
        warnings += re.findall(
            f".*(?:{_TOLD_TOO_EARLY}|{_STRAY_QUOTE}|Asked alone).*\n", outcome.err
        )
    command = f"{outcome.command} # {cuts}"
    return outcome._replace(command=command, err=outcome.err + "".join(warnings))


def _is_warned_of_pieces(outcome, expected):
    """Tells whether a run has said that it went by less of the file than a whole run has.

    Besides the format, that concerns a cell whose quote is still open above lines that look like
    rows. The quote is then reported as stray, so that it cannot hold back a log for ever.
    """
    is_cut_in_a_cell = _STRAY_QUOTE in outcome.err and _STRAY_QUOTE not in expected.err
    return is_cut_in_a_cell or _TOLD_TOO_EARLY in outcome.err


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
    """Another question of the same job names other fields."""
    if not question.has_sketch or question.expected.code:
        return
    other = ["top", "-f", rng.choice(question.corpus.fields)]
    if streamcli(*other, *question.reading, "input").code:
        return
    lines = {"this": [question.command, *question.options], "other": other}
    Path("job.toml").write_text(
        "[questions]\n"
        + "".join(f"{name} = {json.dumps(shlex.join(words))}\n" for name, words in lines.items())
    )
    ask = partial(streamcli, "run", "job.toml", "--json", *question.reading)
    outcomes = [ask("input", block=rng.choice([None, question.block()]))]
    resumed = _in_pieces(question, rng, ask)
    if not (resumed.code or _is_warned_of_pieces(resumed, question.expected)):
        outcomes.append(resumed)
    for outcome in outcomes:
        warned = re.findall(r"(\w+): in .*Asked alone", outcome.err)
        if not ("this" in warned or (warned and outcome.code)):
            answer = outcome.report()["answers"]["this"]
            assert answer == question.expected.report(), (lines, outcome.command, outcome.err)


WAYS = [
    from_a_pipe,
    reported_from_a_pipe,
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
