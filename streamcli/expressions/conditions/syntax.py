"""Parses a condition into a tree. Nothing in it is ever run as code."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, NoReturn

from streamcli.errors import ParameterError

LONGEST, DEEPEST = 65_536, 32
_KEYWORD = r"(?i:%s)(?![^\s(`])"
_OPERATOR = r"==|!=|<>|<=|>=|!~|=~|[=<>~]"
_SAME_AS = {"==": "=", "<>": "!=", "=~": "~"}
_QUOTED = r""""((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)\'"""
# In path:path=1 = /api, the first = belongs to the shape, since an operator follows.
_SHAPE = r"""(?::\w+(?:=[^\s()`"'=!<>~:]+(?=:\w|\s*(?:%s)))?)"""
_THEN_AN_OPERATOR = rf"[=!<>~]|(?<=\s)(?:{_KEYWORD % 'in'}|(?i:not\s+in)\b)"
_FIELD = r"""(?:`((?:[^`]|``)+)`|([^\s()`"'=!<>~,:]*))((?:%s|:[^\s()`"'=!<>~,:]*)*)"""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"


class Literal(NamedTuple):
    """A value as it is written in a condition."""

    text: str
    is_quoted: bool = False

    @property
    def is_number(self) -> bool:
        """Whether it is a number without quotes."""
        return not self.is_quoted and bool(re.fullmatch(_NUMBER, self.text, re.ASCII))


class Test(NamedTuple):
    """A leaf of the syntax tree: one comparison of a field."""

    field: str
    operator: str  # also "in", "not in" and "has"
    literals: tuple[Literal, ...] = ()
    path: str = ""  # of the file that has the list


class Logic(NamedTuple):
    """An inner node of the syntax tree: `and`, `or` or `not` of its parts."""

    operator: str
    parts: tuple[Test | Logic, ...]


@lru_cache(256)
def parse(text: str) -> Test | Logic:
    """Returns the syntax tree of a condition, or raises ParameterError with a caret."""
    if len(text) > LONGEST:
        raise ParameterError(
            f"a condition has at most {LONGEST:,} characters: keep a long list in a file, "
            "as in `ip in @list.txt`"
        )
    return _Parser(text).whole()


def tests_in(node: Test | Logic) -> list[Test]:
    """Returns the leaves of a tree, from left to right."""
    return [node] if isinstance(node, Test) else [t for part in node.parts for t in tests_in(part)]


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._depth = text, 0, 0

    def _take(self, pattern: str) -> re.Match[str] | None:
        while self._text[self._at : self._at + 1].isspace():
            self._at += 1
        if found := re.compile(pattern, re.DOTALL).match(self._text, self._at):
            self._at = found.end()
        return found

    def _fail(self, problem: str, at: int | None = None) -> NoReturn:
        at = self._at if at is None else at
        before = re.sub(r"\s", " ", self._text[max(at - 50, 0) : at])
        after = re.sub(r"\s", " ", self._text[at : at + 25])
        raise ParameterError(f"{problem}\n  {before}{after}\n  {' ' * _width(before)}^")

    def whole(self) -> Test | Logic:
        node = self._either()
        if not self._take(r"\Z"):
            self._fail("expected `and`, `or` or the end; a text with spaces needs quotes")
        return node

    def _joined(self, word: str, part: Callable[[], Test | Logic]) -> Test | Logic:
        parts = [part()]
        while self._take(_KEYWORD % word):
            parts.append(part())
        return parts[0] if len(parts) == 1 else Logic(word, tuple(parts))

    def _either(self) -> Test | Logic:
        return self._joined("or", lambda: self._joined("and", self._term))

    def _term(self) -> Test | Logic:
        if self._depth > DEEPEST:
            self._fail(f"a condition is nested at most {DEEPEST} deep")
        self._depth += 1
        node: Test | Logic
        if self._take(_KEYWORD % "not" + r"(?!\s*[=!<>~])"):
            node = Logic("not", (self._term(),))
        elif self._take(r"\("):
            node = self._either()
            if not self._take(r"\)"):
                self._fail("expected `and`, `or` or `)`")
        elif self._take(_KEYWORD % "has" + r"(?!\s*[=!<>~])"):
            node = Test(self._field(r"[\s)]|\Z"), "has")
        else:
            node = self._test(self._field(_THEN_AN_OPERATOR))
        self._depth -= 1
        return node

    def _field(self, follower: str) -> str:
        found = self._take(_FIELD % (_SHAPE % follower + r"(?![^\s()=!<>~:])"))
        if not found or not found[0]:
            self._fail("expected a field; one with odd characters goes in `backquotes`")
        return (found[2] or (found[1] or "").replace("``", "`")) + found[3]

    def _test(self, field: str) -> Test:
        if listed := self._take(r"(?i:(not\s+)?in)(?![^\s(@])"):
            return self._list(field, "not in" if listed[1] else "in")
        if not (written := self._take(_OPERATOR)):
            self._fail("expected one of = != < <= > >= ~ !~, `in` or `not in`")
        operator = _SAME_AS.get(written[0], written[0])
        self._take("")
        start = self._at
        literal = self._literal(r"""[^\s()"'=<>~][^\s()]*""", is_regex="~" in operator)
        if "~" in operator:
            from streamcli.matching.searching import compiled

            try:
                compiled(literal.text)
            except ParameterError as error:
                self._fail(str(error), start)
        is_text = not (literal.is_number or literal.is_quoted)
        if operator[0] in "<>" and is_text and re.fullmatch(r"[\d.,]+[a-zA-Z%]*", literal.text):
            self._fail("this is no number: leave out any unit, or quote it as a text", start)
        return Test(field, operator, (literal,))

    def _list(self, field: str, operator: str) -> Test:
        if self._take("@"):
            return Test(field, operator, path=self._literal(r"""[^\s()"']+""").text)
        if not self._take(r"\("):
            self._fail("expected a list such as (500, 503), or @FILE")
        literals: list[Literal] = []
        while not literals or self._take(","):
            literals.append(self._literal(r"""[^\s(),"']+"""))
        if not self._take(r"\)"):
            self._fail("expected `,` or `)`")
        return Test(field, operator, tuple(literals))

    def _literal(self, bare: str, *, is_regex: bool = False) -> Literal:
        if quoted := self._take(_QUOTED):
            text = quoted[1] or quoted[2] or ""
            return Literal(
                text if is_regex else re.sub(r"""\\(["'\\])""", r"\1", text), is_quoted=True
            )
        if self._take(r"""(?=["'])"""):
            self._fail("this quote is never closed")
        if not (word := self._take(bare)):
            self._fail("expected a value")
        return Literal(word[0])


def _width(text: str) -> int:
    from unicodedata import combining, east_asian_width

    return sum(2 if east_asian_width(each) in "WF" else 1 for each in text if not combining(each))
