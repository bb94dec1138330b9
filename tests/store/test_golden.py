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
from tests.running import counts, write
from tests.sketches.kinds import QUESTION, filled, settled, stream

GOLDEN = Path(__file__).parent.parent / "golden"


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("v*/*.sketch")), ids=lambda path: path.name)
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


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("v1/*-400.sketch")), ids=lambda path: path.name)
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
