"""The `filter` command, which prints the records whose key may be in a set."""

import re

from streamcli import kernels
from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import PATH, define, option, refuse
from streamcli.cli.stderr import say, say_all
from streamcli.cli.streaming import Printer
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, all_rows, picked
from streamcli.engine.key_files import KeyFile
from streamcli.engine.key_sets import MOST_EXACT_KEYS, ExactSet, Membership, SetBuilder
from streamcli.errors import ParameterError
from streamcli.query.aggregation import check_use_of_time
from streamcli.query.key_notes import misfit_note
from streamcli.query.selection import Projection, Selection
from streamcli.sketches.capabilities import health_problem
from streamcli.sketches.membership.bloom import ScalableBloomFilter
from streamcli.sources.read_options import ReadOptions

_SEPARATOR = rb"[ \t,;]"  # a record with one of these may have fields


@define(
    "filter",
    option(
        "--set sets",
        "Read the set from this file, which has one key on each line.",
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
    option("--exact", "Keep a --set exact, also past 4 million keys."),
    options.fp_rate("Hold a --set in a Bloom filter with this false-positive rate."),
    option("--summary", "At the end, say on stderr how many records passed."),
    *options.read_options(),
)
def command(
    arguments: Arguments,
    *,
    sets: tuple[str, ...] = (),
    sketches: tuple[str, ...] = (),
    invert: bool = False,
    exact: bool = False,
    fp_rate: float | None = None,
    summary: bool = False,
) -> int:
    """Print the records that are in a set, or meet a condition.

    A record whose key is in the set always passes. With several sets, the key must be in all of
    them. -f picks the key from the input's records, and does not apply to KEYFILE. Without a set,
    the command prints the records that pass --where, --match, --exclude, --since and --until.

    A --set is exact up to 4 million keys. A larger one becomes a Bloom filter that lets 0.1% of
    other keys pass, and a note says so.

    Memory: the keys of an exact set, and up to 15 bytes for each. A Bloom filter takes 1.8 bytes a
    key at 0.1%.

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
        refuse("exact", "applies to --set: a saved filter does not have the keys themselves")
    if exact:
        refuse("fp_rate", "does not go with --exact, which lets no other key pass")
    arguments.check_stdin_read_once(*sets, *sketches)
    arguments.check_inputs()
    stream, filters, fields = _saved_filters(sketches, arguments.selection, arguments.question_name)
    first_keys: list[bytes] = []
    for path in sets:
        builder = SetBuilder(fp_rate, stays_exact=exact)
        members, keys = _read_set(path, arguments.read_options, stream, builder, is_inverted=invert)
        filters.append(members)
        first_keys += keys
    has_matched = False

    def choose(batch: Batch) -> Rows:
        nonlocal has_matched
        rows = filters[0].members(batch)
        for later in filters[1:]:
            rows = picked(rows, later.members(batch.take(rows)))
        has_matched = has_matched or bool(rows)
        return kernels.other_rows(rows, batch.count) if invert else rows

    compares_keys = any(isinstance(each, ExactSet) for each in filters)
    columns = frozenset(["keys", "hashes"] if compares_keys else ["hashes"])
    printer = Printer(choose, Projection(stream, columns, passes_keyless=invert), remembers=False)
    exit_code = printer.run(arguments)
    is_whole = not stream.field and stream.regex is None
    read = printer.statistics.used + printer.statistics.skipped
    if is_whole and re.search(_SEPARATOR, printer.first_record):
        if fields:
            say(
                f"the filter was built with {fields}, but here the key is the whole record: "
                "give the same option here, unless that is meant"
            )
        elif first_keys and not has_matched and not re.search(_SEPARATOR, b"".join(first_keys)):
            say(
                "no record is in the set, where the key is the whole record and not a part of it: "
                "to compare a field, give -f or -e"
            )
    if summary:
        accuracy = "the set is exact"
        if rate := max(each.rate() for each in filters):
            fate = "held back" if invert else "passed"
            accuracy = f"a key not in the set was {fate} with chance at most {rate:.2g}"
        say(f"{printer.passed:,} of {read:,} records passed; {accuracy}")
    return exit_code


def _print_selected(arguments: Arguments, *, has_summary: bool) -> int:
    """Prints all the records that the selection's own filters let pass."""
    selection = arguments.selection
    if not (selection.where or selection.match or selection.exclude or selection.is_bounded):
        raise ParameterError(
            "name the set, with --set KEYFILE or --sketch FILE, or give a condition with --where"
        )
    refuse("invert", "applies to a set: write --where 'not (...)', or --exclude")
    refuse("exact fp_rate", "needs --set")
    refuse("field regex ignore_case question_name", "needs --set or --sketch")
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
) -> tuple[Selection, list[Membership], str]:
    """Loads the filters of --sketch.

    It also returns the stream's selection, which folds case if the filters did, and the option that
    picked the filters' keys.
    """
    if not paths:
        return stream, [], ""
    from streamcli.sketches.membership.ribbon import RibbonFilter
    from streamcli.store.agreement import check_kind
    from streamcli.store.sketch_file import load

    files = {path: load(path, question) for path in paths}
    folds = stream.ignore_case or any(saved.selection.ignore_case for saved in files.values())
    filters: list[Membership] = []
    for path, saved in files.items():
        check_kind(saved.sketch, ("bloom", "ribbon"), path)
        if saved.selection.ignore_case != folds:
            raise ParameterError(
                f"{path} was built without --ignore-case: keys in lower case would not be "
                "found in it"
            )
        if not isinstance(saved.sketch, ScalableBloomFilter | RibbonFilter):
            raise ParameterError(f"{path} has groups or a window, and filter takes one set")
        if problem := health_problem(saved.sketch):
            say(f"{path}: {problem}")
        filters.append(saved.sketch)
    built = [saved.selection for saved in files.values()]
    picks = [
        f"-f {','.join(each.field)}" if each.field else f"-e '{each.regex}'"
        for each in built
        if each.field or each.regex
    ]
    return stream._replace(ignore_case=folds), filters, picks[0] if picks else ""


def _read_set(
    path: str,
    read_options: ReadOptions,
    stream: Selection,
    builder: SetBuilder,
    *,
    is_inverted: bool,
) -> tuple[Membership, list[bytes]]:
    """Reads the file of a --set, and returns its set and its first keys.

    A note says if the set is approximate though the user did not ask for that.
    """
    keys = KeyFile(builder.update, ignore_case=stream.ignore_case)
    say_all([keys.read(path, read_options), misfit_note(path, keys.first, stream)])
    members = builder.finish()
    if builder.has_overflowed:
        say(
            f"{'stdin' if path == '-' else path} has more than {MOST_EXACT_KEYS:,} keys, so it is "
            f"held in a Bloom filter, and about {members.rate() * 100:.2g}% of other keys will "
            f"{'be held back' if is_inverted else 'pass'}: give --exact to keep every key in "
            "memory, or --fp-rate to choose the share"
        )
    return members, keys.first
