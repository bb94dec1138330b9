"""The options that several commands share."""

from itertools import chain

import click

from streamcli.cli.command import PATH, Option, argument, option, section
from streamcli.formats.detect import FORMATS
from streamcli.query import values


def listed(flags: str, text: str, metavar: str, read: object = values.field_names) -> Option:
    """Repeats and commas make one list."""
    return option(
        flags, text, read, metavar, multiple=True, callback=lambda _, __, v: tuple(chain(*v))
    )


def error(text: str) -> Option:
    return option("--error", text, values.fraction, "E")


def confidence() -> Option:
    return option("--confidence", "How often the bounds must hold (0.95).", values.fraction, "C")


def weight(text: str = "Add up this numeric field, in place of counting records.") -> Option:
    return option("-w --weight", text, values.field_name, "FIELD")


def seed() -> Option:
    return option("--seed", "Make the same random choices each time.", values.natural, "N")


def fp_rate(text: str) -> Option:
    return option("--fp-rate", text, values.fraction, "P")


def ranking() -> list[Option]:
    return [
        option(
            "-k", "List at most N keys (10, or all that pass a threshold).", values.positive, "N"
        ),
        option("--threshold", "List the keys with this share of the total.", values.share, "SHARE"),
        option("--min-count", "List the keys with at least this count.", values.number, "N"),
    ]


def quantiles() -> Option:
    return listed("-q --quantiles", "The quantiles (0.5,0.9,0.99).", "Q,Q", values.quantiles)


def asked_keys() -> list[Option]:
    return [
        option("--key", "A key to look up; may be repeated.", str, "KEY", multiple=True),
        option("--keys", "A file with a key on each line.", PATH, "FILE", multiple=True),
    ]


def count_min_size() -> list[Option]:
    return [
        error("The most that a count may be too high, as a share of the total (0.0001)."),
        confidence(),
        option("--width", "Counters in a row, in place of --error.", values.positive, "N"),
        option("--depth", "Rows, in place of --confidence.", values.positive, "N"),
        weight("Add up this numeric field, which may be negative."),
    ]


def _formats(context: object, parameter: object, typed: str) -> list[str]:
    return [name for name in FORMATS if name.startswith(typed)]


def reading() -> list[click.Parameter]:
    formats = f"{', '.join(FORMATS)}, or a .toml file. By default it is detected."
    match, exclude = (
        f"{verb} the records that match. It may be repeated." for verb in ("Use only", "Leave out")
    )
    where = "Use only records that meet a condition, such as 'status >= 500'. It may be repeated."
    options = section(
        "Input",
        listed(
            "-f --field",
            "The key: a number from 1 (negative: from the end), a name or a JSON path. "
            "a,b joins fields, and ip:net shapes one. Without it, the whole record.",
            "FIELD",
        ),
        option("--format", formats, values.record_format, "FORMAT", shell_complete=_formats),
        option(
            "--log-format",
            "The log_format of nginx or the LogFormat of Apache, as pasted.",
            values.log_format,
            "TEXT",
        ),
        option(
            "--pattern", "Make a field of each named group of this regex.", values.pattern, "RE"
        ),
        option(
            "--records",
            "The path of the array that holds the records in a JSON document.",
            values.field_name,
            "PATH",
        ),
        option("-d --delimiter", "What separates the fields.", values.delimiter, "TEXT"),
        option("--header/--no-header", "Whether the first row has the names (CSV and TSV do)."),
        option("-e --regex", "The key is the first group, or the match.", values.regex, "RE"),
        option("--match", match, values.regex, "RE", multiple=True),
        option("--exclude", exclude, values.regex, "RE", multiple=True),
        option("--where", where, values.condition, "EXPR", multiple=True),
        option(
            "--since",
            "Use records from this time on: 14:00, a stamp, or 2h ago as 2h.",
            values.time_limit,
            "T",
        ),
        option("--until", "Use only records before this time.", values.time_limit, "T"),
        *time(),
        option("-i --ignore-case", "Fold the key's case."),
        option("-z --zero-terminated", "Records end with NUL, in the output too."),
        option("--encoding", "Convert the input from this to UTF-8.", values.encoding, "NAME"),
        option("--decimal-comma/--decimal-point", "The decimal mark of numbers."),
        option("--strict", "Fail on a malformed record, rather than skip it."),
        option("-j --jobs", "Threads (one for each core, up to 4).", values.threads, "N"),
        option("--max-record", "The longest record (64MiB).", values.byte_size, "SIZE"),
    )
    return [argument("files", "[FILES]...", nargs=-1), *options]


def time() -> list[Option]:
    return [
        listed("--time", "The field with the time stamp; a,b if it spans two.", "FIELD"),
        option("--time-format", "A strptime format, for unusual stamps.", values.time_format, "F"),
        option("--timezone", "Of periods, and stamps without one (UTC).", values.zone, "ZONE"),
    ]


def group_choice() -> list[Option]:
    return [
        option("--top-groups", "Show only the N largest groups.", values.positive, "N"),
        option("--groups-above", "Show only groups larger than N.", values.number, "N"),
    ]


def save() -> Option:
    return option("--save", "Write the sketch; - is stdout, in place of the answer.", PATH, "FILE")


def update() -> Option:
    return option("--update", "Add to this sketch, or create it, under a lock.", PATH, "FILE")


def question() -> Option:
    return option(
        "--question question_name", "Pick this question from the sketch file of a job.", str, "NAME"
    )


def fail_above() -> Option:
    return option("--fail-above", "Exit with 3 if an estimate is above X.", values.number, "X")


def styles() -> list[Option]:
    return section(
        "Output",
        option("--table", "A table, as on a terminal."),
        option("--plain", "Tab-separated lines, as in a pipe."),
        option("--json", "One JSON object for each report."),
        option("--prometheus", "Print the answer as metrics for Prometheus."),
        option("--output", "Replace this file with each report, atomically.", PATH, "FILE"),
    )


def summarising() -> list[click.Parameter]:
    window = "Only the last N records, or the last 5m (s m h d w) by --time or the clock."
    groups = section(
        "Groups and windows",
        listed("--by", "An answer for each value of this field, largest first.", "FIELD"),
        option(
            "--per",
            "An answer for each period of time, such as 1h, 1d or 1mo.",
            values.period,
            "TIME",
        ),
        option("--window", window, values.span, "N|TIME"),
        *group_choice(),
        option("--max-groups", "Refuse more groups than this (1000000).", values.positive, "N"),
    )
    files = section(
        "Sketch files and clusters",
        save(),
        update(),
        option("--resume", "With --update: read only what earlier runs have not."),
        option("--sketch", "Answer from a saved sketch, reading no stream.", PATH, "FILE"),
        question(),
        option("--scheduler", "Read the files on this Dask cluster.", str, "ADDRESS"),
    )
    every = option("--every", "Report every N records, or every 10s.", values.span, "N|TIME")
    return [*reading(), *groups, *files, *section("Output", *styles(), every, fail_above())]


def asking() -> list[Option]:
    """For commands that answer from a sketch of any kind."""
    questions = [question(), confidence(), *ranking(), quantiles(), *asked_keys(), *group_choice()]
    return [*section("The answer", *questions), *styles()]
