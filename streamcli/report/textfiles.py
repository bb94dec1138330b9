"""Finds the series that a file of metrics shares with the others in its folder."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

_SAMPLE = re.compile(rb"(streamcli_\w+(?:\{.*\})?) \S+$")


def clash_warning(path: str) -> str:
    """Returns a warning if another .prom file beside this one has one of its series, or else "".

    The textfile collector of node_exporter keeps only one of two such series.
    """
    folder, own = os.path.dirname(path), None
    with suppress(OSError):
        for name in sorted(os.listdir(folder or ".")):
            other = os.path.join(folder, name)
            if not (name.endswith(".prom") and os.path.isfile(other)):
                continue
            with suppress(OSError):
                if os.path.samefile(other, path):
                    continue
                own = own or set(_series_in(path))
                if shared := next(filter(own.__contains__, _series_in(other)), None):
                    return (
                        f"{other} has the same series as {path}, such as "
                        f"{shared.decode(errors='replace')}, and a collector keeps only one: "
                        "give each job its own --label, such as --label log=web"
                    )
    return ""


def _series_in(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from (sample[1] for sample in map(_SAMPLE.match, file) if sample)
