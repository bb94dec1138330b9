"""The layouts of the services whose lines are mixed in one log, as in Compose's output."""

from collections.abc import Callable
from functools import cached_property

from streamcli import kernels
from streamcli.columns.rows import Rows, all_rows, picked, union
from streamcli.columns.text import Text
from streamcli.formats.app.heads import LEVELS
from streamcli.formats.app.layout import NAMES, AppLog
from streamcli.formats.app.learning import heads_in
from streamcli.formats.layout import Extractor, extract_in_rows, extract_with
from streamcli.formats.multiline import first_lines_of
from streamcli.kernels.app_steps import Field
from streamcli.matching.searching import regex_for

_ENOUGH_HEADS = 5  # with fewer, a layout would take words of their messages for its own
_AFTER_HEAD = ("logger", "thread", "message")
_UNDATED = (
    r"^(?:[\d.]+ +)?(?:\[[^]]+\] +)?(?: {0,2}|\[)"
    rf"(?:{b'|'.join(sorted(LEVELS)).decode().upper()})[\] :\[]"
)
# JSON, pairs and access lines, which would only be slow to show that they have no head.
_OF_OTHER_FORMAT = r'^(?:\{ *"|[\w.@]+=(?:"[^"]*"|\S*) [\w.@]+=|\S+ \S+ \S+ \[\d\d/\w\w\w/\d+:)'


class Services:
    """Reads each line by the layout of its service.

    Two services may begin their lines alike, and still have the logger in different places. `app`
    was learned from all of the first lines, whose services are `sources`. It reads the lines that
    name no service.
    """

    def __init__(self, app: AppLog, sources: Text, texts: Text) -> None:
        self._app, self._first_sources, self._first_texts = app, sources, texts

    @cached_property
    def apps(self) -> dict[bytes, AppLog]:
        """The layouts that the first lines show, each by the start of its service's source."""
        by_service: dict[bytes, list[bytes]] = {}
        first_lines = zip(self._first_sources.values(), self._first_texts.values(), strict=True)
        for source, text in first_lines:
            if source and text:
                # Compose widens the padding after a name when a longer name appears.
                by_service.setdefault(b"".join(source.partition(b" ")[:2]), []).append(text)
        heads = {service: heads_in(its_lines) for service, its_lines in by_service.items()}
        least = _ENOUGH_HEADS if len(heads) > 1 else 1
        return {
            service: AppLog(self._app.name, its_heads)
            for service, its_heads in heads.items()
            if its_heads.has_levels and len(its_heads.lines) >= least
        }

    def first_rows(self, sources: Text, texts: Text) -> Rows:
        """Returns the lines that start a record.

        Where a service has no layout, it may be one that writes no timestamps.
        """
        count = len(texts)
        sources = sources.without(foreign := regex_for(_OF_OTHER_FORMAT).matching_rows(texts))
        parts = [(sources.rows_starting(start), app) for start, app in self.apps.items()]
        others = kernels.other_rows(union([foreign, *dict(parts)], count), count)
        unknown = picked(others, _present_rows(sources.take(others)))
        unfit = picked(unknown, self._app.rows_of_other_layouts(texts.take(unknown)))
        alone = _present_rows(_by_own_layouts(texts, unfit, [])[""]) if unfit else b""
        others = kernels.other_rows(union([foreign, alone, *dict(parts)], count), count)
        found = [
            foreign,
            alone,
            picked(unknown, regex_for(_UNDATED, ()).matching_rows(texts.take(unknown))),
        ]
        for rows, app in [*parts, (others, self._app)]:
            assert app.multiline
            found.append(picked(rows, app.multiline.first_rows(texts.take(rows))))
        return union(found, count)

    def extractor(self, names: list[str]) -> Callable[[Text, Text], dict[str, Text]]:
        """Returns a function of sources and texts that extracts some of the fields in `NAMES`."""
        extract_any = self._app.record_extractor(names)
        # Any layout finds the same time, so a question about that alone need not learn them.
        apps = {} if names == ["time"] else self.apps
        extractors = {start: app.record_extractor(names) for start, app in apps.items()}
        extract_unknown = self._extractor_of_unknown(names)

        def extract(sources: Text, texts: Text) -> dict[str, Text]:
            count = len(texts)
            sources = sources.without(foreign := regex_for(_OF_OTHER_FORMAT).matching_rows(texts))
            parts = [(sources.rows_starting(start), each) for start, each in extractors.items()]
            nameless = sources.missing_rows()
            unknown = kernels.other_rows(union([nameless, *dict(parts)], count), count)
            named = kernels.other_rows(nameless, count)
            parts += [(kernels.other_rows(union([named, foreign], count), count), extract_any)]
            found = dict.fromkeys(names, Text.all_missing(count))
            for rows, extract_part in [*parts, (unknown, extract_unknown)]:
                if rows:
                    _replace(found, names, rows, extract_part(texts.take(rows)))
            return found

        return extract

    def _extractor_of_unknown(self, names: list[str]) -> Extractor:
        """Returns a function that extracts fields from the records of services without a layout."""
        of_line = [name for name in names if name != "exception"]
        after_head = [name for name in of_line if name in _AFTER_HEAD]
        extract_exception = self._app.record_extractor([*set(names) - set(of_line)])
        extract_any = self._app.record_extractor(of_line)

        def extract(texts: Text) -> dict[str, Text]:
            if not of_line:
                return extract_exception(texts)
            count, lines = len(texts), first_lines_of(texts)
            unfit = self._app.rows_of_other_layouts(lines)
            own = _by_own_layouts(lines, all_rows(count) if after_head else unfit, of_line)
            # The layouts of the first lines would leave these to Python, one at a time.
            alone = picked(unfit, _present_rows(own[""].take(unfit)))
            found = extract_in_rows(extract_any, texts, kernels.other_rows(alone, count))
            _replace(found, of_line, alone, {name: own[name].take(alone) for name in of_line})
            if after_head:
                _replace_where(own[""], found, after_head, all_rows(count), own)
                self._add_plain_loggers(found, after_head, lines, own["logger"].missing_rows())
            return found | extract_exception(texts)

        return extract

    def _add_plain_loggers(
        self, found: dict[str, Text], names: list[str], lines: Text, rows: Rows
    ) -> None:
        """Reads those rows again that have a name where other services have their logger.

        One line cannot show that a plain word, as in `INFO cart: ready`, is its logger.
        """
        wanted = {name: NAMES.index(name) for name in (*names, "logger")}
        values = extract_with("extract_app", lines.take(rows), wanted, self._app.marked_loggers)
        _replace_where(values["logger"], found, names, rows, values)


def _by_own_layouts(lines: Text, rows: Rows, names: list[str]) -> dict[str, Text]:
    """Extracts fields from some rows, each by the layout that it shows itself.

    The result also has the logger, and under the empty name the lines that could be read so.
    """
    wanted = {name: NAMES.index(name) for name in (*names, "logger")} | {"": Field.LINE}
    found = dict.fromkeys(wanted, Text.all_missing(len(lines)))
    if rows:
        from streamcli.formats.app.single_lines import programs_for

        for places, program in programs_for(lines.take(rows)):
            some = picked(rows, places)
            values = extract_with("extract_app", lines.take(some), wanted, program)
            _replace(found, list(wanted), some, values)
    return found


def _present_rows(text: Text) -> Rows:
    return kernels.other_rows(text.missing_rows(), len(text))


def _replace_where(
    sign: Text, found: dict[str, Text], names: list[str], rows: Rows, values: dict[str, Text]
) -> None:
    """Gives some rows these values, but only the rows in which `sign` has a value."""
    places = _present_rows(sign)
    _replace(
        found, names, picked(rows, places), {name: values[name].take(places) for name in names}
    )


def _replace(found: dict[str, Text], names: list[str], rows: Rows, values: dict[str, Text]) -> None:
    for name in names:
        found[name] = found[name].replaced(rows, values[name])
