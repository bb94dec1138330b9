"""Puts a question to the records of a saved sample, and scales the answer to its stream."""

from collections.abc import Callable

from streamcli.columns.text import Text
from streamcli.engine.consumer import Collector
from streamcli.engine.scan import Scan
from streamcli.errors import ParameterError
from streamcli.query.measure import Measure
from streamcli.query.selection import flag, stated
from streamcli.sketches.answers import Answer
from streamcli.sketches.registry import sketch_class
from streamcli.sketches.samples.extrapolation import count_in_stream, top_in_stream
from streamcli.sketches.samples.held import Sample
from streamcli.sources.files import Stream
from streamcli.sources.reading import Reading
from streamcli.store.saved import Saved


def ask_sample(
    measure: Measure, asked: Reading, saved: Saved, path: str, note: Callable[[str], None]
) -> Answer:
    selection, algorithm = measure.selection, measure.algorithm
    unfit = [
        *(name for name in ("weight", "by") if getattr(selection, name)),
        *stated(measure.grouping),
        *(["time"] if selection.time and not selection.is_bounded else []),
        *(["algorithm"] if algorithm.is_named else []),
        *(name for name in ("error", "counters") if name in algorithm.stated),
    ]
    for name in unfit:
        raise ParameterError(
            f"{flag(name)} cannot be applied to {path}: "
            "a sample tells how many records there were, no more"
        )
    sample = saved.sketch.in_window()
    if not isinstance(sample, Sample):
        raise ParameterError(f"{path} has a sample for each group: only a single one is scaled")
    stored, heading, found = saved.reading, saved.heading, Collector(selection)
    chosen = heading.format if heading and heading.format != "text" else None
    reading = stored._replace(format=chosen, encoding=None, records=None)._replace(**stated(asked))
    lines = [line for _, line in sorted(sample.held())]
    if heading and heading.header is not None:
        lines.insert(0, heading.header.encode("latin-1"))
    text = Text.of(lines).lines(reading.terminator)
    Scan(reading, [found]).read_all([Stream(path, iter([text]))])
    found.ledger.check_some_were_usable()
    for message in found.ledger.notes(selection, "in the sample, skipped"):
        note(message)
    if "keys" in sketch_class(algorithm.kinds[0]).columns:
        return top_in_stream(sample, found.lines, found.keys, measure.question)
    return count_in_stream(sample, found.lines, measure.question)
