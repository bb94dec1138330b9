"""How tcpdump rotates its files, which differs from how logs are rotated.

It never renames a file. With -C it goes on in link.pcap1, link.pcap2 and so on, and with -W as well
it starts at link.pcap0 and later overwrites the oldest.
"""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import closing, suppress

from streamcli.engine.resuming.log_file import LogFile
from streamcli.engine.resuming.reopening import ReopeningSource
from streamcli.errors import InputError
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.rotation import uncompressed_name
from streamcli.store.checkpoints import Checkpoint


class NumberedCaptures:
    """Finds the other files of `tcpdump -C -w NAME`, and opens each only until it knows it."""

    def __init__(self, read_options: ReadOptions) -> None:
        self._read_options = read_options
        self._known: dict[str, set[str]] = {}  # by name

    def of(self, name: str) -> list[str]:
        """Returns the captures whose paths add a number or a codec to the name, by number."""
        known, numbers = self._known.get(name, ()), {}
        for path in glob.glob(f"{glob.escape(name)}?*"):
            number = uncompressed_name(path)[len(name) :] or "0"
            if number.isdecimal() and (path in known or self._is_capture(path)):
                numbers[path] = int(number)
        self._known[name] = set(numbers)
        return sorted(numbers, key=lambda path: (numbers[path], path))

    def _is_capture(self, path: str) -> bool:
        if os.path.isfile(path):
            with suppress(InputError), closing(ReopeningSource(path)) as source:
                return LogFile(source, self._read_options).is_capture
        return False


def was_left_by_its_writer(capture: Checkpoint, checkpoints: Iterable[Checkpoint]) -> bool:
    """Tells whether a capture was read to its end after tcpdump had gone on to another file."""
    series, written = _series_of(capture), _written_at(capture)
    return bool(written) and any(
        _series_of(each) == series and _written_at(each) > written for each in checkpoints
    )


def _series_of(checkpoint: Checkpoint) -> str:
    """Returns the path without the digits of its name, which -C and -G fill in."""
    return re.sub(r"\d+(?=[^/]*$)", "", uncompressed_name(checkpoint.path))


def _written_at(checkpoint: Checkpoint) -> int:
    """Returns the time of modification in `LogFile.status`, or 0 if the file was not finished."""
    found = re.fullmatch(r"\d+ (\d+) \d+", checkpoint.final_status)
    return int(found[1]) if found else 0
