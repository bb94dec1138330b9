"""Shapes, against the standard library and their reference implementations."""

import ipaddress
import json
from datetime import datetime
from decimal import Decimal
from io import BytesIO
from urllib.parse import parse_qs, urlencode, urlsplit
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import HeavyHitters, Query, kernels
from streamcli.columns.text import Text
from tests.running import counts, lines, run, write


def shaped(name, value, argument=b""):
    text = Text.of([value.encode()])
    return Text(*kernels.apply_shape(name, text.data, text.spans, argument)).texts()[0]


@given(st.ip_addresses(), st.integers(0, 32), st.integers(0, 128), st.integers(0, 2))
def test_net_as_ipaddress_has_it(address, short, long, style):
    forms = [str(address), address.exploded, f"{address}:80"]
    if address.version == 6:
        forms[2] = f"[{address}%eth0]:80"
        address = address.ipv4_mapped or address
    network = ipaddress.ip_network((address, short if address.version == 4 else long), strict=False)
    assert shaped("net", forms[style], bytes([short, long])) == str(network)


@given(
    st.sampled_from(["http://", "svn+ssh://u:p@", "HTTPS://a@b@"]),
    st.sampled_from(["Example.com", "10.0.0.1", "[2001:DB8::1]"]),
    st.sampled_from(["", ":8443"]),
    st.from_regex(r"(/[a-c1:@%.]{0,3}){0,4}", fullmatch=True),
    st.lists(st.tuples(st.sampled_from(["q", "q r", "qq"]), st.text(max_size=5))),
    st.sampled_from(["", "#x?q=1/2"]),
)
def test_urls_as_urllib_has_them(scheme, host, port, path, pairs, fragment):
    url = f"{scheme}{host}{port}{path}?{urlencode(pairs)}{fragment}"
    parts = urlsplit(url)
    assert shaped("host", url) == parts.hostname
    assert shaped("path", url) == (parts.path or "/")
    assert shaped("path", url, b"\2") == ("/".join(parts.path.split("/")[:3]) or "/")
    for name in ("q", "q r"):
        assert shaped("param", url, name.encode()) == parse_qs(parts.query).get(name, [""])[0]


@pytest.mark.parametrize(
    ("shape", "value", "key"),
    [
        ("net", "203.0.113.9:4711", "203.0.113.0/24"),
        ("net", "2001:db8::1", "2001:db8::/64"),
        ("net=16/48", "2001:db8:1:2::1", "2001:db8:1::/48"),
        ("net:net=8", "203.0.113.9", "203.0.0.0/8"),
        ("host", "[::1]:80", "::1"),
        ("host", "Example.com:80", "example.com"),
        ("path=1", "https://h/a/b?q=1#x", "/a"),
        ("route", "/v2/users/42/9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d/?q=1", "/v2/users/*/*/"),
        ("route", "/commit/0123456789abcdef/feed", "/commit/*/feed"),
        ("param=q", "/s?q=red+shoes", "red shoes"),
        ("class", "503", "5xx"),
        ("template", "map 1 -> 2, 3 -> 4 -> 5 (ok = true)", "map * -> * (ok = *"),
        ("template", "1 to 2 into 3 to 4", "* to * into * to *"),
        ("template", "took 12 ms for 10.0.0.7", "took * ms for *"),
        (
            "template",
            "sent 1.2 KB  at Fri Jun 17 to a.b.org, try=2 ok",
            "sent * at * to * try=* ok",
        ),
        ("template", "[Sun Dec 04 04:47:44 2005] [notice] ok", "* [notice] ok"),
        ("template", "sent Mon, 05 Jan 2006 by Sunny", "sent * by Sunny"),
        ("template", "due (Wednesday, September 5) or Mond", "due * or Mond"),
        ("template", "4F2A1B3: message-id=<2025.1@a.example>", "* message-id=*"),
        ("template", "4F2A1B3: to=<ann@example.org>, status=sent", "* to=* status=sent"),
        ("first", "a, b, c", "a"),
        ("last", "a, b, c", "c"),
        ("lower", " Ann Straße Ö ", " ann straße ö "),
        ("trim:lower", " Ann ", "ann"),
    ],
)
def test_each_shape(shape, value, key):
    assert counts(f"-f :{shape}", f"{value}\n") == {key: 1}


def test_a_value_that_a_shape_cannot_use_is_reported():
    result = run("top -f 1:net", "10.0.0.1\nlocalhost\n")
    assert result.out == "1\t10.0.0.0/24\n"
    assert "stdin:2: 'localhost' is no IP address" in result.err


def test_a_field_with_the_whole_name_wins():
    assert counts("-f ip:net", "ip,ip:net\n10.0.0.1,own\n") == {"own": 1}
    records = '{"ip":"10.0.0.1","ip:net":"own","dc:title":"t"}\n{"ip":"10.0.0.1","dc:title":"t"}\n'
    assert counts("-f ip:net", records) == {"own": 1, "10.0.0.0/24": 1}
    assert counts("-f dc:title", records) == {"t": 2}


def test_mistakes_name_the_nearest():
    assert "Did you mean 'route'" in run("top -f path:rout @access.log", code=2).err
    assert "Did you mean 'net'" in run("top -f ip:nett", '{"ip":"::1"}\n', code=1).err
    assert "Did you mean 'path'" in run("top -f pth:route @access.log", code=1).err
    assert "up to 32" in run("top -f ip:net=33 @access.log", code=2).err


def test_a_shape_is_part_of_what_makes_a_key():
    write("log", "10.0.0.1\n")
    run("top -f 1:net --update s --resume log")
    write("log", "10.0.0.1\n10.0.0.2\n")
    assert counts("--update s --resume log") == {"10.0.0.0/24": 2}
    assert "1:net" in run("top -f 1 --update s log", code=2).err


def keys_of(field, values, **options):
    """Returns what a shape makes of each value, with None where it cannot use one."""
    records = lines(json.dumps({"n": n, "v": value}) for n, value in enumerate(values))
    query = Query(HeavyHitters(), field=["n", field], k=999, **options)
    items = query.run(BytesIO(records.encode())).report()["items"]
    found = dict(item["key"].split("\t") for item in items)
    return [found.get(str(n)) for n in range(len(values))]


@pytest.mark.parametrize(
    ("shape", "examples"),
    [
        (
            "seconds",
            {"250ms": "0.25", "1m30s": "90", "1h 2 min": "3720", "7\u00b5s": "0.000007", "3": "3"}
            | {"-1.5s": "-1.5", "1:02:03.5": "3723.5", "1m30": None, "5MB": None, "s": None},
        ),
        (
            "size",
            {
                "1.5KiB": "1536",
                "2MB": "2000000",
                "2 gb": "2000000000",
                "512": "512",
                "1Mi": "1048576",
            }
            | {"1.1KiB": "1126", "1MB2KB": None, "250ms": None},
        ),
        (
            "severity",
            {"WARNING": "warn", "W": "warn", "err": "error", "LOG": "info", "[crit]": "fatal"}
            | {"loud": None, "30": None},
        ),
        (
            "domain",
            {"<ann@mail.example.com>": "example.com", "Ann <a@B.example.org>": "example.org"}
            | {"https://u@www.example.com:8443/a.b": "example.com", "a.example.com.": "example.com"}
            | {"localhost": "localhost", "10.1.2.3:80": "10.1.2.3", "<>": None, "/a": None},
        ),
        ("domain", {"a@b.com, c@d.com": None, "Doe, J <j@x.org>": "x.org"}),
        ("domain=3", {"a.b.example.co.uk": "example.co.uk", "example.com": "example.com"}),
        (
            "json=a.b",
            {'{"a": {"b": "x\\u00e9"}}': "x\u00e9", '{"a":\n{"b": [1]}}': "[1]", '{"a":1}': None}
            | {"NULL": None, '{"a":{"b":1}': None},
        ),
        ("json=t:seconds", {'{"t":"2m"}': "120"}),
    ],
)
def test_typed_shapes(shape, examples):
    assert keys_of(f"v:{shape}", examples) == list(examples.values())


@given(st.lists(st.text(min_size=1), min_size=1, max_size=9))
def test_length_counts_characters(texts):
    assert keys_of("v:length", texts) == [str(len(text)) for text in texts]


@given(st.lists(st.tuples(*[st.integers(0, 999)] * 4), min_size=1, max_size=9))
def test_seconds_add_up_their_parts(parts):
    texts = ["{}h{}m{}s{}ms".format(*each) for each in parts]
    seconds = [3600 * h + 60 * m + s + Decimal(ms) / 1000 for h, m, s, ms in parts]
    assert list(map(Decimal, keys_of("v:seconds", texts))) == seconds


@given(
    st.lists(
        st.integers(10**8, 4 * 10**9) | st.integers(1743296400 - 2, 1743296400 + 2), min_size=1
    ),
    st.sampled_from(["UTC", "Europe/Berlin", "Asia/Kolkata", "America/St_Johns"]),
)
def test_hours_and_weekdays_are_local(epochs, zone):
    moments = [datetime.fromtimestamp(epoch, ZoneInfo(zone)) for epoch in epochs]
    timestamps = [moment.isoformat() for moment in moments]
    assert keys_of("v:hour", timestamps, timezone=zone) == [f"{at:%H}" for at in moments]
    assert keys_of("v:weekday", timestamps, timezone=zone) == [f"{at:%a}" for at in moments]


def test_a_path_that_json_lacks_is_missing_but_bad_json_is_reported():
    result = run("count -d '|' --where '2:json=a = 1'", 'x|{"a":1}\nx|{"b":1}\nx|{"a"\n')
    assert result.out == "1\n"
    assert "skipped 1 record; the first is stdin:3" in result.err


@pytest.mark.parametrize(
    ("condition", "values", "count"),
    [
        ("v:seconds > 25ms", ["25ms", "0.025", "25.000001ms", "-1h", "1m"], 2),
        ("v:seconds = 0.1", ["100ms", "1e-1", "100000001ns"], 2),
        ("v:size > 9007199254740992", ["9007199254740992", "9007199254740993b", "1kb"], 1),
    ],
)
def test_a_quantity_is_compared_by_all_its_digits(condition, values, count):
    assert run(f"count --where '{condition}'", lines(f"v={v}" for v in values)).out == f"{count}\n"
