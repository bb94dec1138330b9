"""The `run` command, which answers the questions of a job file in one pass."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import argument, define, option, refuse
from streamcli.errors import ParameterError

_OF_QUESTIONS = (
    "field regex ignore_case by per window "
    "sort reverse top_groups groups_above max_groups fail_above question_name"
)


@define(
    "run",
    argument("job", "JOB"),
    option("--prune", "Let --update drop the questions that the job no longer has."),
    *options.summarising(),
    hidden=_OF_QUESTIONS.split(),
)
def command(arguments: Arguments, job: str) -> int:
    """Answer many questions in one pass.

    JOB is a TOML file. Each entry of its [questions] table is a command line without files, such as
    errors = "top -f path --where 'status >= 500'". Give the options for input, saving and output to
    `run` itself. A filter that is given to `run` applies to every question. --keep applies to each
    question with periods, and --now to each with a window of time, unless the question sets that
    option itself.

    --update keeps all questions in one sketch file, under one lock.

    Memory: that of all its questions.

    \b
    Examples:
      streamcli run site.toml access.log
      streamcli run site.toml --update site.sketch --resume access.log
    """
    from streamcli.cli.jobs import aggregations_of
    from streamcli.cli.summarising import summarise

    refuse(_OF_QUESTIONS, "belongs to a question, in the job file")
    if job == "-" and "-" in arguments.paths:
        raise ParameterError("stdin cannot hold both the job and the stream")
    return summarise(arguments, *aggregations_of(job, arguments.selection, arguments.grouping))
