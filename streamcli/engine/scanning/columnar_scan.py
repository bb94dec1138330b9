"""Reads a Parquet or an Arrow file."""

from collections.abc import Callable, Iterator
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
        has_records = any(selector.uses_records() for selector in self._plan.selectors)
        for read in self.layout.tasks(self._plan.fields, self._row_groups, has_records=has_records):
            if self._must_stop():
                return
            yield partial(self._parse, read)

    def _parse(self, read: Callable[[], list[Split]]) -> list[ParsedBlock]:
        return [self._dispatcher.select(self._plan, split) for split in read()]

    def _finish(self, parsed_blocks: list[ParsedBlock]) -> None:
        for parsed in parsed_blocks:
            self._consume(parsed, end_offset=0)
