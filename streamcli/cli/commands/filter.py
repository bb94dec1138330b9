"""The `filter` command, which prints the records whose key may be in a set."""

import re

from streamcli import kernels
from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import PATH, define, option, refuse
from streamcli.cli.stderr import say, say_all
from streamcli.cli.streaming import Printer
from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, all_rows, picked
from streamcli.engine.key_files import KeyFile
from streamcli.engine.spooling import Spool
from streamcli.errors import ParameterError
from streamcli.query.aggregation import check_use_of_time
from streamcli.query.selection import Projection, Selection
from streamcli.sketches.membership.bloom import FP_RATE, LEAST_CAPACITY, ScalableBloomFilter
from streamcli.sources.read_options import ReadOptions


@define(
    "filter",
    option(
        "--set sets",
        "Take the set from this file, a key on each line.",
        PATH,
        "KEYFILE",
        multiple=True,
    ),
    option(
        "--sketch sketches",
        "Take the set from a file that bloom-build saved.",
        PATH,
        "FILE",
        multiple=True,
    ),
    options.question(),
    option("-v --invert", "Print the records whose key is certainly not in the set."),
    options.fp_rate("Let this share of the keys outside a --set pass (default 0.001)."),
    option("--summary", "At the end, say on stderr how many passed."),
    *options.read_options(),
)
def command(
    arguments: Arguments,
    *,
    sets: tuple[str, ...] = (),
    sketches: tuple[str, ...] = (),
    invert: bool = False,
    fp_rate: float | None = None,
    summary: bool = False,
) -> int:
    """Print the records that are in a set, or meet a condition.

    A key in the set always passes. Several sets make a cascade: a key must pass them all. -f
    applies to the stream, not to KEYFILE. Without a set, it prints the records that pass --where,
    --match, --exclude, --since and --until.

    Memory: 1.8 bytes for each key in the set, at the default rate.

    \b
    Examples:
      streamcli filter --set blocked.txt -f ip access.log
      streamcli filter -v --sketch seen.sketch -f ip access.log
      streamcli filter --where 'status >= 500' access.log
    """
    check_use_of_time(arguments.selection, None, has_periods=False)
    if not sets and not sketches:
        return _print_selected(arguments, has_summary=summary)
    if not sets:
        refuse("fp_rate", "applies to --set: a saved filter has the rate it was built with")
    arguments.check_stdin_read_once(*sets, *sketches)
    arguments.check_inputs()
    stream, filters, fields = _saved_filters(sketches, arguments.selection, arguments.question_name)
    filters += [
        _filter_of(path, arguments.read_options, stream, fp_rate or FP_RATE) for path in sets
    ]

    def choose(batch: Batch) -> Rows:
        rows = filters[0].find(batch.raw("hashes"))
        for later in filters[1:]:
            rows = picked(rows, later.find(Hashes(batch.raw("hashes")).take(rows).raw))
        return kernels.other_rows(rows, batch.count) if invert else rows

    printer = Printer(
        choose, Projection(stream, frozenset(["hashes"]), passes_keyless=invert), remembers=False
    )
    exit_code = printer.run(arguments)
    is_whole = not stream.field and stream.regex is None
    if fields and is_whole and re.search(rb"[ \t,;]", printer.first_record):
        say(f"the filter was built with {fields}, but here the key is the whole record: add that?")
    if summary:
        rate, read = (
            max(bloom.rate() for bloom in filters),
            printer.statistics.used + printer.statistics.skipped,
        )
        doubt = f"was {'held back' if invert else 'passed'} with chance at most {rate:.2g}"
        say(f"{printer.passed:,} of {read:,} records passed; a key not in the set {doubt}")
    return exit_code


def _print_selected(arguments: Arguments, *, has_summary: bool) -> int:
    """Prints all the records that the selection's own filters let pass."""
    selection = arguments.selection
    if not (selection.where or selection.match or selection.exclude or selection.is_bounded):
        raise ParameterError(
            "name the set, with --set KEYFILE or --sketch FILE, or give a condition with --where"
        )
    refuse("invert", "applies to a set: write --where 'not (...)', or --exclude")
    refuse("field regex ignore_case fp_rate question_name", "needs --set or --sketch")
    printer = Printer(
        lambda batch: all_rows(batch.count), Projection(selection, frozenset()), remembers=False
    )
    exit_code = printer.run(arguments)
    if has_summary:
        statistics = printer.statistics
        read = statistics.used + statistics.skipped + statistics.filtered.total()
        say(f"{printer.passed:,} of {read:,} records passed")
    return exit_code


def _saved_filters(
    paths: tuple[str, ...], stream: Selection, question: str | None
) -> tuple[Selection, list[ScalableBloomFilter], str]:
    """Loads the filters of --sketch.

    It also returns the stream's selection, which folds case if the filters did, and the option that
    picked the filters' keys.
    """
    if not paths:
        return stream, [], ""
    from streamcli.store.agreement import check_kind
    from streamcli.store.sketch_file import load

    files = {path: load(path, question) for path in paths}
    folds = stream.ignore_case or any(saved.selection.ignore_case for saved in files.values())
    filters = []
    for path, saved in files.items():
        check_kind(saved.sketch, ("bloom",), path)
        if saved.selection.ignore_case != folds:
            raise ParameterError(f"{path} was built without --ignore-case: folded keys would miss")
        if not isinstance(saved.sketch, ScalableBloomFilter):
            raise ParameterError(f"{path} has groups or a window, and filter takes one set")
        say_all([f"{path}: {note}" for note in saved.sketch.notes()])
        filters.append(saved.sketch)
    built = [saved.selection for saved in files.values()]
    picks = [
        f"-f {','.join(each.field)}" if each.field else f"-e '{each.regex}'"
        for each in built
        if each.field or each.regex
    ]
    return stream._replace(ignore_case=folds), filters, picks[0] if picks else ""


def _filter_of(
    path: str, read_options: ReadOptions, stream: Selection, fp_rate: float
) -> ScalableBloomFilter:
    def sized(keys: int, *, is_all: bool) -> ScalableBloomFilter:
        capacity = max(keys, LEAST_CAPACITY) if is_all else None
        return ScalableBloomFilter(capacity, fp_rate).expecting(keys)

    spool = Spool(sized)
    keys = KeyFile(spool.update, ignore_case=stream.ignore_case)
    say_all([keys.read(path, read_options), _misfit_note(path, keys.first, stream)])
    return spool.finish()


def _misfit_note(path: str, keys: list[bytes], stream: Selection) -> str:
    """Returns a warning if the first keys of a --set file are unlikely to equal any key."""
    if any(re.fullmatch(rb"(?:\d+(?:\.\d+){3}|[\da-fA-F]*:[\da-fA-F:]+)/\d+", key) for key in keys):
        return (
            f"{path} has networks, but keys are compared as text: no address will match one; "
            f"try --where 'FIELD in @{path}'"
        )
    record = rb"\{.*\}|(?:\S+\s+){4}.*|(?:[^,;]*[,;]){2}.*|.*\t.*|.*=.* .*=.*"
    if len(stream.field) == 1 and keys and all(re.fullmatch(record, key) for key in keys):
        is_prose = stream.field[0].lower() in ("agent", "request", "message", "msg")
        return (
            "" if is_prose else f"{path} seems to hold whole records, but -f cuts only the stream"
        )
    return ""
