"""Files as each released version wrote them. They are never regenerated, only added to."""

import json
from pathlib import Path

import pytest

from streamcli.report.as_json import json_pieces
from streamcli.sketches.answers import Question
from streamcli.sketches.encoding import VERSION
from streamcli.sketches.registry import KINDS
from streamcli.store.saved import SavedSketch
from streamcli.store.sketch_file import encode, load
from tests.running import counts, report, write
from tests.sketches.kinds import QUESTION, filled, settled, stream

GOLDEN = Path(__file__).parent.parent / "golden"


def name_of(path):
    return f"{path.parent.name}/{path.name}"


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("v*/*.sketch")), ids=name_of)
def test_an_old_file_gives_its_answer(path):
    saved = load(str(path))
    answer = json.loads(b"".join(json_pieces(saved.report(saved.sketch.answer(QUESTION)))))
    expected = json.loads((path.parent / "answers.json").read_text())[path.stem]
    assert answer.items() >= expected.items()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [3, 400])
def test_the_same_stream_still_gives_the_same_bytes(kind, count):
    """Saved anew, since versions of zlib differ in how they deflate."""
    expected = encode(load(str(GOLDEN / f"v{VERSION}" / f"{kind}-{count}.sketch")))
    assert b"".join(encode(SavedSketch(filled(kind, count)))) == b"".join(expected)


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("v[12]/*-400.sketch")), ids=name_of)
def test_an_old_file_is_updated_saved_and_merged(path):
    old, kind = load(str(path)), path.stem.removesuffix("-400")
    new = load(write("s", b"".join(encode(old))))
    for each in (old, new):
        each.sketch.update(stream(kind, 50, seed=1))
    assert settled(new.answer(Question())) == settled(old.answer(Question()))
    if not old.sketch.why_unmergeable():
        old.merge(SavedSketch(filled(kind, 7, seed=2)))
        assert old.sketch.records == 457


def test_an_old_file_is_resumed_where_it_stopped():
    write("s", (GOLDEN / "v1" / "resumed.sketch").read_bytes())
    write("app.csv", "n,key\n" + "".join(f"{n},K{n % 2}\n" for n in range(5001)))
    assert counts("--update s --resume app.csv") == {"k0": 2501, "k1": 2500}


def test_an_old_job_of_grouped_questions_goes_on_as_one_pass_would():
    """Version 2 had read the first 1,500 of these rows."""
    rows = (f"{1741564800 + 7 * n},/r{n % 7 if n >= 1500 else n % 5}" for n in range(2000))
    lines = (f"{row},10.0.0.{n * n % 31},{n % 97}\n" for n, row in enumerate(rows))
    write("app.csv", "time,route,ip,ms\n" + "".join(lines))
    write("job.toml", (GOLDEN / "v2" / "job.toml").read_bytes())
    write("s", (GOLDEN / "v2" / "job.saved").read_bytes())
    resumed = report("run job.toml --update s --resume app.csv")["answers"]
    whole = report("run job.toml app.csv")["answers"]
    assert len(whole) == 5
    for name, answer in whole.items():
        assert resumed[name]["groups"] == answer["groups"]
