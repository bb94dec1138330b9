"""Headers that lie below a title, change within a file, or are only half written."""

import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.batches import scanned
from tests.running import counts, lines, report, run, write

ZEEK = "#separator \\x09\n#fields\tts\tduration\n#types\ttime\tinterval\n1741586924.5\t0.5\n"


def resumed(command, text, *cuts):
    """Returns the report after runs on a file that ends at each cut, and then on all of it."""
    for cut in cuts:
        run(f"{command} --update state --resume {write('log', text[:cut])}")
    return report(f"{command} --update state --resume {write('log', text)}")


@pytest.mark.parametrize("title", ["status", "status,2025"])
def test_a_title_that_holds_the_named_field_is_no_header(title):
    table = f"{title}\nip,status,ms\n10.0.0.1,200,5\n10.0.0.2,404,7\n"
    assert counts("-f status", table) == {"200": 1, "404": 1}


def test_a_parquet_file_without_the_array_does_not_stop_the_others():
    pq.write_table(pa.table({"items": [[{"n": 1}, {"n": 2}]]}), "a.parquet")
    pq.write_table(pa.table({"other": [1, 2, 3]}), "b.parquet")
    result = run("count --records items a.parquet b.parquet")
    assert result.out == "2\n"
    assert "skipped 3 records" in result.err and "has no array at 'items'" in result.err


def test_a_saved_sample_is_not_bound_to_half_a_header():
    assert resumed("sample --format csv", "ip,status\n10.0.0.1,200\n", 5)["items"] == [
        "10.0.0.1,200"
    ]


def test_the_comments_before_a_declaration_are_no_records():
    assert resumed("count", ZEEK, ZEEK.index("#fields"))["estimate"] == 1


def test_zeek_keeps_the_types_that_were_written_after_a_run():
    resumed("sample", ZEEK, ZEEK.index("#types"))
    assert run("sample --sketch state").out == ZEEK


def test_a_later_declaration_of_zeek_has_its_own_types():
    later = "#fields\tduration\n#types\tcount\n3\n"
    assert "has no known unit" in run("count --where 'duration > 1s'", ZEEK + later, code=2).err


def test_a_declaration_without_a_time_gives_no_time():
    answer = report("count --per 1d", ZEEK + "#fields\tstatus_code\n#types\tcount\n200\n")
    assert [each["period"] for each in answer["groups"]] == ["2025-03-10T00:00:00Z"]
    assert answer["skipped"] == 1


def test_a_first_line_that_was_taken_for_a_header_counts_once_it_proves_to_be_none():
    answer = resumed("top -f status", "starting, please wait\nstatus=200\n", 22)
    assert (answer["records"], answer["skipped"]) == (1, 1)


def test_a_row_that_is_half_written_does_not_hide_the_table():
    answer = resumed("profile", "ip\tstatus\n10.0.0.1\t200\n", 14)
    assert (answer["format"], answer["records"]) == ("tsv", 1)


def test_half_a_line_in_a_slow_pipe_does_not_change_the_layout():
    log = lines(f"2025-03-10 06:00:00,123 ERROR [pool-{n}] shop.Cart - job {n}" for n in range(3))
    for block in range(20, len(log)):
        keys, _, _ = scanned(log.encode(), block, as_stream=True, field=("logger",))
        assert keys == [b"shop.Cart"] * 3


def test_a_short_first_member_of_gzip_does_not_change_the_format():
    first, rest = b"Mar 10 06:08:44 web1 app: up\n", b"plain words\n" * 8 + b"host=other\n"
    write("packed", gzip.compress(first) + gzip.compress(rest))
    assert counts("-f host packed") == {"other": 1}
    assert counts(f"-f host {write('plain', first + rest)}") == {"other": 1}


def test_the_first_lines_of_a_banner_are_no_records():
    banner = "mysqld, Version: 8.0.36 (GPL). started with:\nTcp port: 3306  Unix socket: /s\n"
    log = banner + "Time  Id Command  Argument\n# User@Host: a[a] @ localhost []\n"
    log += "# Query_time: 1.5  Lock_time: 0.1\nSELECT 1;\n"
    for cut in (banner.index("Tcp"), len(banner)):
        assert resumed("profile", log[:cut])["records"] == 0
    answer = resumed("profile", log + "# User@Host: a[a] @ localhost []\n")  # this one waits
    assert (answer["format"], answer["records"]) == ("mysql-slow", 1)


def test_the_time_line_of_a_first_slow_query_is_no_record():
    first = "# Time: 2025-03-10T06:08:44.000000Z\n"
    log = first + "# User@Host: a[a] @ localhost []\n# Query_time: 1.5  Lock_time: 0.1\nSELECT 1;\n"
    assert resumed("profile", first)["records"] == 0
    answer = resumed("profile", log + log)  # the second one waits
    assert (answer["format"], answer["records"]) == ("mysql-slow", 1)


def test_a_named_pair_does_not_hide_the_syslog_that_has_another_named_field():
    log = "Mar 10 06:00:00 web1 status=200\n" + "Mar 10 06:01:37 web1 cron[7]: status=404\n" * 3
    assert counts(f"-f status,pid {write('log', log)}") == {"404\t7": 3}
