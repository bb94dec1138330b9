"""Prints reports in the chosen style, with their notes on stderr."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import click

from streamcli.cli.arguments import Arguments, Display
from streamcli.cli.stderr import before_message_on_terminal, can_redraw, say, say_all
from streamcli.errors import ParameterError
from streamcli.formats.fields import bytes_of
from streamcli.query.selection import flag
from streamcli.report.notes import collecting_notes
from streamcli.report.plain import about_texts, plain_pieces
from streamcli.sketches.answers import Groups, Number, Records, Report
from streamcli.store.saved import SavedSketch
from streamcli.writing import write_all

if TYPE_CHECKING:
    from streamcli.report.live import LiveView
    from streamcli.store.target import Target

_WRITE_SIZE = 1 << 16
_CLASH_CHECK_SECONDS = 3600
Shown = tuple[Report, SavedSketch]


class Output:
    """The destination and the style of a command's reports.

    Making one checks the output options, so that a mistake is found before any input is read.
    """

    def __init__(self, arguments: Arguments, *, prints_records: bool = False) -> None:
        display = arguments.display
        styles = [name for name in Display._fields if getattr(display, name) is True]
        if len(styles) > 1:
            raise ParameterError(f"{' and '.join(map(flag, styles))} do not go together")
        if display.label:
            _check_labels(display)
        self._display, self._title = display, page_title()
        self._path = None if display.output == "-" else display.output
        by_place = "table" if os.isatty(1) and not (prints_records or self._path) else "plain"
        self.style = styles[0] if styles else by_place
        self._names_groups = not prints_records or display.plain
        self._is_zero_terminated = arguments.read_options.zero_terminated
        self._stands = bool(display.every)
        self._is_length_stated = bool(
            arguments.question.k or arguments.question.top_groups or prints_records
        )
        # A server would otherwise fill the system's journal with its reports.
        is_served_only = display.listen and not (styles or display.output or os.isatty(1))
        self.is_wanted = bool(self._path) or not (arguments.storage.save == "-" or is_served_only)
        self._checked_at = -math.inf
        self._live: LiveView | None = None
        self.notes: list[str] = []
        self._reports = 0
        if self._path:
            others = [*arguments.files, arguments.storage.path or "-"]
            if os.path.realpath(self._path) in map(os.path.realpath, others):
                raise ParameterError(f"--output would replace {self._path}, which this run uses")
            with self._target(self._path):  # fails now, and not after the reading
                pass

    def _target(self, path: str) -> Target:
        from streamcli.store.sketch_file import is_sketch
        from streamcli.store.target import Target

        return Target(path, lambda start: not is_sketch(start), say, "report")

    def show(self, *shown: Shown, is_last: bool = True, says_notes: bool = True) -> None:
        """Prints one report, or one for each question of a job. Notes follow only the last."""
        self.notes = []
        reports = {
            saved.name: collecting_notes(report, self.notes, saved.name and f"{saved.name}: ")
            for report, saved in shown
        }
        if not self.is_wanted:
            pass
        elif self.style == "table" and self._stands and can_redraw(1) and not self._path:
            from streamcli.report.live import LiveView

            sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
            if not self._live:
                self._live = LiveView()
                before_message_on_terminal.append(self._live.make_way)
            self._live.show(reports, [] if is_last else self.notes)
        elif self._path:
            with self._target(self._path) as target:
                target.commit(_in_runs(self._pieces(reports, shown)))
            self._warn_of_clash(self._path)
        else:
            write_all(1, _in_runs(self._pieces(reports, shown)))
            self._reports += 1
        if is_last and says_notes:
            self.say_notes()

    def _warn_of_clash(self, path: str) -> None:
        is_collected = (
            self.style == "prometheus" and path.endswith(".prom") and os.path.isfile(path)
        )
        if is_collected and time.monotonic() > self._checked_at + _CLASH_CHECK_SECONDS:
            from streamcli.report.textfiles import clash_warning

            self._checked_at = time.monotonic()
            say_all([clash_warning(path)])

    def say_notes(self) -> None:
        """Prints the notes of the latest reports on stderr."""
        say_all(self.notes)

    @property
    def draws_notes(self) -> bool:
        """Whether a live view has the notes on a terminal, where stderr would show them again."""
        return bool(self._live) and os.isatty(2)

    def _pieces(self, reports: dict[str, Report], shown: Sequence[Shown]) -> Iterable[bytes]:
        if self.style == "json":
            from streamcli.report.as_json import job_pieces, json_pieces

            return json_pieces(reports[""]) if "" in reports else job_pieces(reports)
        if self.style == "prometheus":
            from streamcli.report.prometheus import prometheus_pieces

            return chain(
                [b"\n"] if self._reports else [], prometheus_pieces(reports, self._display.label)
            )
        if self.style == "html":
            from streamcli.report.page.document import document
            from streamcli.report.page.panels import panels

            body, refresh = panels(reports), refresh_seconds(self._display) if self._path else 0
            return [document(self._title, body, "", tuple(dict.fromkeys(self.notes)), refresh)]
        if self.style == "table":
            return self._tables(reports)
        if "" in reports:
            return self._plain(reports[""], shown[0][1])
        end = b"\0" if self._is_zero_terminated else b"\n"
        pieces: list[Iterable[bytes]] = [[end] if self._reports else []]
        for name, report in reports.items():
            prefix = bytes_of(name) + b"\t"
            pieces.append([prefix + line for line in _about_lines(report, end)])
            pieces.append(plain_pieces(report, end, prefix=prefix))
        return chain.from_iterable(pieces)

    def _plain(self, report: Report, saved: SavedSketch) -> Iterable[bytes]:
        is_of_packets = saved.heading and saved.heading.format == "pcap"
        if is_of_packets and isinstance(report.answer, Records | Groups) and not report.about:
            return self._packets(report)
        holds_any_byte = saved.heading and saved.read_options.zero_terminated
        end = b"\0" if self._is_zero_terminated or holds_any_byte else b"\n"
        before, header = _about_lines(report, end), saved.heading and saved.heading.header
        is_labelled = self._names_groups and isinstance(report.answer, Groups)
        if header is not None and not self._reports and not is_labelled:
            before.append(header.encode("latin-1") + end)
        if self._reports and not isinstance(report.answer, Number):
            before.append(end)
        return chain(before, plain_pieces(report, end, names_groups=self._names_groups))

    def _packets(self, report: Report) -> Iterable[bytes]:
        """Returns a sample of packets as a capture, or as JSON Lines for a terminal or --plain."""
        from streamcli.formats.packets.writer import capture_of, without_bytes

        is_text = self._display.plain or (os.isatty(1) and not self._path)
        lines = b"".join(plain_pieces(report, b"\n", names_groups=self._names_groups and is_text))
        if is_text:
            return [b"\n"] * bool(self._reports) + [without_bytes(lines)]
        if self._stands and not self._path:
            raise ParameterError("one capture cannot follow another: give --every an --output")
        return capture_of(lines.splitlines(), say)

    def _tables(self, reports: dict[str, Report]) -> Iterator[bytes]:
        from streamcli.report.tables import table_text

        for number, (name, report) in enumerate(reports.items()):
            if number or self._reports or (report.partial and os.isatty(1)):  # it has echoed ^C
                yield b"\n"
            has_periods = isinstance(report.answer, Groups) and report.answer.gap
            fits_screen = not (self._is_length_stated or has_periods)
            text = table_text(report, name, fits_screen=fits_screen, is_styled=not self._path)
            yield text.encode("utf-8" if self._path else sys.stdout.encoding, "backslashreplace")


def page_title() -> str:
    """Returns the heading of the page: the name of the job, or else that of the command."""
    context = click.get_current_context()
    job = os.path.basename(context.params.get("job", "")).removesuffix(".toml")
    return job if job not in ("", "-") else f"streamcli {context.info_name}"


def refresh_seconds(display: Display) -> int:
    """Returns how often a browser should load the page again, or 0 if it stays as it is."""
    if not display.every:
        return 0
    return min(max(round(display.every.length / 1e6), 2), 60) if display.every.is_time else 10


def _check_labels(display: Display) -> None:
    from streamcli.report.prometheus import check_labels

    if not (display.prometheus or display.listen):
        raise ParameterError("--label applies to metrics, so it needs --prometheus or --listen")
    check_labels(display.label)


def _about_lines(report: Report, end: bytes) -> list[bytes]:
    about = report.about and {**report.about, "records": report.records, "skipped": report.skipped}
    return [name.encode() + b"\t" + text + end for name, text in about_texts(about or {})]


def _in_runs(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Joins small pieces, so that a short report is written at once."""
    waiting, size = list[bytes](), 0
    for piece in pieces:
        waiting.append(piece)
        if (size := size + len(piece)) >= _WRITE_SIZE:
            yield b"".join(waiting)
            waiting, size = [], 0
    yield b"".join(waiting)
