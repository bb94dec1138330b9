"""Reads a job file, whose named questions are command lines. It runs no shell and no code."""

import shlex
import tomllib
from itertools import compress

import click

from streamcli.cli.arguments import Arguments, Display
from streamcli.cli.command import Command, called, refuse, typed_options
from streamcli.cli.commands import ALIASES, command_named
from streamcli.errors import InputError, ParameterError
from streamcli.query.aggregation import Aggregation, Grouping, check_history, check_question
from streamcli.query.selection import Selection, flag, stated
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.toml_text import decoded
from streamcli.store.storage import Storage

_ASKING = (
    "distinct top count stats moments profile diff explain sample cms-query cms-build bloom-build"
)
_MOST_BYTES = 1 << 20
_OF_THE_RUN = " ".join(
    [*ReadOptions._fields, *Storage._fields, *Display._fields, "sketch scheduler question_name"]
)


def aggregations_of(path: str, shared: Selection, history: Grouping) -> list[Aggregation]:
    """Returns an aggregation for each question, with the `shared` filters of `run` added.

    `history` has the --keep and --now of `run`.
    """
    aggregations = []
    for name, line in _questions_in(path).items():
        try:
            aggregation = _aggregation_of(line)
            aggregation = aggregation._replace(
                name=name, selection=_with_shared(aggregation, shared)
            )
            sketch = aggregation.new_sketch()
            check_question(aggregation.question, sketch)
            check_history(aggregation.grouping, sketch)
        except (click.ClickException, ValueError) as error:
            problem = error.format_message() if isinstance(error, click.ClickException) else error
            raise click.UsageError(f"{path}: question {name!r}: {problem}") from None
        aggregations.append(aggregation._replace(grouping=_with_history(aggregation, history)))
    groupings = [aggregation.grouping for aggregation in aggregations]
    if history.keep and not any(each.keep for each in groupings):
        raise ParameterError(f"--keep drops old periods, and no question of {path} has --per")
    if history.now and all(each.now is None for each in groupings):
        raise ParameterError(f"--now moves a window of time, and no question of {path} has one")
    return aggregations


def _with_history(aggregation: Aggregation, shared: Grouping) -> Grouping:
    own = aggregation.grouping
    if own.per and not (own.window or own.keep):
        return own._replace(keep=shared.keep)
    if own.window and own.window.is_time and own.now is None:
        return own._replace(now=shared.now)
    return own


def _questions_in(path: str) -> dict[str, str]:
    try:
        with open(0 if path == "-" else path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise ParameterError(f"{path} is over {_MOST_BYTES >> 20} MiB, the limit for a job file")
    text = decoded(data, path)
    try:
        job = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ParameterError(f"{path} is not a job file in TOML: {error}") from None
    questions = job.pop("questions", None)
    if job or not questions or not isinstance(questions, dict):
        other = "".join(f", and no {name!r}" for name in list(job)[:1])
        raise ParameterError(f"{path} must have a table [questions] with a question in it{other}")
    for name, line in questions.items():
        if not isinstance(line, str) or not name or not name.isprintable():
            raise ParameterError(
                f"{path}: question {name!r} needs a plain name, and a command line in quotes"
            )
    return questions


def _aggregation_of(line: str) -> Aggregation:
    words = shlex.split(line)
    name, *arguments = (words[1:] if words[:1] == ["streamcli"] else words) or [""]
    if ALIASES.get(name, name) not in _ASKING.split():
        raise ParameterError(f"{name!r} is not one of {_ASKING.replace(' ', ', ')}")
    command = command_named(name)
    assert isinstance(command, Command)
    with command.make_context(name, arguments, obj="job", help_option_names=[]):
        typed = typed_options()
        if files := typed.get("files"):
            raise ParameterError(
                f"{files[0]!r} is not an option; give files to `run`, not to a question"
            )
        refuse(_OF_THE_RUN, "goes on `run`, for all questions")
        refuse("verify remove", "needs a command of its own")
        if "rate" in typed and "size" not in typed:
            raise ParameterError("--rate alone prints records as they come: add -n")
        if name == "diff" and "window" not in typed:
            raise ParameterError("in a job, diff needs --window")
        aggregation = called(command.function, Arguments.of(typed))
    assert isinstance(aggregation, Aggregation)
    return aggregation


def _with_shared(aggregation: Aggregation, shared: Selection) -> Selection:
    own, (per, window, *_) = aggregation.selection, aggregation.grouping
    for name in ("match", "since", "until"):
        if getattr(own, name) and getattr(shared, name):
            raise ParameterError(f"{flag(name)} is given on `run` too")
    both = shared._replace(**stated(own))._replace(
        where=shared.where + own.where,
        exclude=shared.exclude + own.exclude,
        let=shared.let + own.let,
        null=shared.null + own.null,
    )
    is_timed = bool(per or (window and window.is_time) or both.is_bounded)
    reads_all_fields = aggregation.algorithm.kinds[0] in ("profile", "explain") and not both.field
    if not reads_all_fields:  # a saved question must not depend on a formula that it never reads
        used = compress(shared.let, both.used_lets(is_timed=is_timed))
        both = both._replace(let=(*used, *own.let))
    if is_timed:
        return both
    if both.may_read_times or both.condition:
        return both._replace(time=own.time)
    return both._replace(time=own.time, time_format=own.time_format, timezone=own.timezone)
