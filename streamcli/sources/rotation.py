"""What the name of a file says about the rotation of its log."""

import os
import re
from functools import lru_cache

_CODEC_SUFFIX = r"\.(?:gz|gzip|zst|zstd|bz2|xz|lzma|lz4)$"
_ROTATION_SUFFIX = r"(?<=.)[._-]\d[\d_-]*(?=\.|$)"
_GENERATION_SUFFIX = r"(?s)(.+?)(?:\.(\d{1,4})|[._-](\d{4}-?\d\d-?\d\d[\d_-]*))"


def uncompressed_name(path: str) -> str:
    """Returns a path without the suffix of its codec. Files that share it are one generation."""
    return re.sub(_CODEC_SUFFIX, "", path)


@lru_cache(1 << 16)
def live_name(path: str) -> str:
    """Returns the path before any rotation: app.log for app.log.2.gz and app-20250310.log."""
    folder, name = os.path.split(uncompressed_name(path))
    return os.path.join(folder, re.sub(_ROTATION_SUFFIX, "", name))


def is_rotated(path: str) -> bool:
    """Tells whether a path has the suffix of a rotation or of a codec."""
    return live_name(path) != path


def may_be_live(path: str) -> bool:
    """Tells whether a program may be writing to a path, as to app.log or to app-2.log."""
    return generation_of(path)[0] == path


@lru_cache(1 << 16)
def generation_of(path: str) -> tuple[str, tuple[int, str]]:
    """Returns the path of a file's log, and a key that sorts its generations from old to new.

    This is stricter than `live_name`, since app-1.log and app-2.log may be the logs of two
    programs. Only a final number, as in app.log.2, or a final date makes a generation.
    """
    path = uncompressed_name(path)
    if not (parts := re.fullmatch(_GENERATION_SUFFIX, path)):
        return path, (2, "")
    log, number, date = parts.groups()
    return log, (-int(number), "") if number else (1, date)
