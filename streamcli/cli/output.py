"""Prints reports in the chosen style, with their notes on stderr."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING

from streamcli.cli.arguments import Arguments, Display
from streamcli.cli.stderr import can_redraw, say_all
from streamcli.errors import ParameterError
from streamcli.query.selection import flag
from streamcli.report.plain import about_texts, plain_lines
from streamcli.sketches.answers import Group, Groups, Number, Ranking, Report, Single
from streamcli.store.saved import Saved
from streamcli.writing import write_all

if TYPE_CHECKING:
    from streamcli.report.live import LiveView

_NOT_UTF8 = (
    "some keys are not UTF-8: they count as bytes; --encoding (such as cp1252) converts them"
)


class Output:
    def __init__(self, arguments: Arguments, prints_records: bool = False) -> None:
        display = arguments.display
        styles = [name for name in Display._fields if getattr(display, name) is True]
        if len(styles) > 1:
            raise ParameterError(f"{' and '.join(map(flag, styles))} do not go together")
        by_place = "table" if os.isatty(1) and not prints_records else "plain"
        self.style = styles[0] if styles else by_place
        self._names_groups = not prints_records or display.plain
        self._is_zero_terminated = arguments.reading.zero_terminated
        self._stands = bool(display.every)
        self._live: LiveView | None = None
        self._notes: list[str] = []
        self._reports = 0

    def show(self, report: Report, saved: Saved, is_last: bool = True) -> None:
        self._notes = []
        if isinstance(answer := report.answer, Groups):
            report = report._replace(answer=answer._replace(groups=self._noting(answer.groups)))
        else:
            self._notes += _notes_of(answer)
        if self.style == "json":
            from streamcli.report.as_json import json_pieces

            write_out(json_pieces(report))
        elif self.style == "plain":
            self._show_plain(report, saved)
        else:
            self._show_table(report, is_last)
        self._reports += 1
        if is_last:
            self.say_notes()

    def say_notes(self) -> None:
        say_all(self._notes)

    def _noting(self, groups: Iterable[Group]) -> Iterator[Group]:
        """Of a million groups, only the first that has a note is mentioned."""
        for group in groups:
            if not self._notes:
                name = (group.name or b"").decode("utf-8", "backslashreplace")[:60]
                label = " ".join(filter(None, [group.period, name and repr(name)]))
                self._notes += [f"in {label}: {note}" for note in _notes_of(group.answer)]
                self._notes += [_NOT_UTF8] * (not _is_utf8(group.name or b""))
            yield group

    def _show_plain(self, report: Report, saved: Saved) -> None:
        holds_any_byte = saved.heading and saved.reading.zero_terminated
        end = b"\0" if self._is_zero_terminated or holds_any_byte else b"\n"
        about = report.about and {
            **report.about,
            "records": report.records,
            "skipped": report.skipped,
        }
        before = [name.encode() + b"\t" + text + end for name, text in about_texts(about or {})]
        header = saved.heading and saved.heading.header
        if header is not None and not self._reports:
            is_labelled = self._names_groups and isinstance(report.answer, Groups)
            before += [header.encode("latin-1") + end] * (not is_labelled)
        if self._reports and not isinstance(report.answer, Number):
            before.append(end)
        write_out(chain(before, plain_lines(report.answer, end, self._names_groups)))

    def _show_table(self, report: Report, is_last: bool) -> None:
        from streamcli.report.live import LiveView
        from streamcli.report.tables import print_table

        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        if self._stands and can_redraw(1):
            self._live = self._live or LiveView()
            self._live.show(report, [] if is_last else self._notes)
        else:
            if self._reports or (report.partial and os.isatty(1)):  # the terminal has echoed ^C
                write_out([b"\n"])
            print_table(report)


def write_out(pieces: Iterable[bytes]) -> None:
    rest = iter(pieces)
    while some := list(islice(rest, 4096)):
        write_all(1, [b"".join(some)])


def _notes_of(answer: Single) -> list[str]:
    keys = [key for key, _ in answer.items] if isinstance(answer, Ranking) else []
    return [*answer.notes, *[_NOT_UTF8] * (not all(map(_is_utf8, keys)))]


def _is_utf8(key: bytes) -> bool:
    return key.isascii() or key.decode("utf-8", "ignore").encode() == key
