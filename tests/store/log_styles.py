"""The kinds of log that the rotation tests write. Each knows the keys that a reader must find."""

import json
from collections import Counter


def _clock(number):
    return f"{number // 3600 % 24:02}:{number // 60 % 60:02}:{number % 60:02}"


class Style:
    """Makes lines, and counts in `truth` the keys of the records that they finish."""

    field = None  # whose values are the keys; without one, whole lines are
    repeats = False  # two generations of the log may have the very same content

    def __init__(self, rng):
        self.rng, self.truth, self.lines = rng, Counter(), 0
        self._rotations = 0

    def text(self, count):
        """Returns so many more lines."""
        numbers = range(self.lines, self.lines + count)
        self.lines += count
        return "".join(f"{self._line(number)}\n" for number in numbers).encode()

    def closing_text(self):
        """Returns the lines that finish every record which has been begun."""
        return b""

    def text_before_rotation(self):
        """Finishes all records every other time, so that no piece is deleted before its last."""
        self._rotations += 1
        return self.closing_text() if self._rotations % 2 == 0 else b""

    def _line(self, number):
        return self._counted(self._record(number))

    def _counted(self, key):
        self.truth[key] += 1
        return key


class Timestamped(Style):
    def _record(self, number):
        return f"{_clock(number)} request {number}"


class Numbered(Style):
    def _record(self, number):
        return f"request {number}"


class Equal(Style):
    repeats = True

    def _record(self, number):
        return "nothing to report today"


class MostlyEqual(Style):
    repeats = True

    def _record(self, number):
        return "nothing to report today" if self.rng.random() < 0.998 else f"E {number}"


class SometimesWithoutTheField(Style):
    """Long stretches of it, and so whole files, have no user."""

    field = "user"
    _has_user = True

    def text(self, count):
        self._has_user = not self.lines or self.rng.random() < 0.5
        return super().text(count)

    def _line(self, number):
        user = f" user={self._counted(f'u{number}')}" if self._has_user else ""
        return f"at={_clock(number)} n={number}{user}"


class Cri(Style):
    """A container's two streams, whose long lines are split into pieces that interleave."""

    field = "message"

    def __init__(self, rng):
        super().__init__(rng)
        self._begun = {"stdout": "", "stderr": ""}

    def closing_text(self):
        streams = [stream for stream, text in self._begun.items() if text]
        self.lines += 1
        lines = [self._piece(self.lines - 1, stream, is_last=True) for stream in streams]
        return "".join(f"{line}\n" for line in lines).encode()

    def _line(self, number):
        stream = "stdout" if self.rng.random() < 0.8 else "stderr"
        return self._piece(number, stream, is_last=self.rng.random() < 0.6)

    def _piece(self, number, stream, is_last):
        text = f"<{number}>"
        self._begun[stream] += text
        if is_last:
            self._counted(self._begun[stream])
            self._begun[stream] = ""
        return self.format_piece(f"2025-03-10T{_clock(number)}.000000000Z", stream, text, is_last)

    @staticmethod
    def format_piece(time, stream, text, is_last):
        return f"{time} {stream} {'F' if is_last else 'P'} {text}"


class Docker(Cri):
    @staticmethod
    def format_piece(time, stream, text, is_last):
        members = {"log": text + "\n" * is_last, "stream": stream, "time": time}
        return json.dumps(members, separators=(",", ":"))


STYLES = {
    "timestamped": Timestamped,
    "numbered": Numbered,
    "equal": Equal,
    "mostly-equal": MostlyEqual,
    "without-field": SometimesWithoutTheField,
    "cri": Cri,
    "docker": Docker,
}
