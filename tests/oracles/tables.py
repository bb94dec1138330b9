"""Random tables with awkward values, and their files in five formats."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq

TEXTS = [
    *("a", "b", "A", "ab", "a b", " a", "a ", "a,b", "a;b", "a|b", "x=1", "a=b c=d", "it's"),
    *('say "hi"', '"quoted"', '"', '5" disk', "'single'", "back\\slash", "\\", "\\n", "C:\\x41\\"),
    *("naïve", "nai\u0308ve", "日本語", "😀", "\u00a0", "a\u2028b", "İ", "é", "É"),
    *("NULL", "null", "\\N", "NaN", "-", "#1", "true", "007", "7", "7.0", "1e3", "-0", "1,5"),
    *("{}", '{"a": 1}', "[1]", "%20", "$x", "*", "a\x1b", "\x7f", "long" * 90, "sep=;"),
]
TEXTS_THAT_BREAK_TSV = ["a\tb", "\t", "two\nlines", "cr\r\nlf", "end\n", "a\n\nb", 'q"\n"q']
INTEGERS = [0, 1, -1, 2, 7, 10, 99, 100, 404, 500, 1000, -1000, 2**31, 2**53, 2**53 + 1, -(2**62)]
FLOATS = [0.0, -0.0, 0.1, 0.2, 0.3, 0.1 + 0.2, -2.5, 1.0, 1.234, 100.0, 1e-7, 1e15, 1.5e22, -1e-30]
WEIGHTS = [0, 1, 2, 3, 10, 1000, 2**32, 0.5, 0.25, 1.125]
NOT_NUMBERS = ["n/a", "12abc", "--1", "1.2.x", "five"]
ADDRESSES = ["10.0.0.1", "10.0.0.255", "10.0.1.0", "10.255.0.9", "9.255.255.255", "192.0.2.77"]
LEVELS = {"debug": 1, "INFO": 2, "info": 2, "Warning": 4, "WARN": 4, "error": 5, "CRITICAL": 6}
ZONES = [
    *("UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata", "Asia/Kathmandu"),
    *("Australia/Lord_Howe", "America/Sao_Paulo", "America/St_Johns", "Pacific/Apia"),
    *("America/Havana", "Pacific/Kiritimati"),
]
# Clocks change at most of these moments in one of the zones. The others end a month or a year.
MOMENTS = [
    *("2025-03-30T01:00", "2025-10-26T01:00", "2025-03-09T07:00", "2025-11-02T06:00"),
    *("2025-04-05T15:00", "2025-10-04T15:30", "2018-11-04T03:00", "2018-02-18T02:00"),
    *("2011-12-30T10:00", "2024-11-03T05:00", "2024-02-29T23:00", "2024-12-31T23:59"),
    *("2038-01-19T03:14", "2001-09-09T01:46"),
]
NAMES = {
    "text": ["name", "Sales Channel", "naïve", "a.b"],
    "other": ["tag", "dc:title", "user-agent", "Tag2"],
    "integer": ["n", "status_code", "n-1"],
    "dirty": ["size", "len"],
    "float": ["x", "Price"],
    "weight": ["w", "bytes"],
    "time": ["time", "ts", "seen"],
    "address": ["ip"],
    "level": ["level"],
    "flag": ["ok"],
    "id": ["id"],
}
FORMATS = ("csv", "tsv", "jsonl", "logfmt", "parquet")


class Table(NamedTuple):
    """Rows as dictionaries by the role of each column, where None is a missing value."""

    names: dict[str, str]  # of the column that has each role
    rows: list[dict]
    zone: str
    time_style: str
    formats: list[str]  # those that can hold its names and values

    def values(self, role):
        return [row[role] for row in self.rows if row[role] is not None]


def random_table(rng):
    roles = rng.sample(list(NAMES), len(NAMES))
    names = {role: rng.choice(NAMES[role]) for role in roles}
    has_breaks, zone = rng.random() < 0.3, rng.choice(ZONES)
    texts = TEXTS + 3 * TEXTS_THAT_BREAK_TSV * has_breaks
    time_style = rng.choice(["utc", "offset", "local", "apache", "mail", "seconds", "millis"])
    centre = datetime.fromisoformat(rng.choice(MOMENTS)).replace(tzinfo=UTC)
    reach = rng.choice([7200, 86400, 40 * 86400, 400 * 86400])
    size = rng.choice([1, 2, 5, 30, 30, 120, 120, 400, 400, 3000])

    def moment():
        step = rng.choice([1, 900, 3600])
        at = centre + timedelta(seconds=rng.randint(-reach, reach) // step * step)
        if time_style in ("utc", "offset", "local", "millis"):
            at += timedelta(milliseconds=rng.choice([0, 0, 1, -1, 500]))
        local = at.astimezone(ZoneInfo(zone))
        is_ambiguous = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return None if time_style == "local" and is_ambiguous else at

    def few_of(values):
        few = rng.sample(values, rng.randint(2, min(len(values), 12)))
        return lambda: rng.choice(few)

    makers = {
        "text": few_of(texts),
        "other": few_of(texts),
        "integer": few_of(INTEGERS),
        "dirty": few_of([*map(str, INTEGERS[:12]), *NOT_NUMBERS]),
        "float": few_of(FLOATS + [rng.uniform(-1000, 1000) for _ in range(9)]),
        "weight": few_of(WEIGHTS),
        "time": moment,
        "address": few_of(ADDRESSES),
        "level": few_of(list(LEVELS)),
        "flag": lambda: rng.random() < 0.5,
        "id": lambda: (
            f"u{int(size ** rng.random()) if rng.random() < 0.3 else rng.randrange(10**6)}"
        ),
    }
    gaps = {role: 0 if role == "id" else rng.choice([0, 0, 0.1, 0.6]) for role in roles}
    rows = [
        {role: None if rng.random() < gaps[role] else makers[role]() for role in roles}
        for _ in range(size)
    ]
    unfit = {"tsv": has_breaks, "logfmt": any(" " in name for name in names.values())}
    return Table(names, rows, zone, time_style, [each for each in FORMATS if not unfit.get(each)])


def time_text(at, style, zone, rng):
    shifted = at.astimezone(timezone(timedelta(minutes=rng.choice([0, 60, -210, 345, 840]))))
    return {
        "utc": at.isoformat().replace("+00:00", "Z"),
        "offset": shifted.isoformat(),
        "local": at.astimezone(ZoneInfo(zone)).replace(tzinfo=None).isoformat(" "),
        "apache": shifted.strftime("%d/%b/%Y:%H:%M:%S %z"),
        "mail": shifted.strftime("%a, %d %b %Y %H:%M:%S %z"),
        "seconds": round(at.timestamp()),
        "millis": round(at.timestamp() * 1000),
    }[style]


def write_table(table, format, rng):
    """Writes the table as one or more files, and returns their names."""
    cuts = sorted(rng.sample(range(1, len(table.rows)), min(len(table.rows) - 1, 2)))
    cuts = [0, *(cuts if rng.random() < 0.25 else []), len(table.rows)]
    paths = []
    for number in range(len(cuts) - 1):
        paths.append(f"part{number}.{format}")
        rows = table.rows[cuts[number] : cuts[number + 1]]
        if format == "parquet":
            _write_parquet(table, rows, paths[-1], rng)
            continue
        records = [
            {
                table.names[role]: time_text(value, table.time_style, table.zone, rng)
                if isinstance(value, datetime)
                else value
                for role, value in row.items()
            }
            for row in rows
        ]
        Path(paths[-1]).write_bytes(TEXT_WRITERS[format](records, rng).encode())
    return paths


def _plain(value):
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def csv_text(records, rng, delimiter=","):
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    end = rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows([list(records[0]), *(map(_plain, each.values()) for each in records)])
    return rng.choice(["", "", "\ufeff"]) + text.getvalue()


def tsv_text(records, rng):
    def cell(text):
        return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text

    rows = [list(records[0]), *(map(_plain, each.values()) for each in records)]
    return "".join("\t".join(map(cell, row)) + "\n" for row in rows)


def jsonl_text(records, rng):
    style = {
        "ensure_ascii": rng.random() < 0.5,
        "separators": rng.choice([(",", ":"), (", ", ": ")]),
    }
    lines = []
    for record in records:
        members = [each for each in record.items() if each[1] is not None or rng.random() < 0.5]
        if rng.random() < 0.1:
            rng.shuffle(members)
        lines.append(json.dumps(dict(members), **style) + "\n")
    return "".join(lines)


def logfmt_text(records, rng):
    def pair(name, text):
        is_bare = text.isprintable() and not set(text) & set(" \"='\\")
        return f"{name}={text if is_bare else json.dumps(text, ensure_ascii=False)}"

    return "".join(
        " ".join(
            pair(name, _plain(value))
            for name, value in record.items()
            if value is not None or rng.random() < 0.3
        )
        + "\n"
        for record in records
    )


TEXT_WRITERS = {"csv": csv_text, "tsv": tsv_text, "jsonl": jsonl_text, "logfmt": logfmt_text}


def _write_parquet(table, rows, path, rng):
    text = rng.choice([pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
    is_local = table.time_style == "local"
    types = {
        "integer": pa.int64(),
        "float": pa.float64(),
        "weight": pa.float64(),
        "flag": pa.bool_(),
        "time": pa.timestamp(
            rng.choice(["ms", "us", "ns"]), None if is_local else rng.choice(["UTC", "Asia/Tokyo"])
        ),
    }
    columns = {}
    for role, name in table.names.items():
        values = [row[role] for row in rows]
        if role == "time" and is_local:
            zone = ZoneInfo(table.zone)
            values = [each and each.astimezone(zone).replace(tzinfo=None) for each in values]
        columns[name] = pa.array(values, types.get(role, text))
    pq.write_table(pa.table(columns), path, row_group_size=rng.choice([50, 1000]))
