"""Commands that print records, over inputs in several formats."""

import pytest

from tests.oracles.in_process import streamcli
from tests.running import write

INPUTS = {
    "a.csv": "k,n\na,1\n",
    "b.csv": "k,n\nb,2\n",
    "c.csv": "k;n\nc;3\n",
    "d.tsv": "k\tn\nd\t4\n",
    "e.jsonl": '{"k":"e","n":5}\n',
    "f.json": '[{"k":"f","n":6}]',
    "g.log": "k=g n=7\n",
    "empty": "",
}


@pytest.mark.parametrize("command", ["filter --where n>0", "sample", "sample --rate 1", "dedupe"])
def test_a_note_says_when_the_output_mixes_formats(command):
    for name, text in INPUTS.items():
        write(name, text)

    def notes(names):
        outcome = streamcli(*command.split(), *names.split())
        assert outcome.code == 0
        return outcome.err.count("mixes formats")

    for names in ("a.csv e.jsonl f.json", "e.jsonl a.csv", "a.csv c.csv", "a.csv d.tsv"):
        assert notes(names) == 1, names
    assert notes("e.jsonl g.log") == 1
    assert notes("a.csv empty b.csv") == notes("empty e.jsonl f.json") == 0


def test_a_saved_sample_remembers_its_format():
    assert streamcli("sample", "--update", "s", write("a.csv", INPUTS["a.csv"])).err == ""
    later = streamcli("sample", "--update", "s", write("e.jsonl", INPUTS["e.jsonl"]))
    assert "s gives CSV, and e.jsonl gives JSON" in later.err
