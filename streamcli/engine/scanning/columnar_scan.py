"""The reading of a Parquet or an Arrow file."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from streamcli.engine.scanning.file_scan import FileScan, Parsed
from streamcli.engine.scanning.pipeline import Pipeline, default_jobs
from streamcli.engine.scanning.scan import Scan
from streamcli.formats.columnar import Columnar
from streamcli.formats.splitting import Split
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.stopping import Stopped


class ColumnarFileScan(FileScan):
    """Its extent counts row groups."""

    def __init__(self, scan: Scan, content: Content, plan: Plan, extent: Extent) -> None:
        super().__init__(scan, content, plan, extent)
        self._groups, self.lines = slice(extent.start, extent.end), extent.lines

    def run(self) -> None:
        scan, plan = self._scan, self._plan
        assert isinstance(self.layout, Columnar)
        has_records = any(selector.uses_records() for selector in plan.selectors)
        reads = self.layout.tasks(plan.fields, has_records, self._groups)

        def parse(read: Callable[[], list[Split]]) -> list[Parsed]:
            return [self._select(plan, split) for split in read()]

        def tasks() -> Iterator[Callable[[], list[Parsed]]]:
            for read in reads:
                if scan.stop.requested and self._may_stop:
                    return
                yield partial(parse, read)

        def finish(pieces: list[Parsed]) -> None:
            for parsed in pieces:
                self._consume(parsed, 0)

        with suppress(Stopped):
            Pipeline(tasks(), finish, scan.stop).run(scan.read_options.jobs or default_jobs())
