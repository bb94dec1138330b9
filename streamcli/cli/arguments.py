"""The command line as typed values. This is where flags become a query, once."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from streamcli.cli.stderr import say, say_all
from streamcli.errors import ParameterError
from streamcli.query.aggregation import Aggregation, Algorithm, Grouping
from streamcli.query.selection import Selection, flag
from streamcli.query.values import Address, Span
from streamcli.sketches.answers import Question
from streamcli.sources.files import can_be_read_again, check_readable
from streamcli.sources.folders import check_followed_folders, expand_folders
from streamcli.sources.read_options import ReadOptions
from streamcli.store.storage import Storage

Options = TypeVar("Options")
_USUAL_INTERVAL = Span(10_000_000, is_time=True)
_RIVALS = {
    "error": ("precision", "keep", "counters", "width", "size"),
    "confidence": ("depth",),
}


class Display(NamedTuple):
    """The options that say how, where and how often reports are printed."""

    table: bool = False
    plain: bool = False
    json: bool = False
    prometheus: bool = False
    html: bool = False
    label: tuple[tuple[str, str], ...] = ()
    output: str | None = None
    listen: Address | None = None
    every: Span | None = None


class Arguments(NamedTuple):
    """The options that commands share. Those of one command are its keyword arguments."""

    files: tuple[str, ...]
    read_options: ReadOptions
    selection: Selection
    grouping: Grouping
    question: Question
    storage: Storage
    display: Display
    sketch: str | None = None
    question_name: str | None = None
    scheduler: str | None = None
    fail_above: float | None = None
    key: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()  # files
    expanded_files: tuple[str, ...] = ()  # with the files under each folder in its place

    @classmethod
    def of(cls, typed: dict[str, Any]) -> "Arguments":
        """Sorts the options that were typed into their groups."""

        def among(kind: Callable[..., Options], *left_out: str) -> Options:
            names = set(kind._fields).difference(left_out)  # type: ignore[attr-defined]
            return kind(**{name: typed[name] for name in names if name in typed})

        groups = (among(ReadOptions), among(Selection), among(Grouping), among(Question, "keys"))
        loose = {name: typed[name] for name in cls._field_defaults if name in typed}
        files, storage, display = typed.get("files", ()), among(Storage), among(Display)
        if typed.get("follow"):  # it expands its folders at each look
            storage = storage._replace(resume=storage.resume or storage.update is not None)
            display = display._replace(every=display.every or _USUAL_INTERVAL)
            loose["expanded_files"] = files
            check_followed_folders(files, say)
        else:
            written = storage.path, display.output
            loose["expanded_files"] = tuple(expand_folders(files, written, say))
        is_stream = "sketch" not in typed and not can_be_read_again(
            loose["expanded_files"] or ["-"]
        )
        if display.listen and is_stream:
            display = display._replace(every=display.every or _USUAL_INTERVAL)
        return cls(files, *groups, storage, display, **loose)

    @property
    def paths(self) -> tuple[str, ...]:
        """The inputs to read, which is stdin if no file was named."""
        return self.expanded_files or ("-",)

    def aggregation(self, algorithm: Algorithm) -> Aggregation:
        """Returns the aggregation that these options ask for, and warns of any without effect."""
        say_all(_overridden(algorithm))
        question = self.full_question()
        return Aggregation(algorithm, self.selection, self.grouping, question, "", self.fail_above)

    def full_question(self) -> Question:
        """Returns the question, with the keys of --key and --keys read into it."""
        if not (self.key or self.keys):
            return self.question
        from streamcli.engine.key_files import read_keys

        keys = list(map(os.fsencode, self.key))
        for path in self.keys:
            more, note = read_keys(path, self.read_options)
            keys += more
            say_all([note])
        return self.question._replace(keys=tuple(keys))

    def check_inputs(self) -> None:
        """Raises for an input that cannot be read. One that is followed may yet appear."""
        if not self.read_options.follow:
            check_readable(self.paths)
            return
        from streamcli.engine.resuming.watchlist import check_followable

        check_followable(self.paths)

    def check_stdin_read_once(self, *others: str) -> None:
        """Refuses to read stdin twice, and checks that the other files can be read.

        `others` are the key files and sketches that the command reads beside its stream.
        """
        if "-" in others and (others.count("-") > 1 or "-" in self.paths):
            raise ParameterError(
                "stdin cannot be read twice: name a file for the stream or the keys"
            )
        check_readable(others)


def _overridden(algorithm: Algorithm) -> list[str]:
    stated = algorithm.stated
    rivals = _RIVALS | {"fp_rate": ("bits",) if stated.keys() & {"capacity", "hashes"} else ()}
    return [
        f"{flag(name)} has no effect, since {flag(rival)} overrides it"
        for name in rivals
        for rival in rivals[name]
        if name in stated and rival in stated
    ]
