"""Knows by their names the files that lie beside the data in a folder or an archive."""

import re

# What macOS, Windows and Hadoop put into folders.
_SYSTEM_FILE = r"(?s)\._.*|\.DS_Store|\.localized|Thumbs\.db|[Dd]esktop\.ini|\..*\.crc"
# Some of these words name logs too, such as /var/log/notice, and so count only in capitals.
_DOCUMENTATION = (
    r"(?:(?i:read_?me|licen[cs]e)|COPYING|NOTICE|CHANGELOG|AUTHORS|(?:MD5|SHA[0-9]+)SUMS)"
    r"(?i:\.(?:txt|md|rst|html?|pdf))?"
)
TAKEN_FOR_DOCUMENTATION = "the file is taken for documentation, and was left out"


def is_system_file(name: str) -> bool:
    """Tells whether a program made the file for itself, so that nobody expects it to be read."""
    return bool(re.fullmatch(_SYSTEM_FILE, name))


def is_documentation(name: str) -> bool:
    """Tells whether the file describes the data, as a README or a list of checksums does."""
    return bool(re.fullmatch(_DOCUMENTATION, name))
