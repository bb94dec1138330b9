"""A run fails cleanly, and likely mistakes get a note."""

import os
import signal
import struct
import time

import pytest

from streamcli import HeavyHitters, memory
from streamcli.store.sketch_file import encode, load
from tests.batches import fed
from tests.running import PATIENCE, counts, lines, next_line, run, shell, start, write
from tests.store.test_sketch_file import sealed

EXPLOSIVE = "q=some very ordinary words in a long enough line of text here now!\n"


def test_too_many_groups_in_a_window_are_refused_before_the_saving():
    line = "count --by 1 --window 64 --update s"
    assert "--max-groups" in run(f"{line} --max-groups 5", lines(range(100)), code=1).err
    assert not os.listdir()
    run(line, "a\n")
    saved = load("s")  # as the first release could leave it
    saved.sketch.inner.parameters = saved.sketch.inner.parameters._replace(max_groups=1)
    saved.sketch.panes[2] = fed(saved.sketch.inner.empty(), ["b"], groups=["b"])
    saved.sketch.records, saved.sketch.newest = 3, 2
    write("s", b"".join(encode(saved)))
    assert run("inspect s").out.endswith("a\t1\nb\t1\n")


@pytest.mark.parametrize(
    "line", ["merge a --update s", "count --update s in", "import hll --save s"]
)
def test_a_failure_after_the_commit_says_so(line):
    run(f"count --save a {write('in', 'x')}")
    shell("streamcli distinct --save - in | streamcli export - >hll")
    assert (
        "No space left on device, but s was saved"
        in shell(f"streamcli {line} >/dev/full", code=1).err
    )


@pytest.mark.parametrize("text", [EXPLOSIVE, EXPLOSIVE.replace("some", "søme")])
@pytest.mark.parametrize("option", ["-e", "--match"])
def test_a_pattern_that_explodes_in_re(text, option):
    assert run(f"count {option} 'q=((\\w+\\s?)+)$'", text + "q=a b\n").out == "1\n"


@pytest.mark.parametrize("signals", [1, 2])
def test_a_signal_gets_through_what_only_re_can_run(signals):
    job = start(r"count -j2 -e '(q)=(\w+\s?)+\1$'")
    job.stdin.write(3 * EXPLOSIVE.encode())  # a summary waits for that many lines
    assert b"may take very long" in next_line(job.stderr)
    for _ in range(signals):
        time.sleep(1.1 if signals > 1 else 0.2)
        job.terminate()
    assert job.wait(PATIENCE) == 143


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs the ids of threads")
def test_a_signal_that_reaches_another_thread_ends_a_wait_for_a_pipe():
    job = start("dedupe -j3")
    for line in (b"a\n", b"b\n"):
        job.stdin.write(line)
        assert next_line(job.stdout) == line
    while len(threads := os.listdir(f"/proc/{job.pid}/task")) < 3:
        time.sleep(0.01)
    time.sleep(0.1)  # until all of them wait
    os.kill(max(set(map(int, threads)) - {job.pid}), signal.SIGTERM)
    assert job.wait(PATIENCE) == 143


def test_access_lists_and_attributes_are_kept():
    run("count --save s", "a\n")
    entries = [(1, 6, -1), (2, 6, 65534), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    attributes = {"system.posix_acl_access": acl, "user.owner": b"ops"}
    try:
        for name, value in attributes.items():
            os.setxattr("s", name, value)
    except OSError:
        pytest.skip("this file system has no extended attributes")
    run("count --update s", "b\n")
    assert {name: os.getxattr("s", name) for name in attributes} == attributes


@pytest.mark.parametrize("window", ["", "--window 5000"])
def test_groups_under_a_limit_on_memory(window):
    write("in", lines(range(5000)))
    script = f"ulimit -v 400000; streamcli cms-query --key 1 --by 1 {window} in"
    assert "would fill the memory" in shell(script, code=1).err


def test_fewer_threads_where_none_can_start():
    script = "ulimit -v 400000 -s 1000000; seq 1000 | streamcli distinct -j 8"
    assert shell(script).out == "1000\n"


def test_the_limit_of_a_control_group_counts(monkeypatch):
    files = {"/proc/self/cgroup": "0::/jobs/cron\n", "/sys/fs/cgroup/jobs/memory.max": "123456\n"}
    monkeypatch.setattr(memory, "_text_of", lambda path: files.get(path, "max\n"))
    assert memory.memory_limit.__wrapped__() == 123456


@pytest.mark.parametrize("count", [1, 100, 100_000])
def test_the_first_bytes_of_an_export(count):
    exported = run("export -", run("distinct --save -", lines(range(count))).stdout).stdout
    assert "cut off" in run("import -", exported[:8], code=1).err


@pytest.mark.parametrize(
    "keys",
    [
        {"format": "x"},
        {"encoding": "x"},
        {"regex": "("},
        {"delimiter": ""},
        {"field": [""]},
        {"field": 1},
        {"time": ["1"], "timezone": "x"},
        {"time": ["1"], "time_format": "%"},
        [],
    ],
)
def test_a_well_checksummed_file_with_wrong_options(keys):
    from tests.store.test_sketch_file import parts_of

    header, payload = parts_of("hll")
    if "format" in keys or "encoding" in keys or "delimiter" in keys:
        header["reading"] = keys
    else:
        header["measures"][0]["selection"] = keys
    write("s", sealed(header, payload))
    assert "inconsistent" in run("distinct --update s", "a\n", code=1).err


def test_no_name_gives_orders_to_the_terminal():
    name = "x\x1b[2J"
    run(f"count -f '{name}' --save s", '{"x\\u001b[2J":1}')
    results = [
        run(f"count '{name}'", code=1),
        run(f"count -f 2 '{write(name, 'a')}'", code=1),
        run(f"count '--{name}'", code=2),
        run("count -f y --update s", code=2),
        run("inspect s"),
        run("inspect s --table"),
    ]
    assert all(
        "\x1b" not in each.out + each.err and "x1b" in each.out + each.err for each in results
    )


@pytest.mark.parametrize("line", ["top -f 1 -w 2", "stats -f 2 --by 1", "count --by 1"])
def test_numbers_stay_whole_in_a_narrow_table(line):
    table = run(f"{line} --table", f"{'k' * 30} 44964812\n" * 1001, COLUMNS="40").out
    assert "…" not in table
    assert max(map(len, table.splitlines())) <= 40
    assert {"top": "45,009,776,812", "sta": "44,964,812", "cou": "1,001"}[line[:3]] in table


@pytest.mark.parametrize(("options", "data", "total"), [("", "a\n", 6), ("-f 1 -w 2", "a 3\n", 8)])
def test_a_weighted_library_sketch_is_updated_by_the_command(options, data, total):
    sketch = HeavyHitters()
    sketch.add("a", 5)
    sketch.save("s")
    assert counts(f"--update s {options}", data) == {"a": total}


def test_a_filter_that_was_built_from_a_field():
    run("bloom-build -f 1 --save s", "a b\n")
    assert "built with -f 1" in run("filter --sketch s", "a b\n").err
    assert not run("filter --sketch s", "a\n").err


@pytest.mark.parametrize(
    ("keys", "note"),
    [("10.0.0.0/8\n", "has networks"), ("10.0.0.1 - - [x] GET /\n", "whole records")],
)
def test_a_set_that_cannot_match(keys, note):
    assert note in run(f"filter -f 1 --set {write('keys', keys)}", "10.0.0.1 x\n").err


def test_ignoring_case_does_not_fold_the_pattern():
    result = run("count -i --match googlebot", "Googlebot\n")
    assert (result.out, "(?i)googlebot" in result.err) == ("0\n", True)


@pytest.mark.parametrize(
    "line", ["distinct --precision 9", "top --counters 9", "moments --width 99"]
)
def test_an_error_that_is_overridden(line):
    assert "--error has no effect" in run(f"{line} --error 0.1", "a\n").err
