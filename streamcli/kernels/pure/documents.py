"""Turns JSON documents into JSON Lines, a chunk at a time. It finds records, and validates none.

Without a path, a record is an item of an outermost array, or any other outermost value. With one,
it is an item of an array at that path, which may lead through other arrays. A document that has
no such array gives a line that starts with a question mark.

On request, the objects around the records are written too, on lines that no record can start like.
A line that starts with a space opens such an object, and one that starts with a comma goes on with
it. The line ends with `null` in place of the member that the path enters, or with its last brace.
"""

import struct

from streamcli.kernels.buffers import Bytes

STATE = struct.Struct("13q")
_BETWEEN, _CONTAINER, _STRING, _BARE = range(4)
_DEEPEST_PATH = 62  # containers, each of which has a bit in the state
_SPACE = b" \t\r\n"
_QUOTE, _BACKSLASH = b'"\\'


def json_lines(data: Bytes, held: bytearray, path: bytes, *, writes_parents: bool = False) -> bytes:
    """Returns the lines of one chunk.

    `held` is the state between chunks, and starts as zeros. `path` has a NUL after each name.
    """
    splitter = _Splitter(held, path, writes_parents=writes_parents)
    for byte in bytes(data):
        splitter.take(byte)
    held[:] = STATE.pack(*list(vars(splitter).values())[:13])
    return bytes(splitter.out)


class _Splitter:
    """The state of the conversion. The first 13 attributes are kept between chunks.

    Attributes:
        depth: The containers that are open outside any record.
        record: What kind of record is open, if any. `record_depth` counts its open containers.
        path_depth: How many of the open containers are on the path. `arrays` has a bit for each.
        matched: How many of those are objects, and so which name of the path comes next.
        key_at: How far the current string has matched the path, or -1.
        is_armed: Outside a record, whether the path's next name and a colon have just been read.
            Inside one, whether a line end and its indent are being dropped.
        is_found: Whether the current document has had an array of records, or an empty one.
        is_empty: Whether no value has followed the opening of the latest array.
        in_list: Whether the innermost container is an array of records.
    """

    def __init__(self, held: bytearray, path: bytes, *, writes_parents: bool) -> None:
        numbers: tuple[int, ...] = STATE.unpack(held)
        self.depth, self.in_string, self.is_escaped, self.record = numbers[:4]
        self.record_depth, self.path_depth, self.arrays, self.matched = numbers[4:8]
        self.key_at, self.is_armed, self.is_found, self.is_empty, self.in_list = numbers[8:]
        self.path, self.writes_parents, self.out = path, writes_parents, bytearray()

    def take(self, byte: int) -> None:
        if self.record == _BARE and byte in b' \t\r\n,[]{}"':
            self._end_record()
        if self.record == _CONTAINER:
            self._take_inside(byte)
        elif self.record:
            self.out.append(byte)
            if self.record == _STRING and self._is_closing_quote(byte):
                self._end_record()
        elif self._starts_record(byte):
            self.record = _CONTAINER if byte in b"{[" else _STRING if byte == _QUOTE else _BARE
            self.record_depth, self.is_armed = 1, False
            self.out += b"?" if self.path and not self.depth else b""  # a lone number or string
            self.out.append(byte)
        else:
            self._take_outside(byte)

    def _end_record(self) -> None:
        self.out += b"\n"
        self.record = _BETWEEN

    def _is_closing_quote(self, byte: int) -> bool:
        is_quote = byte == _QUOTE and not self.is_escaped
        self.is_escaped = byte == _BACKSLASH and not self.is_escaped
        return is_quote

    def _take_inside(self, byte: int) -> None:
        self.in_string ^= self._is_closing_quote(byte)
        self.is_armed = not self.in_string and byte in (_SPACE if self.is_armed else b"\r\n")
        if not self.is_armed:
            self.out.append(byte)
        if not self.in_string:
            self.record_depth += (byte in b"{[") - (byte in b"}]")
        if not self.record_depth:
            self._end_record()

    def _starts_record(self, byte: int) -> bool:
        if self.in_string or (self.depth and not self.in_list) or byte in _SPACE + b",":
            return False
        return byte not in (b"]}" if self.depth else b"[{" if self.path else b"[")

    def _is_in_parent(self) -> bool:
        """Returns whether the innermost container that is on the path is an object."""
        return self.path_depth > 0 and not self.arrays >> (self.path_depth - 1) & 1

    def _write_parent(self, text: bytes) -> None:
        if self.writes_parents and self._is_in_parent():
            self.out += text

    def _take_outside(self, byte: int) -> None:
        is_on_path = self.depth == self.path_depth
        if not self.in_string and byte in b"{[":
            self._open(byte)
        elif not self.in_string and byte in b"}]":
            self._close(byte)
        elif self.in_string:
            self._write_parent(bytes([byte]).strip(b"\r\n"))
            self.in_string = not self._is_closing_quote(byte)
            expected = self.path[self.key_at] if 0 <= self.key_at < len(self.path) else None
            self.key_at = self.key_at + 1 if expected == (byte if self.in_string else 0) else -1
        elif byte == _QUOTE:
            self._write_parent(b'"')
            names_behind = self.path.split(b"\0")[:-1][: max(self.matched - 1, 0)]
            start = sum(len(name) + 1 for name in names_behind)
            self.in_string, self.is_armed, self.is_empty = True, False, False
            self.key_at = start if is_on_path and self._is_in_parent() else -1
        elif byte not in _SPACE:
            self._write_parent(bytes([byte]))
            self.is_empty = False
            self.is_armed = byte == ord(":") and self.key_at > 0

    def _open(self, byte: int) -> None:
        is_array, is_member = byte == ord("["), self._is_in_parent()
        is_last = is_member and self.key_at == len(self.path)
        is_named = self.is_armed and (is_array or not is_last)
        self.is_empty = False
        if self.depth == self.path_depth < _DEEPEST_PATH and (is_named or not is_member):
            self._write_parent(b"null\n")
            self.arrays = self.arrays & ((1 << self.path_depth) - 1) | is_array << self.path_depth
            self.path_depth += 1
            self.matched += not is_array
            self.is_empty, self.in_list = is_array, is_array and (is_last or not self.path)
            self.is_found |= self.in_list
            self._write_parent(b" ")
        self._write_parent(bytes([byte]))
        self.depth += 1
        self.is_armed = False

    def _close(self, byte: int) -> None:
        self._write_parent(bytes([byte]))
        if self.depth == self.path_depth > 0:
            self._write_parent(b"\n")
            if self._is_in_parent():
                self.matched -= 1
                if not self.matched:
                    self.out += b"" if self.is_found else b"?\n"
                    self.is_found = False
            elif self.is_empty and self.matched:
                self.is_found = True
            self.path_depth -= 1
            self.is_empty = self.in_list = False
            self._write_parent(b",")
        self.depth -= 1
        self.is_armed = False
