"""Shapes, against the standard library and their reference implementations."""

import ipaddress
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import kernels
from streamcli.columns.text import Text
from tests.running import counts, run, write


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
