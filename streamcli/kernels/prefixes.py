"""The keys of a tree of prefixes, which are addresses, networks and paths.

An address is a byte for its family, 4 or 6, and then its own bytes. A network is the start of such
a key. A path is its segments, each after a slash. The three roots are thus the keys of one byte.
"""

LEVELS = 10  # the root, the eight bytes of an IPv6 subnet, and an IPv6 address
SUBNET_BYTES = 8
PATH_DEPTH = 6
IPV4_ROOT, IPV6_ROOT, PATH_ROOT = b"\4", b"\6", b"/"


def level_of(key: bytes) -> int:
    """Returns the number of steps from a key up to its root."""
    is_path = key.startswith(PATH_ROOT) and key != PATH_ROOT
    return min(key.count(b"/") if is_path else len(key) - 1, LEVELS - 1)


def parent_of(key: bytes) -> bytes:
    """Returns the prefix one level above a key. That of an IPv6 address is its /64."""
    if key.startswith(PATH_ROOT):
        return key.rpartition(b"/")[0] or PATH_ROOT
    return key[: max(min(len(key) - 1, 1 + SUBNET_BYTES), 1)]
