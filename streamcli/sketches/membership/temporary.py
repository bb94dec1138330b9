"""The temporary file in which the hashes of keys wait until their filter can be built."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from streamcli.columns.arrays import Hashes
from streamcli.errors import StreamcliError


def temporary_folder() -> str | None:
    """Returns the `dir` to give to `tempfile`.

    Left to itself, that module passes over a full or missing TMPDIR and fills another disk.
    """
    return os.environ.get("TMPDIR") or None


@contextmanager
def explaining_failure(other_remedy: str = "") -> Iterator[None]:
    """Turns a failure of the temporary file into an error that says what to do."""
    try:
        yield
    except OSError as error:
        folder = temporary_folder() or "the default folder"
        raise StreamcliError(
            f"cannot hold the keys in a temporary file in {folder} ({error.strerror}): set TMPDIR "
            f"to a folder with room for {Hashes.width} bytes a key"
            + (f", or {other_remedy}" if other_remedy else "")
        ) from None
