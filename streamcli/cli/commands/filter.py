import re

from streamcli import kernels
from streamcli.cli import inputs, options
from streamcli.cli.command import PATH, define, option
from streamcli.cli.given import Given
from streamcli.cli.key_files import read_keys
from streamcli.cli.streaming import Printer
from streamcli.cli.talk import say, say_all
from streamcli.engine.spooling import Spool
from streamcli.errors import ParameterError
from streamcli.reading.batch import Batch
from streamcli.reading.options import InputOptions, Needs
from streamcli.sketches.bloom import FP_RATE, LEAST_CAPACITY, BloomFilter


@define(
    "filter",
    option("--set", "A file with a key on each line.", PATH, "KEYFILE", multiple=True),
    option("--sketch", "A filter from bloom-build.", PATH, "FILE", multiple=True),
    option("-v --invert", "Print the records whose key is certainly not in the set."),
    options.fp_rate("For --set: the share of other keys that may pass (0.001)."),
    option("--summary", "At the end, say on stderr how many passed."),
    *options.reading(),
)
def command(given: Given) -> int:
    """Print the records whose key may be in a set.

    A key in the set always passes. Several sets make a cascade: a key must pass them all. -f
    applies to the stream, not to KEYFILE.

    Memory: 1.8 bytes for each key in the set, at the default rate.

    \b
    Examples:
      streamcli filter --set blocked.txt -f ip access.log
      streamcli filter -v --sketch seen.sketch -f ip access.log
    """
    sets, sketches = given.get("set", ()), given.get("sketch", ())
    if not sets and not sketches:
        raise ParameterError("name the set, with --set KEYFILE or --sketch FILE")
    if not sets:
        given.refuse("fp_rate", "applies to --set: a saved filter has the rate it was built with")
    inputs.check_inputs(given, *sets, *sketches)
    stream, filters, fields = _saved_filters(sketches, given.input_options())
    filters += [_filter_of(path, stream, given.get("fp_rate", FP_RATE)) for path in sets]
    is_inverted = "invert" in given

    def select(batch: Batch) -> bytes:
        rows = filters[0].find(batch.hashes)
        for later in filters[1:]:
            rows = kernels.gather(rows, 4, later.find(kernels.gather(batch.hashes, 16, rows)))
        return kernels.other_rows(rows, batch.count) if is_inverted else rows

    printer = Printer(select, stream, remembers=False)
    exit_code = printer.run(given, Needs(hashes=True, keyless=is_inverted))
    if fields and not given.only("field", "regex") and re.search(rb"[ \t,;]", printer.first_record):
        say(f"the filter was built with {fields}, but here the key is the whole record: add that?")
    if "summary" in given:
        rate = max(bloom.rate() for bloom in filters)
        doubt = f"was {'held back' if is_inverted else 'passed'} with chance at most {rate:.2g}"
        say(f"{printer.passed:,} of {printer.read:,} records passed; a key not in the set {doubt}")
    return exit_code


def _saved_filters(
    paths: tuple[str, ...], stream: InputOptions
) -> tuple[InputOptions, list[BloomFilter], str]:
    """The stream's keys are folded if the filters' were. Also tells what picked their keys."""
    if not paths:
        return stream, [], ""
    from streamcli.cli.recipe import check_kind
    from streamcli.store.sketch_file import load

    files = {path: load(path) for path in paths}
    folds = stream.ignore_case or any(saved.options.ignore_case for saved in files.values())
    filters = []
    for path, saved in files.items():
        check_kind(saved.sketch, ("bloom",), path)
        if saved.options.ignore_case != folds:
            raise ParameterError(f"{path} was built without --ignore-case: folded keys would miss")
        if not isinstance(saved.sketch, BloomFilter):
            raise ParameterError(f"{path} has groups or a window, and filter takes one set")
        say_all([f"{path}: {note}" for note in saved.sketch.notes()])
        filters.append(saved.sketch)
    built = [saved.options for saved in files.values()]
    picks = [
        f"-f {','.join(each.field)}" if each.field else f"-e '{each.regex}'"
        for each in built
        if each.field or each.regex
    ]
    return stream._replace(ignore_case=folds), filters, picks[0] if picks else ""


def _filter_of(path: str, stream: InputOptions, fp_rate: float) -> BloomFilter:
    def sized(keys: int, is_all: bool) -> BloomFilter:
        capacity = max(keys, LEAST_CAPACITY) if is_all else None
        return BloomFilter(capacity, fp_rate).expecting(keys)

    spool = Spool(sized)
    say_all([_misfit_note(path, read_keys([path], stream, spool.update), stream)])
    return spool.finish()


def _misfit_note(path: str, keys: list[bytes], stream: InputOptions) -> str:
    """For a file whose first keys are unlikely to equal any."""
    if any(re.fullmatch(rb"(?:\d+(?:\.\d+){3}|[\da-fA-F]*:[\da-fA-F:]+)/\d+", key) for key in keys):
        return f"{path} has networks, but keys are compared as text: no address will match one"
    record = rb"\{.*\}|(?:\S+\s+){4}.*|(?:[^,;]*[,;]){2}.*|.*\t.*|.*=.* .*=.*"
    if len(stream.field) == 1 and keys and all(re.fullmatch(record, key) for key in keys):
        is_prose = stream.field[0].lower() in ("agent", "request", "message", "msg")
        return (
            "" if is_prose else f"{path} seems to hold whole records, but -f cuts only the stream"
        )
    return ""
