"""`top --tree` lists the right prefixes, with bounds that hold."""

import json
import random
import shlex
from ipaddress import IPv4Address, ip_address, ip_network

import pytest

from streamcli import HeavyHitters, HeavyPrefixes, Query
from tests.oracles.in_process import streamcli
from tests.running import lines, write


def top(line, keys=(), code=0):
    outcome = streamcli("top", *shlex.split(line), stdin=lines(keys).encode())
    assert outcome.code == code, outcome
    return outcome


def items(line, keys=()):
    return json.loads(top(f"{line} --json", keys).out)["items"]


def rows(line, keys=()):
    return [(i["depth"], i["key"], i["estimate"], i["own"]["estimate"]) for i in items(line, keys)]


@pytest.mark.parametrize("network", ["172.16.0.0/12", "10.1.128.0/17", "198.51.96.0/20"])
def test_a_flood_is_one_row(network):
    rng, flood = random.Random(1), ip_network(network)
    keys = [IPv4Address(rng.getrandbits(32)) for _ in range(4900)]
    keys += [flood[rng.randrange(flood.num_addresses)] for _ in range(100)]
    assert [row[:2] for row in rows("--tree", keys)] == [(0, "0.0.0.0/0"), (1, network)]


@pytest.mark.parametrize(
    ("keys", "widest"),
    [
        (["192.0.2.1", "198.51.100.1", "203.0.113.1"], "0.0.0.0/0"),
        (["2001:db8::1", "2600::1", "2a00::1"], "::/0"),
        (["64.0.0.1", "65.0.0.1", "67.0.0.1"], "64.0.0.0/6"),
    ],
)
def test_unrelated_networks_are_not_listed_as_a_wide_one(keys, widest):
    assert rows("--tree --threshold 0.9", keys) == [(0, widest, 3, 3)]


def test_the_forms_of_keys():
    keys = ["1.2.3.4", "1.2.3.4:80", "::ffff:1.2.3.4", "[2001:DB8::1]:443", "2001:db8:0::1%eth0"]
    keys += ["/a/b/", "https://host//a/b?x=/y", "/a/b/3/4/5/6/7", "/a-b", "http://host"]
    assert rows("--tree", keys) == [
        (0, "/", 5, 1),
        (1, "/a/b", 3, 2),
        (2, "/a/b/3/4/5/6", 1, 1),
        (1, "/a-b", 1, 1),
        (0, "1.2.3.4", 3, 3),
        (0, "2001:db8::1", 2, 2),
    ]


@pytest.mark.parametrize("other", ["example.com", "10.0.0.0/8", "*", "1.2.3"])
def test_another_value_is_skipped_and_reported(other):
    outcome = top("--tree", ["/a", other])
    assert outcome.out == b"1\t/a\n"
    assert f"{other!r} is neither a single IP address nor a path" in outcome.err


def _is_inside(key, prefix):
    if "/" in (key[0], prefix[0]):
        return f"{key}/".startswith(prefix.rstrip("/") + "/")
    return ip_address(key) in ip_network(prefix)


@pytest.mark.parametrize("form", ["10.{}.{}.{}", "2001:db8:{}:{}::{}", "/{}/{}/{}"])
def test_the_bounds_hold_through_a_merge_of_small_tables(form):
    rng = random.Random(2)
    keys = [form.format(*(int(40 ** rng.random()) for _ in range(3))) for _ in range(300)]
    weighted = [f"{key} {1 + at % 4 / 4}" for at, key in enumerate(keys)]
    for name, part, counters in (("a", weighted[:100], 9), ("b", weighted[100:], 6)):
        top(f"--tree -f 1 -w 2 --counters {counters} --save {name}", part)
    assert streamcli("merge", "a", "b", "--save", "both").code == 0
    listed = items("--sketch both --threshold 0.05")
    assert any(item["upper"] - item["lower"] > 1 for item in listed)
    unlisted = set(range(len(keys)))
    for item in reversed(listed):
        inside = {at for at, key in enumerate(keys) if _is_inside(key, item["key"])}
        for value, records in ((item, inside), (item["own"], inside & unlisted)):
            assert value["lower"] <= sum(1 + at % 4 / 4 for at in records) <= value["upper"]
        unlisted -= inside
    assert "a smaller --error helps" in top("--sketch both").err


SITE = ["/a/x"] * 5 + ["/a/y"] * 2 + ["/a"] * 3 + ["/"]


def test_k_keeps_the_largest_own_parts():
    assert rows("--tree -k 2", SITE) == [(0, "/a", 10, 5), (1, "/a/x", 5, 5)]


def test_groups_and_windows():
    keys = [f"{at % 2} {path}" for at, path in enumerate(SITE)]
    outcome = top("--tree -f 2 --by 1 --window 4 --sort key", keys)
    assert outcome.out == b"0\t2\t/\n0\t1\t/a\n1\t2\t/a\n"


def test_every_output_has_the_own_part():
    assert b'streamcli_key_own{key="/a"} 3\n' in top("--tree --prometheus", SITE).out
    table = top("--tree --table", SITE).out.decode().splitlines()
    assert table[4].startswith("    /a/x")
    assert table[3].split()[:5] == ["/a", "10", "exact", "90.9%", "3"]
    assert b">    /a/x<" in top("--tree --html", SITE).out


@pytest.mark.parametrize("options", ["", "--by 1"])
def test_an_alert_ignores_the_root(options):
    keys = [f"g {path}" for path in SITE]
    top(f"--tree -f 2 {options} --fail-above 10", keys)
    top(f"--tree -f 2 {options} --fail-above 9", keys, code=3)


@pytest.mark.parametrize("options", ["--verify", "--distinct 2", "-f 1,2", "--error 0.1"])
def test_what_does_not_go_with_it(options):
    assert options.split()[0].replace("-f", "one field") in top(f"--tree {options}", code=2).err


def test_an_update_a_job_and_the_library_agree():
    top("--tree --update s", SITE[:4])
    expected = items("--update s", SITE[4:])
    write("site", lines(SITE))
    write("job.toml", '[questions]\nsite = "top --tree"\n')
    job = json.loads(streamcli("run", "job.toml", "site", "--json").out)
    assert job["answers"]["site"]["items"] == expected == items("--tree site")
    assert Query(HeavyHitters(), tree=True).run("site").report()["items"] == expected
    fed = HeavyPrefixes().update([*SITE, "neither"])
    assert (fed.report()["items"], fed.report()["skipped"]) == (expected, 1)
    fed.add("/b", 20)
    fed.merge(Query(HeavyPrefixes()).run("site"))
    assert [(key, value.estimate) for key, value in fed.top(1)] == [(b"/b", 20)]


def test_a_path_that_wraps_keeps_its_indentation(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    table = top("--tree --table", ["/a", "/a/" + "b" * 22, "/a/" + "c" * 60]).out.decode()
    wrapped = [line for line in table.splitlines() if "bbb" in line or "ccc" in line]
    assert len(wrapped) > 2
    assert all(line.startswith("  ") for line in wrapped)
    assert table.count("exact") == sum(line.lstrip().startswith("/a") for line in wrapped) + 2


def test_an_error_does_not_call_a_field_empty_in_a_record_that_has_it():
    error = top("--tree -f host", ["host,n", "example.org,1", ",2"], code=1).err
    assert "'example.org' is neither" in error
    assert "is empty" not in error
