"""A sketch's state as little-endian words, doubles and blobs."""

import math
import struct

from streamcli.kernels.buffers import Bytes

_WORD, _SIGNED, _DOUBLE = struct.Struct("<Q"), struct.Struct("<q"), struct.Struct("<d")
VERSION = 2  # of the sketch file
_COPIED_UP_TO = 1 << 16


class Inconsistent(ValueError):
    """The bytes describe no state that a sketch could be in."""


def expect(holds: object, what: str) -> None:
    if not holds:
        raise Inconsistent(what)


class Writer:
    def __init__(self) -> None:
        self._open = bytearray()
        self.parts: list[Bytes] = [self._open]

    def word(self, value: int) -> None:
        self._open += _WORD.pack(value)

    def signed(self, value: int) -> None:
        self._open += _SIGNED.pack(value)

    def double(self, value: float) -> None:
        self._open += _DOUBLE.pack(value)

    def blob(self, data: Bytes) -> None:
        """A large blob is not copied."""
        self.word(len(data))
        if len(data) <= _COPIED_UP_TO:
            self._open += data
        else:
            self._open = bytearray()
            self.parts += (data, self._open)


class Reader:
    def __init__(self, payload: memoryview, version: int) -> None:
        self.version = version
        self._payload = payload
        self._at = 0

    def _take(self, size: int) -> memoryview:
        self._at += size
        expect(self._at <= len(self._payload), "the payload is too short")
        return self._payload[self._at - size : self._at]

    def word(self, most: int = 2**63 - 1) -> int:
        value: int = _WORD.unpack(self._take(8))[0]
        expect(value <= most, "a count is out of range")
        return value

    def signed(self) -> int:
        value: int = _SIGNED.unpack(self._take(8))[0]
        return value

    def double(self, least: float = 0, most: float = 2.0**53) -> float:
        value: float = _DOUBLE.unpack(self._take(8))[0]
        expect(least <= value <= most and not math.isnan(value), "a number is out of range")
        return value

    def blob(self, size: int | None = None) -> memoryview:
        """A view of the payload, not a copy."""
        data = self._take(self.word())
        expect(size is None or len(data) == size, "the payload does not fit the parameters")
        return data

    def sorted_words(self, most: int) -> bytes:
        data = bytes(self.blob())
        expect(len(data) % 8 == 0 and len(data) <= 8 * most, "a set has the wrong size")
        words = memoryview(data).cast("Q")
        expect(all(map(int.__lt__, words, words[1:])), "a set is out of order")
        return data

    def finish(self) -> None:
        expect(self._at == len(self._payload), "the payload is too long")
