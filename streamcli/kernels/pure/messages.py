"""Internal shapes that tidy the messages of logs: colour codes, and the pairs of known programs.

The shapes for pairs rewrite a message as logfmt, which the kernel for logfmt then reads.
"""

import re

_CONTROL_SEQUENCE = rb"(?:\[[0-?]*[@-~]|\(B)"  # `tput sgr0` writes the second form
_POSTFIX_PAIR = rb"(?<![^ ])([A-Za-z][\w-]*)=(?:<([^<>]+)>|([^ ]*))"
_AUDIT_PAIR = rb"""(?<![^ \x1d'(])([A-Za-z][\w-]*)=(?:'|"([^"]*)"?|([^ \x1d]*))"""
_AUDIT_TEXTS = b"acct cmd comm cwd exe key name ocomm path proctitle".split()


def shape_uncoloured(value: bytes, escape: bytes) -> bytes:
    """Removes a terminal's control sequences, each of which starts with the bytes of `escape`."""
    return re.sub(re.escape(escape) + _CONTROL_SEQUENCE, b"", value) if escape else value


def _pair(key: bytes, value: bytes) -> bytes:
    return b'%s="%s" ' % (key, re.sub(rb'(["\\])', rb"\\\1", value)) if value else b""


def shape_postfix_pairs(value: bytes, _: bytes) -> bytes:
    """Returns Postfix's pairs, without the commas between them or the brackets of an address.

    What follows `status` is another server's reply, and has no pairs of Postfix's own.
    """
    pairs = []
    for key, address, word in re.findall(_POSTFIX_PAIR, value):
        pairs.append(_pair(key, address or word.rstrip(b",;")))
        if key == b"status":
            break
    return b"".join(pairs)


def shape_audit_pairs(value: bytes, _: bytes) -> bytes:
    """Returns the pairs of a Linux audit record, with those inside its `msg='...'`.

    The audit system writes a text in hexadecimal if it has a space or an unusual byte. That is
    decoded, with a space for the NUL between two arguments.
    """
    pairs, has_arguments = [], False
    for key, quoted, word in re.findall(_AUDIT_PAIR, value):
        has_arguments |= key == b"argc"  # elsewhere, a0 is a number in hexadecimal
        word = word.rstrip(b"',")
        word = word if b"(" in word else word.removesuffix(b")")
        is_text = key in _AUDIT_TEXTS or (has_arguments and re.fullmatch(rb"a\d+", key))
        if is_text and re.fullmatch(rb"(?:[0-9A-F]{2})+", word):
            word = bytes.fromhex(word.decode()).replace(b"\0", b" ")
        pairs.append(_pair(key, quoted or word))
    return b"".join(pairs)


def shape_packet_pairs(value: bytes, _: bytes) -> bytes:
    """Returns a message of the kernel's packet filter with only the packet's own pairs.

    A rule's prefix may run into `IN=`, and an ICMP error quotes another packet in brackets.
    """
    start = re.search(rb"IN=[^ =]* OUT=", value)
    if not start:
        return value
    before, bracket, quoted = value[start.start() :].partition(b"[SRC=")
    after = quoted.rpartition(b"]")[2] if b"]" in quoted else b""
    return value[: start.start()] + b" " + before + (after if bracket else b"")
