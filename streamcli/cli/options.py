"""The options that several commands share."""

from itertools import chain

import click

from streamcli.cli.command import PATH, Option, argument, option, section
from streamcli.formats.registry import FORMATS
from streamcli.query import values


def listed(flags: str, text: str, metavar: str, read: object = values.field_names) -> Option:
    """Defines an option whose repeats and comma-separated items make one list."""
    return option(
        flags, text, read, metavar, multiple=True, callback=lambda _, __, v: tuple(chain(*v))
    )


def error(text: str) -> Option:
    """Defines --error, with the command's own help text."""
    return option("--error", text, values.fraction, "E")


def confidence() -> Option:
    """Defines --confidence."""
    return option(
        "--confidence",
        "Set the confidence level of the bounds (default 0.95).",
        values.fraction,
        "C",
    )


def weight(text: str = "Add up this numeric field instead of counting records.") -> Option:
    """Defines -w, the field whose numbers are added up."""
    return option("-w --weight", text, values.field_name, "FIELD")


def seed() -> Option:
    """Defines --seed."""
    return option(
        "--seed", "Seed the random choices, so that a run can be repeated.", values.natural, "N"
    )


def fp_rate(text: str) -> Option:
    """Defines --fp-rate, with the command's own help text."""
    return option("--fp-rate", text, values.fraction, "P")


def ranking() -> list[Option]:
    """Defines the options that say which keys a ranking lists."""
    return [
        option(
            "-k",
            "List at most N keys. The default is 10, or with a threshold all keys that reach it.",
            values.positive,
            "N",
        ),
        option(
            "--threshold",
            "List the keys with at least this share of the total.",
            values.share,
            "SHARE",
        ),
        option("--min-count", "List the keys with at least this count.", values.number, "N"),
    ]


def quantiles() -> Option:
    """Defines -q, the list of quantiles to give."""
    return listed(
        "-q --quantiles",
        "Give these quantiles, as 0.99 or p99 (default p50,p90,p99).",
        "Q,Q",
        values.quantiles,
    )


def asked_keys() -> list[Option]:
    """Defines the options that name the keys to look up."""
    return [
        option("--key", "Look up this key. It may be repeated.", str, "KEY", multiple=True),
        option(
            "--keys",
            "Look up the keys in this file, one on each line.",
            PATH,
            "FILE",
            multiple=True,
        ),
    ]


def count_min_size() -> list[Option]:
    """Defines the options that size a Count-Min sketch, and its weight."""
    return [
        error("Let a count be too high by at most this share of the total (default 0.0001)."),
        confidence(),
        option(
            "--width",
            "Keep N counters in each row, instead of sizing by --error.",
            values.positive,
            "N",
        ),
        option(
            "--depth",
            "Keep N rows of counters, instead of sizing by --confidence.",
            values.positive,
            "N",
        ),
        weight("Add up this numeric field, which may be negative."),
    ]


def read_options() -> list[click.Parameter]:
    """Defines the input files, and the options that read and filter their records."""
    known = ", ".join(FORMATS[1:])
    formats = f"Read the input in this format, rather than detect it: {known}, or a .toml file."
    match, exclude = (
        f"{verb} the records that match this regex. It may be repeated."
        for verb in ("Use only", "Leave out")
    )
    where = "Use only records that meet a condition, such as 'status >= 500'. It may be repeated."
    options = section(
        "Input",
        listed(
            "-f --field",
            "Use this field as the key instead of the whole record. Give a name, a JSON path or a "
            "number (-1 is the last). a,b combines two fields, and ip:net applies a shape.",
            "FIELD",
        ),
        option("--format", formats, values.record_format, "FORMAT"),
        option(
            "--log-format",
            "Parse lines with this nginx log_format or Apache LogFormat.",
            values.log_format,
            "TEXT",
        ),
        option(
            "--pattern", "Make a field of each named group of this regex.", values.pattern, "RE"
        ),
        option(
            "--multiline",
            "Start a record at each line that matches this regex. Any other line belongs to the "
            "record before it.",
            values.regex,
            "RE",
        ),
        option(
            "--records",
            "Take the records from the arrays at this path in JSON or Parquet.",
            values.field_name,
            "PATH",
        ),
        option("-d --delimiter", "Split the fields at this text.", values.delimiter, "TEXT"),
        option(
            "--header/--no-header",
            "Say whether the first row holds the field names. For CSV and TSV the default is "
            "--header.",
        ),
        option(
            "-e --regex",
            "Use the first group of this regex as the key, or else its whole match.",
            values.regex,
            "RE",
        ),
        option("--match", match, values.regex, "RE", multiple=True),
        option("--exclude", exclude, values.regex, "RE", multiple=True),
        option("--where", where, values.condition, "EXPR", multiple=True),
        option(
            "--let",
            "Compute a field, as in 'kb=bytes / 1000' or 'failed=status >= 500'. It may be "
            "repeated.",
            values.definition,
            "NAME=EXPR",
            multiple=True,
        ),
        option(
            "--null",
            "Treat this text as a missing value. It may be repeated.",
            values.null_marker,
            "TEXT",
            multiple=True,
        ),
        option(
            "--since",
            "Use only records from this time on. Give a timestamp, 14:00 for today, or 2h for two "
            "hours ago.",
            values.time_limit,
            "T",
        ),
        option("--until", "Use only records before this time.", values.time_limit, "T"),
        *time(),
        option("-i --ignore-case", "Treat keys that differ only in case as one."),
        option("-z --zero-terminated", "End records with NUL, in both input and output."),
        option(
            "--encoding",
            "Read the input in this encoding, such as cp1252.",
            values.encoding,
            "NAME",
        ),
        option("--decimal-comma/--decimal-point", "Say which decimal mark the numbers have."),
        option(
            "--follow",
            "Keep reading the files as they grow and rotate. A folder or a quoted pattern is "
            "searched again for new files.",
        ),
        option("--strict", "Fail on a malformed record, rather than skip it."),
        option(
            "-j --jobs",
            "Use N threads. The default is one for each core, up to 4.",
            values.threads,
            "N",
        ),
        option(
            "--max-record",
            "Fail on a record longer than this (default 64MiB).",
            values.byte_size,
            "SIZE",
        ),
    )
    return [argument("files", "[FILES]...", nargs=-1), *options]


def time() -> list[Option]:
    """Defines the options that find and parse the time of a record."""
    return [
        listed(
            "--time",
            "Read the timestamp from this field, or from a date and a time field as a,b. --per, "
            "--since and --until find a field with a usual name by themselves, but --window does "
            "not.",
            "FIELD",
        ),
        option(
            "--time-format", "Parse timestamps with this strptime format.", values.time_format, "F"
        ),
        option(
            "--timezone",
            "Use this time zone for the periods of --per, and for timestamps that have no zone "
            "(default UTC).",
            values.zone,
            "ZONE",
        ),
    ]


def group_choice() -> list[Option]:
    """Defines the options that order the groups, and choose which are shown."""
    return [
        option(
            "--sort",
            "Order the groups by records, by key, or by a figure such as sum, mean, max or p99.",
            values.sort_figure,
            "FIGURE",
        ),
        option("--reverse", "Reverse the order of the groups."),
        option(
            "--top-groups",
            "Show only the first N groups, by default the largest.",
            values.positive,
            "N",
        ),
        option(
            "--groups-above",
            "Show only the groups whose size (records, distinct keys or total) is above N.",
            values.number,
            "N",
        ),
    ]


def save() -> Option:
    """Defines --save."""
    return option("--save", "Write the sketch to this file, or with - to stdout.", PATH, "FILE")


def update() -> Option:
    """Defines --update."""
    return option("--update", "Add to this sketch file, or create it.", PATH, "FILE")


def question() -> Option:
    """Defines --question, which picks one sketch from the file of a job."""
    return option(
        "--question question_name",
        "Use this question from a sketch file that `run` saved.",
        str,
        "NAME",
    )


def fail_above() -> Option:
    """Defines --fail-above."""
    return option("--fail-above", "Exit with code 3 if an estimate is above X.", values.number, "X")


def styles() -> list[Option]:
    """Defines the options for the style and the destination of a report."""
    return section(
        "Output",
        option("--table", "Print a table, as on a terminal."),
        option("--plain", "Print tab-separated lines, as in a pipe."),
        option("--json", "Print the answer and its bounds as JSON."),
        option("--prometheus", "Print the answer as metrics for Prometheus."),
        option("--html", "Print the answer as an HTML page with charts."),
        option(
            "--label",
            "Add this label to every metric. It may be repeated.",
            values.label,
            "NAME=VALUE",
            multiple=True,
        ),
        option(
            "--output", "Write each report to this file, replacing it atomically.", PATH, "FILE"
        ),
    )


def summarising(keep: Option | None = None, field_help: str = "") -> list[click.Parameter]:
    """Defines all options that the commands which build a sketch have in common.

    A command for which --keep has a second meaning gives its own definition of it. One whose -f
    does not pick a key says in `field_help` what it does.
    """
    window = (
        "Use only the last N records, or the last span of time, such as 30s, 5m, 1h, 1d or "
        "4w. Without --time, records are timed as they arrive."
    )
    groups = section(
        "Groups and windows",
        listed("--by", "Give a separate answer for each value of this field.", "FIELD"),
        option(
            "--per",
            "Give a separate answer for each period, such as 1h, 1d or 1mo.",
            values.period,
            "TIME",
        ),
        keep
        or option(
            "--keep",
            "Drop the periods of --per that start more than TIME before the newest one.",
            values.period,
            "TIME",
        ),
        option("--window", window, values.span, "N|TIME"),
        option(
            "--now/--no-now",
            "End the window at the current time instead of at the newest record. This is the "
            "default with --follow.",
        ),
        *group_choice(),
        option(
            "--max-groups",
            "Fail if there are more than N groups (default 1000000).",
            values.positive,
            "N",
        ),
    )
    files = section(
        "Sketch files and clusters",
        save(),
        update(),
        option("--resume", "With --update, read only what is new since the last run."),
        option("--sketch", "Answer from this sketch file instead of reading input.", PATH, "FILE"),
        question(),
        option("--scheduler", "Read the files on this Dask cluster.", str, "ADDRESS"),
    )
    every = option(
        "--every", "Report every N records, or at an interval such as 10s.", values.span, "N|TIME"
    )
    listen = option(
        "--listen",
        "Serve the latest report over HTTP: a page at /, /metrics and /json. HOST is 127.0.0.1 "
        "by default, and there is no authentication.",
        values.address,
        "[HOST:]PORT",
    )
    output = section("Output", *styles(), every, listen, fail_above())
    reading = read_options()
    for each in reading:
        if field_help and each.name == "field":
            each.help = field_help
    return [*reading, *groups, *files, *output]


def asking() -> list[Option]:
    """Defines the options of the commands that answer from a sketch of any kind."""
    questions = [question(), confidence(), *ranking(), quantiles(), *asked_keys(), *group_choice()]
    return [*section("The answer", *questions), *styles()]
