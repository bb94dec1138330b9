"""Random inputs in every format of the registry, with the flaws that real files have.

A built-in log is made from the samples in its definition, so a new one needs nothing here. Any
other new format fails the tests until it has a line in `WRITERS`.
"""

import io
import json
import re
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from streamcli.formats.definitions import definition_of
from streamcli.formats.lines import log_layout
from streamcli.formats.registry import FORMATS, LOGS
from streamcli.kernels.packet_layout import FIELDS as PACKET_FIELDS
from tests import captures
from tests.oracles.tables import TEXT_WRITERS, TEXTS, TEXTS_THAT_BREAK_TSV

DESCRIBED_FORMATS = ("--log-format", "--pattern", "--multiline")  # these have no name to state
ALL_FORMATS = [*(each for each in FORMATS if each != "auto"), *DESCRIBED_FORMATS]
WHOLE_FORMATS = ("json", "parquet", "arrow")  # no position inside them can be resumed from
_FOREIGN_LINES = ["", "  ", "panic: it broke", "\tat Main.run(Main.java:7)", "a,b;c", "k=1", "{"]


class Corpus(NamedTuple):
    data: bytes
    fields: list[str]  # that some record may have
    options: tuple[str, ...] = ()  # without which it cannot be read


def corpus_of(format, rng):
    size = rng.choice([1, 2, 3, 10, 40, 40, 150, 400])
    return WRITERS[format](size, rng) if format in WRITERS else _from_samples(format, size, rng)


def _clock(number):
    seconds = 6 * 3600 + 97 * number
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _address(rng):
    return f"203.0.{rng.randrange(2)}.{int(250 ** rng.random())}"


def _events(size, rng, texts=TEXTS):
    texts = rng.sample([*texts, "\x1b[31mred\x1b[0m"], 6)
    mixed = rng.choice(
        [["5", "1.5"], ["1,5", "1.234", "2"], ["7", "x", "2025-03-10", "2025-03-11"]]
    )
    events = [
        {
            "time": f"2025-03-10T{_clock(number)}Z",
            "ip": _address(rng),
            "status": rng.choice([200, 200, 404, 503]),
            "ms": round(rng.expovariate(0.01), 1),
            "name": rng.choice(texts),
            "mixed": rng.choice(mixed),
            "late": rng.choice("xyz") if number > 0.8 * size else None,
        }
        for number in range(size)
    ]
    gap = rng.choice([0, 0.1])
    return [{k: None if rng.random() < gap else v for k, v in each.items()} for each in events]


_EVENT_FIELDS = ["time", "ip", "status", "ms", "name", "mixed", "late"]


def _spoiled(lines, rng, keep=0):
    """Joins the lines, after cutting some short and adding foreign ones below the first `keep`."""
    rate, spoiled = rng.choice([0, 0, 0.03, 0.2]), lines[:keep]
    for line in lines[keep:]:
        if rng.random() < rate:
            spoiled.append(rng.choice([*_FOREIGN_LINES, line[: rng.randrange(len(line) + 1)]]))
        spoiled.append(line)
    end = rng.choice(["\n", "\n", "\n", "\r\n"])
    return "".join(line + end for line in spoiled).encode()


def _of_events(format):
    def write(size, rng):
        texts = TEXTS if format == "tsv" else TEXTS + 3 * TEXTS_THAT_BREAK_TSV
        text = TEXT_WRITERS[format](_events(size, rng, texts), rng)
        lines, is_table = text.replace("\r\n", "\n").split("\n")[:-1], format in ("csv", "tsv")
        if is_table and rng.random() < 0.2:
            lines.insert(rng.randint(1, len(lines)), lines[0].removeprefix("\ufeff"))
        if is_table and rng.random() < 0.2 and not text.startswith("\ufeff"):
            lines.insert(0, rng.choice(["Report of March", "status", "Requests by ip,2025"]))
        return Corpus(_spoiled(lines, rng, keep=2 * is_table), _EVENT_FIELDS)

    return write


def _text(size, rng):
    lines = [
        f"2025-03-10 {_clock(number)} INFO {_address(rng)} {rng.randrange(99)} u={number % 7}"
        for number in range(size)
    ]
    return Corpus(_spoiled(lines, rng), ["3", "4", "5", "-1"])


def _app(size, rng):
    trace = "\njava.io.IOException: closed\n\tat a.B.c(B.java:1)"
    lines = [
        f"2025-03-10 {_clock(number)},123 {rng.choice(['INFO ', 'ERROR'])} [pool-{number % 3}] "
        f"shop.Cart - job {number} u={number % 7}" + trace * (rng.random() < 0.2)
        for number in range(size)
    ]
    fields = ["time", "level", "logger", "thread", "message", "exception", "u"]
    return Corpus(_spoiled(lines, rng, keep=1), fields)


def _json(size, rng):
    events, indent = _events(size, rng), rng.choice([None, 2])
    form = rng.choice(["array", "documents", "nested", "cloudtrail"])
    if form == "documents":
        text = "".join(json.dumps(each, indent=2) + "\n" for each in events)
    else:
        around = {"array": events, "nested": {"a": {"b": events}, "shop": "Oslo"}}
        text = json.dumps(around.get(form, {"Records": events}), indent=indent)
    if form == "nested":
        return Corpus(text.encode(), [*_EVENT_FIELDS, "^shop"], ("--records", "a.b"))
    return Corpus(text.encode(), _EVENT_FIELDS)


def _columnar(format):
    def write(size, rng):
        table, file = pa.Table.from_pylist(_events(size, rng)), io.BytesIO()
        if format == "parquet":
            pq.write_table(table, file, row_group_size=rng.choice([7, 1000]))
        else:
            with rng.choice([pa.ipc.new_file, pa.ipc.new_stream])(file, table.schema) as writer:
                writer.write_table(table, rng.choice([7, 1000]))
        return Corpus(file.getvalue(), _EVENT_FIELDS)

    return write


def _access_line(number, rng):
    agent = rng.choice(["curl/8", "Mozilla/5.0 (X11, Linux)", r"a \"b\" \xC3\xA9", "-", "status=1"])
    end = rng.choice(["", "", f" rt=0.{number} host=a.example", ' "10.0.0.1"'])
    return (
        f'{_address(rng)} - - [10/Mar/2025:{_clock(number)} +0100] "GET /a/{number % 9}?q=1 '
        f'HTTP/1.1" {rng.choice([200, 404, 503])} {rng.choice(["-", number])} "-" "{agent}"{end}'
    )


def _access(size, rng):
    lines = [_access_line(number, rng) for number in range(size)]
    fields = ["ip", "time", "path", "status", "bytes", "agent", "host", "duration", "forwarded"]
    return Corpus(_spoiled(lines, rng), fields)


def _log_format(size, rng):
    lines = [
        f'{_address(rng)} [10/Mar/2025:{_clock(number)} +0100] "GET /a/{number % 9} HTTP/1.1" '
        f"{rng.choice([200, 404, 503])} {rng.choice(['-', f'0.{number}'])}"
        for number in range(size)
    ]
    option = "--log-format", '$remote_addr [$time_local] "$request" $status $request_time'
    return Corpus(_spoiled(lines, rng), ["ip", "time", "path", "status", "duration"], option)


def _pattern(size, rng):
    option = "--pattern", r"^(?P<time>\S+ \S+) INFO (?P<ip>\S+) (?P<ms>\d+)(?: u=(?P<u>[1-6]))?"
    return Corpus(_text(size, rng).data, ["time", "ip", "ms", "u"], option)


def _multiline(size, rng):
    lines = []
    for number in range(size):
        lines.append(f"time=2025-03-10T{_clock(number)}Z ip={_address(rng)} n={number % 7}")
        lines += rng.choices([f"  at=Main:{number % 3}", "\tmore", ""], k=rng.choice([0, 0, 1, 9]))
    return Corpus(_spoiled(lines, rng), ["time", "ip", "n", "at"], ("--multiline", "^time="))


def _declared(format):
    def write(size, rng):
        is_w3c, lines, names = format == "w3c", [], []
        separator = " " if is_w3c else "\t"
        for number in range(size):
            values = {"date": "2025-03-10", "time": _clock(number)} if is_w3c else {}
            values |= {} if is_w3c else {"ts": f"{1741586924 + 97 * number}.5"}
            values |= {"c-ip" if is_w3c else "id.orig_h": _address(rng), "uri": f"/{number % 5}"}
            values |= {"sc-status" if is_w3c else "status_code": rng.choice(["200", "503", "-"])}
            values |= {"time-taken": str(rng.randrange(900))}
            if not names or rng.random() < 0.05:
                names = rng.sample(list(values), len(values) - (rng.random() < 0.3))
                kinds = ["time" if name == "ts" else "string" for name in names]
                lines += (
                    ["#Software: Microsoft IIS", "#Fields: " + " ".join(names)]
                    if is_w3c
                    else [
                        *(r"#separator \x09", "#unset_field\t-"),
                        *("\t".join(["#fields", *names]), "\t".join(["#types", *kinds])),
                    ]
                )
            lines.append(separator.join(values[name] for name in names))
        fields = ["ip", "status", "uri", "time-taken", "time" if is_w3c else "ts"]
        return Corpus(_spoiled(lines, rng, keep=4), fields)

    return write


def _messages(size, rng):
    """Returns what a program writes to its log, in one format or in several."""
    kinds = rng.sample(["jsonl", "logfmt", "access", "plain"], rng.choice([1, 1, 3]))
    for number, event in enumerate(_events(size, rng)):
        kind = rng.choice(kinds)
        if kind in TEXT_WRITERS:
            yield TEXT_WRITERS[kind]([event], rng).removesuffix("\n")
        else:
            yield _access_line(number, rng) if kind == "access" else f"job {number} is done, ok"


_CONTAINER_FIELDS = ["stream", "message", "path", "level", "logger", "exception", *_EVENT_FIELDS]


def _pieces(size, rng):
    """Yields the time, stream, text and lastness of a container's pieces, interleaved."""
    rate, waiting = rng.choice([0, 0.1, 0.7]), {"stdout": "", "stderr": ""}
    is_app, stream, changes = rng.random() < 0.4, "stdout", rng.choice([0.05, 1])
    messages = _app(size, rng).data.decode().splitlines() if is_app else _messages(size, rng)
    messages = list(messages)[::-1]
    size = len(messages)
    while messages or any(waiting.values()):
        stream = rng.choice(list(waiting)) if rng.random() < changes else stream
        if text := waiting[stream] or (messages and messages.pop()):
            cut = rng.randint(1, len(text)) if rng.random() < rate else len(text)
            waiting[stream] = text[cut:]
            time = f"2025-03-10T{_clock(size - len(messages))}.669794202Z"
            yield time, stream, text[:cut], not waiting[stream]


def _cri(size, rng):
    lines = [
        f"{time} {stream} {'F' if is_last else 'P'} {text}"
        for time, stream, text, is_last in _pieces(size, rng)
    ]
    fields = _CONTAINER_FIELDS
    return Corpus("".join(f"{line}\n" for line in lines).encode(), fields)


def _docker(size, rng):
    if rng.random() < 0.4:
        return _from_samples("docker", size, rng)
    objects = [
        {"log": text + "\n" * is_last, "stream": stream, "time": time}
        for time, stream, text, is_last in _pieces(size, rng)
    ]
    text = "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in objects)
    return Corpus(text.encode(), _CONTAINER_FIELDS)


def _capture(size, rng):
    frames = rng.choices(captures.ASSORTED_FRAMES, k=size)
    frames = [frame[: rng.randrange(1, 60)] if rng.random() < 0.1 else frame for frame in frames]
    data = rng.choice([captures.pcap, captures.pcapng])(frames, order=rng.choice("<>"))
    if data.startswith(b"\n") and rng.random() < 0.5:
        data += captures.pcapng(captures.ASSORTED, link=101, start=captures.START + size)
    return Corpus(data, list(PACKET_FIELDS))


def _from_samples(format, size, rng):
    assert format in LOGS, f"{format} needs a line in WRITERS"
    definition = definition_of(format)
    samples = rng.sample(definition.samples, rng.randint(1, len(definition.samples)))
    has_messages = definition.message and rng.random() < 0.6
    lines, is_shown = [], False
    for number, message in enumerate(_messages(size, rng)):
        sample = rng.choice(samples)
        line = re.sub(r"06:08:\d\d", _clock(number), sample["line"])
        line = line.replace("203.0.113.9", _address(rng))
        line = line.replace(" 200 ", rng.choice([" 200 ", " 404 "]))
        # A named pair decides the format if most lines come before the first that shows the log.
        is_shown = is_shown or log_layout("", [line.encode()]) is not None
        own = has_messages and is_shown and sample.get(definition.message)
        if own and line.endswith(own):
            line = line.removesuffix(own) + message
        lines.append(line)
    fields = [*definition.template.fields, *definition.derived]
    fields += _EVENT_FIELDS if has_messages else []
    return Corpus(_spoiled(lines, rng), list(dict.fromkeys(filter(None, fields))))


WRITERS = {
    **{format: _of_events(format) for format in TEXT_WRITERS},
    **{format: _columnar(format) for format in ("parquet", "arrow")},
    **{format: _declared(format) for format in ("w3c", "zeek")},
    "text": _text,
    "pcap": _capture,
    "app": _app,
    "json": _json,
    "access": _access,
    "cri": _cri,
    "docker": _docker,
    "--log-format": _log_format,
    "--pattern": _pattern,
    "--multiline": _multiline,
}
