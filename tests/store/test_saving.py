import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.running import lines, next_line, report, run, shell, start, write


def names():
    return sorted(os.listdir())


def test_eight_concurrent_updates_lose_nothing():
    for job in range(8):
        write(f"in{job}", lines(range(500 * job, 500 * job + 500)))
    jobs = [start(f"distinct --update s in{job}") for job in range(8)]
    assert [job.wait() for job in jobs] == [0] * 8
    answer = report("distinct --sketch s")
    assert (answer["estimate"], answer["records"]) == (4000, 4000)


def test_a_job_waits_for_the_lock_which_a_kill_frees():
    first = start("count --update s --every 1")
    first.stdin.write(b"committed with its report\n")
    assert next_line(first.stdout) == b"1\n"
    second = start("count --update s @blocked.txt")
    assert b"waiting for another job" in next_line(second.stderr)
    first.kill()
    assert second.communicate()[0] == b"20\n"
    assert names() == ["s"]


@pytest.mark.parametrize("option", ["--save", "--update"])
def test_a_failed_write_leaves_the_old_file_whole(option):
    run("distinct --save s", "a\n")
    old = Path("s").read_bytes()
    result = shell(f"ulimit -f 1; seq 5000 | streamcli distinct {option} s", code=1)
    assert "cannot write s: File too large" in result.err
    assert (names(), Path("s").read_bytes()) == (["s"], old)


def test_permissions_and_symlinks_are_kept():
    os.mkdir("real")
    run("count --save real/s", "a\n")
    os.chmod("real/s", 0o640)
    os.symlink("real/s", "link")
    assert run("count --update link", "b\n").out == "2\n"
    assert os.path.islink("link")
    assert os.stat("real/s").st_mode & 0o777 == 0o640


@pytest.mark.parametrize("target", ["no/such/folder", ".", "notes.txt"])
def test_a_bad_target_is_found_before_the_stream_is_read(target):
    write("notes.txt", "precious")
    job = start(f"distinct --save {target}")
    assert job.wait(60) == 1  # stdin is still open
    assert target.encode() in job.stderr.read()
    assert Path("notes.txt").read_text() == "precious"


def test_the_same_input_gives_the_same_bytes():
    data = lines(n * n % 20_011 for n in range(30_000))
    write("in", data)
    for command in ("distinct", "top --error 0.01", "bloom-build", "sample --seed 1", "stats"):
        piped = run(f"{command} --save - -j1", data, PYTHONHASHSEED="1").stdout
        assert run(f"{command} --save - -j3 in", PYTHONHASHSEED="2").stdout == piped


def test_update_takes_what_is_left_out_from_the_file():
    write("s", "")
    run("distinct -f 2 -i --algorithm kmv --error 0.1 --update s", "x A\n")
    answer = report("distinct --update s", "y a\nz b\nshort\n")
    assert (answer["algorithm"], answer["estimate"], answer["skipped"]) == ("kmv", 2, 1)
    assert run("distinct --error 0.1 -f 2 --update s", "x c\n").out == "3\n"


@pytest.mark.parametrize(
    "option",
    [
        "-f 1",
        "-i",
        "--match x",
        "--algorithm kmv",
        "--error 0.1",
        "--by 1",
        "--window 5",
        "--precision 9",
    ],
)
def test_a_conflicting_option_changes_nothing(option):
    run("distinct -f 2 --save s", "a b\n")
    old = Path("s").read_bytes()
    for use in ("--update s", "--sketch s"):
        assert (
            option.split()[0].replace("-f", "--f").replace("-i", "--i")
            in run(f"distinct {use} {option}", "c d\n", code=2).err
        )
    assert Path("s").read_bytes() == old


def test_the_wrong_kind_is_not_called_corrupt():
    run("distinct --save s", "a\n")
    for line in ("top --sketch s", "stats --update s", "filter --sketch s"):
        assert "wrong kind of sketch: hll" in run(line, code=1).err


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize(("option", "kept"), [("--update", 3), ("--save", 1)])
def test_a_signal_commits_only_an_update_of_stdin(number, code, option, kept):
    run("count --save s", "old\n")
    job = start(f"count {option} s --every 2 --json")
    job.stdin.write(b"a\nb\n")
    next_line(job.stdout)
    job.send_signal(number)
    assert b'"partial":true' in next_line(job.stdout)
    assert job.wait(60) == code
    assert (names(), report("inspect s")["records"]) == (["s"], kept)


@pytest.mark.parametrize("resumes", [False, True])
def test_a_signal_while_reading_files_counts_nothing_twice(resumes):
    write("in", "a\n" * 3_000_000)
    line = "count --update s in" + " --resume" * resumes
    # Its reports fill the pipe, which holds the job in the middle of the file.
    job = start(f"{line} --every 1000 --json", stdin=subprocess.DEVNULL)
    next_line(job.stdout)
    job.terminate()
    job.communicate()
    assert job.returncode == 143
    assert names() == ["in", "s"][: 1 + resumes]
    assert run(line).out == "3000000\n"
