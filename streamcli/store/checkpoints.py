"""What --resume keeps about each file that it has read."""

from typing import Any, NamedTuple

from streamcli.sketches.encoding import expect


class Checkpoint(NamedTuple):
    """How far a file has been read, and what to know it by. Version 1 has the first eight."""

    offset: int
    lines: int
    head: str  # a digest of its start
    tail: str  # and of the bytes before `offset`
    half: str = ""  # and, in version 1, of those before its middle
    is_copy: bool = False  # it was not read, being at this length the start of another
    packed: str = ""  # a digest of the compressed file, once that has been read to its end
    path: str = ""
    rungs: str = ""  # digests of the bytes before 1, 2, 4, 8..., to know a shorter copy by
    checksum: int = -1  # of all before `offset`, where there are no stamps to tell files apart
    body: int = 0
    hole: int = 0
    inode: str = ""
    born: int = 0  # nanoseconds, as are the next two
    seen: int = 0
    missed: int = 0  # since when no run has met the file
    state: str = ""  # the size and times of the file, if it was read as far as it went
    encoding: str = ""
    zero_terminated: bool = False
    format: str = ""
    header: str = ""  # Latin-1
    is_lent: bool = False  # the header is that of the file before
    members: str = ""  # of an archive: short digests of the starts of its files, between spaces


def stored(checkpoint: Checkpoint) -> dict[str, Any]:
    defaults = Checkpoint._field_defaults
    return {
        name: value for name, value in checkpoint._asdict().items() if value != defaults.get(name)
    }


def restored(members: Any, keys: dict[str, Any]) -> Checkpoint:
    """A mark of version 1 is a list, and was made under the input options in `keys`."""
    if isinstance(members, list):
        expect(len(members) == 8, "a read position is malformed")
        read_options = {
            name: keys[name] for name in ("encoding", "zero_terminated") if name in keys
        }
        members = dict(zip(Checkpoint._fields, members, strict=False)) | read_options
    checkpoint = Checkpoint(**members)
    is_sound = list(map(type, checkpoint)) == list(Checkpoint.__annotations__.values())
    expect(
        is_sound and checkpoint.offset > 0 <= min(checkpoint.lines, checkpoint.body),
        "a read position is malformed",
    )
    checkpoint.header.encode("latin-1")
    b"\0\0\0\0".decode(checkpoint.encoding or "utf-8", "ignore")
    return checkpoint
