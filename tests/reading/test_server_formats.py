"""A server's own format, and lines of the usual formats whose values hold their separators."""

import pytest

from tests.batches import scanned
from tests.running import lines, run

ACCESS = '10.0.0.1 - - [10/Mar/2025:06:08:44 +0000] "GET /a HTTP/1.1" 200 5 "-" "x y"'


def values_of(line, fields, **options):
    keys = (scanned(line.encode(), field=(field,), **options)[0] for field in fields)
    return {field: b"|".join(each).decode() for field, each in zip(fields, keys, strict=True)}


@pytest.mark.parametrize(
    ("pasted", "line", "fields"),
    [
        (
            "%{sec}t %h %U %{User-Agent}i",
            "1741586924 10.0.0.1 /a Mozilla/5.0 (X11)",
            {"ip": "10.0.0.1", "path": "/a", "agent": "Mozilla/5.0 (X11)"},
        ),
        ("%{%c}t %h", "Mon Mar  3 06:08:44 2025 10.0.0.1", {"ip": "10.0.0.1"}),
        ("%a %{c}a", "203.0.113.9 10.0.0.1", {"ip": "203.0.113.9"}),
        ("%{c}a %a", "10.0.0.1 203.0.113.9", {"ip": "203.0.113.9"}),
        ("%>s %s", "200 302", {"status": "200", "original_status": "302"}),
        ("%s %>s", "302 200", {"status": "200"}),
        ("%T %D", "1 1500000", {"duration": "1.5"}),
        (
            '"%m %U%q %H"',
            '"GET /my file.pdf HTTP/1.1"',
            {"method": "GET", "path": "/my file.pdf", "protocol": "HTTP/1.1"},
        ),
        (
            "$content_type $host $status",
            "text/html; charset=utf-8 shop.example 200",
            {"content_type": "text/html; charset=utf-8", "host": "shop.example"},
        ),
        (
            "log_format j escape=json '$remote_addr $remote_user $upstream_status $status';",
            "10.0.0.1   200",
            {"ip": "10.0.0.1", "status": "200"},
        ),
        (
            "log_format main '$remote_addr ' # it's the $client\n  '$status';",
            "10.0.0.1 200",
            {"status": "200"},
        ),
        ("$remote_addr:$remote_port", "::1:443", {"ip": "::1", "remote_port": "443"}),
        ("%s %V%U", "200 shop/my file.pdf", {"host": "shop", "path": "/my file.pdf"}),
        ('%h "%V%U" %>s', r'h "shop/a\" 404 b" 200', {"path": '/a" 404 b', "status": "200"}),
        ("$a $a $a_2", "x y z", {"a": "x", "a_2": "y", "a_2_2": "z"}),
        ("$uri $args", "/a\\x09b c=1", {"path": "/a\tb?c=1"}),
        ("$status $uri$is_args$args", "200 /a-\n400 --", {"path": "/a", "status": "200|400"}),
        ("%b-%v", "5-my-shop", {"bytes": "5", "server_name": "my-shop"}),
        ('"$request" $status', '"GET / HTTP/1.1" 200 further fields', {"status": "200"}),
    ],
)
def test_fields(pasted, line, fields):
    assert values_of(line, fields, log_format=pasted) == fields


@pytest.mark.parametrize(
    ("pasted", "line"),
    [
        ("[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t]", "[10/Mar/2025 06:08:44.824 +0900]"),
        ("%{%FT%T}t.%{usec_frac}t%{%z}t", "2025-03-09T17:38:44.824000-0330"),
        ("%{%F}t %h %{%T}t", "2025-03-09 ::1 21:08:44"),
        ("%{%m/%d/%y %r}t", "03/09/25 09:08:44 PM"),
        ("%{msec}t %h", "1741554524824 ::1"),
    ],
)
def test_the_time_has_the_layout_of_its_directives(pasted, line):
    assert run(f"count --per 1h --log-format '{pasted}'", line).rows == [
        ["2025-03-09T21:00:00Z", "1"]
    ]


@pytest.mark.parametrize(
    ("pasted", "certain", "doubtful", "field"),
    [
        ("$uri $http_user_agent", "/a curl/8", "/a curl/8 (x)", "path"),
        ("$uri $status", "/a 200", "/a 200 512", "path"),
        ("$remote_user $ssl_protocol", "ann -", "ann lee -", "user"),
        ("$uri$is_args$args", "/a?b", "/a?b-", "path"),
    ],
)
def test_a_line_with_several_readings_is_reported(pasted, certain, doubtful, field):
    question = f"top -f {field} --log-format '{pasted}'"
    result = run(question, lines([certain, doubtful]))
    assert "stdin:2: the line can be split into fields in several ways" in result.err
    assert result.rows[0][1] == certain.split()[0]


@pytest.mark.parametrize(
    ("pasted", "line", "fields"),
    [
        (
            '%{X-Forwarded-For}i %l %u %t "%{User-Agent}i"',
            '::1, ::2 - ann [10/Mar/2025:06:08:44 +0000] "x y"',
            {"ip": "::1", "user": "ann", "forwarded": "::1, ::2"},
        ),
        ("$upstream_addr $request", "a:80, b:80 GET /a HTTP/1.1", {"upstream_addr": "a:80, b:80"}),
        (
            "$scheme://$http_host$request_uri $status",
            "https://shop:8443/a/b?to=http://c/d 200",
            {"host": "shop", "path": "/a/b?to=http://c/d"},
        ),
        ("$city $geoip_country_code $status", "New York US 200", {"city": "New York"}),
        (
            '$remote_user [$time_local] "$request"',
            'a [b [10/Mar/2025:06:08:44 +0000] "GET /a HTTP/1.1"',
            {"user": "a [b", "time": "10/Mar/2025:06:08:44 +0000"},
        ),
    ],
)
def test_a_line_with_one_reading_gets_no_warning(pasted, line, fields):
    result = run(f"top -f {','.join(fields)} --log-format '{pasted}'", line)
    assert (result.rows, result.err) == ([["1", *fields.values()]], "")


def test_a_url_as_the_host_header_is_reported():
    result = run("top -f path --log-format '$http_host$request_uri'", "shop/a\nhttp://x/b\n")
    assert result.rows == [["1", "/a"]]
    assert "stdin:2: the line can be split" in result.err


def test_an_odd_value_in_quotes_does_not_hide_the_likeliest_reading():
    pasted = '$remote_user $content_type "$http_user_agent"'
    result = run(f"top -f user --log-format '{pasted}'", 'ann text/html; a=b "x y"')
    assert result.rows == [["1", "ann"]]


def test_a_prefix_that_the_format_lacks_is_no_part_of_an_address():
    log = "::1 - 200\nMar 10 06:08:44 web1 nginx: ::1 - 200\n"
    result = run("top -f ip --log-format '$remote_addr - $status'", log)
    assert result.rows == [["1", "::1"]]
    assert "stdin:2: no field 'ip'" in result.err


@pytest.mark.parametrize("time", ["Mar  1 06:08:44", "2025-03-10T06:08:44.123456+01:00"])
def test_a_syslog_host_may_be_named_as_a_level(time):
    assert run("top -f host,program", f"{time} error sshd[1] hi").rows == [["1", "error", "sshd"]]


def test_a_level_after_another_timestamp_is_no_host():
    log = "2025-03-10T06:08:44.123Z error worker[1] failed"
    assert run("top -f level", log).rows == [["1", "error"]]


def test_a_dash_may_be_a_separator_or_a_missing_value():
    result = run("top -f server_name --log-format %D-%v", "5-shop\n--shop\n")
    assert result.rows == [["1", "shop"]]
    assert "stdin:2: the line can be split" in result.err


def test_only_a_field_in_doubt_is_reported():
    pasted = "--log-format '$remote_addr $http_a $http_b $http_x_forwarded_for'"
    assert run(f"top -f ip {pasted}", "::1 a b c d\n").err == ""
    assert "several ways" in run(f"count --where 'http_a == a' {pasted}", "::1 a b c d\n").err
    assert "several ways" in run(f"top -f http_a {pasted}", "::1 a b c d\n", code=1).err
    assert "several ways" in run(f"profile {pasted}", "::1 a b c d\n").err


def test_an_access_line_may_end_with_a_list_or_start_with_a_space():
    line = f" {ACCESS} urt=0.100, 0.300 uct=0.1"
    fields = {"ip": "10.0.0.1", "urt": "0.100, 0.300", "uct": "0.1"}
    assert values_of(line, fields) == fields


@pytest.mark.parametrize(
    ("cut", "condition"), [(2, "agent ~ x"), (8, "referer ~ ."), (13, "bytes > 0")]
)
def test_a_condition_reports_a_line_that_is_cut_off(cut, condition):
    result = run(f"count --where '{condition}'", lines([ACCESS, ACCESS[:-cut]]))
    assert result.out == "1\n"
    assert "stdin:2: the line is cut off" in result.err


def test_a_line_of_the_common_format_is_not_cut_off():
    common = ACCESS.removesuffix(' "-" "x y"')
    assert run("count --where 'agent ~ x'", lines([ACCESS, common])).err == ""


@pytest.mark.parametrize("between", ["\t", " "])
def test_w3c_values_between_tabs_may_have_spaces(between):
    log = between.join(["#Fields: date", "cs(User-Agent)", "sc-status"])
    log += '\n2025-03-10\tMedia Player\t200\n2025-03-10 "a b" 404\n'
    fields = {"agent": "Media Player|a b", "status": "200|404"}
    assert values_of(log, fields) == fields


def test_an_address_after_a_syslog_timestamp_is_no_year():
    log = "Oct 20 06:28:00 2001:db8::7 started\n"
    assert (
        run("count --per 1d --format text", log).out
        == run("count --per 1d", "Oct 20 06:28:00 a\n").out
    )


@pytest.mark.parametrize(
    ("pasted", "line", "fields"),
    [
        ("$request_time$pipe", "0.123p", {"duration": "0.123", "pipe": "p"}),
        ("$status $request_time$pipe", "200 0.500.", {"duration": "0.500", "pipe": "."}),
        ("$scheme$server_port $status", "https443 200", {"scheme": "https", "server_port": "443"}),
    ],
)
def test_a_number_may_touch_a_value_without_digits(pasted, line, fields):
    assert values_of(line, fields, log_format=pasted) == fields
