"""Files that hold a key on each line, however they were saved."""

from collections.abc import Callable, Sequence

from streamcli.engine.feeding import Feeder
from streamcli.engine.scan import Scan
from streamcli.reading.batch import Batch
from streamcli.reading.options import InputOptions, Needs


def read_keys(paths: Sequence[str], stream: InputOptions, take: Callable[[Batch], object]) -> None:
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
    Scan(options, Needs(hashes=True, keys=True), Feeder(take)).read_all(paths)
