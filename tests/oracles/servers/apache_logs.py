"""Logs that Apache writes in formats made of the directives in mod_log_config's manual."""

from decimal import Decimal

from streamcli.sources.read_options import ReadOptions
from tests.oracles.servers.comparing import INSTANT, WrittenLog, lines_of, request_fields
from tests.oracles.servers.composing import composed
from tests.oracles.servers.traffic import ZONES, loopbacks, random_request, send
from tests.servers import apache, free_port

# Each directive, and the fields that are just its value.
_FIELDS = {
    "%a": "remote_addr ip",
    "%{c}a": "realip_remote_addr",
    "%A": "server_addr",
    "%B": "body_bytes_sent bytes",
    "%b": "body_bytes_sent bytes",
    "%{id}C": "cookie_id",
    "%D": "request_time_us",
    "%{NOTE}e": "note",
    "%f": "request_filename",
    "%h": "remote_host",
    "%{c}h": "peer_host",
    "%{hextid}P": "hextid",
    "%{us}T": "request_time_us",
    "%^FB": "first_byte_time_us",
    "%{redirect-carefully}n": "redirect_carefully",
    "%H": "server_protocol",
    "%{Referer}i": "http_referer referer",
    "%{User-Agent}i": "http_user_agent agent",
    "%{X-Forwarded-For}i": "http_x_forwarded_for forwarded",
    "%400,404{X-Note}i": "http_x_note",
    "%!200{Content-Type}i": "http_content_type",
    "%k": "connection_requests",
    "%l": "remote_logname",
    "%L": "log_id",
    "%m": "request_method method",
    "%{Content-Type}o": "sent_http_content_type",
    "%p": "server_port",
    "%{remote}p": "remote_port",
    "%P": "pid",
    "%{tid}P": "tid",
    "%q": "query",
    "%r": "request",
    "%R": "handler",
    "%s": "status",
    "%>s": "status",
    "%T": "request_time",
    "%{ms}T": "request_time_ms",
    "%u": "remote_user user",
    "%U": "uri",
    "%v": "server_name",
    "%V": "host",
    "%X": "connection_status",
    "%I": "request_length",
    "%O": "bytes_sent",
    "%S": "bytes_transferred",
}
_PHRASES = {
    "%U%q": (),
    "%D%%": ("%D",),
    "%V%U": ("%V", "%U"),
    "%v:%p": ("%v", "%p"),
    "%m %U%q %H": ("%m", "%H"),
    "%>s/%s": ("%s", "%>s"),
}
# Ways to write the time, each with the microseconds to which it is exact.
_TIMES = {
    "%t": 10**6,
    "%{sec}t": 10**6,
    "%{msec}t": 1000,
    "%{begin:usec}t": 1,
    "%{sec}t.%{usec_frac}t": 1,
    "%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t": 1000,
    "%{%Y-%m-%dT%H:%M:%S}t.%{usec_frac}t%{%z}t": 1,
    "%{%FT%T%z}t": 10**6,
    "%{%F}t %{%T}t": 10**6,
    "%{%F %T}t,%{msec_frac}t": 1000,
    "%{%a, %d %b %Y %T %z}t": 10**6,
    "%{%m/%d/%y %I:%M:%S %p}t": 10**6,
    "%{%e %B %Y %k:%M}t": 60 * 10**6,
    "%{%c}t": 10**6,
    "%{%Y%m%d%H%M%S}t": 10**6,
    "%{%s}t": 10**6,
    "%{%j %Y %T}t": 10**6,
    "%{%d.%m.%Y}t-%{%R}t": 60 * 10**6,
    "%{%A, %-d %b %Y %r}t": 10**6,
    "%t %{end:msec}t": 10**6,
}
_COMBINED = '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"'
_OF_COMBINED = {
    "ip": "%h",
    "user": "%u",
    "request": "%r",
    "status": "%>s",
    "bytes": "%B",
    "referer": "%{Referer}i",
    "agent": "%{User-Agent}i",
}
_TRUTH = (*_FIELDS, "%{usec}t")
_MODULES = (
    "remoteip",
    "rewrite",
    "setenvif",
    "alias",
    "auth_basic",
    "authn_core",
    "authn_anon",
    "authz_user",
)
_FOLDERS = ("/", "/empty/", "/moved/", "/private/", "/redirected/")
# One process serves all requests, so that every log has them in the same order.
_SITE = """
    ServerLimit 1\nStartServers 1\nMaxRequestWorkers 1\nMinSpareServers 1
    DocumentRoot .\nLogIOTrackTTFB on
    RemoteIPHeader X-Forwarded-For\nRemoteIPInternalProxy 127.0.0.1
    SetEnvIf X-Note (.+) NOTE=$1
    Redirect 204 /empty/\nRedirect 302 /moved/ http://example.com/
    RewriteEngine on\nRewriteRule ^/redirected/ - [R=410]\nErrorDocument 410 /moved/here
    <Location /private/>
        AuthType Basic\nAuthName private\nAuthBasicProvider anon\nAnonymous ann
        Require valid-user
    </Location>"""


def _random_format(rng):
    """Returns a format, its directives and phrases, and whether it can have several readings."""
    is_quoted = rng.random() < 0.25
    pieces = rng.sample(list(_FIELDS), rng.randint(1, 9))
    if not is_quoted and rng.random() < 0.4:
        phrase = rng.choice(list(_PHRASES))
        pieces = [each for each in pieces if each not in phrase] + [phrase]
    if rng.random() < 0.7:
        pieces.append(rng.choice(list(_TIMES)))
    rng.shuffle(pieces)
    return composed(rng, pieces, is_quoted=is_quoted), pieces, not is_quoted


def _values(line):
    texts = [each.decode("unicode_escape").encode("latin-1") for each in line.split(b"\t")]
    values = {name: b"" if text == b"-" else text for name, text in zip(_TRUTH, texts, strict=True)}
    return values | {"%b": values["%B"]}


def _truth(pieces, values):
    present = {each for piece in pieces for each in _PHRASES.get(piece, (piece,))}
    truth = request_fields(values["%r"]) if "%r" in present else {}
    for directive in (each for each in _FIELDS if each in present):
        truth |= dict.fromkeys(_FIELDS[directive].split(), values[directive])
    for directive in ("%{c}a", "%h", "%a"):
        truth |= {"ip": values[directive]} if directive in present else {}
    if "%H" in present:
        truth["protocol"] = values["%H"]
    if "%D" in present:
        truth["duration"] = Decimal(int(values["%D"])) / 10**6
    if "%r" not in present and any("%U%q" in piece for piece in pieces):
        truth["path"] = values["%U"] + values["%q"]
    for exactness in (_TIMES[piece] for piece in pieces if piece in _TIMES):
        truth[INSTANT] = int(values["%{usec}t"]) // exactness * exactness
    return truth


def _combined_truth(values):
    truth = {field: values[name] for field, name in _OF_COMBINED.items() if values[name]}
    return (
        truth | request_fields(values["%r"]) | {INSTANT: int(values["%{usec}t"]) // 10**6 * 10**6}
    )


def _quoted(text):
    return '"' + text.replace('"', r"\"").replace("\t", r"\t") + '"'


def written_logs(rng, formats, requests):
    """Runs Apache, and yields its combined log and those in random formats."""
    chosen, port, zone = (
        [_random_format(rng) for _ in range(formats)],
        free_port(),
        rng.choice(ZONES),
    )
    # Apache writes a tab within a value as \t, so tabs can separate the truth.
    texts = {"truth": "\t".join(_TRUTH), "combined": _COMBINED, "vhost": f"%v:%p {_COMBINED}"}
    texts |= {f"f{number}": text for number, (text, _, _) in enumerate(chosen)}
    logs = [f"CustomLog {name}.log {_quoted(text)}" for name, text in texts.items()]
    listen = [f"Listen [::1]:{port}"] if "::1" in loopbacks() else []
    with apache(".", "\n".join([*listen, *logs, _SITE]), port, _MODULES, TZ=zone):
        for _ in range(requests):
            send(random_request(rng, _FOLDERS), port)
    values = list(map(_values, lines_of("truth.log")))
    for name in ("combined", "vhost"):
        yield WrittenLog(lines_of(f"{name}.log"), list(map(_combined_truth, values)))
    for number, (text, pieces, is_ambiguous) in enumerate(chosen):
        pasted = rng.choice(
            (
                f"LogFormat {_quoted(text)} mine",
                f"CustomLog a.log {_quoted(text)}",
                _quoted(text),
                text,
            )
        )
        truths = [_truth(pieces, each) for each in values]
        options = ReadOptions(log_format=pasted)
        yield WrittenLog(lines_of(f"f{number}.log"), truths, options, zone, is_ambiguous)
