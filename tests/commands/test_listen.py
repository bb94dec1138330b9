"""--listen and --label, on ports of loopback that the tests' own commands open."""

import json
import os
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.following import Served, append
from tests.running import lines, report, run, write


def test_the_three_paths_show_a_growing_log():
    write("log", "a\n")
    with Served("top --follow --every 20ms --label log=web --fail-above 2 log") as job:
        job.serves("/metrics", 'streamcli_key{log="web",key="a"} 1\n')
        append("log", "a\na\n")
        job.serves("/", "alert: ")
        assert json.loads(job.ask("/json?x=1").text) == report("top log")
        assert job.ask("/metrics").text == run("top --prometheus --label log=web log").out
        page, head = job.ask("/"), job.ask("/", "HEAD")
        assert 'http-equiv="refresh"' in page.text
        assert page.headers["Content-Security-Policy"].startswith("default-src 'none';")
        assert "script" not in page.headers["Content-Security-Policy"]
        assert (head.status, head.text) == (200, "")
        assert head.headers["Content-Length"] == page.headers["Content-Length"]
        assert [job.ask(path).status for path in ("/log", "/../log", "/json/")] == [404] * 3
        assert [job.ask("/", method).status for method in ("POST", "PUT", "DELETE")] == [405] * 3
        assert job.stop() == ""


def test_clients_that_do_not_read_or_write_hold_nothing_up():
    write("log", lines(range(60_000)))
    with Served("count --by 1 --follow --every 20ms log") as job, ExitStack() as clients:
        job.serves("/json", '"records":60000')
        for number in range(80):
            client = clients.enter_context(socket.create_connection(("127.0.0.1", job.port)))
            client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n" if number > 76 else b"GET /")
        append("log", "1\n")
        job.serves("/json", '"records":60001')
        job.stop()


def test_a_pipe_is_served_before_and_after_its_end():
    with Served("count --every 2") as job:
        assert job.ask("/metrics").status == 503
        job.job.stdin.write(b"a\nb\n")
        job.serves("/json", '"estimate":2')
        job.job.stdin.write(b"c\n")
        job.job.stdin.close()
        job.job.stdin = None
        job.says("the input has ended")
        assert '"estimate":3' in job.ask("/json").text
        job.stop()


def test_a_saved_sketch_is_served():
    run("stats -f bytes --save s @access.log")
    with Served("stats --sketch s") as job:
        job.says("the input has ended")
        assert json.loads(job.ask("/json").text) == report("stats --sketch s")
        assert "histogram" in job.ask("/").text


def test_the_page_names_a_missing_file():
    with Served("count --follow --every 20ms late.log") as job:
        job.serves("/", "late.log: No such file")


def test_the_page_and_stderr_have_the_notes_on_records_and_answers():
    write("log", b"\xff 1\nb x\n")
    with Served("stats -f 2 --by 1 --follow --every 20ms log") as job:
        for note in ("log:2", "UTF-8"):
            job.serves("/", note)
            job.says(note)


def test_a_port_in_use_is_an_error_before_anything_is_read():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run(f"count --update s --listen {port} @access.log", code=1)
    assert f"cannot listen on 127.0.0.1:{port}: Address already in use" in result.err
    assert os.listdir() == []


def test_every_sample_has_the_labels():
    out = run("""run @site.toml --prometheus --label b='x"y' --label a=1 @access.log""").out
    samples = [line for line in out.splitlines() if not line.startswith("#")]
    assert samples
    assert all('{a="1",b="x\\"y",question="' in line for line in samples)


def test_a_window_has_its_end_as_a_metric():
    line, text = "count --time 1 --window 1h --prometheus", "2025-03-10T06:00:00Z\n"
    assert "streamcli_window_end_timestamp_seconds 1741586400\n" in run(line, text).out


def test_two_jobs_that_write_the_same_series_to_one_folder():
    line = "count --prometheus --output"
    assert run(f"{line} a.prom", "x\n").err == ""
    assert run(f"{line} a.prom", "x\n").err == ""
    assert "a.prom has the same series as b.prom" in run(f"{line} b.prom", "x\n").err
    assert run(f"{line} b.prom --label log=b", "x\n").err == ""
    assert 'streamcli_records{log="b"} 1\n' in Path("b.prom").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("count --listen 65536", "is not a port"),
        ("count --listen web", "is not a port"),
        ("count --label a=1", "needs --prometheus or --listen"),
        ("count --prometheus --label a", "is not NAME=VALUE"),
        ("count --prometheus --label 1a=b", "is not NAME=VALUE"),
        ("count --prometheus --label key=b", "cannot set key"),
        ("count --prometheus --label a=1 --label a=2", "sets a twice"),
        ("count --html --json", "do not go together"),
        ("sample --rate 0.5 --listen 0", "needs a sample that is held"),
    ],
)
def test_refusals(line, message):
    assert message in run(line, code=2).err
