"""Each question of a job reads an input as it would alone, or the run says that it does not."""

import json

from tests.running import lines, report, run, write

TRACE = "\njava.io.IOException: closed at once\n\tat a.B.c(B.java:1) ~[a.jar]"
LOG = lines(
    f"2025-03-10 06:00:{n:02},123 ERROR [pool-{n}] shop.Cart - job u={n % 2}" + TRACE * (n % 2)
    for n in range(6)
)


def job(**questions):
    return write(
        "job.toml", lines(["[questions]", *(f'{k} = "{v}"' for k, v in questions.items())])
    )


def test_lines_and_records_are_counted_side_by_side():
    questions = {"all": "count", "words": "top -f 3", "levels": "top -f level"}
    write("log", "Starting the shop\n" + LOG)
    answers = report(f"run {job(**questions)} log")["answers"]
    assert [answers[name]["records"] for name in questions] == [13, 13, 6]
    assert answers == {name: report(f"{line} log") for name, line in questions.items()}


def test_a_report_finds_all_questions_at_the_same_line():
    done = run(f"run {job(all='count', levels='top -f level')} --every 2 --json", LOG)
    reports = [json.loads(line)["answers"] for line in done.out.splitlines()]
    counted = [(each["levels"]["records"], each["all"]["records"]) for each in reports]
    assert counted == [(2, 4), (4, 8), (6, 12)]


def test_a_shared_table_is_named_to_the_question_that_would_read_lines():
    line, table = f"run {job(all='count', names='top -f name')}", "name,n\na,1\n"
    done = run(line, table)
    assert ["all", "1"] in done.rows
    assert done.err.startswith("streamcli: all: in stdin: the job reads this as csv")
    assert run(f"{line} --format csv", table).err == ""


def test_a_profile_is_told_of_a_table_that_only_another_question_finds():
    table = "Report of March\n" + "name,n\n" + lines(f"a,{n}" for n in range(5))
    assert report("profile", table)["format"] == "text"
    done = run(f"run {job(all='profile', names='top -f name')}", table)
    assert "all: in stdin: the job reads this as csv" in done.err


def test_a_numbered_field_does_not_hide_the_objects_of_an_array_from_a_name():
    line = f"run {job(names='top -f name', third='count --where `3`!=x')}"
    done = run(line, json.dumps([{"name": "a", "3": "y"}], indent=2))
    assert done.rows == [["names", "1", "a"], ["third", "1"]]


def test_a_question_that_fails_by_the_shared_format_is_told_so():
    line = f"run {job(names='top -f name', words='top -f 2')}"
    done = run(line, json.dumps({"name": "a"}, indent=2), code=1)
    assert "words: in stdin: the job reads this as json" in done.err


def test_a_shared_container_log_is_named_only_if_a_line_is_split():
    line = f"run {job(all='count', streams='top -f stream')}"
    whole, piece = (f"2025-03-10T06:00:00.000000001Z stdout {tag} text\n" for tag in "FP")
    assert run(line, whole * 2).err == ""
    assert "all: in stdin: the job reads this as cri" in run(line, piece + whole).err
