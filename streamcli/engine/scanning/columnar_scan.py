"""Reads a Parquet or an Arrow file."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from streamcli.engine.scanning.dispatcher import ParsedBlock
from streamcli.engine.scanning.file_scan import FileScan, ScanEnvironment
from streamcli.engine.scanning.pipeline import default_jobs
from streamcli.formats.columnar import Columnar
from streamcli.formats.splitting import Split
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.stopping import Stopped


class ColumnarFileScan(FileScan):
    """The scan of a columnar file, whose extent is a range of row groups instead of bytes."""

    def __init__(
        self, environment: ScanEnvironment, content: Content, plan: Plan, extent: Extent
    ) -> None:
        super().__init__(environment, content, plan, extent)
        self._row_groups, self.lines = slice(extent.start, extent.end), extent.lines

    def run(self) -> None:
        """Decodes the row groups in parallel, and has them consumed in order."""
        jobs = self._environment.read_options.jobs or default_jobs()
        with suppress(Stopped):
            self._run_pipeline(self._tasks(), self._finish, jobs)

    def _tasks(self) -> Iterator[Callable[[], list[ParsedBlock]]]:
        assert isinstance(self.layout, Columnar)
        for share in self._shares(self.layout):
            if self._must_stop():
                return
            yield partial(self._parse, share)

    def _shares(self, layout: Columnar) -> Iterator[Iterable[Split]]:
        """Yields the layout's shares. If only a sample needs whole records, they are read later."""
        selectors, groups = self._plan.selectors, self._row_groups
        has_records = any(selector.uses_records() for selector in selectors)
        is_searched = any(selector.searches_records() for selector in selectors)
        may_defer = has_records and not is_searched and layout.can_defer_records
        sampled = self._dispatcher.sample_size() if may_defer else None
        if sampled is not None and not any(selector.reads_fields() for selector in selectors):
            return ([split] for split in layout.unread_splits(groups))
        # Each record that enters the sample costs a second reading of its row group.
        defers = sampled is not None and 4 * sampled <= len(layout.group_sizes()[groups])
        return layout.shares(
            self._plan.fields, groups, has_records=has_records, defers_records=defers
        )

    def _parse(self, share: Iterable[Split]) -> list[ParsedBlock]:
        return [self._dispatcher.select(self._plan, split) for split in share]

    def _finish(self, parsed_blocks: list[ParsedBlock]) -> None:
        for parsed in parsed_blocks:
            self._consume(parsed, end_offset=0)
