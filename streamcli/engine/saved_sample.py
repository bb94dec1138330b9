"""Puts a question to the records of a saved sample, and scales the answer to its stream."""

from collections.abc import Callable

from streamcli.columns.text import Text
from streamcli.engine.context import context_of
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import RecordCollector
from streamcli.errors import ParameterError
from streamcli.query.aggregation import Aggregation
from streamcli.query.selection import flag, stated
from streamcli.sketches.answers import Answer
from streamcli.sketches.capabilities import in_window
from streamcli.sketches.registry import sketch_class
from streamcli.sketches.samples.extrapolation import count_in_stream, top_in_stream
from streamcli.sketches.samples.held import RecordSample
from streamcli.sources.files import Stream
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from streamcli.store.saved import SavedSketch


def ask_sample(
    aggregation: Aggregation,
    asked: ReadOptions,
    saved: SavedSketch,
    path: str,
    note: Callable[[str], None],
) -> Answer:
    """Scans the records of a saved sample, and estimates `count` or `top` for its stream."""
    selection, algorithm = aggregation.selection, aggregation.algorithm
    unfit = [
        *(name for name in ("weight", "by") if getattr(selection, name)),
        *stated(aggregation.grouping),
        *(["time"] if selection.time and not selection.is_bounded else []),
        *(["algorithm"] if algorithm.is_named else []),
        *(name for name in ("error", "counters") if name in algorithm.stated),
    ]
    for name in unfit:
        raise ParameterError(
            f"{flag(name)} cannot be applied to {path}: a saved sample can only estimate "
            "counts of records"
        )
    sample = in_window(saved.sketch)
    if not isinstance(sample, RecordSample):
        raise ParameterError(
            f"{path} has a sample for each group: only a sample without groups can give "
            "estimates for its stream"
        )
    stored, heading, found = saved.read_options, saved.heading, RecordCollector(selection)
    chosen = heading.format if heading and heading.format != "text" else None
    chosen = "jsonl" if chosen == "pcap" else chosen  # a sample holds packets in that form
    read_options = stored._replace(format=chosen, encoding=None, records=None)._replace(
        **stated(asked)
    )
    lines = [line for _, line in sorted(sample.held())]
    if heading and heading.header is not None:
        lines.insert(0, heading.header.encode("latin-1"))
    text = Text.of(lines).lines(read_options.terminator)
    context = context_of([found.projection], read_options)
    Scan(read_options, [found], Stop(), context).read_all([Stream(path, iter([text]))])
    found.statistics.check_some_were_usable()
    for message in found.statistics.notes(selection, "in the sample, skipped"):
        note(message)
    if "keys" in sketch_class(algorithm.kinds[0]).traits.columns:
        return top_in_stream(sample, found.lines, found.keys, aggregation.question)
    return count_in_stream(sample, found.lines, aggregation.question)
