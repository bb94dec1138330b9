"""The variables of a server's log format, and the texts that each of them can hold."""

import re
from collections.abc import Mapping
from itertools import chain, count
from typing import NamedTuple

from streamcli.formats.derived import Capture, Derivation, derivations
from streamcli.formats.schema import FieldSpec, parse_specs


class Syntax(NamedTuple):
    """What the values of a variable look like.

    The regular expressions have three symbols of their own, which `readings` replaces. `§` is any
    character as the server writes it, and `¤` is any but a space. `~` follows each quantifier that
    decides where the value ends, which is tried both lazily and greedily.
    """

    kind: str  # the kind of placeholder that reads it in a template, if a space follows
    possible: str  # matches every value, apart from an empty one and a dash
    alphabet: str  # matches each character at which a value could be taken to end too early
    usual: str = ""  # matches the values that are likely, if those are fewer
    has_digits: bool = True  # whether a value may have any

    @property
    def is_one_word(self) -> bool:
        """Whether no value has a space in it."""
        return self.kind == "word" and not re.match(self.alphabet, " ")


class Variable(NamedTuple):
    """A place in a log format where the server writes a value."""

    name: str
    syntax: Syntax
    starts_with_slash: bool = False  # so it can follow another variable directly
    is_time: bool = False  # Apache's %t, several of which may have nothing between them


class ServerFormat(NamedTuple):
    """A parsed log format: its literal texts and variables, and the fields made of those."""

    parts: list[str | Variable]
    derived: dict[str, list[Derivation]]
    specs: dict[str, FieldSpec]
    has_escapes: bool = True  # whether the server escapes the quotes and tabs within values
    dash_follows_path: bool = False  # whether `$uri$is_args$args` is "/a-" if there is no query

    def is_certain_separator(self, part: str | Variable) -> bool:
        """Returns whether a part is a text with a quote or a tab, which no value can imitate."""
        return self.has_escapes and isinstance(part, str) and bool(re.search('["\t]', part))


_LIST = r"(?:ITEM)(?:(?:, | : )(?:ITEM))*~"
_TWO_UNSET = "--"  # what nginx writes for a path and its query if the request had neither
_URL = r"(?:/|\*|[a-z]+://)"
TEXT = Syntax("word", "§+~", ".", "¤+~")
WORD = Syntax("word", "¤+~", "[^ ]")
INTEGER = Syntax("number", r"\d+~", r"\d")
BYTES = INTEGER._replace(kind="count")
DECIMAL = Syntax("number", r"\d+(?:\.\d+)?", r"[\d.]")
STATUS = Syntax("number", r"\d\d\d", r"\d")
ADDRESS = Syntax("word", r"[\da-fA-F]*[.:][\da-fA-F.:]+~(?:%\w+)?|unix:¤*~", r"[\w.:%]")
HOST = Syntax("word", r"[-\w.:\[\]*]+~", r"[-\w.:\[\]*]")
# A client may send anything as its Host, but a slash is taken to occur there only within a URL.
HOST_HEADER = Syntax("word", r"(?:(?!/)§)+~(?:://§*~)?", ".", r"(?:[-\w.]+~|\[[\w.:]+\])(?::\d+~)?")
PATH = Syntax("word", _URL + "§*~", ".", _URL + "¤*~")
QUERY = Syntax("word", r"\?§*~", ".", r"\?¤*~")
REQUEST = Syntax("request", "§+~", ".", r"[A-Z]+ §+~ HTTP/\d\.\d")
LOCAL_TIME = Syntax("2 words", r"\d\d/\w\w\w/\d{4}:\d\d:\d\d:\d\d [-+]\d{4}", "[-+]")
NUMBERS = Syntax("list", _LIST.replace("ITEM", r"-|\d+(?:\.\d+)?"), r"[-\d.,: ]")
# A list does not end in a comma, so the space after one never ends the value.
_ADDRESSES = _LIST.replace("ITEM", "¤*~(?!,)¤")
_FORWARDED = Syntax("list", "§*~(?!,)§", ".", _ADDRESSES)
_SYNTAXES = {
    "remote_addr realip_remote_addr server_addr proxy_protocol_addr": ADDRESS,
    "remote_host peer_host host server_name hostname": HOST,
    "http_host http_x_forwarded_host": HOST_HEADER,
    "status original_status": STATUS,
    "body_bytes_sent bytes_sent": BYTES,
    "remote_port server_port realip_remote_port proxy_port pid tid connection connection_requests "
    "request_length bytes_transferred request_time_us request_time_ms first_byte_time_us "
    "tcpinfo_rtt tcpinfo_rttvar tcpinfo_snd_cwnd tcpinfo_rcv_space limit_rate": INTEGER,
    "msec request_time connection_time gzip_ratio": DECIMAL,
    "upstream_status upstream_connect_time upstream_header_time upstream_response_time "
    "upstream_response_length upstream_bytes_sent upstream_bytes_received upstream_queue_time": (
        NUMBERS
    ),
    "upstream_addr": Syntax("list", _ADDRESSES, "."),
    "http_x_forwarded_for proxy_add_x_forwarded_for": _FORWARDED,
    "proxy_host ssl_protocol ssl_cipher ssl_session_id ssl_session_reused log_id connection_log_id "
    "handler nginx_version remote_logname geoip_country_code geoip_country_code3 "
    "geoip2_data_country_code limit_req_status limit_conn_status": WORD,
    "request_id": Syntax("word", r"[\w.]+~", r"[\w.]"),
    "scheme https request_completion upstream_cache_status": Syntax(
        "word", r"[A-Za-z]+~", r"[\w.]", has_digits=False
    ),
    "pipe": Syntax("word", "[p.]", r"[\w.]", has_digits=False),
    "connection_status": Syntax("word", "[X+]", "[-X+]", has_digits=False),
    "is_args": Syntax("word", r"\?", r"\?", has_digits=False),
    "request_method": Syntax("word", r"¤+~", "[^ ]", r"[A-Z_-]+~"),
    "server_protocol": Syntax("word", r"HTTP/\d+\.\d+", r"[\w./]"),
    "time_local": LOCAL_TIME,
    "time_iso8601": Syntax("word", r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[-+]\d\d:\d\d", "[-+:T]"),
    "request": REQUEST,
    "uri document_uri request_uri": PATH,
    "uri_with_args document_uri_with_args request_uri_with_args": PATH._replace(
        possible=f"{PATH.possible}|{_TWO_UNSET}"
    ),
    "query": QUERY,
    # Apache writes two quotes for a name that is empty.
    "remote_user": TEXT._replace(possible='""|§+~'),
    "http_user_agent": TEXT._replace(usual=r"[\w.-]+/\d§*~|¤+~"),
    "content_type http_content_type sent_http_content_type upstream_http_content_type": (
        TEXT._replace(usual="¤+~(?:(?<=;) ¤+~)*~")
    ),
}
_SYNTAX_OF = {name: syntax for names, syntax in _SYNTAXES.items() for name in names.split()}

_BEFORE_QUERY = Capture(r"\A(?P<part>[^?]*)\?", "part")
_AFTER_QUERY = Capture(r"(?s)\?(?P<part>.*)", "part")
_COMMON_FIELDS = {
    "ip": ["remote_addr", "remote_host", "realip_remote_addr", "http_x_forwarded_for | first"],
    "user": "remote_user",
    "time": ["time_local", "time_iso8601", "msec"],
    "method": ["request_method", "request | method"],
    "path": ["request_uri", "request | url"],
    "protocol": ["server_protocol", "request | protocol"],
    "bytes": ["body_bytes_sent", "bytes_sent"],
    "referer": "http_referer",
    "agent": "http_user_agent",
    "forwarded": "http_x_forwarded_for",
    "host": ["host", "http_host | host", "server_name"],
    "duration": [  # the finest comes first, since Apache's %T is in whole seconds
        "request_time_us | microseconds",
        "request_time_ms | milliseconds",
        "request_time",
    ],
}
_TYPES = {
    "time time_local time_iso8601": "time",
    "remote_addr realip_remote_addr server_addr": "address",
    "status original_status remote_port server_port pid connection_requests": "number",
    "body_bytes_sent bytes_sent request_length bytes_transferred": "bytes",
    "request_time upstream_connect_time upstream_header_time upstream_response_time": "seconds",
    "request_time_ms": "milliseconds",
    "request_time_us first_byte_time_us": "microseconds",
    "request request_method request_uri uri http_referer http_user_agent": "text",
}


def variable(name: str) -> Variable:
    """Returns the variable that nginx has by this name. An unknown one may hold any text."""
    syntax = _SYNTAX_OF.get(name, TEXT)
    return Variable(name, syntax, starts_with_slash=syntax.usual == PATH.usual)


def server_format(
    parts: list[str | Variable],
    own_fields: Mapping[str, list[Derivation]],
    *,
    has_escapes: bool = True,
    dash_follows_path: bool = False,
) -> ServerFormat:
    """Completes a format with the common fields, and numbers any variable that it has twice.

    `own_fields` are those that only this kind of server has. They replace any of the same name.
    """
    names: list[str] = []
    for at, part in enumerate(parts):
        if isinstance(part, Variable):
            numbered = chain([part.name], (f"{part.name}_{number}" for number in count(2)))
            names.append(next(name for name in numbered if name not in names))
            parts[at] = part._replace(name=names[-1])
    derived = derivations(_COMMON_FIELDS)
    for field, choices in _path_fields(names, dash_follows_path=dash_follows_path).items():
        derived[field] = derived.get(field, []) + choices
    parts = [each for each in parts if each != ""]
    specs = parse_specs(_TYPES) | {
        name: FieldSpec(null_markers=(_TWO_UNSET,)) for name in names if name.endswith("_with_args")
    }
    return ServerFormat(parts, derived | dict(own_fields), specs, has_escapes, dash_follows_path)


def _path_fields(names: list[str], *, dash_follows_path: bool) -> dict[str, list[Derivation]]:
    """Returns the ways to make `path`, `uri` and `args` of the variables that the format has.

    A name that ends in `_with_args` stands for a path that is directly followed by its query. Such
    a value is split at its first question mark. A path and a query that stand apart are joined.
    """
    undashed = ("undashed",) if dash_follows_path else ()
    fields = derivations({"args": ["args", "query_string"], "path": []})
    fields["args"].append(Derivation(("query",), (), _AFTER_QUERY))
    for name in (each for each in names if each.endswith("_with_args")):
        stem = name.removesuffix("_with_args")
        fields[stem] = [
            Derivation((stem,), ()),
            Derivation((name,), (), _BEFORE_QUERY),
            Derivation((name,), undashed),
        ]
        fields["args"].append(Derivation((name,), (), _AFTER_QUERY))
    for uri in ("request_uri", "uri", "document_uri"):
        fields["path"] += [
            Derivation((f"{uri}_with_args",), ("queried",)),
            Derivation((f"{uri}_with_args",), undashed),
            Derivation((uri, "args"), (), marks=("?",)),
            Derivation((uri, "query_string"), (), marks=("?",)),
            Derivation((uri, "query"), (), marks=("",)),
            Derivation((uri,), ()),
        ]
    return fields
