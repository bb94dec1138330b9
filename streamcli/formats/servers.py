"""--log-format: nginx's log_format or Apache's LogFormat, as pasted from the configuration."""

import re

from streamcli.errors import ParameterError
from streamcli.formats.definitions import Definition
from streamcli.formats.derived import derivations
from streamcli.formats.schema import parse_specs
from streamcli.formats.templates import (
    END_OF_OPTIONAL,
    MAY_END,
    OPTIONAL,
    Placeholder,
    Token,
    compile_template,
)
from streamcli.kernels.template_steps import Flag

_COMMON = {
    "ip": ["remote_addr", "remote_host", "realip_remote_addr", "http_x_forwarded_for | first"],
    "user": "remote_user",
    "time": ["time_local", "time_iso8601", "msec"],
    "method": ["request_method", "request | method"],
    "path": ["request_uri", "request | url", "uri + args | query", "uri"],
    "protocol": ["server_protocol", "request | protocol"],
    "bytes": ["body_bytes_sent", "bytes_sent"],
    "referer": "http_referer",
    "agent": "http_user_agent",
    "forwarded": "http_x_forwarded_for",
    "host": ["host", "http_host | host", "server_name"],
    "duration": [
        "request_time",
        "request_time_us | microseconds",
        "request_time_ms | milliseconds",
    ],
}
_TYPES = {
    "time time_local time_iso8601": "time",
    "remote_addr realip_remote_addr server_addr": "address",
    "status remote_port server_port pid connection_requests": "number",
    "body_bytes_sent bytes_sent request_length bytes_transferred": "bytes",
    "request_time upstream_connect_time upstream_header_time upstream_response_time": "seconds",
    "request_time_ms": "milliseconds",
    "request_time_us": "microseconds",
    "request request_method request_uri uri http_referer http_user_agent": "text",
}
_APACHE = (
    "a=remote_addr A=server_addr b=body_bytes_sent B=body_bytes_sent D=request_time_us "
    "f=request_filename h=remote_host H=server_protocol I=request_length k=connection_requests "
    "l=remote_logname L=log_id m=request_method O=bytes_sent p=server_port P=pid r=request "
    "R=handler s=status S=bytes_transferred T=request_time u=remote_user U=uri v=server_name "
    "V=server_name X=connection_status"
)
_APACHE_PREFIXES = {"i": "http_", "o": "sent_http_", "C": "cookie_", "e": "", "n": "", "x": ""}
_APACHE_TOKEN = r"([^%]+)|%[!\d,<>]*(?:\{([^}]*)\})?[<>]?(\^..|.|$)"
_DOUBLY_QUOTED = r'"(?:[^"\\]|\\.)*"'
_QUOTED = _DOUBLY_QUOTED + r"|'(?:[^'\\]|\\.)*'"
_ESCAPES = {"t": "\t", "n": "\n"}
_QUERY: list[Token] = [
    OPTIONAL,
    "?",
    OPTIONAL,
    Placeholder("args"),
    END_OF_OPTIONAL,
    END_OF_OPTIONAL,
]


def server_definition(pasted: str) -> Definition:
    """Compiles an nginx or Apache log format into a definition."""
    text = _format_in(pasted.strip())
    tokens = _nginx_tokens(text) if re.search(r"\$[{a-zA-Z_]", text) else _apache_tokens(text)
    if not any(isinstance(token, Placeholder) for token in tokens):
        raise ParameterError("--log-format has no variable, such as $remote_addr or %h")
    common = _COMMON
    if "$is_args$args" in text:  # nginx writes a dash for no arguments, right after the path
        common = _COMMON | {
            "path": ["request_uri", "request | url", "uri + args | query", "uri | undashed"]
        }
    tokens = [each for each in tokens if each != ""]
    if tokens[-len(_QUERY) - 1 :] == [
        Placeholder("uri"),
        *_QUERY,
    ]:  # it is decoded, so it may have spaces
        path = Placeholder("uri", "text")
        tokens[-len(_QUERY) - 1 :] = [
            OPTIONAL,
            path,
            "?",
            Placeholder("args", "text"),
            MAY_END,
            END_OF_OPTIONAL,
            path,
        ]
    flags = Flag.DASH_IS_MISSING | (0 if "escape=none" in pasted else Flag.ESCAPES)
    template = compile_template([_with_kinds(tokens)], flags)
    return Definition("--log-format", template, derivations(common), parse_specs(_TYPES))


def _format_in(pasted: str) -> str:
    """Returns the format without the directive, its name and its quotes, if those were pasted."""
    if directive := re.match(r"log_format\s+\S+\s+(?:escape=\w+\s+)?", pasted):
        pasted = pasted[directive.end() :]
        parts = re.findall(_QUOTED, pasted) or [f"'{pasted.rstrip('; ')}'"]
    elif re.match(rf"(?i)LogFormat\s|CustomLog\s|{_DOUBLY_QUOTED}(?: \w+)?\Z", pasted):
        parts = re.findall(_DOUBLY_QUOTED, pasted.replace("\\\n", ""))[-1:]
    elif pasted.startswith("'") and re.fullmatch(rf"(?:(?:{_QUOTED})\s*)+;?", pasted):
        parts = re.findall(_QUOTED, pasted)
    else:
        parts = [f"'{pasted}'"]
    text = "".join(part[1:-1] for part in parts)
    return re.sub(r"""\\(["'\\tn])""", lambda found: _ESCAPES.get(found[1], found[1]), text)


def _nginx_tokens(text: str) -> list[Token]:
    pieces = re.split(r"\$(\w+|\{\w+\})", text.replace("$is_args$args", "$_query"))
    tokens: list[Token] = []
    for number, piece in enumerate(pieces):
        name = piece.strip("{}")
        tokens += (
            [piece] if number % 2 == 0 else _QUERY if name == "_query" else [Placeholder(name)]
        )
    return tokens


def _apache_tokens(text: str) -> list[Token]:
    names = dict(pair.split("=") for pair in _APACHE.split())
    tokens: list[Token] = []
    for literal, argument, letter in re.findall(_APACHE_TOKEN, text):
        if literal or letter == "%":
            tokens.append(literal or "%")
        elif letter == "t":
            tokens += _apache_time(re.sub("^(?:begin|end):?", "", argument))
        elif letter == "q":
            tokens += _QUERY
        elif letter in _APACHE_PREFIXES and argument:
            tokens.append(
                Placeholder(_APACHE_PREFIXES[letter] + argument.lower().replace("-", "_"))
            )
        elif letter == "T" and argument in ("ms", "us"):
            tokens.append(Placeholder(f"request_time_{argument}"))
        elif letter in names:
            tokens.append(Placeholder("remote_port" if argument == "remote" else names[letter]))
        else:
            raise ParameterError(
                f"--log-format has %{letter}, which is no known directive of Apache"
            )
    return tokens


def _apache_time(form: str) -> list[Token]:
    if not form:
        return ["[", Placeholder("time_local", "text"), "]"]
    if form.endswith("_frac") or form == "%z":
        return [Placeholder(form.replace("%z", "zone"), "number")]
    return [Placeholder("time_local", f"{form.count(' ') + 1} words" if " " in form else "")]


def _with_kinds(tokens: list[Token]) -> list[Token]:
    """Gives each placeholder a kind, by its variable and by whether it stands in quotes."""
    result: list[Token] = []
    is_quoted = False
    for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
        is_quoted ^= isinstance(token, str) and token.count('"') % 2 == 1
        if isinstance(token, Placeholder) and isinstance(following, Placeholder):
            if following.name not in ("uri", "request_uri", "document_uri"):
                both = f"{token.name} and {following.name}"
                raise ParameterError(f"--log-format has nothing between {both}")
            token = token._replace(kind="word", stops="/")
        elif isinstance(token, Placeholder) and not token.kind:
            token = token._replace(kind=_kind_of(token.name, following, is_quoted=is_quoted))
        result.append(token)
    return result


def _kind_of(name: str, following: Token, *, is_quoted: bool) -> str:
    if not isinstance(following, str):
        return "word"
    if name in ("body_bytes_sent", "bytes_sent", "status") and not following.startswith(("-", ".")):
        return "number" if name == "status" else "count"
    if is_quoted:
        return "quoted"
    if following != " " and not (name.startswith("upstream_") and following.startswith(" ")):
        return "text"
    if name.startswith("upstream_") or "forwarded" in name:
        return "list"
    return {"time_local": "2 words", "request": "request"}.get(name, "word")
