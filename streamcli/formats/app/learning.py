"""Learns the layouts of an application log from its first lines.

Each line shows where its timestamp and level are. What lies between those and the message, and
which part is the logger or the thread, is decided by what nearly all of the lines have in common.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamcli.formats.app.heads import Head, head_of, is_of_known_logger, undated_head_of
from streamcli.kernels.app_steps import (
    MOST_LAYOUTS,
    MOST_STEPS,
    Field,
    Flag,
    LineLayout,
    Operation,
    Step,
)
from streamcli.kernels.pure.app_lines import CLOSERS, last_name, take_step

# A name of several parts, such as `com.shop.Cart` or `shop::cart`, but not `host:80`.
_QUALIFIED = rb"(?!\w+:\d+$)[A-Za-z_][\w$/-]*(?:(?:[.#\\]|::?)[\w$/<>\[\]-]+)+\$?"
_NAME = rb"(?!.*\d{4}-\d\d-\d\d)[A-Za-z_/.][\w$/.:<>\[\]\\#()-]*(?<!:)"
_SURE_THREAD = rb"(?i:main\b.*|.*(?:thread|pool|worker|exec|process|\btid\b).*|conn\d+|0\.\d+\.\d+)"
_THREAD = _SURE_THREAD + rb"|.*[A-Za-z][-#:@ _]?\d+"
_CLASS = rb"(?:[a-z]\w*\.)+[A-Z].*"
_PID = rb"pid \d+"
_PROSE = rb"[A-Z][a-z]+|[a-z]+(?:ing|ed)"
_MOST_RECORDS = 100
_FEW = 5  # lines, which may well all start with the same word by chance


class Heads(NamedTuple):
    """Those of the first lines that start records, each with its head.

    Attributes:
        has_levels: Whether enough of them have a level to show an application log.
        lines_read: The number of lines that were looked at, including those that start no record.
    """

    lines: list[tuple[bytes, Head]]
    has_levels: bool
    lines_read: int


def heads_in(lines: Sequence[bytes]) -> Heads:
    """Finds the lines that start records.

    Among lines with timestamps, one such as `ERROR: no such table` is rather part of a message. So
    lines without one count only if they are most, or if a logger that is known has written some.
    """
    dated, undated, count = [], [], 0
    for line in lines:
        count += 1
        if head := head_of(line):
            dated.append((line, head))
        elif head := undated_head_of(line):
            undated.append((line, head))
        if len(dated) + len(undated) == _MOST_RECORDS:
            break
    has_known_logger = any(is_of_known_logger(line) for line, _ in undated)
    heads = dated + undated if has_known_logger or len(undated) > 2 * len(dated) else dated
    with_level = [head for _, head in heads if head.level or head.has_second_line]
    sure = sum(not head.may_be_prose for head in with_level)
    return Heads(heads, 10 * sure > len(heads) or 2 * len(with_level) > len(heads), count)


def learn_layouts(heads: Heads) -> list[LineLayout]:
    """Returns the commonest layouts, in the order in which to try them on a line."""
    alike: dict[LineLayout, list[bytes]] = {}
    for line, head in heads.lines:
        alike.setdefault(head.layout, []).append(line)
    if not all(layout.steps for layout in alike):
        return []  # the layout of the other lines might fit these too, and miss their levels
    commonest = sorted(alike, key=lambda each: -len(alike[each]))[:MOST_LAYOUTS]
    # The shortest head goes first, so that a message that starts with a level is not misread.
    commonest.sort(key=lambda each: len(each.steps))
    return [_Learner(layout, alike[layout]).layout() for layout in commonest]


def layout_of_one_line(line: bytes, head: Head) -> LineLayout:
    """Returns a line's layout, without a logger or a thread that may as well start its message."""
    return _LearnerOfOneLine(head.layout, [line]).layout()


def is_marked(step: Step) -> bool:
    """Returns whether brackets or a separator set off what a step reads from the message."""
    return bool(step.byte) or step.operation == Operation.LAST_NAME


class _Column(NamedTuple):
    """A step, with the value that it reads in each line."""

    step: Step
    values: list[bytes]

    def share(self, pattern: bytes) -> float:
        """Returns the share of the values that match a regex."""
        matches = re.compile(pattern).fullmatch
        return sum(map(bool, map(matches, self.values))) / len(self.values)


class _Learner:
    """Extends one head, step by step, for as long as nine in ten of its lines agree."""

    def __init__(self, head: LineLayout, lines: list[bytes]) -> None:
        self._head = head
        # Each line that has fitted so far, with the offset at which its next step starts.
        self._places = [(line, len(line) - len(line.lstrip(b" "))) for line in lines]
        self._columns: list[_Column] = []

    def layout(self) -> LineLayout:
        """Returns the whole layout, with a field for each step that has one."""
        is_whole = any(step.field == Field.LOGGER for step in self._head.steps)
        if is_whole or not all(map(self._take, self._head.steps)):
            return _finished(self._head, list(self._head.steps), len(self._head.steps))
        has_level = any(step.field == Field.LEVEL for step in self._head.steps)
        while self._is_within_brackets() and any(map(self._take, self._closing_steps())):
            pass
        head_size = len(self._head.steps)
        # Kafka writes the logger last, as in `Started (kafka.server.KafkaServer)`.
        has_last_name = (
            2 * sum(bool(last_name(line[at:].rstrip())) for line, at in self._places)
            > len(self._places)
            and not self._has_name()
        )
        while not has_last_name and len(self._columns) < MOST_STEPS - 3 and self._extend():
            pass
        steps = _with_fields(self._columns, head_size, has_logger=has_last_name)
        if has_last_name:
            steps.append(Step(Operation.LAST_NAME, 0, Field.LOGGER))
        if not has_level:
            steps.insert(head_size, Step(Operation.NO_LEVEL))
        return _finished(self._head, steps, head_size + (not has_level))

    def _try(self, step: Step) -> tuple[_Column, list[tuple[bytes, int]]] | None:
        """Returns what a step reads and the places after it, if it fits nine lines in ten."""
        values, places, misses_left = [], [], len(self._places) // 10
        for line, at in self._places:
            if taken := take_step(line, at, step, self._head.shape):
                values.append(taken[0])
                places.append((line, taken[1]))
            elif (misses_left := misses_left - 1) < 0:
                return None
        return _Column(step, values), places

    def _take(self, step: Step) -> bool:
        """Adds a step to the layout if it fits, and returns whether it did."""
        if tried := self._try(step):
            self._columns.append(tried[0])
            self._places = tried[1]
        return bool(tried)

    def _is_within_brackets(self) -> bool:
        marks = bytes(
            step.byte
            for step, _ in self._columns
            if step.operation != Operation.GROUP and step.byte
        )
        is_open = any(marks.count(each) > marks.count(CLOSERS[each]) for each in CLOSERS)
        return is_open and len(self._columns) < MOST_STEPS - 3

    def _closing_steps(self) -> Iterator[Step]:
        """Yields the steps that may lead out of brackets, as in `[INFO ]` or `[INFO/Worker-1]`."""
        yield from (Step(Operation.MARK, byte) for byte in b"])>/:")
        yield Step(Operation.CELL, ord("]"))

    def _has_name(self) -> bool:
        """Returns whether a step so far reads something like the name of a logger."""
        return any(
            each.step.operation in (Operation.NAME, Operation.WORD)
            and each.share(rb"(?!in$)" + _NAME) > 0.8
            for each in self._columns
        )

    def _extend(self) -> bool:
        """Takes one more step that seems to come before the message, if there is one."""
        for step in self._next_steps():
            if (tried := self._try(step)) and self._is_plausible(*tried):
                return self._take(step)
        return self._take_word_and_logger()

    def _take_word_and_logger(self) -> bool:
        """Takes a word that is no field, as in `INFO db shop.web.cart: ready`, if a logger follows.

        It takes many lines and a name of three parts to tell that from the start of a sentence.
        """
        if self._has_name() or len(self._places) < _FEW or len(self._columns) > MOST_STEPS - 5:
            return False
        before = self._places
        if not (word := self._try(Step(Operation.NAME))) or word[0].share(_PROSE) > 0.1:
            return False
        self._places = word[1]
        name = self._try(Step(Operation.NAME, ord(":")))
        if (
            not name
            or name[0].share(rb"[A-Za-z_][\w.]*") < 0.9
            or name[0].share(rb"\w+(?:\.\w+){2,}") < 0.2
        ):
            self._places = before
            return False
        # Without its values, the word cannot be taken for the logger or the thread.
        self._columns += [word[0]._replace(values=[b""]), name[0]]
        self._places = name[1]
        return True

    def _next_steps(self) -> Iterator[Step]:
        """Yields the steps that may follow the last one, in the order in which to try them."""
        last, has_name = self._columns[-1].step, self._has_name()
        ending = chr(last.byte) if last.operation != Operation.GROUP else ""
        is_attached = all(line[at - 1 : at] not in b" \t" for line, at in self._places)
        is_tabbed = all(line[at - 1 : at] == b"\t" for line, at in self._places)
        if ending == "|":
            yield Step(Operation.CELL, ord("|"))
            yield from [] if has_name else [Step(Operation.NAME, ord("-"))]
            return
        if ending == ":":  # a message follows, except in Python's `INFO:root:ready`
            if is_attached and not has_name:
                yield from (Step(Operation.MARK, ord(":")), Step(Operation.WORD, ord(":")))
            return
        if last.operation == Operation.NAME and ending in ("-", "]"):
            return
        yield from (Step(Operation.MARK, byte) for byte in b"|:")
        yield from (Step(Operation.MARK, byte, flags=Flag.SPACED) for byte in b"->,;")
        if self._try(Step(Operation.WORD, ord("-"))) is None and all(
            line[at : at + 2] == b"--" or (is_attached and line[at : at + 1] == b"-")
            for line, at in self._places
        ):
            yield Step(Operation.MARK, ord("-"))
        dashes = sum(1 for step, _ in self._columns[-2:] if step[:2] == (Operation.MARK, ord("-")))
        if ending == "-" and dashes == 1:
            yield from [] if has_name else [Step(Operation.NAME, ord("-"))]
            return
        yield from (Step(Operation.GROUP, byte) for byte in CLOSERS)
        yield Step(Operation.NUMBER, flags=Flag.SPACED)
        if is_tabbed:
            yield Step(Operation.NAME, ord("\t"))
            yield from [] if has_name else [Step(Operation.NAME, ord(":"))]
        else:
            yield from (Step(Operation.NAME, byte) for byte in b":-")
            if self._head.steps[0].operation == Operation.LETTER:  # glog's `main.go:12] ready`
                yield Step(Operation.NAME, ord("]"))
            yield from [] if has_name else [Step(Operation.NAME)]

    def _is_plausible(self, column: _Column, places: list[tuple[bytes, int]]) -> bool:
        """Returns whether a step that fits the lines reads something other than their messages."""
        operation, byte = column.step[:2]
        if operation == Operation.MARK:
            return True
        if 2 * sum(at == len(line) for line, at in places) > len(places):
            return False
        if operation == Operation.GROUP:
            return column.share(rb'[^"]*') > 0.8
        if operation == Operation.CELL:
            return column.share(rb"\S*(?: \S+)?") > 0.8
        if operation == Operation.NUMBER:
            return True  # it is dropped again unless a later step is kept
        if column.share(_NAME) < 0.9 or any(line[at : at + 2] == b"//" for line, at in places):
            return False
        if byte:
            is_doubtful = (
                byte == ord(":") and len(places) < _FEW and not _has_letter_level(self._columns)
            )
            is_prose = is_doubtful and (
                column.share(rb"[A-Z][a-z]+") == 1 or self._is_one_word_after_head(column)
            )
            return not is_prose and (not self._has_name() or column.share(_QUALIFIED) > 0.5)
        is_padded = sum(line[at - 2 : at] == b"  " for line, at in places) * 2 > len(places)
        is_before_group = all(line[at : at + 1] == b"[" for line, at in places)
        return (
            column.share(_QUALIFIED) > 0.5
            or is_padded
            or (is_before_group and column.share(rb"[A-Z][a-z]+") < 0.5)
            or column.values == [b"in"] * len(places)  # Flask's `ERROR in app: ...`
        ) and column.share(rb".*://.*") == 0

    def _is_one_word_after_head(self, column: _Column) -> bool:
        """Returns whether the lines go on with one plain word, and nothing marks it a logger."""
        between = [step for step, _ in self._columns[len(self._head.steps) :]]
        follows_head = all(step[:2] == (Operation.MARK, ord("]")) for step in between)
        return (
            follows_head and len(set(column.values)) == 1 and column.share(rb"(?!root$)[a-z]+") == 1
        )


class _LearnerOfOneLine(_Learner):
    """Asks for more evidence, since no other line shows whether a part is always there."""

    def _is_plausible(self, column: _Column, places: list[tuple[bytes, int]]) -> bool:
        if not super()._is_plausible(column, places):
            return False
        ((line, at),) = places
        if column.step.operation == Operation.GROUP:  # `[cart 7] is empty` is a message
            is_last = line[at:].isalpha()
            return not (is_last and column.share(rb".* .*") and not column.share(_SURE_THREAD))
        if column.step[:2] != (Operation.NAME, 0) or not column.share(_QUALIFIED):
            return True
        has_logger = any(each.share(_CLASS) for each in self._columns)
        is_set_off = line[at - 2 : at] == b"  " or line[at : at + 1] == b"["
        return not has_logger and (
            is_set_off or bool(column.share(_CLASS))
        )  # unlike `a.txt is lost`


def _with_fields(columns: list[_Column], head_size: int, *, has_logger: bool) -> list[Step]:
    """Returns the steps, with the logger and the thread named, as far as the message."""
    cells = {
        at: column
        for at, column in enumerate(columns)
        if column.step.field == Field.NONE and column.step.operation != Operation.MARK
    }
    logger = None if has_logger else _logger_among(cells, head_size)
    thread = _thread_among(cells, logger, columns)
    steps = [column.step for column in columns]
    for at, field in ((logger, Field.LOGGER), (thread, Field.THREAD)):
        if at is not None:
            steps[at] = steps[at]._replace(field=field)
    while len(steps) > head_size and _starts_message(columns[len(steps) - 1], steps[-1]):
        steps.pop()
    return steps


def _starts_message(column: _Column, step: Step) -> bool:
    """Returns whether the last step reads no field, and what it reads is worth keeping."""
    if step.field != Field.NONE:
        return False
    if step.operation == Operation.GROUP:
        return column.share(rb".* .*") > 0.5 and column.share(_PID) < 0.5
    return step.operation == Operation.NUMBER or step[:2] == (Operation.NAME, 0)


def _logger_among(cells: dict[int, _Column], head_size: int) -> int | None:
    """Prefers a dotted name, then one that is not in brackets, and then one after the head."""

    def rank(at: int) -> tuple[bool, ...]:
        is_file = cells[at].share(rb".*\.(?:go|py|java|rs|cc|js)(?::\d+)?") > 0.5
        is_qualified = cells[at].share(_QUALIFIED) > 0.5 and not is_file
        return (
            is_qualified,
            cells[at].step.operation != Operation.GROUP,
            not is_file,
            at >= head_size,
        )

    named = [
        at
        for at, column in cells.items()
        if column.share(_NAME + b"|") > 0.8
        and column.share(rb"in|") < 1
        and (
            column.share(_THREAD) < 0.5
            or column.share(_QUALIFIED) > 0.5
            or column.step[:2] in ((Operation.NAME, ord(":")), (Operation.NAME, ord("-")))
        )
    ]
    return max(named, key=rank, default=None)


def _thread_among(
    cells: dict[int, _Column], logger: int | None, columns: list[_Column]
) -> int | None:
    """Prefers what looks like the name of a thread, and else the brackets before the logger."""

    def is_after_logger(at: int) -> bool:  # where Elasticsearch has its `[node-1]`
        return logger is not None and at > logger and cells[at].step.byte == ord("[")

    others = [at for at in cells if at != logger and cells[at].share(_PID) < 0.5]
    named = [
        at
        for at in others
        if cells[at].share(_SURE_THREAD if is_after_logger(at) else _THREAD) >= 0.5
        and cells[at].share(rb"MY-\d+|req-.*|client .*|.*\.(?:go|py|java):\d+|(?:.* )?\w+=.*") < 0.5
    ]
    # Brackets that stand before the timestamp rather name the program.
    is_timed = any(step.field == Field.TIME for step, _ in columns)
    before = [at for at in others if logger is not None and at < logger]
    groups = [at for at in before if cells[at].step.operation == Operation.GROUP]
    groups = [at for at in groups if cells[at].share(rb"MY-\d+|") < 0.5 and (at or not is_timed)]
    # Only glog and logcat have a level of one letter, and their last number is the thread.
    has_letter = _has_letter_level(columns)
    numbers = [at for at in before if has_letter and cells[at].step.operation == Operation.NUMBER]
    best = [at for at in named if at in groups][-1:] or named[-1:] or groups[-1:] or numbers[-1:]
    return best[0] if best else None


def _has_letter_level(columns: list[_Column]) -> bool:
    """Returns whether the level is a single letter."""
    return any(step.operation == Operation.LETTER for step, _ in columns)


def _finished(head: LineLayout, steps: list[Step], head_size: int) -> LineLayout:
    """Marks the places at which a message may start, and whether the level may be any word."""
    has_names = any(step.field in (Field.LOGGER, Field.THREAD) for step in steps)
    for at, step in enumerate(steps):
        flags = step.flags
        if at >= head_size - 1 and step.operation != Operation.NUMBER:
            flags |= Flag.ACCEPTS
        if flags & Flag.CAPITALS and b":" in head.shape and has_names:
            flags |= Flag.ANY_CAPITALS
        steps[at] = step._replace(flags=flags)
    return LineLayout(tuple(steps), head.shape)
