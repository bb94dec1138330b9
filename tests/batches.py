"""Batches made by hand, and a scan run in this process."""

from pathlib import Path
from unittest.mock import patch

from streamcli.engine.feeding import Collector
from streamcli.engine.scan import Scan
from streamcli.kernels.buffers import packed
from streamcli.reading import blocks, sources
from streamcli.reading.batch import NO_COLUMN, Batch, Column
from streamcli.reading.options import InputOptions, Needs


def batch_of(keys, weights=(), groups=(), times=()):
    column = Column.of([key if isinstance(key, bytes) else str(key).encode() for key in keys])
    named = Column.of([str(group).encode() for group in groups]) if groups else NO_COLUMN
    numbers = (column.hashed(), packed("d", weights), packed("q", times))
    return Batch(len(keys), column, column, named, *numbers)


def fed(sketch, *columns, **named):
    sketch.update(batch_of(*columns, **named))
    return sketch


def scanned(data, block=None, name="input", as_stream=False, **options):
    """The keys and records of `data`, and the ledger, with blocks of about that many bytes."""
    Path(name).write_bytes(data)
    found = Collector()
    scan = Scan(InputOptions(**options), Needs(keys=True, lines=True), found)
    size = (lambda *_: block) if block else blocks._block_size

    def in_pieces(source, stop):
        source.is_file = not as_stream
        return (data[at : at + (block or 4096)] for at in range(0, len(data), block or 4096))

    with (
        patch.object(blocks, "_block_size", size),
        patch.object(sources.Source, "chunks", in_pieces),
        patch("streamcli.engine.scan._NOT_WORTH_THREADS", 0),
    ):
        scan.read_all([name])
    return found.keys, found.lines, scan.ledger
