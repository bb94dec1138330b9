"""Apache's %{format}t: the text that it writes, and the timestamp that several of them make."""

import re
from typing import NamedTuple

from streamcli.formats.derived import Derivation
from streamcli.formats.schema import FieldSpec, FieldType
from streamcli.formats.variables import INTEGER, LOCAL_TIME, Syntax

_SHORTHANDS = {
    "c": "%a %b %e %H:%M:%S %Y",
    "D": "%m/%d/%y",
    "x": "%m/%d/%y",
    "F": "%Y-%m-%d",
    "T": "%H:%M:%S",
    "X": "%H:%M:%S",
    "R": "%H:%M",
    "r": "%I:%M:%S %p",
    "h": "%b",
    "t": "\t",
}
_OF_APACHE = {"": "%d/%b/%Y:%H:%M:%S %z", "sec": "%s", "msec": "%s", "usec": "%s"}
_PATTERNS = {
    **dict.fromkeys("CdgHImMSUVWy", r"\d\d"),
    **dict.fromkeys("ekl", r"[ \d]\d"),
    **dict.fromkeys("GY", r"\d{4}"),
    **dict.fromkeys("aAbBpP", "[A-Za-z]+"),
    **dict.fromkeys("uw", r"\d"),
    "j": r"\d{3}",
    "s": r"\d+",
    "z": r"[-+]\d{4}",
    "Z": r"(?:[A-Za-z]+|[-+]\d+)",
    "%": "%",
}
_PIECE = r"%([-_0^#]?)[EO]?(.)|(.)"


class TimeDirective(NamedTuple):
    """One %t of a format: its field, its argument, and the literal text before it."""

    name: str
    argument: str
    before: str

    @property
    def form(self) -> str:
        """Its format for strptime, without shorthands."""
        return "%f" if self.argument.endswith("_frac") else _expanded(self.argument)


def _expanded(argument: str) -> str:
    form = _OF_APACHE.get(argument, argument)
    return re.sub(r"%[EO]?(.)", lambda found: _SHORTHANDS.get(found[1], found[0]), form)


def _letters(form: str) -> list[str]:
    return [letter for _, letter, _ in re.findall(_PIECE, form) if letter not in ("", "%")]


def time_syntax(argument: str) -> Syntax:
    """Returns the syntax of what %t writes with this argument."""
    if not argument:
        return LOCAL_TIME
    if argument.endswith("_frac"):
        return INTEGER._replace(possible=r"\d{3}" if argument == "msec_frac" else r"\d{6}")
    if argument in _OF_APACHE:
        return INTEGER
    pattern, form = "", _expanded(argument)
    for flag, letter, literal in re.findall(_PIECE, form):
        part = _PATTERNS.get(letter, r"\S+") if letter else re.escape(literal)
        pattern += r" *\d+" if flag and r"\d" in part and letter not in "zZ" else part
    words = form.count(" ") + 1
    # A padded number adds a space on some days, so the number of words tells nothing.
    is_padded = re.search("%[ekl_]", form)
    marks = re.escape(re.sub(r"%[-_0^#]?[EO]?.", "", form).replace(" ", " " if is_padded else ""))
    alphabet = rf"[-+\w{marks}{' ' if is_padded else ''}]"
    return Syntax(f"{words} words" if words > 1 else "word", pattern, alphabet)


def time_field(times: list[TimeDirective]) -> tuple[list[Derivation], dict[str, FieldSpec]]:
    """Returns how to make `time` of the directives, and the types of it and of each of them."""
    specs = {each.name: _spec(each.form) for each in times if each.name.startswith("time_local")}
    whole = [each for each in times if _spec(each.form).time_format]
    chosen = whole[:1]
    for each in times:  # each adds what the others lack
        known = {letter for other in chosen for letter in _letters(other.form)}
        is_zone_of_epoch = "s" in known or ("s" in _letters(each.form) and known)
        if each.form != "%f" and known.isdisjoint(_letters(each.form)) and not is_zone_of_epoch:
            chosen.append(each)
    if not chosen:
        return [], specs
    sources, marks, form = [], [], ""
    for each in chosen:
        sources.append(each.name)
        marks.append(" ")
        form += f" {each.form}"
        following = times[times.index(each) + 1 :][:1]
        ends_in_seconds = each.form.endswith("%S") or each.argument == "sec"
        if ends_in_seconds and following and following[0].form == "%f":
            mark = "," if following[0].before == "," and each.argument != "sec" else "."
            sources.append(following[0].name)
            marks.append(mark)
            form += "" if each.argument == "sec" else f"{mark}%f"  # %s takes its own fraction
    return [Derivation(tuple(sources), (), marks=tuple(marks[1:]))], specs | {
        "time": _spec(form[1:])
    }


def _spec(form: str) -> FieldSpec:
    """Returns the type of a field in this format, with the format if it tells the day."""
    letters = _letters(form)
    known = set(letters)
    has_day = known & {"s", "j"} or (known & set("de") and known & set("mbB"))
    has_day = has_day or (known & set("UVW") and known & set("uwaA"))
    is_readable = len(known) == len(letters) and known <= {*_PATTERNS, "f"} - set("Cg")
    if not (has_day and is_readable):
        return FieldSpec(FieldType.TIME)
    return FieldSpec(FieldType.TIME, time_format=form)
