"""Parses a condition into a tree. Nothing in it is ever run as code."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple, NoReturn

from streamcli.errors import ParameterError, PlacedError

LONGEST, DEEPEST = 65_536, 32
ORDERINGS = ("<", "<=", ">", ">=")
NO_OPERATOR = "expected one of = != < <= > >= ~ !~, `in` or `not in`"
NO_ARITHMETIC = "a condition does no arithmetic: give the result a name with --let"
_KEYWORD = r"(?i:%s)(?![^\s(`])"
_OPERATOR = r"==|!=|<>|<=|>=|!~|=~|[=<>~]"
_SAME_AS = {"==": "=", "<>": "!=", "=~": "~"}
QUOTED = r""""((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)\'"""
# In path:path=1 = /api, the first = belongs to the shape, since an operator follows.
_SHAPE = r"""(?::\w+(?:=[^\s()`"'=!<>~:]+(?=:\w|\s*(?:%s)))?)"""
_THEN_AN_OPERATOR = rf"[=!<>~]|(?<=\s)(?:{_KEYWORD % 'in'}|(?i:not\s+in)\b)"
_THEN_THE_END = r"[\s)]|\Z"
_FIELD = r"""(?:`((?:[^`]|``)+)`|([^\s()`"'=!<>~,:]*))((?:%s|:[^\s()`"'=!<>~,:]*)*)"""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_UNIT = r"(?=(?i:[kmgtp]i?b|bytes|[num]?s|sec|seconds|min|minutes|hours)\b)"
_TYPED_ITEM = (
    r"[\d.]+[a-zA-Z]|[\d.]+/\d+\.|[\da-fA-F.:]+[.:][\da-fA-F]*-"  # a unit, a mask or a range
)
_TYPED_VALUE = rf"{_TYPED_ITEM}|[\da-fA-F.:]+/\d|.*\d:\d\d|\d{{4}}-"  # or a network, or a timestamp


class Literal(NamedTuple):
    """The right side of a comparison, or an item of a list, as it is written."""

    text: str
    is_quoted: bool = False
    is_field: bool = False  # it is in backquotes, or is a parent's field such as ^id
    at: int = 0  # where it starts in the condition

    @property
    def is_number(self) -> bool:
        """Whether it is a number without quotes."""
        is_bare = not (self.is_quoted or self.is_field)
        return is_bare and bool(re.fullmatch(_NUMBER, self.text, re.ASCII))


class Test(NamedTuple):
    """A leaf of the syntax tree: one comparison of a field."""

    field: str
    operator: str  # also "in", "not in" and "has"
    literals: tuple[Literal, ...] = ()
    path: str = ""  # of the file that has the list
    at: int = 0  # where the field starts in the condition

    def fields(self) -> list[str]:
        """Returns the fields that it is certain to name. A bare word may turn out to be one too."""
        return [self.field, *(literal.text for literal in self.literals if literal.is_field)]

    def possible_fields(self) -> list[str]:
        """Returns its fields, with any bare word that an ordering may take for one."""
        words = [each.text for each in self.literals if not (each.is_quoted or each.is_number)]
        return self.fields() + (words if self.operator in ORDERINGS else [])

    def may_be_typed(self) -> bool:
        """Returns whether, for some input, it compares otherwise than as numbers or as bytes.

        Earlier versions knew only those two ways, so their sketches may have read it differently.
        """
        words = [literal for literal in self.literals if not literal.is_number]
        if self.operator in ORDERINGS:
            return bool(words)
        if self.operator in ("=", "!="):
            return any(word.is_field or re.match(_TYPED_VALUE, word.text) for word in words)
        return "in" in self.operator and any(re.match(_TYPED_ITEM, word.text) for word in words)


class Logic(NamedTuple):
    """An inner node of the syntax tree: `and`, `or` or `not` of its parts."""

    operator: str
    parts: tuple[Test | Logic, ...]


@lru_cache(256)
def parse(text: str) -> Test | Logic:
    """Returns the syntax tree of a condition, or raises ParameterError with a caret."""
    return ConditionParser(text).whole_condition()


def tests_in(node: Test | Logic) -> list[Test]:
    """Returns the leaves of a tree, from left to right."""
    return [node] if isinstance(node, Test) else [t for part in node.parts for t in tests_in(part)]


class ConditionParser:
    """A recursive descent parser, which the parser of formulas extends."""

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise ParameterError(
                f"a condition has at most {LONGEST:,} characters: keep a long list in a file, "
                "as in `ip in @list.txt`"
            )
        self._text, self._at, self._depth = text, 0, 0

    def _next_start(self) -> int:
        """Skips white space, and returns where the next token starts."""
        while self._text[self._at : self._at + 1].isspace():
            self._at += 1
        return self._at

    def _take(self, pattern: str) -> re.Match[str] | None:
        if found := re.compile(pattern, re.DOTALL).match(self._text, self._next_start()):
            self._at = found.end()
        return found

    def _fail(self, problem: str, at: int | None = None) -> NoReturn:
        raise PlacedError(problem, self._text, self._at if at is None else at)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        if self._depth > DEEPEST:
            self._fail(f"an expression is nested at most {DEEPEST} deep")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def whole_condition(self) -> Test | Logic:
        """Parses the rest of the text as a condition."""
        node = self._either()
        if not self._take(r"\Z"):
            if self._take(r"(?=[-+*/]\s)"):
                self._fail(NO_ARITHMETIC)
            if re.search(r"[=<>]\s*[\d.]+\s+\Z", self._text[: self._at]) and self._take(_UNIT):
                self._fail("a unit follows its number without a space, as in 2MB or 250ms")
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
        with self._nested():
            if self._take(_KEYWORD % "not" + r"(?!\s*[=!<>~])"):
                return Logic("not", (self._term(),))
            if self._take(r"\("):
                node = self._either()
                if not self._take(r"\)"):
                    self._fail("expected `and`, `or` or `)`")
                return node
            is_has = self._take(_KEYWORD % "has" + r"(?!\s*[=!<>~])")
            start = self._next_start()
            if is_has:
                return Test(self._field(_THEN_THE_END), "has", at=start)
            return self._test(self._field(_THEN_AN_OPERATOR))._replace(at=start)

    def _field(self, follower: str) -> str:
        found = self._take(_FIELD % (_SHAPE % follower + r"(?![^\s()=!<>~:])"))
        if not found or not found[0]:
            self._fail("expected a field; one with odd characters goes in `backquotes`")
        return (found[2] or (found[1] or "").replace("``", "`")) + found[3]

    def _test(self, field: str) -> Test:
        if listed := self._take(r"(?i:(not\s+)?in)(?![^\s(@])"):
            return self._list(field, "not in" if listed[1] else "in")
        if not (written := self._take(_OPERATOR)):
            if self._take(r"(?=[-+*/]\s)"):
                self._fail(NO_ARITHMETIC)
            self._fail(NO_OPERATOR)
        operator, start = _SAME_AS.get(written[0], written[0]), self._next_start()
        if "~" not in operator and self._take(r"(?=`[^`]+`)"):
            other = Literal(self._field(_THEN_THE_END), is_field=True, at=start)
            return Test(field, operator, (other,))
        literal = self._literal(r"""[^\s()"'=<>~][^\s()]*""", is_regex="~" in operator)
        if operator in ORDERINGS and not literal.is_quoted and re.match(r"\^.", literal.text):
            literal = literal._replace(is_field=True)  # the reader must know of it beforehand
        if "~" in operator:
            from streamcli.matching.searching import compiled

            try:
                compiled(literal.text)
            except ParameterError as error:
                self._fail(str(error), start)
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
        start = self._next_start()
        if quoted := self._take(QUOTED):
            text = quoted[1] or quoted[2] or ""
            text = text if is_regex else re.sub(r"""\\(["'\\])""", r"\1", text)
            return Literal(text, is_quoted=True, at=start)
        if self._take(r"""(?=["'])"""):
            self._fail("this quote is never closed")
        if not (word := self._take(bare)):
            self._fail("expected a value")
        return Literal(word[0], at=start)
