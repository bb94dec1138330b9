"""Finds the head of one line of an application log: the part through its timestamp and level."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from streamcli.kernels.app_steps import (
    MOST_STEPS,
    NEAR,
    SHAPE_SIZE,
    SPELLED_OUT,
    Field,
    Flag,
    LineLayout,
    Operation,
    Step,
)
from streamcli.kernels.pure.app_lines import BLANKS, CLOSERS, end_of_group

# These are as often the name of a logger, or the first word of a message.
_WEAK_LEVELS = frozenset(b"log config fine note fail system success audit alert verbose".split())
LEVELS = _WEAK_LEVELS | {
    *b"trace trc trce trac vrb finer finest debug dbg dbug debu info inf information".split(),
    *b"informational notice warn wrn warning error err erro eror severe fatal ftl fata".split(),
    *b"crit critical dpanic emerg emergency panic pani".split(),
    *(b"debug%d" % number for number in range(1, 6)),
    *(b"trace%d" % number for number in range(1, 9)),
}

_MONTH = rb"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PLACE = (  # a time zone such as Europe/Berlin
    rb"(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)"
    rb"(?:/[A-Z][\w+-]*)+"
)
# A clock, with a date before it and a zone or a year after it if there are any. `attached` is the
# fraction and the offset that follow the clock without a space.
_TIMESTAMP = re.compile(
    rb"""(?x) (?<![\w.]) (?<!\d[-:]) (?:
      (?: (?: (?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,?\ )?
        (?P<date> \d{1,4}[-/.]\d\d?[-/.]\d{1,4} | \d{8} | \d{6} | \d\d[-/.]\d\d | \d{4}-\d{3}
          | \d{1,4}[-/\ ]%s(?:[-/\ ]\d{1,4})? | %s\ +\d\d?(?:,?\ \d{4})? )
        (?: ,?\ + | \ -\ | [T_:@,|-] ) )?
      (?P<clock> \d\d?:\d\d?:\d\d? | (?(date) \d\d\.\d\d\.\d\d | (?!) ) | (?<=\d{6}[\ T])\d{6} )
      (?!\d)
      (?P<attached> (?:[.,:]\d+)? (?:Z|[+-]\d\d(?::?\d\d)?)? )
      (?: \ [AP]M\b )? (?: \ [+-]\d\d:?\d\d\b )?
      (?: \ (?: UTC | GMT | MSK | WIB | (?!(?:GET|PUT|POST|CRIT|OUT|TEST|NET|INIT)\b)[A-Z]{2,3}T
        | [+-]\d\d | %s ) (?=[\ \]|:]) )?
      (?(date) (?: (?<![-/.]\d\d\ \d\d:\d\d:\d\d) (?P<year>\ (?:19|20)\d\d\b) )? )
    )"""
    % (_MONTH, _MONTH, _PLACE)
)
_GLOG = re.compile(rb"[IWEF](\d{4}(?:\d{4})? \d\d:\d\d:\d\d(?:\.\d+)?) ")
# java.util.logging writes a time, a class and a method, and the level and message in a second line.
JAVA_LOGGING = rb"([A-Za-z]{3,4}\.? \d\d?, \d{4} \d\d?:\d\d:\d\d(?: [AP]M)?) ([\w.$]+)(?: \S+)?"
_PHP = re.compile(
    rb"\[(?P<time>\d\d-[A-Za-z]{3}-\d{4} [^]]+)\] PHP (?:(?P<in_trace>Stack trace:| *\d+\. )|"
    rb"(?P<level>Warning|Notice|Deprecated|Strict Standards|[A-Za-z ]{1,20} error)(?=:))"
)
# Redis and its forks write a process and its role, a time, and a mark that stands for the level.
_MARKED = re.compile(
    rb"(?:\d+:[A-Z]|\[\d+\]) (\d\d [A-Z][a-z]{2}(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d+)?) ([-.*#]) "
)
_LEVEL_OF_MARK = {b".": b"DEBUG", b"-": b"VERBOSE", b"*": b"NOTICE", b"#": b"WARNING"}
# A word with such punctuation around it as a level has.
_WORD = re.compile(rb"(?<![^ \t\[(<|:,;.\]-])[A-Za-z][A-Za-z\d]*(?![^ \t\[\])>|:,;/-])")
# PostgreSQL writes the later parts of a message with the same prefix as its first.
_LATER_PART = re.compile(rb"\b(?:DETAIL|HINT|QUERY|CONTEXT|LOCATION|STATEMENT|BACKTRACE):  ")
# A level in capitals, perhaps after a number and a thread, or one in lower case at the very start.
_UNDATED = rb"""(?x) (?: (?: (?P<epoch>1\d{9}(?:\d{3}|\.\d+)?) | \d+ ) \ + )? (?: \[[^]]+\]\ + )?
  (?: \ {0,2} | \[ ) ([A-Z]+) (?=[\ \]:\[]) | \[? ([a-z]+) (?=\]|:\ )"""
_DASH = Step(Operation.MARK, ord("-"))
_BY_REGEX = LineLayout((), b"")  # no step reads a level that is a mark, or has two words
# Brackets with a process, a logger and a line number in them, such as `[812:shop.cart:42]`.
_ORIGIN = rb"\[\d+:[A-Za-z_][\w.]*:\d+\]"
_STEPS_OF_ORIGIN = (
    *(Step(Operation.MARK, ord("[")), Step(Operation.NUMBER), Step(Operation.MARK, ord(":"))),
    *(Step(Operation.WORD, ord(":")), Step(Operation.NUMBER), Step(Operation.MARK, ord("]"))),
)
# Python's default is `INFO:root:ready`. Uvicorn pads the level and its colon to ten columns.
_OF_KNOWN_LOGGER = re.compile(
    rb"[A-Z]+:[A-Za-z_][\w.]*:|(?:(?:INFO: |DEBUG:|ERROR:) {3}|WARNING: |CRITICAL:) \S"
)
_MOST_CELLS = 5  # before the timestamp, or between it and the level


class Head(NamedTuple):
    """The start of a line through its timestamp and level, and the layout that reads it.

    Attributes:
        layout: The steps by which a kernel reads such a head. It has no steps if none can.
        end: The offset at which the rest of the line starts.
        may_be_prose: Whether the level may as well start a message, as in `Error in x`.
        has_second_line: Whether the level and the message are in the next line.
    """

    layout: LineLayout
    time: bytes
    level: bytes
    end: int
    may_be_prose: bool = False
    has_second_line: bool = False


def head_of(line: bytes) -> Head | None:
    """Returns the head of a line that has a timestamp near its start, and perhaps a level."""
    if line.startswith((b"\t", b"   ")):
        return None
    if glog := _GLOG.match(line):
        steps = Step(Operation.LETTER, 0, Field.LEVEL), Step(Operation.STAMP, 0, Field.TIME)
        return Head(LineLayout(steps, b"0 0:0:0f"), glog[1], SPELLED_OUT[line[:1]], glog.end())
    if java := re.fullmatch(JAVA_LOGGING, line):
        steps = Step(Operation.STAMP, 0, Field.TIME), Step(Operation.NAME, 0, Field.LOGGER)
        layout = LineLayout(steps, _shape_of(java[1]))
        return Head(layout, java[1], b"", java.end(2), has_second_line=True)
    if php := _PHP.match(line):
        # Xdebug puts a timestamp before each line of a trace.
        return None if php["in_trace"] else Head(_BY_REGEX, php["time"], php["level"], php.end())
    if marked := _MARKED.match(line):
        return Head(_BY_REGEX, marked[1], _LEVEL_OF_MARK[marked[2]], marked.end())
    stamp = _TIMESTAMP.search(line, 0, NEAR)
    if not stamp:
        return None
    start, end = stamp.span()
    if stamp["year"] and re.search(rb"\d{4}|^[^A-Za-z]*$", stamp["date"]):
        end = stamp.start("year")  # the date is whole, so this is a process or a thread
    after = line[stamp.end("attached") : end]
    shape = _shape_of(line[start : stamp.end("clock")]) + b"f" + _shape_of(after)
    if len(shape) >= SHAPE_SIZE:
        return None
    time = _Part(start, end, Step(Operation.STAMP, 0, Field.TIME))
    later_part = _LATER_PART.search(line, end, NEAR)
    for level in _levels_in(line, time, later_part.start() if later_part else NEAR):
        if head := _head_with(line, sorted([time, level]), shape):
            return head
    # Without a level, only a timestamp at the very start tells a record from a line of a message.
    if later_part or line[:start] not in (b"", b"[") or not (stamp["date"] or stamp["attached"]):
        return None
    return _head_with(line, [time], shape)


def undated_head_of(line: bytes) -> Head | None:
    """Returns the head of a line that has a level and no date, as Python's `INFO:root:ready` does.

    A thread and a number may come first. A number of the right size is a time since 1970.
    """
    found = re.match(_UNDATED, line)
    if not found or found[group := found.lastindex or 0].lower() not in LEVELS:
        return None
    parts = [_Part(*found.span(group), _level_step(found[group]))]
    if found["epoch"]:
        parts.insert(0, _Part(*found.span("epoch"), Step(Operation.STAMP, 0, Field.TIME)))
    return _head_with(line, parts, b"0f" if found["epoch"] else b"")


def is_of_known_logger(line: bytes) -> bool:
    """Returns whether a line without a date is laid out too exactly to be part of a message."""
    return bool(_OF_KNOWN_LOGGER.match(line))


def has_head(line: bytes) -> bool:
    """Returns whether a line may start a record, with a timestamp or without one."""
    return bool(head_of(line) or undated_head_of(line))


class _Part(NamedTuple):
    """The place of the timestamp or the level in a line, and the step that reads it."""

    start: int
    end: int
    step: Step


def _shape_of(text: bytes) -> bytes:
    """Returns a timestamp with `0` for each run of digits and `a` for each run of letters."""
    return re.sub(rb" +", b" ", re.sub(rb"\d+", b"0", re.sub(rb"[A-Za-z]+", b"a", text)))


def _level_step(word: bytes) -> Step:
    if len(word) == 1:
        return Step(Operation.LETTER, 0, Field.LEVEL)
    return Step(Operation.LEVEL, 0, Field.LEVEL, Flag.CAPITALS if word.isupper() else 0)


def _levels_in(line: bytes, time: _Part, stop: int) -> Iterator[_Part]:
    """Yields the words that could be the level, the likeliest first."""
    doubtful = []
    for found in _WORD.finditer(line[: stop + 1]):
        word, (start, end) = found[0], found.span()
        if end > stop:  # it may have been cut short, as CONTEXT would be to the level C
            break
        is_named = word.lower() in LEVELS
        if time.start <= start < time.end or not (is_named or word in SPELLED_OUT):
            continue
        before, after = line[max(start - 1, 0) : start], line[end : end + 1]
        # It may be part of a name, as in `app.error` or `my-info`. Monolog writes `app.ERROR:`.
        if before == b"." and not (word.isupper() and after == b":"):
            continue
        if b"-" in (before, after) and not (word.isupper() and is_named and before == after):
            continue
        if not word.isupper() and re.match(rb"( [-|] )[A-Z]{4,} *\1", line[end:]):
            continue  # it is the name of a logger, and the level follows
        part = _Part(start, end, _level_step(word))
        if is_named and (word.isupper() or word.lower() not in _WEAK_LEVELS):
            yield part
        elif (not is_named and start > time.start) or line[end:].lstrip()[:1] in (b"]", b":"):
            doubtful.append(part)
    yield from doubtful


def _head_with(line: bytes, parts: list[_Part], shape: bytes) -> Head | None:
    """Returns the head that has these parts, unless what lies around them reads like a message."""
    steps: list[Step] = []
    at, time, level, may_be_prose = 0, b"", b"", False
    if parts[0].step.operation == Operation.LEVEL and line[: parts[0].start] in (b" ", b"  "):
        at = parts[0].start
    elif line[:1] in BLANKS:
        return None
    for start, end, step in parts:
        gap, text = line[at:start], line[start:end]
        between, words = _steps_over(gap)
        most_words = 1
        if step.field == Field.TIME:
            time = text
            if level and re.match(rb": +[A-Za-z]", gap):
                return None  # the timestamp is in the message
        else:
            level = SPELLED_OUT.get(text, text)
            is_closed = line[end:].lstrip(BLANKS)[:1] in (b"]", b")", b">", b"|", b"/")
            if _is_open(gap) and not is_closed and not (start < parts[-1].start):
                return None
            may_be_prose = not (is_closed or (len(text) > 1 and text.isupper()))
            most_words = 0 if may_be_prose else 2 if all(map(bytes.isupper, words)) else 1
        cells = sum(each.operation != Operation.MARK for each in between)
        if len(words) > most_words or cells > _MOST_CELLS or b'"' in gap:
            return None
        steps += [*between, step]
        at = end
    if len(steps) > MOST_STEPS // 2:
        return None
    return Head(LineLayout(tuple(steps), shape), time, level, at, may_be_prose)


def _is_open(text: bytes) -> bool:
    """Returns whether the text opens a square bracket that it does not close."""
    return text.rfind(b"[") > text.rfind(b"]")


def _steps_over(gap: bytes) -> tuple[list[Step], list[bytes]]:
    """Returns the steps that pass over the text before a part, and its words that may be prose."""
    steps: list[Step] = []
    words = []
    while gap := gap.lstrip(BLANKS):
        if origin := re.match(_ORIGIN, gap):
            steps += _STEPS_OF_ORIGIN
            gap = gap[origin.end() :]
            continue
        word = gap.split(None, 1)[0] if gap.strip() else gap
        stop = end_of_group(gap, 0) if gap[0] in CLOSERS else 0
        if stop and gap[stop : stop + 1] != b"@":
            step = Step(Operation.GROUP, gap[0])
        elif not stop and not re.match(rb"[\w/\x80-\xff]", gap):
            step, stop = Step(Operation.MARK, gap[0]), 1
        elif b"|" in gap:
            step, stop = Step(Operation.CELL, ord("|")), gap.index(b"|") + 1
        elif steps[-1:] == [_DASH] and (name := re.match(rb"[^-]+ [^-]+ - ", gap)):
            step, stop = Step(Operation.CELL, ord("-")), name.end()
        elif number := re.match(rb"\d+(?![^ \t\]])", gap):
            step, stop = Step(Operation.NUMBER), number.end()
        elif word == gap:  # it is attached to what follows, as in Monolog's `app.ERROR`
            mark = re.search(rb"[\[:]", word) if word[-1:] in b"[:" else None
            stop = mark.end() if mark else word.index(word[-1]) + 1
            step = Step(Operation.WORD, word[stop - 1])
        else:
            mark_after = re.match(rb"[^ \t]+?[ \t]*([:-])[ \t]", gap)
            stop = mark_after.end() if mark_after else len(word)
            step = Step(Operation.NAME, mark_after[1][0] if mark_after else 0)
            words += [word] if word.isalpha() and not mark_after else []
        steps.append(step)
        gap = gap[stop:]
    return steps, words
