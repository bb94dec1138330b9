"""The docs' examples run, and print what the docs say."""

import doctest
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from samples.generate import write_samples
from streamcli.cli.main import COMMANDS
from tests.reference import INPUT_PAGE, PAGE, reference, with_format_table
from tests.running import ENVIRONMENT, ROOT, SAMPLES, next_line, run, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def trimmed(text):
    return [line.rstrip() for line in text.splitlines()]


@pytest.fixture(autouse=True)
def among_the_samples(in_scratch_folder):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_console_examples(page):
    for block in blocks(page, "console"):
        for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
            printed = shell(f"set +e +o pipefail; exec 2>&1; {command}").out
            assert trimmed(printed) == trimmed(expected), command


def test_library_examples():
    text = "\n".join(blocks(ROOT / "docs" / "library.md", "pycon"))
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "", "", 0))
    assert result.attempted
    assert not result.failed


def test_the_live_recipe():
    (command,) = re.findall(r"^tail -F .*", (ROOT / "docs" / "recipes.md").read_text(), re.M)
    pipe = {"stdout": subprocess.PIPE, "bufsize": 0, "start_new_session": True}
    with subprocess.Popen(command, shell=True, env=ENVIRONMENT, **pipe) as job:
        first = next_line(job.stdout)
        os.killpg(job.pid, signal.SIGKILL)
    assert re.fullmatch(rb"\d+\t[\d.]+\n", first)


def test_the_examples_in_the_help():
    run("distinct -f ip --save users.sketch access.log")
    for name in ("web1", "web2", "monday", "tuesday"):
        shutil.copy("users.sketch", f"{name}.sketch")
    shell("gzip -c access.log > access.log.1.gz; cp events.jsonl app.log; echo / > paths.txt")
    for name in sorted(COMMANDS, key=lambda name: not name.endswith("build")):
        examples = re.findall(r"^    ((?:cat .*)?streamcli .*)", run(f"{name} --help").out, re.M)
        assert examples
        assert shell("\n".join(examples)).stdout or Path("users.hll").exists()


def test_the_command_reference_is_current():
    assert PAGE.read_text().split() == reference().split(), "run: python -m tests.reference"


def test_the_table_of_formats_is_current():
    assert with_format_table(INPUT_PAGE.read_text()) == INPUT_PAGE.read_text()


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else []
            assert not anchor or anchor in [each.lower().replace(" ", "-") for each in headings]


def test_the_samples_come_from_their_generator():
    os.mkdir("new")
    write_samples(Path("new"))
    assert len(os.listdir("new")) == 6
    assert all(
        path.read_bytes() == (SAMPLES / path.name).read_bytes() for path in Path("new").iterdir()
    )
