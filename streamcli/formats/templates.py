"""Compiles the lines of a format for the kernel. docs/formats.md has the notation."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcli.formats.fields import bytes_of
from streamcli.kernels.template_steps import MOST_CHOICES, MOST_FIELDS, STEP, Flag, Operation

_KINDS = (
    "word, name, tag, number, count, list, text, quoted, longest, cell, tabbed, stamp, brackets, "
    "request"
)
_TOKEN = r"\{\{|\}\}|\{\?|\?\}|\{[^{}]*\}|[^{}?]+|\?"


class Placeholder(NamedTuple):
    """A field in a line's template. One without a name is passed over."""

    name: str
    kind: str = ""  # if empty, the text around the field decides
    stops: str = ""  # characters that end it, besides those that follow it


class Control(NamedTuple):
    """A token of a template that reads no field, such as the start of an optional part."""

    operation: int


Token = str | Placeholder | Control
OPTIONAL, END_OF_OPTIONAL, MAY_END = (
    Control(Operation.CHOICE),
    Control(Operation.COMMIT),
    Control(Operation.MAY_END),
)
END_OF_LINE = Control(Operation.END)  # no other fields may follow


class Template(NamedTuple):
    """A compiled template: the kernel's program, and the names of its fields by number."""

    program: bytes
    fields: tuple[str, ...]


def tokens_of(line: str) -> list[Token]:
    """Parses the template of a line into literal texts, placeholders and controls."""
    written = re.findall(_TOKEN, line)
    if "".join(written) != line:
        raise ValueError(f"{line!r} has a brace that is not closed; a plain one is written twice")
    controls = {
        "{?": OPTIONAL,
        "?}": END_OF_OPTIONAL,
        "{...}": MAY_END,
        "{$}": END_OF_LINE,
        "{blanks}": Control(Operation.BLANKS),
    }
    tokens: list[Token] = []
    for each in written:
        if each in controls:
            tokens.append(controls[each])
        elif each.startswith("{") and each != "{{":
            name, _, kind = each[1:-1].partition(" ")
            if kind and kind not in _KINDS.split(", ") and not re.fullmatch("[2-9] words", kind):
                raise ValueError(f"{each} is of no known kind: those are {_KINDS}, and N words")
            tokens.append(Placeholder(name, kind))
        else:
            tokens.append(each[0] if each in ("{{", "}}") else each)
    return tokens


def compile_template(variants: Sequence[list[Token]], flags: int) -> Template:
    """Compiles the variants of a line into one program, which uses the first that fits."""
    compiler = _Compiler(flags)
    for number, tokens in enumerate(variants, 1):
        choice = compiler.add(Operation.CHOICE) if number < len(variants) else None
        compiler.add_line(_with_texts_joined(tokens))
        if choice:
            choice[3] = len(compiler.steps)
    if len(compiler.fields) > MOST_FIELDS:
        raise ValueError(f"a format has at most {MOST_FIELDS:,} fields")
    steps = b"".join([STEP.pack(*step) for step in compiler.steps])
    program = len(compiler.steps).to_bytes(4, "little") + steps + compiler.texts
    return Template(program, tuple(compiler.fields))


def _with_texts_joined(tokens: list[Token]) -> list[Token]:
    joined: list[Token] = []
    for token in filter(None, tokens):
        if isinstance(token, str) and joined and isinstance(joined[-1], str):
            joined[-1] += token
        else:
            joined.append(token)
    return joined


class _Compiler:
    def __init__(self, flags: int) -> None:
        self._flags = flags
        self.steps: list[list[int]] = []
        self.texts = b""
        self.fields: dict[str, int] = {}

    def add(self, operation: int, text: bytes = b"", field: int = -1, flags: int = 0) -> list[int]:
        self.steps.append([operation, field, flags, len(self.texts), len(text)])
        self.texts += text
        return self.steps[-1]

    def add_line(self, tokens: list[Token]) -> None:
        choices, may_end = [], False
        for at, token in enumerate(tokens):
            may_end |= token == MAY_END
            if isinstance(token, Placeholder):
                self._add_field(token, tokens[at - 1] if at else "", _followers(tokens[at + 1 :]))
            elif isinstance(token, str):
                before, space, after = token.partition(" ") if may_end else (token, "", "")
                if before:
                    self.add(Operation.LITERAL, bytes_of(before))
                if space:  # an older form ends before any space
                    self.add(Operation.MAY_END)
                    self.add(Operation.LITERAL, bytes_of(space + after))
            elif token == OPTIONAL:
                choices.append(self.add(Operation.CHOICE))
            elif token == END_OF_OPTIONAL and choices:
                commit = self.add(Operation.COMMIT)
                commit[3] = choices.pop()[3] = len(self.steps)
            elif token == END_OF_OPTIONAL:
                raise ValueError("a ?} has no {? before it")
            elif token == END_OF_LINE:
                self.add(Operation.END, flags=Flag.NOTHING_FOLLOWS)
            else:
                self.add(token.operation)
            if len(choices) >= MOST_CHOICES:
                raise ValueError(f"optional parts are nested at most {MOST_CHOICES - 1} deep")
        if choices:
            raise ValueError("a {? is not closed by ?}")
        self.add(Operation.END)

    def _add_field(self, placeholder: Placeholder, before: Token, followers: list[str]) -> None:
        following = followers[0] if followers else ""
        opener = before[-1:] if isinstance(before, str) else ""
        enclosed = {'""': "quoted", "[]": "text"}.get(opener + following[:1])
        kind, flags = placeholder.kind or enclosed or "word", self._flags
        if kind.endswith(" words"):
            kind, following = "words", (following[:1] or " ") + " " * (int(kind.split()[0]) - 1)
        elif kind == "count":
            kind, flags = "number", flags | Flag.DASH_IS_ZERO
        elif kind == "stamp":
            kind = "timestamp"
        text = bytes_of('"' if enclosed == kind == "quoted" else following)
        if kind not in ("text", "quoted", "longest", "words"):
            firsts = [bytes_of(each)[:1] for each in (*placeholder.stops, *followers)]
            text = b"".join(dict.fromkeys(firsts)).replace(b" ", b"")[:3]
        field = (
            self.fields.setdefault(placeholder.name, len(self.fields)) if placeholder.name else -1
        )
        self.add(getattr(Operation, kind.upper()), text, field, flags)


def _followers(tokens: list[Token]) -> list[str]:
    """Returns the texts that may come next, with and without each optional part."""
    found: list[str] = []
    depth = 0  # of the optional parts that begin here
    hidden_from = None  # the rest of such a part cannot come next
    for token in tokens:
        if token == OPTIONAL:
            depth += 1
        elif token == END_OF_OPTIONAL:
            depth = max(depth - 1, 0)
            hidden_from = None if hidden_from and depth < hidden_from else hidden_from
        elif hidden_from is None and token not in (MAY_END, END_OF_LINE):
            if not isinstance(token, Placeholder):
                found.append(token if isinstance(token, str) else "\t")
            if not depth:
                break
            hidden_from = depth
    return found
