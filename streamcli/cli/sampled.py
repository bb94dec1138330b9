"""Commands that can also put their question to the records of a saved sample."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING

from streamcli.cli.summary import Summary
from streamcli.cli.talk import say_all
from streamcli.engine.feeding import Collector
from streamcli.engine.scan import Scan
from streamcli.errors import ParameterError
from streamcli.reading.blocks import Extent
from streamcli.reading.options import InputOptions, Needs
from streamcli.reading.sources import Source
from streamcli.sketches.answers import Answer, Question
from streamcli.store.saved import Saved

if TYPE_CHECKING:
    from streamcli.sketches.samples import Sample

SAMPLES = ("reservoir", "weighted-reservoir", "keyed-sample")


class SampleAware(Summary):
    needs_keys = False
    sample: Sample
    _found: Collector | None = None

    def from_sample(self, lines: list[bytes], keys: list[bytes], question: Question) -> Answer:
        raise NotImplementedError

    def adopt(self, saved: Saved, path: str) -> None:
        if "sketch" not in self.given or saved.sketch.core().kind not in SAMPLES:
            super().adopt(saved, path)
            return
        from streamcli.sketches.samples import Sample

        self.given.refuse(
            "weight by per window time algorithm error counters",
            f"cannot be applied to {path}: a sample tells how many records there were, no more",
        )
        sample = saved.sketch.in_window()
        if not isinstance(sample, Sample):
            raise ParameterError(f"{path} has a sample for each group: only a single one is scaled")
        self.saved, self.sample = saved, sample
        self._found = self._read_again(path)

    def _read_again(self, path: str) -> Collector:
        """Through a file, so that the records are read exactly as a stream's would be."""
        from tempfile import NamedTemporaryFile

        stored, heading, found = self.saved.options, self.saved.heading, Collector()
        options = InputOptions(
            format=heading.format if heading and heading.format != "text" else "auto",
            delimiter=stored.delimiter,
            header=stored.header,
            zero_terminated=stored.zero_terminated,
        )._replace(**self.given.only(*InputOptions._fields))
        lines = [line for _, line in sorted(self.sample.held())]
        if heading and heading.header is not None:
            lines.insert(0, heading.header.encode("latin-1"))
        scan = Scan(options, Needs(lines=True, keys=self.needs_keys), found)
        with NamedTemporaryFile(suffix=".sample") as file:
            file.writelines(line + options.terminator for line in lines)
            file.flush()
            with closing(Source(file.name)) as source:
                source.name = path
                scan.read(source, Extent())
        scan.ledger.check_some_were_usable()
        say_all(scan.ledger.notes("in the sample, skipped"))
        return found

    def answer(self, question: Question) -> Answer:
        if self._found:
            return self.from_sample(self._found.lines, self._found.keys, question)
        return super().answer(question)
