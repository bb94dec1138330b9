"""Files that hold a key on each line, however they were saved."""

from collections.abc import Callable, Sequence

from streamcli import kernels
from streamcli.cli.talk import say
from streamcli.engine.feeding import Feeder
from streamcli.engine.scan import Scan
from streamcli.reading.batch import Batch
from streamcli.reading.options import InputOptions, Needs
from streamcli.reading.parser import Parsed


def read_keys(
    paths: Sequence[str], stream: InputOptions, take: Callable[[Batch], object]
) -> list[bytes]:
    """Returns the first few."""
    # UTF-16 and UTF-32 are recognised, and a stream that has them says nothing of its key file.
    encoding = None if (stream.encoding or "").startswith("utf") else stream.encoding
    options = InputOptions(
        format="text",
        ignore_case=stream.ignore_case,
        zero_terminated=stream.zero_terminated,
        encoding=encoding,
        jobs=stream.jobs,
        max_record=stream.max_record,
    )
    first: list[bytes] = []
    for path in paths:
        feeder = _Watchful(take)
        Scan(options, Needs(hashes=True, keys=True), feeder).read_all([path])
        first += feeder.first
        if feeder.saw_padding:
            say(f"{path} has keys that start or end with a blank, which counts as part of the key")
    return first


class _Watchful(Feeder):
    saw_padding = False
    first: Sequence[bytes] = ()

    def consume(self, parsed: Parsed) -> None:
        batch = parsed.batch
        self.first = self.first or batch.part(0, min(batch.count, 100)).keys.values()
        super().consume(parsed)

    def prepare(self, parsed: Parsed) -> None:
        keys = parsed.batch.keys
        if b" " in keys.data or b"\t" in keys.data:
            text = b"\n" + kernels.join_values(keys.data, keys.spans, b"\n")
            if any(edge in text for edge in (b" \n", b"\n ", b"\t\n", b"\n\t")):
                self.saw_padding = True
