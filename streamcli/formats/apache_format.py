"""Parses Apache's LogFormat, as it is pasted from the configuration."""

import re
from typing import NamedTuple

from streamcli.errors import ParameterError
from streamcli.formats.apache_times import TimeDirective, time_field, time_syntax
from streamcli.formats.derived import Derivation, derivations
from streamcli.formats.variables import INTEGER, ServerFormat, Variable, server_format, variable

# The names are those of nginx's variables, where it has one of that meaning.
_DIRECTIVE_NAMES = """
    a=remote_addr {c}a=realip_remote_addr A=server_addr b=body_bytes_sent B=body_bytes_sent
    D=request_time_us f=request_filename h=remote_host {c}h=peer_host H=server_protocol
    I=request_length k=connection_requests l=remote_logname L=log_id {c}L=connection_log_id
    m=request_method O=bytes_sent p=server_port {remote}p=remote_port P=pid {tid}P=tid
    {hextid}P=hextid q=query r=request R=handler s=status S=bytes_transferred T=request_time
    {ms}T=request_time_ms {us}T=request_time_us u=remote_user U=uri v=server_name V=host
    X=connection_status ^FB=first_byte_time_us"""
_NAMES = dict(pair.split("=") for pair in _DIRECTIVE_NAMES.split())
_PREFIXES = {
    "i": "http_",
    "o": "sent_http_",
    "C": "cookie_",
    "^ti": "trailer_",
    "^to": "sent_trailer_",
}
_NAMED_BY_ARGUMENT = "enxc"  # the letters of environment variables, notes and mod_ssl's variables
_TOKEN = r"([^%]+)|%((?:[!\d,<>]|\{[^}]*\})*)(\^..|.|$)"
_ARGUMENT = r"""(?s)"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\S+"""
_DIRECTIVE = r"(?i)(?:\s|#[^\n]*)*+(LogFormat|CustomLog|GlobalLog)\s"
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}


class _Directive(NamedTuple):
    """One % directive of a format."""

    letter: str
    argument: str
    modifiers: str

    @property
    def is_conditional(self) -> bool:
        """Whether Apache writes a dash in its place for some statuses."""
        return bool(re.search(r"\d", self.modifiers))


def is_apache_directive(pasted: str) -> bool:
    """Returns whether the text starts with the name of a directive that takes a format."""
    return bool(re.match(_DIRECTIVE, pasted))


def apache_format(pasted: str) -> ServerFormat:
    """Parses a whole directive, only its string, or a format without quotes around it."""
    tokens = _tokens(_format_in(pasted))
    parts: list[str | Variable] = []
    times: list[TimeDirective] = []
    for token in tokens:
        if isinstance(token, str):
            parts.append(token)
        elif token.letter == "t":
            parts += _time_parts(token, times, parts[-1] if parts else "")
        elif token.letter == "q" and parts and parts[-1] == variable("uri"):
            parts[-1] = variable("uri_with_args")
        else:
            parts.append(_variable(token, tokens))
    names = {part.name for part in parts if isinstance(part, Variable)}
    own: dict[str, list[Derivation]] = {}
    if "host" in names and "server_name" not in names:
        own |= derivations({"server_name": "host"})
    if times:
        own["time"], specs = time_field(times)
    result = server_format(parts, own)
    return result._replace(specs=result.specs | specs) if times else result


def _format_in(pasted: str) -> str:
    """Returns the format without the directive, its other arguments and its quotes."""
    pasted = re.sub(r"\\\r?\n", "", pasted)
    if directive := re.match(_DIRECTIVE, pasted):
        arguments = re.findall(_ARGUMENT, pasted[directive.end() :])
        place = 0 if directive[1].lower() == "logformat" else 1  # the others name a file first
        pasted = "".join(arguments[place : place + 1])
    elif nickname := re.fullmatch(r'(?s)("(?:[^"\\]|\\.)*") +[\w-]+', pasted):
        pasted = nickname[1]
    if pasted[:1] in ("'", '"') and re.findall(_ARGUMENT, pasted) == [pasted]:
        pasted = pasted[1:-1]
    return re.sub(r"""\\(["'\\tnr])""", lambda found: _ESCAPES.get(found[1], found[1]), pasted)


def _tokens(text: str) -> list[str | _Directive]:
    tokens: list[str | _Directive] = []
    for literal, between, letter in re.findall(_TOKEN, text):
        if literal or letter == "%":
            tokens.append(literal or "%")
        else:
            argument = re.search(r"\{([^}]*)\}|$", between)
            assert argument
            tokens.append(_Directive(letter, argument[1] or "", between.replace(argument[0], "")))
    return tokens


def _name(directive: _Directive) -> str:
    """Returns the name that a directive has if no other one logs the same value."""
    letter, argument = directive.letter, directive.argument.lower().replace("-", "_")
    if letter in _PREFIXES and argument:
        return _PREFIXES[letter] + argument
    if letter and letter in _NAMED_BY_ARGUMENT and argument:
        return f"env_{argument}" if argument in _NAMES.values() else argument
    if name := _NAMES.get(f"{{{argument}}}{letter}") or _NAMES.get(letter):
        return name
    raise ParameterError(f"--log-format has %{letter}, which is no known directive of Apache")


def _variable(directive: _Directive, tokens: list[str | _Directive]) -> Variable:
    """Returns the variable of a directive.

    If several directives log one value, the final and unconditional one gets the plain name.
    """
    found = variable(name := _name(directive))
    if directive.is_conditional and found.syntax.kind == "count":  # its dash is then no 0
        found = found._replace(syntax=INTEGER)
    rivals = [
        each
        for each in tokens
        if isinstance(each, _Directive) and each.letter != "t" and _name(each) == name
    ]
    if _is_original(directive) and not all(map(_is_original, rivals)):
        return found._replace(name=f"original_{name}")
    if directive.is_conditional and not all(each.is_conditional for each in rivals):
        return found._replace(name=f"conditional_{name}")
    return found


def _is_original(directive: _Directive) -> bool:
    """Returns whether it is about the request as it was before any internal redirect."""
    if directive.letter in ("s", "U", "r"):
        return ">" not in directive.modifiers
    return "<" in directive.modifiers


def _time_parts(
    directive: _Directive, times: list[TimeDirective], before: str | Variable
) -> list[str | Variable]:
    """Returns the parts that a %t writes, and adds it to `times`."""
    form = re.sub("^(?:begin|end)(?::|$)", "", directive.argument)
    stem = form if form.endswith("_frac") else "zone" if form == "%z" else "time_local"
    count = sum(each.name.startswith(stem) for each in times)
    name = f"{stem}_{count + 1}" if count else stem
    times.append(TimeDirective(name, form, before if isinstance(before, str) else ""))
    found = Variable(name, time_syntax(form), is_time=True)
    return [found] if form else ["[", found, "]"]
