"""--html: the answer as one page."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

from tests.running import lines, run, write

TAGS = (
    "html head meta title style body header main section footer div span h1 h2 p b ul li dl dt dd "
    "table tr th td svg g path rect"
)


class Page(HTMLParser):
    """The elements and texts of a page, which is checked to be well nested and to load nothing."""

    def __init__(self, source):
        super().__init__()
        self.elements, self.texts, self._open = [], [], []
        self.feed(source)
        assert source.startswith("<!DOCTYPE html>")
        assert not self._open

    def handle_starttag(self, tag, attrs):
        assert tag in TAGS.split()
        assert not [name for name, _ in attrs if name in ("src", "href") or name.startswith("on")]
        self.elements.append((tag, dict(attrs)))
        if tag != "meta":
            self._open.append(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if data.strip() and self._open[-1] != "style":
            self.texts.append(data)

    def all(self, tag, kind=None):
        return [
            attrs
            for name, attrs in self.elements
            if name == tag and kind in (None, attrs.get("class"))
        ]


def page(line, stdin=b""):
    return Page(run(f"{line} --html", stdin).out)


def test_a_ranking_has_bars_in_proportion():
    ranking = page("top", "a\na\na\na\nb\n")
    assert [bar["width"] for bar in ranking.all("rect")] == ["100%", "25%"]
    assert {"a", "4", "b", "1"} <= set(ranking.texts)


def test_a_count_is_zero_in_a_period_without_records_and_a_quantile_has_a_gap():
    text = lines(f"2025-03-10T0{hour}:00:00Z 5" for hour in "001134")
    (line,) = page("count --time 1 --per 1h", text).all("path", "line")
    assert line["d"] == "M0,0 250,0 500,200 750,100 1000,100"
    assert len(page("stats -f 2 -q 0.5 --time 1 --per 1h", text).all("path", "line")) == 2


def test_estimates_over_time_have_a_band():
    assert not page("distinct -f ip --per 1h @access.log").all("path", "band")
    assert page("distinct -f ip --precision 4 --per 1h @access.log").all("path", "band")


def test_a_histogram_holds_all_values():
    tips = [text for text in page("stats -f bytes @flows.csv").texts if ": about " in text]
    total = sum(int(tip.rpartition(" ")[2].replace(",", "")) for tip in tips)
    assert total == int(run("count --where 'bytes >= 0' @flows.csv").out)


def test_text_of_the_input_stays_text():
    key = "<b>\"a\" & 'b'</b>"
    write("log", f'time,<i>\n2025-03-10T06:00:00Z,"{key.replace(chr(34), 2 * chr(34))}"\n')
    questions = ["top -f 2", "count --by '<i>' --per 1h", "sample -n 1", "profile"]
    write("job", "[questions]\n" + lines(f'"<u>{n}" = "{q}"' for n, q in enumerate(questions)))
    source = run("run job --format csv --html log").out
    assert len(Page(source).all("section")) == len(questions)
    assert key in Page(source).texts
    assert key not in source
    assert "\\xff\\x1b" in page("top", b"\xff\x1b\n").texts


@pytest.mark.parametrize("log", ["@access.log", "--where status=999 @access.log"])
def test_every_kind_of_answer_has_a_panel(log):
    commands = [
        "count",
        "distinct -f ip",
        "distinct -f ip --min-count 2",
        "top -f ip",
        "top -f ip -w bytes",
        "top -f ip --distinct path",
        "moments -f ip",
        "stats -f bytes",
        "stats -f time",
        "sample -n 2",
        "cms-query -f path --key /",
    ]
    groupings = ["", "--by method", "--per 1h", "--by status --per 1h", "--window 1h --time time"]
    questions = [f"{command} {grouping}" for command in commands for grouping in groupings]
    questions += ["profile", "diff -f path --window 500", "bloom-build -f ip", "cms-build -f ip"]
    write("job", "[questions]\n" + lines(f'"{each}" = "{each}"' for each in questions))
    shown = page(f"run job --save s {log}")
    assert len(shown.all("section")) == len(questions)
    assert len(page("inspect s").all("section")) == len(questions)


def test_only_a_file_that_is_rewritten_refreshes_itself():
    def refreshes(shown):
        return [each["content"] for each in shown.all("meta") if "refresh" in each.values()]

    run("count --html --every 5s --output page.html", "a\n")
    assert refreshes(Page(Path("page.html").read_text())) == ["5"]
    assert refreshes(page("count", "a\n")) == []


def test_a_profile_of_plain_text_has_its_templates():
    text = lines(f"the worker took {number} seconds" for number in range(30))
    assert "the worker took * seconds" in page("profile", text).texts
