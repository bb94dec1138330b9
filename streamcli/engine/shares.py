"""A share of the input, as a worker summarises it, and the merging of two results."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from streamcli.engine.feeding import Feeder
from streamcli.engine.ledger import Ledger, Refused, Skip
from streamcli.engine.scan import Scan
from streamcli.errors import InputError
from streamcli.reading.blocks import Extent
from streamcli.reading.content import Content
from streamcli.reading.formats.detect import detect_layout
from streamcli.reading.formats.layout import Layout
from streamcli.reading.options import InputOptions
from streamcli.reading.sources import Source
from streamcli.reading.stopping import Stop
from streamcli.sketches import registry
from streamcli.sketches.base import Sketch

_LEAST, _MOST = 4 << 20, 256 << 20


class Share(NamedTuple):
    name: str
    path: str
    size: int  # of the file when the work was planned: a log may grow meanwhile
    start: int = 0
    end: int | None = None


class Result(NamedTuple):
    description: dict[str, Any]
    state: bytearray
    ledger: Ledger
    skipping: Share | None  # the share of the first skip, whose line counts from its start

    def sketch(self) -> Sketch:
        return registry.restore(self.description, memoryview(bytearray(self.state)))


def plan_shares(
    paths: Sequence[str], options: InputOptions, tasks: int, layouts: list[Layout]
) -> Iterator[Share]:
    """About `tasks` shares. CSV goes whole, since a line end may be inside a quoted cell."""
    step = min(max(sum(map(os.path.getsize, paths)) // tasks, _LEAST), _MOST)
    for path in paths:
        with closing(Source(path)) as source:
            content = Content(source, options, Stop())
            layouts.append(layout := detect_layout(content, options))
        whole = Share(path, os.path.abspath(path), source.size)
        if layout.quoting or not content.is_direct:
            yield whole
        else:
            starts = range(layout.body, source.size, step)
            yield from (whole._replace(start=start, end=start + step) for start in starts)


def summarise_share(share: Share, description: dict[str, Any], options: InputOptions) -> Result:
    sketch = registry.create(description)
    feeder = Feeder(sketch.update, sketch.batch_size)
    scan = Scan(options._replace(jobs=options.jobs or 1), sketch.needs(), feeder)
    with closing(Source(share.path)) as source:
        if source.size < share.size:
            raise InputError(f"{share.name} is shorter on a worker than it is here")
        source.name, source.size = share.name, share.size
        try:
            scan.read(source, Extent(share.start, share.end))
        except Refused as refusal:
            raise Refused(placed(refusal.skip, share, options)) from None
    feeder.flush()
    skipping = share if scan.ledger.first_skip else None
    return Result(description, registry.state_of(sketch), scan.ledger, skipping)


def merge_results(*results: Result) -> Result:
    sketch, ledger = results[0].sketch(), Ledger()
    for result in results[1:]:
        sketch.merge(result.sketch())
    for result in results:
        ledger.add(result.ledger)
    skipping = next((result.skipping for result in results if result.skipping), None)
    return Result(sketch.describe(), registry.state_of(sketch), ledger, skipping)


def placed(skip: Skip, share: Share, options: InputOptions) -> Skip:
    """The skip with its line in the whole file. Only this needs the lines before the share."""
    with closing(Source(share.path)) as source:
        content = Content(source, options, Stop())
        if share.start <= detect_layout(content, options).body:
            return skip
        source.size = content.base + share.start - 1
        before = sum(chunk.count(options.terminator) for chunk in source.chunks(Stop()))
    return skip._replace(line=skip.line + before + 1)
