"""The sketch file: a preamble, a JSON header, the payload, and a checksum over it all.

    0  8  magic          12  4  length of the header     24  4  CRC-32 of the 24 bytes before
    8  4  version        16  8  length of the payload    28     header, payload, CRC-32

The preamble has a checksum of its own, so that damage is not taken for a cut or a new version.
"""

import os
import stat
import struct
import sys
import zlib
from io import BufferedIOBase, BytesIO

from streamcli.errors import ParameterError, SketchFileError, StreamcliError
from streamcli.kernels.buffers import Bytes
from streamcli.sketches.encoding import VERSION, Inconsistent, Writer
from streamcli.sketches.registry import UnknownKind
from streamcli.store.header import header_of, restored
from streamcli.store.saved import SavedSketch

MAGIC = b"\x89SKETCH\n"
_PREAMBLE = struct.Struct("<8sIIQ")
_CHECKSUM = struct.Struct("<I")
_START = _PREAMBLE.size + _CHECKSUM.size
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)

if sys.byteorder != "little":
    raise StreamcliError("sketch files need a little-endian machine")


def is_sketch(start: bytes) -> bool:
    """Tells whether a file that starts with these bytes is a sketch file."""
    return start.startswith(MAGIC)


def encode(*sketches: SavedSketch) -> list[Bytes]:
    """Returns the bytes of a sketch file in pieces, so that a large filter is not copied."""
    writer, header = Writer(), header_of(sketches)
    for saved in sketches:
        saved.sketch.write(writer)
    payload = writer.parts()
    preamble = _PREAMBLE.pack(MAGIC, VERSION, len(header), sum(map(len, payload)))
    parts: list[Bytes] = [preamble, _CHECKSUM.pack(zlib.crc32(preamble)), header, *payload]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return [*parts, _CHECKSUM.pack(checksum)]


def load(path: str, question: str | None = None) -> SavedSketch:
    """Reads the only sketch of a file, or that of the named question from the file of a job."""
    return chosen(load_all(path), question, path)


def chosen(sketches: list[SavedSketch], question: str | None, path: str) -> SavedSketch:
    """Picks a file's only sketch, or that of the named question, and clears its name."""
    by_name = {saved.name: saved for saved in sketches}
    if "" in by_name or question in by_name:  # a plain file may be held against a job's
        saved = by_name.get(question or "") or sketches[0]
        saved.name, saved.is_dormant = "", False
        return saved
    problem = f"has no question {question!r}" if question else "has several questions"
    raise ParameterError(f"{path} {problem}: give --question with one of {', '.join(by_name)}")


def load_all(path: str) -> list[SavedSketch]:
    """Reads all sketches of a file. The path `-` is stdin."""
    name = "stdin" if path == "-" else path
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            return decode(file, name)
    except OSError as error:
        raise SketchFileError(f"{name}: {error.strerror}") from None


def decode(file: BufferedIOBase, name: str) -> list[SavedSketch]:
    """Reads and checks a whole sketch file. `name` is what error messages call it."""
    start = file.read(_START)
    version, header_size, payload_size = _check_preamble(start, name)
    size = header_size + payload_size + _CHECKSUM.size
    rest = memoryview(_read_up_to(file, size))
    if len(rest) < size:
        raise SketchFileError(
            f"{name} is cut off: {_START + len(rest):,} of {_START + size:,} bytes"
        )
    if file.read(1):
        raise SketchFileError(f"{name} has more bytes after its sketch: use `merge`, not `cat`")
    if (zlib.crc32(rest[:-4], zlib.crc32(start)),) != _CHECKSUM.unpack(rest[-4:]):
        raise SketchFileError(f"{name} is corrupt: its checksum does not match")
    try:
        return restored(bytes(rest[:header_size]), rest[header_size:-4], version)
    except UnknownKind as kind:
        raise SketchFileError(
            f"{name} holds a newer kind of sketch, {kind}: upgrade streamcli"
        ) from None
    except (Inconsistent, StreamcliError) as error:
        raise SketchFileError(f"{name} is inconsistent: {error}") from None
    except _MALFORMED as error:
        raise SketchFileError(f"{name} is inconsistent: it is malformed ({error})") from None


def _check_preamble(start: bytes, name: str) -> tuple[int, int, int]:
    """Checks the first bytes, and returns the version and the two sizes that they state."""
    if not start:
        raise SketchFileError(f"{name} is empty")
    if len(start) < _START and MAGIC.startswith(start[: len(MAGIC)]):
        raise SketchFileError(f"{name} is cut off: it has only {len(start)} bytes")
    mended = MAGIC + start[len(MAGIC) : _PREAMBLE.size]
    is_intact = _CHECKSUM.pack(zlib.crc32(mended)) == start[_PREAMBLE.size :]
    if not is_sketch(start) and not is_intact:
        hint = "; `streamcli import` reads DataSketches bytes" if start[:1] < b"\x20" else ""
        raise SketchFileError(f"{name} is not a sketch file{hint}")
    if not is_sketch(start) or not is_intact:
        raise SketchFileError(f"{name} is corrupt: the checksum of its preamble does not match")
    _, version, header_size, payload_size = _PREAMBLE.unpack(mended)
    if not 1 <= version <= VERSION:
        raise SketchFileError(
            f"{name} has format version {version}, and this streamcli reads up to {VERSION}: "
            "upgrade to a newer one"
        )
    return version, header_size, payload_size


def _read_up_to(file: BufferedIOBase, size: int) -> bytearray:
    """Reads up to `size` bytes, and allocates no more than the input really has."""
    if isinstance(file, BytesIO):
        return bytearray(file.read(min(size, sys.maxsize)))
    status = os.fstat(file.fileno())
    data = bytearray(min(size, status.st_size) if stat.S_ISREG(status.st_mode) else 0)
    del data[file.readinto(data) :]
    while len(data) < size and (more := file.read(min(size - len(data), 1 << 20))):
        data += more
    return data
