"""--follow, through the real executable."""

import gzip
import io
import json
import os
import resource
import subprocess
import tarfile
from itertools import count
from pathlib import Path

import pytest

from streamcli.engine.resuming.follow import Follower
from streamcli.engine.resuming.watchlist import Watchlist
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import RecordCollector
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Selection
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from tests.following import Standing, append
from tests.running import lines, report, run, wait_until, write
from tests.store.test_resume_soak import LOGROTATE, pytestmark

FOLLOW = "--follow --every 20ms --json"
_numbers = count()


def fresh(how_many):
    return lines(f"12:00:00 request {next(_numbers)}" for _ in range(how_many))


class Looks:
    """A follower in this process, which looks only when it is told to."""

    def __init__(self, *names, checkpoints=(), sink=None):
        options = ReadOptions(follow=True, jobs=1)
        self.sink, self.notes = sink or RecordCollector(Selection()), []
        scan = Scan(options, [self.sink], Stop(), QueryContext(), warn=self.notes.append)
        self.follower = Follower(scan, Watchlist(names, (), options, 2**63), list(checkpoints))

    def lines(self):
        self.follower.catch_up()
        return sorted(line.decode() for line in self.sink.lines)


ROTATIONS = [
    "create",
    "nocreate",
    "copy",
    "copytruncate",
    "copytruncate\ncompress",
    "renamecopy",
    "create\ncompress",
    "create\ncompress\ndelaycompress",
    "create\nextension .log",
    "create\naddextension .log\ncompress",
    "create\ndateext\ndateformat -%Y%m%d{turn}\ncompress",
    "create\nolddir old",
    "create\nolddir old\ncompress",
    "create\nrotate 0",
]


@pytestmark
@pytest.mark.parametrize("name", ["app.log", "*.log", "app*", "logs"])
@pytest.mark.parametrize("directives", ROTATIONS)
def test_every_mode_of_logrotate(directives, name):
    os.makedirs("logs/old")
    written = fresh(2)
    write("logs/app.log", written)
    looks = Looks(name if name == "logs" else f"logs/{name}")
    for turn in range(3):
        assert looks.lines() == sorted(written.splitlines())
        append("logs/app.log", unseen := fresh(2))
        settings = f"rotate 5\n{directives.format(turn=turn)}"
        write("conf", f"{Path('logs/app.log').resolve()} {{\n{settings}\n}}\n")
        os.chmod("conf", 0o644)
        subprocess.run([LOGROTATE, "--force", "--state", "state", "conf"], check=True)
        append("logs/app.log", later := fresh(1))
        written += unseen + later
    assert looks.lines() == sorted(written.splitlines())
    assert not any("has gone" in note for note in looks.notes)


def test_the_rotation_of_the_kubelet_behind_a_link():
    os.makedirs("pods")
    os.makedirs("containers")
    os.symlink("../pods/0.log", "containers/web.log")
    written = fresh(2)
    write("pods/0.log", written)
    write("pods/0.log.20250309-000000", fresh(5))  # from before the following, and not named
    looks = Looks("containers/*.log")
    for turn in range(3):
        assert looks.lines() == sorted(written.splitlines())
        append("pods/0.log", unseen := fresh(2))
        if turn:
            older = Path(f"pods/0.log.20250310-00000{turn - 1}")
            write(f"{older}.tmp", gzip.compress(older.read_bytes()))
            looks.lines()
            os.rename(f"{older}.tmp", f"{older}.gz")
            older.unlink()
        os.rename("pods/0.log", f"pods/0.log.20250310-00000{turn}")
        write("pods/0.log", later := fresh(1))
        written += unseen + later
        assert looks.notes == []
        looks = Looks("containers/*.log", checkpoints=looks.follower.checkpoints, sink=looks.sink)
    assert looks.lines() == sorted(written.splitlines())


def test_a_restart_reads_a_rotated_file_that_an_interrupted_run_did_not_reach():
    command = f"count {FOLLOW} --update s log"
    write("log", "")
    with Standing(command) as job:
        job.reaches(0)
    write("log.2", fresh(2))
    write("log.1", fresh(3))
    os.rename("log.1", "unreached")  # as if the next run were killed before it
    with Standing(command) as job:
        job.reaches(2)
    os.rename("unreached", "log.1")
    with Standing(f"{command} --every 1h") as job:
        assert json.loads(job.line())["records"] == 5


def test_a_log_that_is_rotated_after_a_first_run_ended_before_any_report():
    numbers = lines(f"12:00:00 {n}" for n in range(300_000))
    write("log", numbers + "12:00:00 none\n")
    run("stats -f 2 --follow --every 1h --strict --update s log", code=1)
    assert 0 < report("stats --sketch s")["records"] < 300_000
    os.rename("log", "log.1")
    write("log", "12:00:01 1\n")
    with Standing(f"stats -f 2 {FOLLOW} --update s log") as job:
        job.reaches(300_001)
        assert "not counted" not in job.errors


def test_rotated_files_that_are_left_out_are_named_until_their_log_has_a_checkpoint():
    for name in ("log.2", "log.1", "log"):
        write(name, fresh(2))
    for is_first in (True, False):
        with Standing(f"count {FOLLOW} --update s log") as job:
            job.reaches(2)
            assert ("log.1 and any older files of log are not counted" in job.errors) == is_first


@pytest.mark.parametrize("is_old_folder_named", [False, True])
def test_a_log_that_is_moved_to_another_folder_between_two_runs(is_old_folder_named):
    os.mkdir("old")
    write("log", fresh(2))
    first = Looks("log")
    first.lines()
    append("log", fresh(3))
    os.rename("log", "old/log.1")
    write("log", "")
    names = ["log", "old"] if is_old_folder_named else ["log"]
    second = Looks(*names, checkpoints=first.follower.checkpoints)
    assert len(second.lines()) == (3 if is_old_folder_named else 0)
    assert any("log has gone since" in note for note in second.notes) != is_old_folder_named
    third = Looks(*names, checkpoints=second.follower.checkpoints)
    assert (third.lines(), third.notes) == ([], [])


@pytest.mark.parametrize("name", ["web-1.log", "app-2025-03-10.log", "10.0.0.7.log"])
def test_a_live_log_with_a_number_in_its_name_is_read_to_its_end(name):
    write(name, written := fresh(2))
    looks = Looks(name)
    looks.lines()
    checkpoints = looks.follower.checkpoints
    append(name, unseen := fresh(3))
    os.unlink(name)
    assert looks.lines() == sorted((written + unseen).splitlines())
    write(name, "")
    restarted = Looks(name, checkpoints=checkpoints)
    assert restarted.lines() == []
    assert f"{name} has gone since" in restarted.notes[0]


def test_a_copy_that_is_first_seen_empty_does_not_count_again():
    write("app.log", written := fresh(3))
    write("app.1.log", "")
    looks = Looks(".")
    looks.lines()
    append("app.1.log", written)
    write("app.log", "")
    write("app.1.log.gz", gzip.compress(written.encode()))
    os.unlink("app.1.log")
    assert looks.lines() == sorted(written.splitlines())


def test_a_name_does_not_take_in_the_logs_of_others():
    own = fresh(1)
    write("app.log", own)
    write("app.log.1", fresh(1))
    looks = Looks("app.log")
    looks.lines()
    write("app-2.log", fresh(1))
    assert looks.lines() == own.splitlines()


def test_a_file_that_is_truncated_in_the_middle_of_a_reading():
    class Truncating(RecordCollector):
        def consume(self, selected):
            super().consume(selected)
            if not os.path.exists("log.1"):
                write("log.1", before)
                write("log", after)

    before, after = fresh(120_000), fresh(2)
    write("log", before)
    looks = Looks("log*", sink=Truncating(Selection()))
    assert 0 < len(looks.lines()) < 120_000
    assert looks.lines() == sorted((before + after).splitlines())
    assert looks.notes == []


def test_an_archive_counts_only_once_it_is_whole():
    text, buffer = fresh(3000).encode(), io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name in "ab":
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))
    write("logs.tar", buffer.getvalue()[: len(text) * 3 // 2])
    write("plain", fresh(1))
    looks = Looks(".")
    assert len(looks.lines()) == 1
    write("logs.tar", buffer.getvalue())
    assert len(looks.lines()) == 6001


def test_files_that_come_late_are_damaged_or_are_written_by_the_run():
    os.mkdir("logs")
    write("logs/bad.gz", gzip.compress(fresh(100).encode())[:-20])
    with Standing(f"count {FOLLOW} --update logs/s logs late.log") as job:
        job.says("late.log: No such file or directory; waiting for it")
        job.says("logs/bad.gz")
        write("late.log", fresh(2) + "half a ")
        write("logs/new.log", fresh(3))
        job.reaches(5)
        append("late.log", "line\n")
        assert "partial" not in job.reaches(6)
        job.stop()
        assert job.errors.count("\n") == 2
    assert report("count --sketch logs/s")["estimate"] == 6


def test_a_full_disk_loses_nothing():
    write("log", fresh(2))
    with Standing(f"top -k 1 {FOLLOW} --update s log") as job:
        job.reaches(2)
        limits = resource.prlimit(job.job.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(job.job.pid, resource.RLIMIT_FSIZE, (1000, limits[1]))
        append("log", lines(hash((n, 0.5)) for n in range(500)))
        job.reaches(502)
        job.says("cannot write s: File too large; counting goes on")
        assert report("top --sketch s")["records"] == 2
        resource.prlimit(job.job.pid, resource.RLIMIT_FSIZE, limits)
        job.says("s is up to date again")
    assert report("top --sketch s")["records"] == 502


def test_an_output_that_cannot_be_written_is_written_later():
    write("log", "a\n")
    with Standing(f"top -k 500 {FOLLOW} --output out log") as job:
        wait_until(lambda: os.path.exists("out"))
        limits = resource.prlimit(job.job.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(job.job.pid, resource.RLIMIT_FSIZE, (1000, limits[1]))
        append("log", lines(range(100)))
        job.says("cannot write out: File too large; counting goes on")
        assert json.loads(Path("out").read_text())["records"] == 1
        resource.prlimit(job.job.pid, resource.RLIMIT_FSIZE, limits)
        wait_until(lambda: json.loads(Path("out").read_text())["records"] == 101)


def test_sigterm_commits_what_no_report_has():
    write("log", fresh(1))
    with Standing("count --follow --every 1h --json --update s log") as job:
        assert json.loads(job.line())["records"] == 1
        append("log", fresh(2))
        os.rename("log", "gone")
        job.says("log: No such file")  # so it has looked, and has read the file that it held open
        assert report("count --sketch s")["records"] == 1
        assert json.loads(job.stop())["records"] == 3
    assert report("count --sketch s")["records"] == 3


def test_a_damaged_sketch_file_is_refused_and_left_alone():
    run("count --save s @access.log")
    damaged = Path("s").read_bytes()[:-1]
    write("s", damaged)
    assert "s is " in run("count --follow --update s @access.log", code=1).err
    assert Path("s").read_bytes() == damaged


def test_records_that_would_end_a_single_run_are_skipped():
    write("log.csv", "k,w\n" + "a,1\n" * 200)
    with Standing(f"top -f k -w w --max-record 100 {FOLLOW} log.csv") as job:
        job.reaches(200)
        append("log.csv", f"a,-5\nb,2\n{'x' * 200},1\nb,3\n")
        last = job.reaches(202)
        assert [item["estimate"] for item in last["items"]] == [200, 5]
        job.says("log.csv:202: ")
        job.says("log.csv:204: a record is over --max-record")


def test_a_filter_holds_its_keys_at_each_commit():
    write("log", "a\nb\n")
    with Standing(f"bloom-build {FOLLOW} --update s log") as job:
        job.reaches(2)
    assert run("filter --sketch s", "a\nb\nc\n").out == "a\nb\n"


@pytest.mark.parametrize(
    ("command", "second"),
    [("filter --where 'n > 1'", "b,3"), ("dedupe -f k", "c,1"), ("sample --rate 1", "b,3")],
)
def test_commands_that_print_records(command, second):
    write("log.csv", "k,n\nb,2\n")
    with Standing(f"{command} --follow log.csv") as job:
        assert [job.line(), job.line()] == ["k,n\n", "b,2\n"]
        append("log.csv", "b,3\n")
        os.rename("log.csv", "log.csv.1")
        write("log.csv", "k,n\nc,1\n")
        assert job.line() == f"{second}\n"
        assert "k,n" not in job.stop()


def test_an_alert_is_raised_and_clears_as_the_window_empties():
    write("log", "")
    command = "count --time 1 --window 1s --fail-above 1 --update s log"
    with Standing(f"{command} {FOLLOW}") as job:
        now = json.loads(job.line())["window"]["end"]
        append("log", f"{now} a\n{now} b\n")
        job.says("alert: 2 is above 1")
        job.says("the alert has cleared")
        job.report_where(lambda report: report["records"] == 2 and not report["estimate"])


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("count --follow", 2, "--follow needs regular files"),
        ("dedupe --follow", 2, "--follow needs regular files"),
        ("count --follow --sketch s", 2, "--follow does not go with --sketch"),
        ("top --follow --verify @access.log", 2, "--follow does not go with --verify"),
        ("diff --follow @access.log @access.log", 2, "--follow needs --window"),
        ("top -f nosuch --follow --update s @access.log", 1, "nosuch"),
        ("filter --where nosuch=1 --follow @events.jsonl", 1, "nosuch"),
        ("stats -f path --strict --follow @access.log", 1, "access.log:1"),
    ],
)
def test_refusals(line, code, message):
    assert message in run(line, code=code).err
    assert not os.path.exists("s")
