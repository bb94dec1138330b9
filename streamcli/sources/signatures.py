"""Recognises compressed data, archives and other binary formats by their first bytes."""

from streamcli.errors import InputError
from streamcli.sources.files import Lookahead

_BZIP2_BODIES = (b"1AY&SY", b"\x17rE8P\x90")  # a block, or the end: "BZh" alone may be text
CODECS = {
    b"\x1f\x8b\x08": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\xfd7zXZ\x00": "xz",
    b"\x5d\x00\x00": "lzma",
    **{b"%c\x2a\x4d\x18" % first: "zstd" for first in range(0x50, 0x60)},  # skippable frames
    **{b"BZh%d%s" % (level, body): "bzip2" for level in range(1, 10) for body in _BZIP2_BODIES},
    b"\x04\x22\x4d\x18": "lz4",
    b"\x78\x9c": "zlib",
}
# The byte order of a pcap file, and the digits of its times' fractions.
PCAP_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 6),
    b"\xa1\xb2\xc3\xd4": (">", 6),
    b"\x4d\x3c\xb2\xa1": ("<", 9),
    b"\xa1\xb2\x3c\x4d": (">", 9),
}
PCAPNG_MAGIC = b"\n\r\r\n"
PCAPNG_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
CONTAINERS = {
    **dict.fromkeys(PCAP_MAGICS, "pcap"),
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1\x15": "parquet",
    b"ARROW1\x00\x00": "arrow",
    b"\xff\xff\xff\xff": "arrow",  # the streaming format
}
_EXPORT = "export it as CSV or JSON Lines"
_CONVERT = "convert it to pcapng with editcap"
_REFUSED = {
    b"\x02\x21\x4c\x18": "in the legacy format of lz4: pipe it through `lz4 -dc`",
    b"\x1f\x9d\x90": "packed with compress: pipe it through `gzip -dc`",
    b"LZIP\x01": "compressed with lzip: pipe it through `lzip -dc`",
    b"\x89LZO\x00": "compressed with lzop: pipe it through `lzop -dc`",
    b"\xff\x06\x00\x00sNaPpY": "compressed with Snappy: unpack it first",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive: pipe it through `7z e -so`",
    b"Rar!\x1a\x07": "a RAR archive: pipe it through `unrar p -inul`",
    b"Obj\x01": f"an Avro file: {_EXPORT}",
    b"SQLite format 3\x00": f"an SQLite database: {_EXPORT}",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "an old Office file: save the sheet as CSV",
    b"ElfFile\x00": f"a Windows event log: {_EXPORT}",
    b"LPKSHHRH": "a systemd journal: pipe `journalctl --file` into streamcli",
    b"\x34\xcd\xb2\xa1": f"a capture in the modified pcap format: {_CONVERT}",
    b"\xa1\xb2\xcd\x34": f"a capture in the modified pcap format: {_CONVERT}",
    b"snoop\x00\x00\x00": f"a capture of snoop: {_CONVERT}",
    b"GMBU\x00": f"a capture of Network Monitor: {_CONVERT}",
    b"\x89SKETCH\n": "a sketch file, not a stream: give it to --sketch, `inspect` or `merge`",
}
_SIGNATURES = [*CODECS, *_REFUSED]
_CONTROLS = bytes([*range(9), *range(14, 27), *range(28, 32)])


def codec_of(text: Lookahead, name: str) -> str | None:
    """Returns the compression of the input, if any.

    It raises an error for a binary format that is recognised but cannot be read.
    """
    signature = text.starts_with(_SIGNATURES) or b""
    if signature in _REFUSED:
        raise InputError(f"{name} is {_REFUSED[signature]}")
    return CODECS.get(signature)


def container_of(text: Lookahead, terminator: bytes) -> str | None:
    """Returns the format of an input that is an archive, a columnar file or a capture."""
    if signature := text.starts_with(list(CONTAINERS)):
        return CONTAINERS[signature]
    if text.starts_with([PCAPNG_MAGIC]) and _is_pcapng(text):
        return "pcap"
    return "tar" if _is_tar(text, terminator) else None


def _is_pcapng(text: Lookahead) -> bool:
    """Tells a section's header, even a cut one, from text that starts with blank lines."""
    while len(text.head) < 12 and text.extend():
        pass
    is_cut = len(text.head) < 12 and not bytes(text.head).isspace()
    return is_cut or bytes(text.head[8:12]) in PCAPNG_BYTE_ORDERS


def _is_tar(text: Lookahead, terminator: bytes) -> bool:
    """Returns whether the input starts with a tar header that has the right checksum.

    A header's first name is padded with NULs, so lines and -z records are never waited for.
    """
    head, is_zero_terminated = text.head, terminator == b"\0"
    while len(head) < 512 and b"\n" not in head:
        if (is_zero_terminated and b"\0" in head and b"\0\0" not in head) or not text.extend():
            break
    checksum = bytes(head[148:156]).strip(b" \0")
    expected = b"%o" % (sum(head[:148]) + 8 * ord(" ") + sum(head[156:512]))
    return len(head) >= 512 and head[0] != 0 and checksum.lstrip(b"0") == expected


def looks_binary(head: bytes) -> bool:
    """Returns whether the bytes look random: many are control bytes, and many not UTF-8."""
    controls = len(head) - len(head.translate(None, _CONTROLS))
    invalid_bytes = len(head) - len(head.decode("utf-8", "ignore").encode())
    return len(head) >= 32 and min(controls, invalid_bytes) > len(head) / 40
