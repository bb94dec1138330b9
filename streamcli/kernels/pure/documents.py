"""Turns JSON documents into JSON Lines, a chunk at a time. It finds records, and checks none.

Without a path, a record is an item of an outermost array, or any other outermost value. With one,
it is an item of the array there, and a document that has none gives a line with a question mark.
"""

import struct

from streamcli.kernels.buffers import Bytes

_BETWEEN, _CONTAINER, _STRING, _BARE = range(4)
_SPACE = b" \t\r\n"
_QUOTE, _BACKSLASH = b'"\\'


def json_lines(data: Bytes, held: bytearray, path: bytes) -> bytes:
    """`held` is the state between chunks. `path` has each name with a NUL after it."""
    state, out = _State(held, path), bytearray()
    for byte in bytes(data):
        state.take(byte, out)
    held[:] = struct.pack("11q", *list(vars(state).values())[:11])
    return bytes(out)


class _State:
    def __init__(self, held: bytearray, path: bytes) -> None:
        numbers: tuple[int, ...] = struct.unpack("11q", held)
        self.depth, self.in_string, self.is_escaped, self.record = numbers[:4]
        self.record_depth, self.list_depth, self.base, self.matched = numbers[4:8]
        self.key_at, self.is_armed, self.is_found = numbers[8:]
        self.path = path

    def take(self, byte: int, out: bytearray) -> None:
        if self.record == _BARE and byte in b' \t\r\n,[]{}"':
            self._end(out)
        if self.record == _CONTAINER:
            self._take_inside(byte, out)
        elif self.record:
            out.append(byte)
            if self.record == _STRING and self._closes(byte):
                self._end(out)
        elif self._starts_record(byte):
            self.record = _CONTAINER if byte in b"{[" else _STRING if byte == _QUOTE else _BARE
            self.record_depth, self.is_armed = 1, False
            out.append(byte)
        elif self._follow(byte):
            out += b"?\n"

    def _end(self, out: bytearray) -> None:
        out += b"\n"
        self.record = _BETWEEN

    def _closes(self, byte: int) -> bool:
        is_quote = byte == _QUOTE and not self.is_escaped
        self.is_escaped = byte == _BACKSLASH and not self.is_escaped
        return is_quote

    def _take_inside(self, byte: int, out: bytearray) -> None:
        """Here it is armed while it drops a line end and the indent after it."""
        self.in_string ^= self._closes(byte)
        self.is_armed = not self.in_string and byte in (_SPACE if self.is_armed else b"\r\n")
        if not self.is_armed:
            out.append(byte)
        if not self.in_string:
            self.record_depth += (byte in b"{[") - (byte in b"}]")
        if not self.record_depth:
            self._end(out)

    def _starts_record(self, byte: int) -> bool:
        if self.in_string or self.depth != self.list_depth or byte in _SPACE + b",":
            return False
        return byte not in (b"]}" if self.depth else b"[{" if self.path else b"[")

    def _follow(self, byte: int) -> bool:
        """Outside the records, it is armed after the name that the path has next, and its colon."""
        if self.in_string:
            self.in_string = not self._closes(byte)
            expected = self.path[self.key_at] if 0 <= self.key_at < len(self.path) else None
            self.key_at = self.key_at + 1 if expected == (byte if self.in_string else 0) else -1
        elif byte == _QUOTE:
            start = sum(len(name) + 1 for name in self.path.split(b"\0")[:-1][: self.matched])
            self.in_string, self.is_armed = True, False
            self.key_at = start if self.depth == self.base + self.matched + 1 else -1
        elif byte in b"{[":
            self._open(is_array=byte == ord("["))
        elif byte in b"}]":
            return self._close()
        elif byte not in _SPACE:
            self.is_armed = byte == ord(":") and self.key_at > 0
        return False

    def _open(self, *, is_array: bool) -> None:
        self.base = self.base if self.depth else is_array
        self.depth += 1
        is_last = self.key_at == len(self.path)
        if is_array and (self.is_armed and is_last if self.path else self.depth == 1):
            self.list_depth, self.is_found = self.depth, True
        self.matched += bool(not is_array and self.is_armed and not is_last)
        self.is_armed = False

    def _close(self) -> bool:
        """Whether it ends a document that lacked the array."""
        self.list_depth = self.is_armed = 0
        self.matched -= bool(self.matched and self.depth == self.base + self.matched + 1)
        self.depth -= 1
        if self.depth != self.base or not self.path:
            return False
        is_lacking, self.is_found = not self.is_found, False
        return is_lacking
