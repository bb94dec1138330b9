"""--log-format: a log in nginx's log_format or Apache's LogFormat.

A template reads each line, ending every value at the first separator. The few lines that do not fit
it, or in which it may have ended a value too early, go to the slower `readings`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, all_rows, picked, row_count, union
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.formats.apache_format import apache_format, is_apache_directive
from streamcli.formats.definitions import Definition
from streamcli.formats.derived import STEPS, Derivation
from streamcli.formats.fields import bytes_of, field_number
from streamcli.formats.layout import extract_with
from streamcli.formats.log import Log
from streamcli.formats.nginx_format import is_nginx_directive, nginx_format
from streamcli.formats.templates import (
    Placeholder,
    Token,
    compile_template,
)
from streamcli.formats.variables import HOST_HEADER, ServerFormat, Variable
from streamcli.kernels.buffers import Order
from streamcli.kernels.template_steps import Flag

_REST = " rest"  # the template's field for what follows the fields that the format lists
_DOUBT = " doubt "  # before a field's name, the column of the lines in which that is in doubt
_IN_EVERY_LINE = ("", b"")  # a sign that always shows: the field "" is the whole line
# These kinds read on past a space, so they may also end too late. No list ends in a comma, so one
# that has only commas between its items has not.
_SIGNS_OF_A_LATE_END = {"list": b" :", "request": b" "}
_AMBIGUOUS = (
    "the line can be split into fields in several ways, since --log-format has values without "
    "quotes: {!r} has its likeliest value, or none if several are as likely"
)


class _UncertainRun(NamedTuple):
    """Neighbouring variables whose borders are uncertain, since the first may hold a separator."""

    names: list[str]
    signs: list[tuple[str, bytes]]  # a field, and a text in it that shows a border may be wrong


class ServerLog(Log):
    """A log in a format that was pasted from a server's configuration."""

    def __init__(self, name: str, pasted: str, first_lines: Sequence[bytes]) -> None:
        # Quotes around the whole format belong to the lines, if those have them too.
        is_quoted = bool(first_lines) and first_lines[0].startswith(b'"')
        self._form = form = _parsed(pasted.strip(), lines_start_with_quote=is_quoted)
        self._flags = Flag.DASH_IS_MISSING | (Flag.ESCAPES if form.has_escapes else 0)
        template = compile_template([_tokens(form)], self._flags)
        self._numbers = {field: at for at, field in enumerate(template.fields)} | {"": -1}
        self._runs = _uncertain_runs(form)
        # The template reads these up to the text after them, so it may take several words.
        self._single_words = {
            each.name
            for before, each, after in _neighbours(form)
            if each.syntax.is_one_word
            and not each.is_time
            and _placeholder(before, each, after).kind != "word"
            and after != " "
        }
        # The template ends these at any quote, even an escaped one, as the path in "$host$uri".
        self._words_before_quotes = [
            each.name
            for before, each, after in _neighbours(form)
            if _placeholder(before, each, after).kind == "word"
            and isinstance(after, str)
            and after.startswith('"')
        ]
        self._has_joined_values = any(_are_joined(a, b) for _, a, b in _neighbours(form))
        shown = template._replace(fields=tuple(each for each in template.fields if each != _REST))
        super().__init__(name, Definition("--log-format", shown, form.derived, form.specs))

    def extract_own(self, records: Text, fields: Sequence[str]) -> dict[str, Text]:
        """Extracts variables by the template, and again from the lines that it cannot settle.

        For a variable that is in doubt in some lines, it also returns a column of those.
        """
        touched = [each for each in self._runs if not set(each.names).isdisjoint(fields)]
        signs = [sign for run in touched for sign in run.signs]
        rest = {_REST} & self._numbers.keys()
        named = ("", *fields, *dict(signs), *self._words_before_quotes, *rest)
        wanted = {each: self._numbers[each] for each in named}
        found = extract_with("extract_template", records, wanted, self.definition.template.program)
        cut_short = (_containing(found[each], b"\\") for each in self._words_before_quotes)
        if misfits := union([self._misfits(found), *cut_short], len(records)):
            found = {field: text.without(misfits) for field, text in found.items()}
        suspects = [found[""].missing_rows(), *(_containing(found[a], b) for a, b in signs)]
        if any(suspects):
            self._read_again(records, union(suspects, len(records)), fields, found)
        for field in self._single_words.intersection(fields):
            if spaced := _containing(found[field], b" "):  # as after a prefix that the format lacks
                found[field] = found[field].without(spaced)
        for field in fields if self._form.dash_follows_path else ():
            if field.endswith("_with_args") and (rows := _queries_ending_in_dash(found[field])):
                lines = records.take(rows).spread(rows, len(records))
                found[_DOUBT + field] = found.get(_DOUBT + field, lines).or_else(lines)
        return found

    def _misfits(self, found: dict[str, Text]) -> Rows:
        """Returns the lines that the template has accepted, but cannot have read rightly.

        A line may go on after its format ends, but only with further fields, which follow a blank.
        """
        count = len(found[""])
        if self._has_joined_values:
            return all_rows(count)
        if _REST not in found or _is_blank(found[_REST]):
            return b""
        if row_count(ended := found[_REST].missing_rows()) == count:
            return b""
        spaced = found[_REST].rows_starting(b" ")
        if row_count(ended) + row_count(spaced) == count:
            return b""
        tabbed = found[_REST].rows_starting(b"\t")
        return kernels.other_rows(union([ended, spaced, tabbed], count), count)

    def _read_again(
        self, records: Text, rows: Rows, fields: Sequence[str], found: dict[str, Text]
    ) -> None:
        """Corrects in these rows what the template has found, and adds the doubts."""
        from streamcli.formats.readings import differing_rows, read_lines, unusual_rows

        lines, named = records.take(rows), [field for field in fields if field]
        reading = read_lines(lines, self._form, named)
        # A line may have further fields. What the template found stays if there is no reading
        # without those, and also, with a doubt, if there is only an unlikely one.
        last = self._form.parts[-1]
        takes_rest = isinstance(last, Variable) and last.syntax.alphabet == "."
        longer = b"" if takes_rest else _containing(found[_REST].take(rows), b"")
        fitting = kernels.other_rows(reading.unfit, len(lines))
        unlikely = picked(longer, unusual_rows(lines.take(longer), self._form)) if longer else b""
        unlikely = _common(unlikely, fitting, len(lines))
        read = kernels.other_rows(union([reading.unfit, unlikely], len(lines)), len(lines))
        found[""] = found[""].replaced(picked(rows, read), lines.take(read))
        for field in named:
            values = self._decoded(field, reading.values[field])
            kept = found[field].take(picked(rows, unlikely))
            differing = picked(unlikely, differing_rows(kept, values.take(unlikely)))
            doubtful = picked(rows, union([reading.doubtful[field], differing], len(lines)))
            found[field] = found[field].replaced(picked(rows, read), values.take(read))
            if doubtful:
                found[_DOUBT + field] = records.take(doubtful).spread(doubtful, len(records))

    def derive(
        self, parts: dict[str, Text], derivations: dict[str, list[Derivation]]
    ) -> dict[str, Text]:
        """Makes the fields, and for each a column that has the lines in which it is in doubt."""
        found = super().derive(parts, derivations)
        for field, choices in derivations.items():
            doubtful = Text(b"", b"")
            for choice in reversed(choices):  # a later one matters only where this gives nothing
                if len(doubtful):
                    doubtful = doubtful.without(_containing(choice.apply(parts), b""))
                for name in choice.sources:
                    if (lines := parts.get(_DOUBT + name)) is not None:
                        doubtful = lines.or_else(doubtful) if len(doubtful) else lines
            found[_DOUBT + field] = doubtful if len(doubtful) else Text.all_missing(len(parts[""]))
        return found

    def doubts(
        self, fields: Sequence[str], extracted: Callable[[str], Text]
    ) -> Iterator[tuple[Rows, str]]:
        """Yields the lines in which one of the fields could have another value."""
        for field in fields:
            is_own = field and field_number(field) is None and self._has_column(field)
            if is_own and (rows := _containing(extracted(_DOUBT + field), b"")):
                yield rows, _AMBIGUOUS.format(field)

    def _decoded(self, field: str, written: Text) -> Text:
        """Turns the texts of a variable into its values, as the template does."""
        variables = (part for part in self._form.parts if isinstance(part, Variable))
        is_count = next(each for each in variables if each.name == field).syntax.kind == "count"
        token = Placeholder(field, "count" if is_count else "text")
        program = compile_template([[token]], self._flags).program
        return extract_with("extract_template", written, {field: 0}, program)[field]


def _queries_ending_in_dash(targets: Text) -> Rows:
    """Returns the rows that may also be a path with a question mark in it, and without a query."""
    queried = _containing(targets, b"?")
    some = targets.take(queried)
    undashed = STEPS["undashed"](some)
    orders = kernels.compare_texts(some.data, some.spans, undashed.data, undashed.spans)
    return picked(queried, kernels.rows_with(orders, Order.ABOVE))


def _common(one: Rows, other: Rows, count: int) -> Rows:
    """Returns the rows that are in both lists."""
    lacking = [kernels.other_rows(each, count) for each in (one, other)]
    return kernels.other_rows(union(lacking, count), count)


def _is_blank(text: Text) -> bool:
    """Returns whether the template found no value at all. That is quicker than `missing_rows`."""
    return text.spans[:8] == bytes(8) and text.spans == bytes(len(text.spans))


def _containing(text: Text, part: bytes) -> Rows:
    """Returns the rows whose value has the part in it. An empty part is in any value."""
    if _is_blank(text):
        return b""
    if not part:
        return kernels.other_rows(text.missing_rows(), len(text))
    wanted = Text.of([part])
    return kernels.rows_containing(text.data, text.spans, wanted.data, wanted.spans)


@lru_cache(16)
def _parsed(pasted: str, *, lines_start_with_quote: bool) -> ServerFormat:
    """Parses the format of either server, and joins its neighbouring texts."""
    is_directive = is_apache_directive(pasted) or is_nginx_directive(pasted)
    is_nginx = is_nginx_directive(pasted) if is_directive else re.search(r"\$[{a-zA-Z_]", pasted)
    parse = nginx_format if is_nginx else apache_format
    form = parse(pasted)
    if not any(isinstance(part, Variable) for part in form.parts):
        raise ParameterError("--log-format has no variable, such as $remote_addr or %h")
    has_lost_quotes = pasted.startswith('"') and not str(form.parts[0]).startswith('"')
    if lines_start_with_quote and has_lost_quotes:
        form = parse(f"'{pasted}'")
    parts: list[str | Variable] = []
    for part in form.parts:
        if isinstance(part, str) and parts and isinstance(parts[-1], str):
            parts[-1] += part
        else:
            parts.append(part)
    return form._replace(parts=parts)


def _neighbours(form: ServerFormat) -> Iterator[tuple[str | Variable, Variable, str | Variable]]:
    """Yields each variable between the parts before and after it."""
    parts: list[str | Variable] = ["", *form.parts, ""]
    for before, part, after in zip(parts, parts[1:], parts[2:], strict=False):
        if isinstance(part, Variable):
            yield before, part, after


def _are_joined(each: Variable, after: str | Variable) -> bool:
    """Returns whether two values have nothing between them, and only a regex can split them.

    Such are the parts of a time, and a number beside a value that has no digits.
    """
    if not isinstance(after, Variable):
        return False
    has_number = any(one.syntax.kind in ("number", "count") for one in (each, after))
    both_have_digits = each.syntax.has_digits and after.syntax.has_digits
    return (each.is_time and after.is_time) or (has_number and not both_have_digits)


def _tokens(form: ServerFormat) -> list[Token]:
    """Returns the template of a format. Its last field takes whatever is left of the line."""
    placeholders = {each.name: _placeholder(a, each, b) for a, each, b in _neighbours(form)}
    tokens: list[Token] = [
        part if isinstance(part, str) else placeholders[part.name] for part in form.parts
    ]
    if isinstance(tokens[-1], Placeholder) and tokens[-1].kind == "text":
        return tokens
    return [*tokens, Placeholder(_REST, "text")]


def _placeholder(before: str | Variable, each: Variable, after: str | Variable) -> Placeholder:
    """Chooses how the template reads a variable, which depends on the parts around it."""
    kind = each.syntax.kind
    if isinstance(after, Variable):
        if not (after.starts_with_slash or _are_joined(each, after)):
            raise ParameterError(f"--log-format has nothing between {each.name} and {after.name}")
        return Placeholder(each.name, kind if kind in ("number", "count") else "word", "/")
    if kind == "count" or (kind == "number" and not after.startswith(("-", "+", "."))):
        return Placeholder(each.name, kind)
    if kind.endswith("words") or (after.startswith(" ") and kind != "word"):
        return Placeholder(each.name, kind)
    if isinstance(before, Variable):  # an empty path would hide that the value before ran on
        return Placeholder(each.name, "word")
    if not after and each.syntax.alphabet != ".":
        return Placeholder(each.name, kind)
    return Placeholder(each.name, "quoted" if after.startswith('"') else "text")


def _uncertain_runs(form: ServerFormat) -> list[_UncertainRun]:
    """Finds where the template may end a value too early, and what would show that.

    If it did, then the separator is left over, and turns up inside a later value or after the last.
    A quote or a tab ends a run, since the server escapes those within values.
    """
    runs: list[_UncertainRun] = []
    is_open = has_rest = False
    for before, each, after in _neighbours(form):
        kind, alphabet = _placeholder(before, each, after).kind, each.syntax.alphabet
        ends_run = form.is_certain_separator(after)
        if is_open:
            runs[-1].names.append(each.name)
            if _may_hold(kind, after, leftover := _leftover(before)):
                runs[-1].signs.append((each.name, leftover))
        separator = after if isinstance(after, str) else "/"
        # Any variable may be a dash, and the template reads a number on through points and signs.
        is_unclear = separator.startswith(("-", "+", ".") if kind == "count" else "-")
        may_be_inside = not ends_run and re.fullmatch(f"{alphabet}+", separator or " ")
        if not is_open and (is_unclear or may_be_inside) and (after or kind != "text"):
            is_open = True
            runs.append(_UncertainRun([each.name], []))
        if is_unclear:
            runs[-1].signs.append(_IN_EVERY_LINE)
        if is_open and kind in _SIGNS_OF_A_LATE_END:
            runs[-1].signs.append((each.name, _SIGNS_OF_A_LATE_END[kind]))
        is_open &= not ends_run
        has_rest = bool(after) or kind != "text"
    if is_open and has_rest:
        runs[-1].signs.append((_REST, b""))
    return runs


def _may_hold(kind: str, after: str | Variable, text: bytes) -> bool:
    """Returns whether a value can have a text in it, as the template reads it before this part."""
    if kind in ("number", "count"):
        return not text.strip(b"0123456789+-.")
    if kind == "text" and after and isinstance(after, str):
        return bytes_of(after) not in text
    return kind != "word" or b" " not in text


def _leftover(before: str | Variable) -> bytes:
    """Returns the text that a value has in it if it began too early, after this part."""
    if isinstance(before, str):
        return bytes_of(_without_overlap(before))
    return b"//" if before.syntax == HOST_HEADER else b"/"


def _without_overlap(separator: str) -> str:
    """Drops the start of a separator that is also its end, as in " - ", which two may share."""
    sizes = range(len(separator))
    return separator[max(size for size in sizes if separator.endswith(separator[:size])) :]
