"""What --resume keeps about each file that it has read, and how a sketch file's header holds it."""

from typing import Any, NamedTuple

from streamcli.sketches.encoding import expect

NO_CHECKSUM = -1


class Checkpoint(NamedTuple):
    """How far a file has been read, and what to recognise the file by.

    Offsets and digests refer to the content after decompression and decoding. Times are in
    nanoseconds since the epoch. Checkpoints compare by their offset first.

    Attributes:
        offset: How many bytes have been counted.
        lines: How many lines those bytes hold.
        head_digest: A digest of the first 4 KiB of those bytes.
        tail_digest: A digest of the last 4 KiB of those bytes.
        middle_digest: In version 1 only, a digest of the 4 KiB before their middle.
        is_copy: Whether the file was not read, because it held just the start of another.
        compressed_digest: A digest of a compressed file, once that has been read to its end.
        path: Where the file was last met.
        prefix_checksums: A CRC-32, as 8 hex digits, of up to 4 KiB before each of the offsets
            1, 2, 4, 8 and so on. They identify a copy that is shorter than `offset`.
        checksum: A CRC-32 of all counted bytes, unless they have timestamps to tell files apart.
        body: The offset at which the records start, after any header.
        hole: How many NUL bytes precede the content, as `copytruncate` can leave them.
        inode: The file's inode number and birth time.
        born: When the file was created.
        read_at: When the run began that made this checkpoint.
        missing_since: When a run first failed to find the file, or 0.
        final_status: The file's size and times, if it was read as far as it then reached.
        encoding: The --encoding that it was read with.
        zero_terminated: Whether it was read with -z.
        format: The format that `header` belongs to.
        header: The header in force at `offset`, as Latin-1.
        is_header_inherited: Whether that header cannot be found at the start of the file.
        members: For an archive, short digests of the starts of its files, between spaces.
        pieces: The pieces of a container's split lines that lie before `offset` and still await
            their last piece, as lines of Latin-1.
        detected_from: How many bytes the file had when its format was last detected, if those
            were too few to settle it, and otherwise 0.
    """

    offset: int
    lines: int
    head_digest: str
    tail_digest: str
    middle_digest: str = ""
    is_copy: bool = False
    compressed_digest: str = ""
    path: str = ""
    prefix_checksums: str = ""
    checksum: int = NO_CHECKSUM
    body: int = 0
    hole: int = 0
    inode: str = ""
    born: int = 0
    read_at: int = 0
    missing_since: int = 0
    final_status: str = ""
    encoding: str = ""
    zero_terminated: bool = False
    format: str = ""
    header: str = ""
    is_header_inherited: bool = False
    members: str = ""
    pieces: str = ""
    detected_from: int = 0


# The JSON member of each field. These names are part of the file format.
_MEMBERS = {field: field for field in Checkpoint._fields} | {
    "head_digest": "head",
    "tail_digest": "tail",
    "middle_digest": "half",
    "compressed_digest": "packed",
    "prefix_checksums": "rungs",
    "read_at": "seen",
    "missing_since": "missed",
    "final_status": "state",
    "is_header_inherited": "is_lent",
}
_FIELDS = {member: field for field, member in _MEMBERS.items()}
_FIELDS_OF_VERSION_1 = Checkpoint._fields[:8]
_MALFORMED = "a read position is malformed"


def stored(checkpoint: Checkpoint) -> dict[str, Any]:
    """Returns the JSON object for a checkpoint, without the members that have their default."""
    defaults = Checkpoint._field_defaults
    return {
        _MEMBERS[field]: value
        for field, value in checkpoint._asdict().items()
        if value != defaults.get(field)
    }


def restored(members: Any, read_options: dict[str, Any]) -> Checkpoint:
    """Returns the checkpoint that a header holds, after checking it.

    In version 1 a checkpoint is a list, and was made under the header's `read_options`.
    """
    if isinstance(members, list):
        expect(len(members) == len(_FIELDS_OF_VERSION_1), _MALFORMED)
        fields = dict(zip(_FIELDS_OF_VERSION_1, members, strict=True))
        for name in read_options.keys() & {"encoding", "zero_terminated"}:
            fields[name] = read_options[name]
    else:
        expect(isinstance(members, dict), _MALFORMED)
        fields = {_FIELDS[member]: value for member, value in members.items()}
    checkpoint = Checkpoint(**fields)
    expect(list(map(type, checkpoint)) == list(Checkpoint.__annotations__.values()), _MALFORMED)
    expect(checkpoint.offset > 0 and checkpoint.lines >= 0 and checkpoint.body >= 0, _MALFORMED)
    # These raise for text that is not Latin-1, and for an unknown encoding.
    (checkpoint.header + checkpoint.pieces).encode("latin-1")
    b"\0\0\0\0".decode(checkpoint.encoding or "utf-8", "ignore")
    return checkpoint
