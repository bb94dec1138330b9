"""--pattern: a field for each named group of a regular expression."""

from collections.abc import Sequence

from streamcli.columns.text import Text
from streamcli.formats.colours import uncoloured
from streamcli.formats.fields import column_number
from streamcli.formats.layout import NOWHERE, Extractor, Layout, Locator
from streamcli.formats.splitting import Split, split_lines
from streamcli.matching.searching import compiled, regex_for
from streamcli.sources.read_options import ReadOptions

_KERNEL = "find_matches"


class Pattern(Layout):
    """Lines whose fields are the named groups of a regular expression."""

    def __init__(self, name: str, pattern: str) -> None:
        super().__init__(name)
        self._text, self._groups = pattern, dict(compiled(pattern).groupindex)
        self.columns, self.pattern = tuple(self._groups), regex_for(pattern, ())

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Locates a named group."""
        if field and not self._has_column(field):
            return NOWHERE
        return _KERNEL, self._groups[self.columns[column_number(self.columns, field) or 0]]

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the block into lines."""
        return split_lines(data, start, end, read_options, self.filler)

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that matches once for all fields.

        The empty name gives the whole record, if it matches.
        """
        named = {f: int(self.locate(f)[1]) for f in fields if f and self.locate(f)[0] == _KERNEL}
        extract_words = super().record_extractor([f for f in fields if f and f not in named])
        self.pattern = regex = regex_for(self._text, tuple(named.values()))

        def extract(records: Text) -> dict[str, Text]:
            rows, groups = (
                regex.extract(records) if named else (regex.matching_rows(records), records)
            )
            found = extract_words(records) | {"": records.take(rows).spread(rows, len(records))}
            groups = uncoloured(groups) if named else groups
            for place, field in enumerate(named):
                found[field] = groups.every(len(named), place).spread(rows, len(records))
            return found

        return extract
