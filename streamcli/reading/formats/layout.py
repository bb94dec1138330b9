"""What every record format provides."""

from typing import NamedTuple

from streamcli import kernels
from streamcli.errors import InputError, ParameterError
from streamcli.kernels.buffers import Flaw, packed, uint32s
from streamcli.reading.batch import Column
from streamcli.reading.options import InputOptions

Wanted = int | bytes
Cut = tuple[str, list[str], tuple[Wanted, ...]]  # a kernel, fields, and what it calls them
_MOST_FIELDS = 32


class Heading(NamedTuple):
    """What is needed to print records, or to find their fields again, away from their file."""

    format: str
    header: str | None  # Latin-1, so that any bytes fit in JSON

    def agrees_with(self, other: "Heading") -> bool:
        return len({(each.header or "").removesuffix("\r") for each in (self, other)}) == 1


class Layout:
    """How one input's records are laid out. A field given by number is a word, as in awk."""

    format = "text"
    delimiter = b" "
    filler = b" "  # a line of blanks and this alone is no record
    quoting = False
    has_decimal_commas = False
    header: bytes | None = None
    columns: tuple[str, ...] = ()
    body = 0  # where the records start
    lines_before = 0
    note = ""

    def __init__(self, name: str) -> None:
        self.name = name

    def by_number(self, number: int) -> tuple[str, Wanted]:
        return "cut_words", number

    def by_name(self, field: str) -> tuple[str, Wanted]:
        number = column_number(self.columns, field)
        if number is not None:
            return self.by_number(number)
        if not self.columns:
            raise InputError(
                f"{self.name} has no named fields, so none is called {field!r}: "
                "give a number, or see --format and --header"
            )
        raise InputError(f"{self.name} has no field {field!r}. {field_list(self.columns, field)}")

    def names(self, record: bytes) -> list[str]:
        """The fields that a record has, for messages."""
        count = len(self.cells(record))
        return list(self.columns) or [str(number + 1) for number in range(count)]

    def cells(self, record: bytes) -> list[bytes]:
        from streamcli.kernels.pure.records import words

        return words(record)

    def damage(self, record: bytes) -> str:
        """Why a record is malformed, if it is."""
        return ""

    def heading(self) -> Heading:
        return Heading(self.format, None if self.header is None else self.header.decode("latin-1"))

    def misfits(
        self, lines: Column, cuts_fields: bool, cells_fit: bool = False
    ) -> tuple[bytes, bytes]:
        """The rows that do not fit the header, and a Flaw for each."""
        if not self.header:
            return b"", b""
        header = self.header.removesuffix(b"\r")
        rows, flaws = kernels.misfit_rows(lines.data, lines.spans, b"\n", False, 0, header, True)
        repeats = [
            row for row, flaw in zip(uint32s(rows), flaws, strict=True) if flaw == Flaw.HEADER
        ]
        return packed("I", repeats), bytes([Flaw.HEADER]) * len(repeats)

    def locate(self, field: str) -> tuple[str, Wanted]:
        number = field_number(field)
        if number is None or (field in self.columns and not 0 < number <= len(self.columns)):
            return self.by_name(field)
        if number == 0:
            raise ParameterError("fields are numbered from 1; leave -f out for the whole record")
        return self.by_number(number - 1 if number > 0 else number)

    def is_word(self, field: str) -> bool:
        return self.locate(field)[0] == "cut_words"

    def plan(self, options: InputOptions) -> list[Cut]:
        """Each kernel is called once, for all of its fields."""
        cuts: dict[str, dict[str, Wanted]] = {}
        for field in options.all_fields:
            kernel, wanted = self.locate(field)
            cuts.setdefault(kernel, {})[field] = wanted
        if any(len(fields) > _MOST_FIELDS for fields in cuts.values()):
            raise ParameterError(f"at most {_MOST_FIELDS} fields can be used at once")
        return [(kernel, list(fields), tuple(fields.values())) for kernel, fields in cuts.items()]


def field_number(field: str) -> int | None:
    digits = field.removeprefix("-")
    return int(field) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None


def named_fields(options: InputOptions) -> list[str]:
    return [field for field in options.all_fields if field_number(field) is None]


def text_of(value: bytes) -> str:
    return value.decode("utf-8", "surrogateescape")


def bytes_of(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def column_number(columns: tuple[str, ...], name: str) -> int | None:
    """A name matches exactly, else ignoring case and outer spaces."""
    if name in columns:
        return columns.index(name)
    loose = [_loosely(column) for column in columns]
    return loose.index(_loosely(name)) if _loosely(name) in loose else None


def _loosely(name: str) -> str:
    if not name.isascii():
        from unicodedata import normalize

        name = normalize("NFC", name)
    return name.strip().strip('"').casefold()


def shown(value: bytes) -> str:
    text = value[:60].decode("utf-8", "backslashreplace") + ("..." if len(value) > 60 else "")
    return repr(text).replace("\\\\x", "\\x")


def field_list(names: list[str] | tuple[str, ...], missing: str = "") -> str:
    from difflib import get_close_matches

    if not names:
        return ""
    listed = [shown(bytes_of(name))[1:-1] for name in names]
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    text = f"The fields are: {', '.join(listed[:40])}{more}."
    lowered = {name.lower(): name for name in listed}
    if missing in names:
        text += f" {missing!r} is empty there."
    elif field_number(missing) is None and missing:
        for nearest in get_close_matches(missing.lower(), lowered, 1, 0.5):
            text += f" Did you mean {lowered[nearest]!r}?"
    if any("\udc80" <= letter <= "\udcff" for name in names for letter in name):
        text += " They are not UTF-8: give --encoding, such as cp1252."
    return text


def looks_like_data(cell: str) -> bool:
    """A number, a date, or an address of any kind: what no column is called."""
    import re

    return bool(re.fullmatch(r"[-+]?\d[-+\d.,:/ TZ]*|\S+@\S+\.\w+|\w+://.*|/\S+", cell.strip()))
