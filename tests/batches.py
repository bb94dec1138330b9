"""Batches made by hand, and a scan run in this process."""

from pathlib import Path
from unittest.mock import patch

from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.engine.context import context_of
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import RecordCollector
from streamcli.query.selection import Selection
from streamcli.sources import blocks, files
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop


def _as_bytes(key):
    return key if isinstance(key, bytes) else str(key).encode()


def batch_of(keys, weights=(), groups=(), times=()):
    column = Text.of(list(map(_as_bytes, keys)))
    columns = {"records": column, "keys": column, "hashes": column.hashed()}
    if groups:
        columns["groups"] = Text.of(list(map(_as_bytes, groups)))
    if weights:
        columns |= dict.fromkeys(("weights", "values", "matches"), Numbers.of(weights))
    if times:
        columns |= dict.fromkeys(("times", "arrivals"), Times.of(times))
    return Batch(len(keys), **columns)


def collecting(**options):
    """A scan, and what collects its keys and records."""
    read_options = ReadOptions(
        **{name: options.pop(name) for name in ReadOptions._fields if name in options}
    )
    found = RecordCollector(Selection(**options))
    return Scan(read_options, [found], Stop(), context_of([found.projection], read_options)), found


def fed(sketch, *columns, **named):
    sketch.update(batch_of(*columns, **named))
    return sketch


def scanned(data, block=None, name="input", as_stream=False, **options):
    """The keys and records of `data`, and the statistics, with blocks of about that many bytes."""
    Path(name).write_bytes(data)
    scan, found = collecting(**options)
    size = (lambda *_: block) if block else blocks._block_size

    def in_pieces(source, stop):
        source.is_file = not as_stream
        return (data[at : at + (block or 4096)] for at in range(0, len(data), block or 4096))

    with (
        patch.object(blocks, "_block_size", size),
        patch.object(files.Source, "chunks", in_pieces),
        patch("streamcli.engine.scanning.text_scan._NOT_WORTH_THREADS", 0),
    ):
        scan.read_all([name])
    return found.keys, found.lines, found.statistics
